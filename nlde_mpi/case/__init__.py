"""Case files, and the cases that checkpoints hold."""

import copy
import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..driver.description import PYTHON_OBJECT
from ..errors import InputError
from ..problems import Simulation
from ..storage.checkpoint import Header
from . import overrides as settings
from .tables import anchor_paths, build, build_stationary
from .text import limit_nesting, read_tables

if TYPE_CHECKING:
    from ..problems.stationary import StationaryProblem


def load_case(path: str | os.PathLike, overrides: settings.Overrides = ()) -> Simulation:
    """The simulation that a case file describes.

    overrides: values that replace the file's, as {"time.step": 0.005} or as ["time.step=0.005"].
    """
    return build(read_case(path, overrides))


def load_stationary(path: str | os.PathLike, overrides: settings.Overrides = ()) -> "StationaryProblem":
    """The stationary problem that a case file describes, with `overrides` as for `load_case`."""
    return build_stationary(read_case(path, overrides))


def read_case(path: str | os.PathLike, overrides: settings.Overrides = ()) -> dict[str, Any]:
    """Its tables, unchecked."""
    return _overridden(anchor_paths(read_tables(Path(path)), Path(path).parent), overrides)


def stored_case(header: Header, overrides: Iterable[str], ranks: int) -> tuple[Any, bool]:
    """The simulation or stationary problem of a checkpoint, and whether `overrides` ask for other physics."""
    tables = copy.deepcopy(header.source or header.case)
    if header.source is None and f'{{"{PYTHON_OBJECT}": "callable"' in json.dumps(tables):
        raise InputError(
            "This run uses Python functions, which a checkpoint cannot hold. Run its script again with "
            "`run(directory, resume=True)`."
        )
    # The process grid belongs to the job that wrote the checkpoint.
    if math.prod(header.case["parallel"].get("ranks", [ranks])) != ranks:
        del tables["parallel"]["ranks"]
    overrides = list(overrides)
    touched = {settings.split(override)[0][0] for override in overrides}
    if "initial" in touched:
        raise InputError("--set initial… has no effect on a run that has started.")
    changes_physics = bool(touched & {"equation", "parameters", "absorber", "filter"})
    if "stationary" in header.case:
        tables.pop("time", None)
        return build_stationary(_overridden(tables, overrides)), False
    return build(_overridden(tables, overrides)), changes_physics


def _overridden(tables: dict[str, Any], overrides: settings.Overrides) -> dict[str, Any]:
    for parts, value in settings.entries(overrides):
        if parts[0] == "parameters" and isinstance(known := tables.get("parameters", {}), dict):
            settings.require_parameter(parts[1], known)
        settings.apply(tables, parts, value)
    limit_nesting(tables)
    return anchor_paths(tables, Path.cwd())
