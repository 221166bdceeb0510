"""Pictures of 2D runs, and of planes and projections of 3D runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .backdrops import contour_note
from .panels import (
    add_colour_bar,
    aspect,
    draw_arrows,
    draw_maps,
    draw_with_bar,
    limits,
    magnification,
    without_noise,
)
from .quantities import DENSITY, component_densities, currents, phases
from .scene import Scene, caption
from .sections import Section
from .style import PAGE_WIDTH, page_width, picture


def draw_series(
    panels: Sequence[Any], sections: Sequence[Section], scale: tuple[float, float], log: bool
) -> None:
    """Maps of one quantity on one scale. Faint ones are magnified, and say by how much."""
    factors = [magnification(section, scale) for section in sections]
    magnified = [
        replace(one, values=factor * one.values) for one, factor in zip(sections, factors, strict=True)
    ]
    first = sections[0]
    label = f"${first.symbol}$" + (f" at ${first.place}$" if first.place else "")
    add_colour_bar(panels[-1], draw_maps(panels, magnified, scale, log), first, label)
    colour = "white" if first.quantity.kind == "density" else "black"
    for panel, factor in zip(panels, factors, strict=True):
        if factor > 1:
            panel.text(
                0.95, 0.95, f"×{factor}", color=colour, ha="right", va="top", transform=panel.transAxes
            )


def plot_evolution(path: Path, scene: Scene) -> None:
    """The quantity at several times; in 3D on the plane, and projected onto it."""
    stages = scene.stages
    series = scene.series(stages)
    lines = 2 if len(series) == 1 and len(stages) in (4, 6) else 1
    rows, columns = lines * len(series), len(stages) // lines
    width = min((page_width() - 1.1) / columns, 2.4)
    with picture(
        path, rows * (width * aspect(series[0][0]) + 0.15 * lines) + 0.5 + 0.2 * bool(series[0][0].backdrops)
    ) as figure:
        grid = figure.subplots(rows, columns, squeeze=False).reshape(len(series), -1)
        for panels, sections in zip(grid, series, strict=True):
            draw_series(panels, sections, limits(sections, scene.log), scene.log)
        for panel, frame in zip(grid[0], stages, strict=True):
            panel.set_title(caption(frame))
        for panel in grid.flat:
            panel.label_outer()
        _add_note(figure, series[0])


def _add_note(figure: Any, sections: Sequence[Section]) -> None:
    if note := contour_note(sections):
        figure.supxlabel(note, fontsize=8.5)


def _worth_drawing(wanted: Sequence[Section], title: str) -> tuple[list[Section], str]:
    """The sections that do not vanish, and the title with a note of those that do."""
    sections = without_noise(wanted)
    shown = [section.symbol for section in sections]
    absent = [f"${one.symbol}$" for one in wanted if one.symbol not in shown and one.quantity.kind != "phase"]
    words = "zero on this plane" if wanted[0].place else "negligible"
    return sections, f"{title}   ({words}: {', '.join(absent)})".strip() if absent else title


def plot_gallery(path: Path, wanted: Sequence[Section], log: bool, title: str = "") -> None:
    """Maps over the same axes, each with its own colour bar."""
    sections, title = _worth_drawing(wanted, title)
    has_phase_row = sections[-1].quantity.kind == "phase" and len(sections) > 2
    columns = len(sections) // 2 if has_phase_row or len(sections) == 4 else min(len(sections), 3)
    rows, shape = math.ceil(len(sections) / columns), aspect(sections[0])
    width = min((page_width() - 0.4) / columns - 0.55, 2.4 / shape)
    height = rows * (width * shape + 0.35) + 0.4 + 0.25 * bool(title) + 0.2 * bool(sections[0].backdrops)
    with picture(path, height, columns * (width + 0.55) + 0.4) as figure:
        for number, section in enumerate(sections, start=1):
            draw_with_bar(panel := figure.add_subplot(rows, columns, number), section, log)
            panel.label_outer()
        _add_note(figure, sections)
        if title:
            figure.suptitle(title)


def plot_components(path: Path, scene: Scene) -> None:
    """At one time, each component's density above its phase."""
    frame = scene.frame
    sections = scene.details(*component_densities(frame), *phases(frame))
    plot_gallery(path, sections, scene.log, caption(frame, sections[0].place))


def plot_current(path: Path, scene: Scene) -> None:
    """At one time, the current as arrows on the density, and beside that its components."""
    frame = scene.frame
    density, *current = wanted = scene.details(DENSITY, *currents(frame))
    by_axis = dict(zip(frame.coordinates, current, strict=True))
    in_plane = [by_axis[name] for name in density.coordinates]
    (_, *parts), title = _worth_drawing(wanted, caption(frame, density.place))
    rows = max(len(parts), 2)
    width = min(3.8, 4.2 / aspect(density)) * page_width() / PAGE_WIDTH
    with picture(path, width * aspect(density) + 0.9, width * (1 + 1 / rows) + 1.6) as figure:
        cells = figure.add_gridspec(rows, 2, width_ratios=(rows, 1))
        draw_with_bar(large := figure.add_subplot(cells[:, 0]), density, scene.log)
        if len(without_noise([density, *in_plane])) > 1:
            draw_arrows(large, *in_plane)
            large.set_title(r"$\rho$ and $\mathbf{J}$")
        for row, section in enumerate(parts):
            draw_with_bar(panel := figure.add_subplot(cells[row, 1]), section, scene.log)
            panel.label_outer()
        _add_note(figure, wanted)
        figure.suptitle(title)


def plot_slices(path: Path, scene: Scene) -> None:
    """At one time, three planes through the densest point, above the three projections."""
    frame, sampler, quantity = scene.frame, scene.close_up, scene.local_quantity
    centre = sampler.densest_point(frame)
    table = [[sampler.cut(frame, [quantity], {name: centre[name]})[0] for name in "zyx"]]
    if quantity.kind not in ("phase", "part"):
        table.append([sampler.projection(frame, quantity, name) for name in "zyx"])
    widths = [1 / aspect(section) for section in table[0]]
    height = min((page_width() - 2) / sum(widths), 2.4)
    with picture(path, len(table) * (height + 0.6) + 0.3) as figure:
        grid = figure.subplots(len(table), 3, squeeze=False, width_ratios=widths)
        for panels, sections in zip(grid, table, strict=True):
            image = draw_maps(panels, sections, limits(sections, scene.log), scene.log)
            label = f"${quantity.symbol}$" + ("" if sections[0].place else ", projected")
            add_colour_bar(panels[-1], image, sections[0], label)
            for panel, section in zip(panels, sections, strict=True):
                panel.set_title(f"${section.place or section.symbol}$", pad=6)
        _add_note(figure, table[0])
        figure.suptitle(caption(frame))
