"""Pictures of 1D runs."""

import itertools
import math
from pathlib import Path
from typing import Any

from .backdrops import draw_curves
from .maps import plot_gallery
from .panels import draw_line, limits, without_noise
from .quantities import DENSITY, component_densities, currents, parts, phases
from .scene import Scene, caption
from .sections import spread_out
from .style import DASHES, load_matplotlib, page_width, picture

FEWEST_FOR_A_MAP = 4
MOST_IN_A_MAP = 1000


def draw_profiles(panel: Any, scene: Scene, **look: Any) -> None:
    """At several times, from light to dark."""
    stages = scene.stages
    (sections,) = scene.series(stages)
    log_scale = limits(sections, log=True) if scene.log else None
    colours = load_matplotlib().colormaps["viridis"]
    for index, (frame, section) in enumerate(zip(stages, sections, strict=True)):
        shade = {"color": colours(0.85 * (1 - index / (len(stages) - 1)))} if len(stages) > 1 else {}
        draw_line(panel, section, log_scale, **{"label": caption(frame), **shade, **look})
    if scene.quantity.kind == "density" and not scene.log:
        panel.set_ylim(0, None, auto=None)
    panel.set_ylabel(f"${scene.quantity.symbol}$")
    draw_curves(panel, sections[-1], stages[-1].time if len(stages) > 1 else None)


def plot_evolution(path: Path, scene: Scene) -> None:
    with picture(path, 2.7) as figure:
        draw_profiles(panel := figure.subplots(), scene)
        columns = min(len(scene.stages), max(2, int(page_width() / 1.1)))
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=columns, borderpad=0)


def plot_components(path: Path, scene: Scene) -> None:
    """Densities, real and imaginary parts, phases and the current at one time."""
    frame = scene.frame
    groups = {
        "density": [*component_densities(frame), DENSITY],
        r"$\psi$": parts(frame),
        "phase": phases(frame),
        "current": currents(frame),
    }
    groups = {label: group for label, group in groups.items() if group}
    with picture(path, 0.7 + 1.45 * len(groups)) as figure:
        panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
        for panel, (label, group) in zip(panels, groups.items(), strict=True):
            sections = without_noise(scene.details(*group))
            log_scale = limits(sections, log=True) if scene.log else None
            for section, dashes in zip(sections, itertools.cycle(DASHES), strict=False):
                look = (
                    {"color": "black", "linewidth": 0.7}
                    if section.quantity is DENSITY
                    else {"linestyle": dashes}
                )
                draw_line(panel, section, log_scale, label=f"${section.symbol}$", **look)
            panel.set_ylabel(label)
            panel.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncol=min(len(sections), int(page_width() / 0.85)),
                borderpad=0,
                borderaxespad=0.2,
            )
            panel.label_outer()
            if label == "density":
                draw_curves(panel, sections[0])
        figure.suptitle(caption(frame))
        figure.align_ylabels()


def plot_space_time(path: Path, scene: Scene) -> None:
    """Maps over x and t: the chosen quantity and the current, above the densities of the components."""
    frame, frames = scene.frame, spread_out(scene.frames, MOST_IN_A_MAP)
    # The current oscillates within the period 2πε², so frames further apart would show only aliasing.
    rest_mass = abs(frame.equation.get("rest_mass", 1))
    is_resolved = rest_mass * (frames[1].time - frames[0].time) < 2 * math.pi * frame.epsilon**2
    beside = currents(frame) if is_resolved and all(one.has_psi for one in frames) else []
    wanted = [scene.local_quantity, *(beside or [DENSITY]), *component_densities(frame)]
    quantities = list({one.name: one for one in wanted}.values())
    sections = scene.overview.space_time(frames, quantities)
    plot_gallery(path, sections, scene.log)
