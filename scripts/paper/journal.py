"""What the long studies share: results kept as they arrive, tables, and a command line."""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nlde_mpi.errors import NldeError


class Journal:
    """A file with one line of JSON per result. A line that a kill cut short is computed again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.results: dict[str, Any] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        for line in path.read_text().splitlines():
            with contextlib.suppress(ValueError):
                self.results.update(json.loads(line))

    def get(self, key: str, compute: Callable[[], Any]) -> Any:
        if key not in self.results:
            print(key, flush=True)
            self.results[key] = compute()
            with self._path.open("a") as file:
                file.write("\n" + json.dumps({key: self.results[key]}))
        return self.results[key]


def markdown_table(lines: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [lines[0], ["---"] * len(lines[0]), *lines[1:]])


def command_line(
    name: str, summary: str, full_help: str, study: Callable[[Journal, Path, bool], None]
) -> None:
    """Run study(journal, folder, full) as the script `name`."""
    epilog = (
        "Finished runs are kept in the folder: stop at any time, and the same command goes on from there."
    )
    parser = argparse.ArgumentParser(prog=f"scripts/{name}", description=summary, epilog=epilog)
    parser.add_argument("--full", action="store_true", help=full_help)
    parser.add_argument("--output", type=Path, default=Path("runs", name), help="default: %(default)s")
    arguments = parser.parse_args()
    try:
        study(Journal(arguments.output / "results.jsonl"), arguments.output, arguments.full)
    except (NldeError, OSError, KeyboardInterrupt) as error:
        sys.exit(f"{name}: {str(error) or 'Interrupted.'} The same command goes on from here.")
