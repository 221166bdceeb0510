"""The potential, or the wall where the mass changes sign, as a background to the field."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulas.formula import Formula
from ..grid import Grid
from ..storage.fields import Fields, FieldsInMemory
from .style import DASHES, load_matplotlib

_GREY = "0.45"


class Backdrop(NamedTuple):
    """wall: the value at which the mass vanishes, if it changes sign."""

    symbol: str
    values: np.ndarray
    is_moving: bool
    wall: float | None = None


def backdrops(frame: Fields, points: Mapping[str, np.ndarray], shape: Sequence[int]) -> list[Backdrop]:
    """V and S where they vary; without them, in 1D, P and A."""
    equation = frame.equation
    found: list[Backdrop] = []
    for keys in ("VS", "PA") if frame.dimension == 1 else ("VS",):
        for key in keys:
            source = equation.get(key)
            source = source[0] if isinstance(source, list | tuple) and source else source
            values, is_moving = _sampled(frame, key, source, points)
            if values is None or not np.isfinite(values).any():
                continue
            values = np.ma.masked_invalid(
                np.broadcast_to(values.real, [len(axis) for axis in points.values()])
            )
            if values.max() - values.min() > 1e-9 * np.abs(values).max():
                zero = -equation.get("rest_mass", 1) / frame.epsilon**2
                wall = zero if key == "S" and values.min() < zero < values.max() else None
                found.append(Backdrop(key, values.reshape(shape).astype(float), is_moving, wall))
        if found:
            break
    return found


def _sampled(
    frame: Fields, key: str, source: Any, points: Mapping[str, np.ndarray]
) -> tuple[np.ndarray | None, bool]:
    """Nothing for a Python object that a checkpoint could not hold, or a file that has gone."""
    mesh = np.ix_(*points.values())
    try:
        if isinstance(source, str):
            formula = Formula("potential", source)
            return np.asarray(
                formula.at_points(dict(zip(points, mesh, strict=True)))(frame.time)
            ), "t" in formula.variables
        if isinstance(source, dict) and source.keys() & {"path", "strength"}:
            from ..physics.inputs import described_function  # It starts MPI.

            grid = Grid(**frame.case["grid"])  # type: ignore[attr-defined]
            source = described_function(f"equation.{key}", source, grid)
        elif isinstance(frame, FieldsInMemory) and hasattr(source, "on"):
            grid = frame.simulation.grid
        else:
            return None, False
        if source.is_array:
            return source.source.preview(grid, list(points.values())), False
        return source.on(mesh)(frame.time), source.depends_on_time
    except InputError:
        pass
    return None, False


def draw_curves(panel: Any, section: Any, time: float | None = None) -> None:
    """In grey, on an axis of their own behind a 1D field. `time` is named if they depend on it."""
    if not section.backdrops or any(
        getattr(each, "is_backdrop", False) for each in panel.get_shared_x_axes().get_siblings(panel)
    ):
        return
    twin, x, labels = panel.twinx(), section.coordinates["x"], []
    twin.is_backdrop = True
    for each, dashes in zip(section.backdrops, DASHES, strict=False):
        twin.plot(x, each.values, dashes, color=_GREY, linewidth=0.7)
        if dashes == "-":
            twin.fill_between(
                x, each.values, np.clip(0, each.values.min(), each.values.max()), color="0.93", linewidth=0
            )
        when = f"(t = {time:g})" if each.is_moving and time is not None else ""
        labels.append(f"${each.symbol}{when}$" + " (dashed)" * (dashes != "-"))
    if (
        panel.get_ylim()[0]
        <= 0
        <= (lowest := min(each.values.min() for each in section.backdrops))
        < 0.01 * twin.get_ylim()[1]
    ):
        twin.set_ylim(panel.get_ylim()[0] / panel.get_ylim()[1] * twin.get_ylim()[1] + lowest, None)
    twin.set_ylabel(", ".join(labels), color=_GREY)
    twin.tick_params(axis="y", colors=_GREY)
    twin.set_zorder(panel.get_zorder() - 1)
    panel.patch.set_visible(False)


def _levels(backdrop: Backdrop) -> list[float]:
    """The wall, or a round value about halfway up. A pole must not draw it to itself."""
    if backdrop.wall is not None:
        return [backdrop.wall]
    values = np.ma.compressed(backdrop.values)
    low, high = np.quantile(values, [0.002, 0.998])
    low, high = (low, high) if high - low > 1e-3 * np.ptp(values) else (values.min(), values.max())
    ticks = load_matplotlib().ticker.MaxNLocator(6, steps=(1, 2, 5, 10)).tick_values(low, high)
    return [float(min(ticks, key=lambda tick: abs(tick - (low + high) / 2)))]


def draw_contours(panel: Any, section: Any, colour: str) -> None:
    for each, dashes in zip(section.backdrops, ("dashed", "dotted"), strict=False):
        look = {"colors": colour, "linewidths": 0.5, "linestyles": dashes, "alpha": 0.6}
        panel.contour(*section.coordinates.values(), each.values.T, _levels(each), **look)


def contour_note(sections: Sequence[Any]) -> str:
    """What the lines on these maps are."""
    notes: dict[tuple[str, str], set[str]] = {}
    for section in sections:
        for each, dashes in zip(section.backdrops, ("dashed", "dotted"), strict=False):
            text = (
                "the mass changes sign"
                if each.wall is not None
                else f"${each.symbol} = {_levels(each)[0] + 0:.4g}$"
            )
            notes.setdefault((dashes, each.symbol), set()).add(text)
    return ";  ".join(
        f"{dashes}: {texts.pop() if len(texts) == 1 else f'${symbol}$ at about half its range'}"
        for (dashes, symbol), texts in notes.items()
    )
