"""Writes docs/commands.md from the parsers that --help prints."""

from argparse import Action, ArgumentParser
from importlib import import_module
from pathlib import Path

from nlde_mpi.cli import COMMANDS, EXIT_STATUS

PAGE = Path(__file__).parents[2] / "docs/commands.md"


def _spelling(action: Action) -> str:
    value = str(action.metavar or "|".join(action.choices or ()) or action.dest.upper())
    if not action.option_strings:
        return f"[{value}]" if action.nargs == "?" else value
    flag = action.option_strings[0]
    return flag if action.nargs == 0 else f"{flag} {value}{'…' * (action.nargs == '+')}"


def _row(action: Action) -> str:
    names = ", ".join(f"`{name}`" for name in [_spelling(action), *action.option_strings[1:]])
    meaning = (action.help or "").replace("%%", "%").replace("$", r"\$")
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (names, meaning)) + " |"


def _section(name: str, summary: str) -> str:
    parser = ArgumentParser(add_help=False)
    import_module(f"nlde_mpi.cli.{name}").add_arguments(parser)
    needed = [_spelling(action) for action in parser._actions if action.required or not action.option_strings]
    parts = [f"## {name}", f"`{' '.join(['nlde', name, *needed])}`: {summary}.", parser.epilog]
    positional, optional, *groups = parser._action_groups
    tables = [("argument", "", positional._group_actions + optional._group_actions)]
    tables += [(str(group.title), group.description or "", group._group_actions) for group in groups]
    for title, description, actions in tables:
        if actions:
            parts += [
                "\n".join([f"| {title} | meaning |", "| --- | --- |", *map(_row, actions)]),
                description,
            ]
    return "\n\n".join(filter(None, parts))


def text() -> str:
    opening = "As `nlde COMMAND --help` gives them; `scripts/make-manual commands` writes this page."
    opening += f"\n\n{EXIT_STATUS.capitalize()}."
    return "\n\n".join(["# Commands", opening, *(_section(*entry) for entry in COMMANDS.items())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
