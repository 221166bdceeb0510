"""The guards on grid and box, for a state that stands still."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..diagnostics.guards import Look, Looking, Subject
from ..diagnostics.guards.aliasing import Aliasing
from ..diagnostics.guards.base import Ledger, percent
from ..diagnostics.guards.edges import Seams
from ..diagnostics.measures import at_edge, in_high_modes
from ..findings import Finding, Topic
from ..steppers.base import Stepper

# Shares of the mass in the outer twentieths of an axis, and in the highest fifth of its modes.
_MOST_AT_EDGE = 1e-4
_MOST_IN_HIGH_MODES = 1e-5
# With this part of the mean density at the edge, a guess fills its axis on purpose.
_FILLING = 0.5
# A potential's samples are in doubt if they would spoil a run of this length.
HORIZON = 20.0


def look_at(stepper: Stepper) -> Look:
    """Collective."""
    looking = Looking(stepper, 0)
    looking.read_at_rest(with_modes=True)
    return looking.result(0.0)


def filled_axes(look: Look) -> str:
    grid = look.grid
    return "".join(
        name
        for axis, name in enumerate(grid.axis_names)
        if look.density[axis][at_edge(grid, axis)].mean() > _FILLING * look.density[axis].mean()
    )


def findings_of(look: Look, subject: Subject, what: str) -> Iterator[Finding]:
    """what: the state in words, to begin a sentence."""
    grid = look.grid
    for axis, name in enumerate(grid.axis_names):
        share = float(look.density[axis][at_edge(grid, axis)].sum())
        if share > _MOST_AT_EDGE and name not in subject.periodic_axes:
            yield Finding(
                f"{what} has {percent(share)} of its mass at the edge along {name}: it is a state of the "
                "box, or the box is too small. Enlarge grid.box; if it is meant to be periodic, set "
                f'output.periodic_axes = "{name}".',
                Topic.BOX,
                f"box: {name}",
            )
        if (share := float(look.spectrum[axis][in_high_modes(grid, axis)].sum())) > _MOST_IN_HIGH_MODES:
            yield Finding(
                f"{what} has {percent(share)} of its mass in the highest modes along {name}, near the "
                f"wavenumber {math.pi / grid.spacing[axis]:.3g}: it is a state of the grid, or the grid is "
                "too coarse. Raise grid.points.",
                Topic.GRID,
                f"grid: {name}",
            )


def findings_of_terms(look: Look, subject: Subject) -> Iterator[Finding]:
    """Potentials that the samples miss, or that jump where a periodic axis joins."""
    names = enumerate(look.grid.axis_names)
    ledger = Ledger({f"fills {axis}": float(name in subject.periodic_axes) for axis, name in names})
    for guard in (Aliasing(subject, ledger), Seams(subject, ledger)):
        yield from guard.begin(look)
        for finding in guard.see(replace(look, time=HORIZON)):
            yield Finding(
                finding.replace("has already made", "would make, in a run,"), finding.topic, finding.key
            )
