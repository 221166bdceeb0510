"""`nlde example`: list the bundled case files, or write one out to start from."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError

EXAMPLES = Path(__file__).parents[1] / "examples"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="the example to write, or `notebook`; without it, list them"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="where to write it (default: under its own name)"
    )


def main(arguments: Namespace) -> int:
    from ..validation import choice

    examples = {path.stem: path for path in sorted(EXAMPLES.rglob("*.toml"))}
    if (arguments.name or "").lower().removesuffix(".ipynb") == "notebook":
        target = _copy(EXAMPLES / "notebook.ipynb", arguments.output)
        print(f"Wrote {target}. Open it in Jupyter, with this environment's Python as the kernel.")
        return 0
    if arguments.name is None:
        width = max(map(len, examples))
        for name, path in examples.items():
            print(f"{name:{width}}  {title(path)}")
        return 0

    name = choice("The example", arguments.name.removesuffix(".toml"), examples)
    target = _copy(examples[name], arguments.output)
    if examples[name].parent == EXAMPLES:
        print(f"Wrote {target}. Run it with: nlde run {target} --output runs/{name}")
    else:
        print(f"Wrote {target}. Its opening comment says how to run it.")
    return 0


def _copy(source: Path, target: Path | None) -> Path:
    target = target or Path(source.name)
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already. Name another file with --output.") from None
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    return target


def title(path: Path) -> str:
    """The first sentence of its opening comment."""
    comment = path.read_text(encoding="utf-8").partition("\n\n")[0]
    return re.split(r"(?<=\.) ", " ".join(comment.replace("#", " ").split()))[0]
