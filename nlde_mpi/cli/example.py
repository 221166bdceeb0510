"""`nlde example`: list the bundled case files, or write one out to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError

EXAMPLES = Path(__file__).parents[1] / "examples"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to write; without it, list them")
    parser.add_argument("--output", type=Path, metavar="FILE", help="where to write it (default: NAME.toml)")


def main(arguments: Namespace) -> int:
    from ..validation import choice

    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}
    if arguments.name is None:
        width = max(map(len, examples))
        for name, path in examples.items():
            print(f"{name:{width}}  {_title(path)}")
        return 0

    name = choice("The example", arguments.name.removesuffix(".toml"), examples)
    target = arguments.output or Path(f"{name}.toml")
    try:
        with target.open("xb") as file:
            file.write(examples[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already. Name another file with --output.") from None
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    print(f"Wrote {target}. Run it with: nlde run {target} --output runs/{name}")
    return 0


def _title(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
