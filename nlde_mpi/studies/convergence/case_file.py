"""The refined case, as a file that `nlde run` takes."""

import copy
import re
from collections.abc import Iterator
from typing import Any

import tomli_w

from ...physics.arrays import ArrayFile
from ...physics.states import FieldFile
from ...problems import Simulation
from .settings import leaves


def case_text(case: Simulation, refined: Simulation, comment: str) -> str:
    """The tables that `case` was loaded from, with formulas and parameters as they were written."""
    assert case.source is not None
    tables = copy.deepcopy(case.source)
    for table, keys in {
        "time": ("step", "inner_steps"),
        "grid": ("box", "points"),
        "absorber": ("width", "strength"),
    }.items():
        for key in keys:
            old, new = (getattr(getattr(each, table), key, None) for each in (case, refined))
            if new != old:
                tables[table][key] = new
    if refined.grid != case.grid:
        sources = [*leaves(refined.initial), *(function.source for function in refined.equation.functions)]
        files = [source for source in sources if isinstance(source, ArrayFile | FieldFile)]
        for entry in _tables_with_a_path([tables["equation"], tables["initial"]]):
            given = ArrayFile(entry["path"], entry.get("dataset"))
            file = next(each for each in files if (each.path, each.dataset) == (given.path, given.dataset))
            for key in ("box", "axes", "endpoint"):
                if getattr(file, key) is not None:
                    entry.setdefault(key, getattr(file, key))
    # The writer gives each entry of a list a line.
    text = re.sub(r",?\n *\]", "]", re.sub(r"\[\n +", "[", tomli_w.dumps(tables)))
    return f"# {comment}\n\n" + re.sub(r",\n +", ", ", text)


def _tables_with_a_path(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and "path" in value:
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _tables_with_a_path(entry)
