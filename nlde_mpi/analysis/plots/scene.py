"""What the pictures of fields show: which frames, which quantity, and in 3D which plane."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import AXIS_NAMES
from ...storage.reader import Frame, Run
from .panels import LOG_RANGE
from .quantities import Quantity, find_quantity
from .sections import Sampler, Section, Window, indices_inside, spread_out

# Frames in a picture of the evolution, by dimension.
STAGES = {1: 5, 2: 6, 3: 5}
# Frames beyond the stages are searched for the field's extent as long as they have this many points in all.
SURVEY_POINTS = 2**24
# Margins where the density stays below this share of its peak are cut off.
EMPTY = 3e-3


@dataclass(frozen=True)
class Scene:
    """`frames` show the evolution of `quantity`, and `frame` is drawn in detail. `plane` is empty below 3D.

    The `overview` has room for the field at all times, the `close_up` for that of `frame`.
    """

    frames: Sequence[Frame]
    frame: Frame
    quantity: Quantity
    plane: Mapping[str, float]
    overview: Sampler
    close_up: Sampler
    log: bool

    @property
    def stages(self) -> list[Frame]:
        return spread_out(self.frames, STAGES[self.frame.dimension])

    def details(self, *quantities: Quantity) -> list[Section]:
        return self.close_up.cut(self.frame, quantities, self.plane)

    def views(self, frame: Frame) -> list[Section]:
        """The quantity on the plane and, in 3D, projected onto it. A phase has no projection."""
        along = [] if self.quantity.kind == "phase" else list(self.plane)
        projections = [self.overview.projection(frame, self.quantity, name) for name in along]
        return self.overview.cut(frame, [self.quantity], self.plane) + projections


@dataclass(frozen=True)
class Choices:
    """What the user may decide.

    time: of the frame that is drawn in detail; the last by default.
    plane: such as ("z", 1.5), or ("z", None) for the plane of constant z where the field is densest.
    window: limits for some of the axes. The others lose their empty margins, unless `whole_box`.
    """

    quantity: str = "density"
    time: float | None = None
    plane: tuple[str, float | None] | None = None
    window: Window = field(default_factory=dict)
    whole_box: bool = False
    log: bool = False


def set_scene(run: Run, choices: Choices) -> Scene:
    frame = run[-1] if choices.time is None else run.at(choices.time)
    quantity = find_quantity(choices.quantity, frame)
    for name in choices.window:
        check.choice("The axis of --window", name, frame.coordinates)
        indices_inside(name, frame.coordinates[name], choices.window)
    if choices.plane and frame.dimension != 3:
        raise InputError(f"--plane cuts a 3D run, and this one is {frame.dimension}D.")
    # A resume may have changed what snapshots hold.
    frames = [one for one in run if one.has_psi or quantity.kind == "density"]

    sampler = Sampler({})
    affordable = min(SURVEY_POINTS // math.prod(frame.shape), 25)
    surveyed = {frame, *spread_out(frames, STAGES[frame.dimension]), *spread_out(frames, affordable)}
    outlines = _outlines(sampler, sorted(surveyed, key=lambda one: one.time), frame)
    overview, close_up = (
        replace(sampler, window=_window(frame, seen, choices))
        for seen in (outlines, _outlines(sampler, [frame], frame))
    )

    plane = {}
    if frame.dimension == 3:
        name, position = choices.plane or (_thinnest_axis(frame, outlines), None)
        if position is None:
            position = frame.coordinates[name][outlines[name].sum(axis=0).argmax()]
        ends = run.case["grid"]["box"][AXIS_NAMES.index(name)]
        plane = {name: check.within(f"The {name} of --plane", position, *ends)}
    return Scene(frames, frame, quantity, plane, overview, close_up, choices.log)


def _outlines(sampler: Sampler, frames: Sequence[Frame], on: Frame) -> dict[str, np.ndarray]:
    """For each axis, shaped (frame, point of `on`): the highest density, over the frame's peak."""
    outlines = {}
    for name, points in on.coordinates.items():
        found = [sampler.outline(frame, name) for frame in frames]
        outlines[name] = np.array(
            [np.interp(points, at, values / (values.max() or 1)) for at, values in found]
        )
    return outlines


def _window(frame: Frame, outlines: Mapping[str, np.ndarray], choices: Choices) -> Window:
    window = {}
    for name, points in frame.coordinates.items():
        filled = points[outlines[name].max(axis=0) > (LOG_RANGE if choices.log else EMPTY)]
        if len(filled) and not choices.whole_box:
            margin = max(0.05 * np.ptp(filled), 1.5 * (points[1] - points[0]))
            window[name] = filled[0] - margin, filled[-1] + margin
    return {**window, **choices.window}


def _thinnest_axis(frame: Frame, outlines: Mapping[str, np.ndarray]) -> str:
    """The axis along which the field spreads and moves least, so that the plane across it shows most."""
    variances = {
        name: np.cov(frame.coordinates[name], aweights=outline.sum(axis=0) + EMPTY**2, ddof=0)
        for name, outline in outlines.items()
    }
    return next(name for name in "zyx" if variances[name] <= 1.1 * min(variances.values()))


def caption(frame: Frame, place: str = "") -> str:
    return f"$t = {frame.time:.6g}$" + (f",  ${place}$" if place else "")
