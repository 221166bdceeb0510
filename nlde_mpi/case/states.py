"""The case of a folder of states, for asking whether they are stable."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..parallel.collective import world
from ..problems.stability import StabilityProblem
from ..storage.folder import newest_header, require_states
from ..storage.spectra import read_unfinished
from . import overrides as settings
from . import stored_case

# All else would change the states, and not how they are examined.
_FREE_KEYS = ("stability",), ("parallel",), ("output", "periodic_axes")


def load_stability(
    directory: str | os.PathLike,
    overrides: settings.Overrides = (),
    states: Sequence[int] | int | None = None,
) -> StabilityProblem:
    """The problem of `nlde stability` for a folder. Solve it with that same folder.

    overrides: as for `load_case`, for the keys of [stability] and [parallel], and for output.periodic_axes.
    states: the numbers of some states; by default all. A search that was stopped goes on as it was asked for.
    """
    folder = Path(directory)
    require_states(folder)
    header, changes = newest_header(folder), {}
    if request := read_unfinished(folder):
        changes = {
            f"stability.{key}": value for key, value in request["stability"].items() if value is not None
        }
        changes["output.periodic_axes"] = request["periodic_axes"]
        states = request["states"] if states is None else states
    for parts, value in settings.entries(overrides):
        if not any(tuple(parts[: len(free)]) == free for free in _FREE_KEYS):
            raise InputError(
                f"{'.'.join(map(str, parts))} cannot be set, as the states are found already. Only the "
                "keys of [stability] and [parallel] can, and output.periodic_axes."
            )
        changes[".".join(map(str, parts))] = value
    problem = stored_case(header, [], world().size)[0].varied(changes)
    return StabilityProblem.of(problem, states=states)
