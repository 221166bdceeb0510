"""The refined case, as a file that `nlde run` or `nlde stationary` takes."""

import copy
import re
from typing import Any

import tomli_w

from ...physics.arrays import ArrayFile
from ...physics.states import FieldFile
from ..named_files import tables_with_a_path


def case_text(case: Any, refined: Any, comment: str) -> str:
    """The tables that `case` was loaded from, with formulas and parameters as they were written."""
    tables = copy.deepcopy(case.source)
    for table, keys in {
        "time": ("step", "inner_steps"),
        "grid": ("box", "points"),
        "absorber": ("width", "strength"),
        "stationary": ("tolerance",),
    }.items():
        for key in keys:
            old, new = (getattr(getattr(each, table, None), key, None) for each in (case, refined))
            if new != old:
                tables[table][key] = new
    if refined.grid != case.grid:
        states = refined.initial.leaves if refined.initial else ()
        sources = [*states, *(function.source for function in refined.equation.functions)]
        files = [source for source in sources if isinstance(source, ArrayFile | FieldFile)]
        for entry in tables_with_a_path([tables["equation"], tables.get("initial")]):
            given = ArrayFile(entry["path"], entry.get("dataset"))
            file = next(each for each in files if (each.path, each.dataset) == (given.path, given.dataset))
            for key in ("box", "axes", "endpoint"):
                if getattr(file, key) is not None:
                    entry.setdefault(key, getattr(file, key))
    # The writer gives each entry of a list a line.
    text = re.sub(r",?\n *\]", "]", re.sub(r"\[\n +", "[", tomli_w.dumps(tables)))
    return f"# {comment}\n\n" + re.sub(r",\n +", ", ", text)
