"""The refined case, as a file that `nlde run` or `nlde stationary` takes."""

import copy
import re
from pathlib import Path
from typing import Any

import tomli_w

from ..named_files import parts_of, path_of


def case_text(case: Any, refined: Any, comment: str) -> str:
    """The tables that `case` was loaded from, with formulas and parameters as they were written."""
    tables = copy.deepcopy(case.source)
    for table, keys in {
        "time": ("step", "inner_steps"),
        "grid": ("box", "points", "precision"),
        "absorber": ("width", "strength"),
        "stationary": ("tolerance",),
    }.items():
        for key in keys:
            old, new = (getattr(getattr(each, table, None), key, None) for each in (case, refined))
            if new != old:
                tables[table][key] = new
    if refined.grid != case.grid:
        for table in ("equation", "output", "maxwell"):
            for key, entries in tables.get(table, {}).items():
                _pin(entries, getattr(getattr(refined, table), key))
        for name, entries in tables.get("fields", {}).items():
            _pin(entries, refined.fields[name])
        _pin(tables.get("initial"), refined.initial)
    # The writer gives each entry of a list a line.
    text = re.sub(r",?\n *\]", "]", re.sub(r"\[\n +", "[", tomli_w.dumps(tables)))
    return f"# {comment}\n\n" + re.sub(r",\n +", ", ", text)


def _pin(entries: Any, pinned: Any) -> None:
    """Write into each table that names a file where its array lies, or it would stretch with the box."""
    files = [each for each in parts_of(pinned) if path_of(each)]
    for entry in [each for each in parts_of(entries) if path_of(each)]:
        same = [each for each in files if Path(path_of(each)) == Path(path_of(entry))]
        file = next(
            (each for each in same if getattr(each, "dataset", None) == entry.get("dataset")), same[0]
        )
        for key in ("box", "axes", "endpoint"):
            if getattr(file, key, None) is not None:
                entry.setdefault(key, getattr(file, key))
