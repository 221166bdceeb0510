"""What the pictures of fields show: which frames, which quantity, and in 3D which plane."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..grid import AXIS_NAMES
from ..storage.fields import Fields
from ..storage.reader import StoredFrame, StoredRun
from ..wording import option
from .momentum import momentum_section, without_margins
from .panels import LOG_RANGE
from .quantities import DENSITY, MOMENTUM, Quantity, find_quantity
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

    frames: Sequence[Fields]
    frame: Fields
    quantity: Quantity
    plane: Mapping[str, float]
    overview: Sampler
    close_up: Sampler
    log: bool
    stages: Sequence[Fields]

    @property
    def local_quantity(self) -> Quantity:
        """For the pictures that only space has."""
        return DENSITY if self.quantity is MOMENTUM else self.quantity

    def details(self, *quantities: Quantity) -> list[Section]:
        return self.close_up.cut(self.frame, quantities, self.plane)

    def views(self, frame: Fields) -> list[Section]:
        """The quantity on the plane and, in 3D, projected onto it. ψ itself has no projection."""
        if self.quantity is MOMENTUM:
            return [momentum_section(frame, self.plane)]
        along = [] if self.quantity.kind in ("phase", "part") else list(self.plane)
        projections = [self.overview.projection(frame, self.quantity, name) for name in along]
        return self.overview.cut(frame, [self.quantity], self.plane) + projections

    def series(self, frames: Sequence[Fields]) -> list[Sequence[Section]]:
        """Each of the views, at these times."""
        series: list[Sequence[Section]] = list(zip(*map(self.views, frames), strict=True))
        if self.quantity is MOMENTUM and self.overview.window:
            return [without_margins(series[0], LOG_RANGE if self.log else EMPTY)]
        return series


@dataclass(frozen=True)
class Choices:
    """What the user may decide.

    time: of the frame that is drawn in detail; the last by default.
    plane: such as ("z", 1.5), or ("z", None) for the plane of constant z where the field is densest.
    window: limits for some of the axes. The others lose their empty margins, unless `whole_box`.
    times: of the frames that show the evolution; five or six by default.
    potential: whether to draw it with the field.
    """

    quantity: str = "density"
    time: float | None = None
    plane: tuple[str, float | None] | None = None
    window: Window = field(default_factory=dict)
    whole_box: bool = False
    log: bool = False
    times: Sequence[float] = ()
    potential: bool = True


def set_scene(source: StoredRun | Fields, choices: Choices) -> Scene:
    frames: Sequence[Fields] = source.frames if isinstance(source, StoredRun) else [source]
    frame = frames[-1] if choices.time is None else _nearest(frames, choices.time)
    quantity = find_quantity(choices.quantity, frame)
    for name in choices.window:
        check.choice(f"The axis of {option('--window', 'window')}", name, frame.coordinates)
        indices_inside(name, frame.coordinates[name], choices.window)
    if choices.plane and frame.dimension != 3:
        raise InputError(f"{option('--plane', 'plane')} cuts a 3D run, and this one is {frame.dimension}D.")
    # A resume may have changed what snapshots hold.
    if quantity.name in frame.field_names:
        frames = [one for one in frames if quantity.name in one.field_names]
    else:
        frames = [one for one in frames if one.has_psi or quantity.kind == "density"]
    if quantity is MOMENTUM:
        frames = _unthinned(source, frames)
    stages = list(dict.fromkeys(_nearest(frames, time) for time in sorted(choices.times)))
    stages = stages or spread_out(frames, STAGES[frame.dimension])

    sampler = Sampler({})
    affordable = min(SURVEY_POINTS // math.prod(frame.shape), 25)
    surveyed = {frame, *stages, *spread_out(frames, 0 if choices.times else affordable)}
    outlines = _outlines(sampler, sorted(surveyed, key=lambda one: one.time), frame)
    overview, close_up = (
        replace(sampler, window=_window(frame, seen, choices), with_potential=choices.potential)
        for seen in (outlines, _outlines(sampler, [frame], frame))
    )

    plane = {}
    if frame.dimension == 3:
        name, position = choices.plane or (_thinnest_axis(frame, outlines), None)
        if position is None:
            position = frame.coordinates[name][outlines[name].sum(axis=0).argmax()]
        ends = frame.box[AXIS_NAMES.index(name)]
        plane = {name: check.within(f"The {name} of {option('--plane', 'plane')}", position, *ends)}
    return Scene(frames, frame, quantity, plane, overview, close_up, choices.log, stages)


def _nearest(frames: Sequence[Fields], time: float) -> Fields:
    time, times = check.real("The time", time), [frame.time for frame in frames]
    return frames[int(np.abs(np.subtract(times, time)).argmin())]


def _unthinned(source: StoredRun | Fields, frames: Sequence[Fields]) -> Sequence[Fields]:
    """Strided snapshots would alias the momenta."""

    def is_whole(frame: Fields) -> bool:
        return frame.has_psi and (
            not isinstance(frame, StoredFrame) or list(frame.shape) == frame.case["grid"]["points"]
        )

    found = list(filter(is_whole, frames)) or (source.checkpoints if isinstance(source, StoredRun) else ())
    if not found:
        raise InputError("Momentum space needs psi on the whole grid, which a checkpoint has.")
    return found


def _outlines(sampler: Sampler, frames: Sequence[Fields], on: Fields) -> dict[str, np.ndarray]:
    """For each axis, shaped (frame, point of `on`): the highest density, over the frame's peak."""
    outlines = {}
    for name, points in on.coordinates.items():
        found = [sampler.outline(frame, name) for frame in frames]
        outlines[name] = np.array(
            [np.interp(points, at, values / (values.max() or 1)) for at, values in found]
        )
    return outlines


def _window(frame: Fields, outlines: Mapping[str, np.ndarray], choices: Choices) -> Window:
    window = {}
    for name, points in frame.coordinates.items():
        filled = points[outlines[name].max(axis=0) > (LOG_RANGE if choices.log else EMPTY)]
        if len(filled) and not choices.whole_box:
            margin = max(0.05 * np.ptp(filled), 1.5 * (points[1] - points[0]))
            window[name] = filled[0] - margin, filled[-1] + margin
    return {**window, **choices.window}


def _thinnest_axis(frame: Fields, outlines: Mapping[str, np.ndarray]) -> str:
    """The axis along which the field spreads and moves least, so that the plane across it shows most."""
    variances = {
        name: np.cov(frame.coordinates[name], aweights=outline.sum(axis=0) + EMPTY**2, ddof=0)
        for name, outline in outlines.items()
    }
    return next(name for name in "zyx" if variances[name] <= 1.1 * min(variances.values()))


def caption(frame: Fields, place: str = "") -> str:
    frequency = getattr(frame, "frequency", None)
    which = f"t = {frame.time:.6g}" if frequency is None else rf"\omega = {round(frequency, 9) + 0:.6g}"
    return f"${which}$" + (f",  ${place}$" if place else "")
