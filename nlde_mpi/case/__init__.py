"""Case files, and the cases that checkpoints hold."""

import copy
import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..driver.description import PYTHON_OBJECT
from ..errors import InputError
from ..problems import KINDS, Problem, Simulation, StationaryProblem
from ..storage.header import Header
from ..storage.layout import kind_of
from . import overrides as settings
from .tables import anchor_paths, build, overridden
from .text import read_tables


def load_case(path: str | os.PathLike, overrides: settings.Overrides = ()) -> Simulation:
    """The simulation that a case file describes.

    overrides: values that replace the file's, as {"time.step": 0.005} or as ["time.step=0.005"].
    """
    return build(read_case(path, overrides), Simulation.kind)


def load_stationary(path: str | os.PathLike, overrides: settings.Overrides = ()) -> StationaryProblem:
    """The stationary problem that a case file describes, with `overrides` as for `load_case`."""
    return build(read_case(path, overrides), StationaryProblem.kind)


def read_case(path: str | os.PathLike, overrides: settings.Overrides = ()) -> dict[str, Any]:
    """Its tables, unchecked."""
    return overridden(anchor_paths(read_tables(Path(path)), Path(path).parent), overrides)


def stored_case(header: Header, overrides: Iterable[str], ranks: int) -> tuple[Problem, bool]:
    """The problem of a checkpoint, and whether `overrides` ask for other physics in mid-run."""
    tables, kind = copy.deepcopy(header.source or header.case), kind_of(header.case)
    if kind not in KINDS or (header.source is None and f'{{"{PYTHON_OBJECT}": "' in json.dumps(tables)):
        raise InputError(
            "This run uses Python functions or objects, which a checkpoint cannot hold. Run its script again "
            "with `resume=True`."
        )
    if header.source is None and kind != Simulation.kind:
        del tables["time"]  # It only counts the steps.
    # The process grid belongs to the job that wrote the checkpoint.
    if math.prod(header.case["parallel"].get("ranks", [ranks])) != ranks:
        del tables["parallel"]["ranks"]
    overrides = list(overrides)
    touched = {settings.split(override)[0][0] for override in overrides}
    if "initial" in touched:
        raise InputError("--set initial… has no effect on a run that has started.")
    changes_physics = bool(touched & {"equation", "parameters", "absorber", "filter", "fields", "maxwell"})
    return build(overridden(tables, overrides), kind), changes_physics and kind == Simulation.kind
