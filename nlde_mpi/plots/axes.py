"""One panel in the user's own axes and style, for the `plot` methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..storage.reader import StoredRun
from .lines import MOST_IN_A_MAP, draw_profiles
from .panels import add_colour_bar, draw_arrows, draw_maps, limits
from .quantities import currents, quantity_names
from .scene import Choices, Scene, caption, set_scene
from .sections import spread_out
from .style import load_matplotlib


def new_axes() -> Any:
    load_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plot_into(source: Any, quantity: str, ax: Any, **options: Any) -> Any:
    """source: a run, a result, or a frame of either."""
    diagnostics = getattr(source, "diagnostics", {})
    if quantity in diagnostics:
        ax = ax or new_axes()
        ax.set(xlabel="$t$", ylabel=quantity, yscale="log" if options.pop("log", False) else ax.get_yscale())
        ax.plot(diagnostics["time"], diagnostics[quantity], **{"label": quantity, **options})
        return ax
    fields = source.whole_fields() if hasattr(source, "whole_fields") else source
    frame = fields[-1] if isinstance(fields, StoredRun) else fields
    if quantity == "spacetime" and not isinstance(fields, StoredRun):
        raise InputError(
            "spacetime needs many frames, and this is one. Run with a directory and output.snapshot_every, "
            "and plot `open_run(directory)`."
        )
    if frame.has_psi:
        extra = [
            "current",
            *(["spacetime"] if frame.dimension == 1 and isinstance(fields, StoredRun) else []),
        ]
        quantity = check.choice("The quantity", quantity, [*quantity_names(frame), *extra, *diagnostics])
        if quantity in diagnostics:
            return plot_into(source, quantity, ax, **options)
    return _plot_field(fields, frame.dimension, quantity, ax, **options)


def _plot_field(
    source: Any,
    dimension: int,
    quantity: str,
    ax: Any,
    *,
    time: float | None = None,
    times: Sequence[float] = (),
    plane: str | Mapping[str, float] | None = None,
    window: Mapping[str, tuple[float, float]] | None = None,
    whole_box: bool = False,
    log: bool = False,
    potential: bool = True,
    **look: Any,
) -> Any:
    if dimension > 1 and (len(times) or look):
        raise InputError(
            f"{next(iter(look), 'times')} is for lines, and this field is {dimension}D. A map takes `time`."
        )
    if isinstance(source, StoredRun) and quantity != "spacetime" and (time is not None or dimension > 1):
        times = [source[-1].time if time is None else time]
    name = {"spacetime": "density", "current": "current_x" if dimension == 1 else "density"}.get(
        quantity, quantity
    )
    choices = Choices(name, time, _plane(plane), window or {}, whole_box, log, list(times), potential)
    scene, ax = set_scene(source, choices), ax or new_axes()
    if quantity == "spacetime":
        if len(scene.frames) < 2 or dimension > 1:
            raise InputError("spacetime needs a 1D run with several frames.")
        _map(ax, scene.overview.space_time(spread_out(scene.frames, MOST_IN_A_MAP), [scene.quantity])[0], log)
    elif dimension == 1:
        draw_profiles(ax, scene, **look)
        if len(scene.stages) > 1:
            ax.legend()
    else:
        _plane_map(ax, scene, with_arrows=quantity == "current")
    return ax


def _plane(plane: str | Mapping[str, float] | None) -> tuple[str, float | None] | None:
    if plane is None:
        return None
    if isinstance(plane, Mapping) and len(plane) == 1:
        ((name, position),) = plane.items()
        return check.choice("The axis of plane", name, "xyz"), position
    return check.choice("plane", plane, "xyz"), None


def _map(ax: Any, section: Any, log: bool) -> None:
    add_colour_bar(
        ax, draw_maps([ax], [section], limits([section], log), log), section, f"${section.symbol}$"
    )


def _plane_map(ax: Any, scene: Scene, *, with_arrows: bool) -> None:
    (frame,) = scene.stages
    section = scene.series([frame])[0][0]
    _map(ax, section, scene.log)
    ax.set_title(caption(frame, section.place))
    if with_arrows:
        in_plane = [one for one in currents(frame) if one.name[-1] in section.coordinates]
        if not in_plane:
            raise InputError("The current needs psi. Open the run with checkpoints=True.")
        draw_arrows(ax, *replace(scene.overview, with_potential=False).cut(frame, in_plane, scene.plane))
