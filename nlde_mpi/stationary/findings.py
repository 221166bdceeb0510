"""The guards on grid and box, for a state that stands still."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..diagnostics.guards import FieldSample, FieldSampler, Guards, Subject
from ..diagnostics.guards.aliasing import Aliasing
from ..diagnostics.guards.base import Ledger, percent
from ..diagnostics.guards.edges import WRAPPING, Seams
from ..diagnostics.guards.modes import HIGH_MODES
from ..diagnostics.measures import at_edge, in_high_modes
from ..findings import Finding, Source
from ..steppers.base import Stepper

# Past these values of `edge_share` and `high_mode_share`, a state is uncertain by about 1%.
_MOST_AT_EDGE, _MOST_IN_HIGH_MODES = 1e-4, 1e-5
# A potential's samples are in doubt if they would spoil a run of this length.
HORIZON = 20.0


def sample_of(stepper: Stepper) -> FieldSample:
    """Collective."""
    sampler = FieldSampler(stepper, 0)
    sampler.read_at_rest(with_modes=True)
    return sampler.result(0.0)


def findings_of(sample: FieldSample, subject: Subject, what: str) -> Iterator[Finding]:
    """what: the state in words, to begin a sentence."""
    grid = sample.grid
    for axis, name in enumerate(grid.axis_names):
        share = float(sample.density[axis][at_edge(grid, axis)].sum())
        if share > _MOST_AT_EDGE and name not in subject.periodic_axes:
            yield Finding.of(
                Source(WRAPPING, name),
                f"{what} has {percent(share)} of its mass at the edge along {name}: it is a state of the "
                "box, or the box is too small. Enlarge grid.box; if it is meant to be periodic, set "
                f'output.periodic_axes = "{name}".',
            )
        if (share := float(sample.spectrum[axis][in_high_modes(grid, axis)].sum())) > _MOST_IN_HIGH_MODES:
            yield Finding.of(
                Source(HIGH_MODES, name),
                f"{what} has {percent(share)} of its mass in the highest modes along {name}, near the "
                f"wavenumber {math.pi / grid.spacing[axis]:.3g}: it is a state of the grid, or the grid is "
                "too coarse. Raise grid.points.",
            )


def findings_of_terms(sample: FieldSample, subject: Subject) -> Iterator[Finding]:
    """Potentials that the samples miss, or that jump where a periodic axis joins."""
    guards = Guards(
        replace(subject, are_terms_frozen=True),
        1,
        0.0,
        Ledger(periodic=subject.periodic_axes),
        [Aliasing, Seams],
    )
    for finding in guards.begin(sample, {}) + guards.see(replace(sample, time=HORIZON)):
        assert finding.source is not None
        text = finding.replace("has already made", "would make, in a run,")
        yield Finding.of(finding.source, text, finding.error, finding.remedy)
