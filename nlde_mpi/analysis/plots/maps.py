"""Pictures of 2D runs, and of planes and projections of 3D runs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..style import PAGE_WIDTH, picture
from .panels import add_colour_bar, aspect, draw_arrows, draw_maps, limits, without_noise
from .quantities import DENSITY, component_densities, currents, phases
from .scene import STAGES, Scene, caption
from .sections import Section


def draw_series(panels: Sequence[Any], sections: Sequence[Section], scale: tuple[float, float]) -> None:
    """Maps of one quantity that share a colour bar."""
    first = sections[0]
    same_place = first.place and all(section.place == first.place for section in sections)
    label = f"${first.symbol}$" + (f" at ${first.place}$" if same_place else "")
    add_colour_bar(panels[-1], draw_maps(panels, sections, scale), first, label)


def plot_evolution(path: Path, scene: Scene) -> None:
    """The quantity at several times; in 3D on the plane, and projected onto it."""
    stages = scene.stages
    series = list(zip(*map(scene.views, stages), strict=True))
    shape = aspect(series[0][0])
    width = (PAGE_WIDTH - 1.1) / max(len(stages), STAGES / 2)
    with picture(path, len(series) * (width * shape + 0.1) + 0.6) as figure:
        grid = figure.subplots(len(series), len(stages), squeeze=False)
        for panels, sections in zip(grid, series, strict=True):
            draw_series(panels, sections, limits(sections, scene.log))
        for panel, frame in zip(grid[0], stages, strict=True):
            panel.set_title(caption(frame))
        for panel in grid.flat:
            panel.label_outer()


@contextmanager
def gallery(path: Path, wanted: Sequence[Section], log: bool, title: str = "") -> Iterator[Any]:
    """Maps over the same axes, each with its own colour bar. Yields the first one's panel."""
    sections = without_noise(wanted)
    shown = [section.symbol for section in sections]
    absent = [f"${one.symbol}$" for one in wanted if one.symbol not in shown and one.quantity.kind != "phase"]
    if absent:
        title += f"   (negligible: {', '.join(absent)})"
    has_phase_row = sections[-1].quantity.kind == "phase" and len(sections) > 2
    columns = len(sections) // 2 if has_phase_row or len(sections) == 4 else min(len(sections), 3)
    rows = math.ceil(len(sections) / columns)
    width = min((PAGE_WIDTH - 0.4) / columns - 0.55, 2.4 / aspect(sections[0]))
    height = rows * (width * aspect(sections[0]) + 0.35) + 0.4 + 0.25 * bool(title)
    with picture(path, height, columns * (width + 0.55) + 0.4) as figure:
        panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(sections))]
        for panel, section in zip(panels, sections, strict=True):
            scale = limits([section], log)
            add_colour_bar(panel, draw_maps([panel], [section], scale), section)
            panel.set_title(f"${section.symbol}$")
            panel.label_outer()
        if title:
            figure.suptitle(title.strip())
        yield panels[0]


def plot_components(path: Path, scene: Scene) -> None:
    """At one time, each component's density above its phase."""
    frame = scene.frame
    sections = scene.details(*component_densities(frame), *phases(frame))
    with gallery(path, sections, scene.log, caption(frame, sections[0].place)):
        pass


def plot_current(path: Path, scene: Scene) -> None:
    """At one time, the current as arrows on the density, and its components."""
    frame = scene.frame
    density, *parts = sections = scene.details(DENSITY, *currents(frame))
    by_axis = dict(zip(frame.coordinates, parts, strict=True))
    in_plane = [by_axis[name] for name in density.coordinates]
    with gallery(path, sections, scene.log, caption(frame, density.place)) as panel:
        if len(without_noise([density, *in_plane])) > 1:
            draw_arrows(panel, *in_plane)
            panel.set_title(r"$\rho$ and $\mathbf{J}$")


def plot_slices(path: Path, scene: Scene) -> None:
    """At one time, three planes through the densest point, above the three projections."""
    frame, sampler, quantity = scene.frame, scene.close_up, scene.quantity
    centre = sampler.densest_point(frame)
    table = [[sampler.cut(frame, [quantity], {name: centre[name]})[0] for name in "zyx"]]
    if quantity.kind != "phase":
        table.append([sampler.projection(frame, quantity, name) for name in "zyx"])
    widths = [1 / aspect(section) for section in table[0]]
    height = min((PAGE_WIDTH - 2) / sum(widths), 2.4)
    with picture(path, len(table) * (height + 0.6) + 0.3) as figure:
        grid = figure.subplots(len(table), 3, squeeze=False, width_ratios=widths)
        for panels, sections in zip(grid, table, strict=True):
            image = draw_maps(panels, sections, limits(sections, scene.log))
            label = f"${quantity.symbol}$" + ("" if sections[0].place else ", projected")
            add_colour_bar(panels[-1], image, sections[0], label)
            for panel, section in zip(panels, sections, strict=True):
                panel.set_title(f"${section.place or section.symbol}$")
        figure.suptitle(caption(frame))
