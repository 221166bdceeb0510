"""Pictures of 1D runs."""

import itertools
import math
from pathlib import Path

from ..style import DASHES, load_matplotlib, picture
from .maps import plot_gallery
from .panels import draw_line, limits, without_noise
from .quantities import DENSITY, component_densities, currents, phases
from .scene import Scene, caption
from .sections import spread_out

FEWEST_FOR_A_MAP = 4
MOST_IN_A_MAP = 1000


def plot_evolution(path: Path, scene: Scene) -> None:
    """The profiles at several times, from light to dark."""
    stages = scene.stages
    sections = [scene.views(frame)[0] for frame in stages]
    log_scale = limits(sections, log=True) if scene.log else None
    colours = load_matplotlib().colormaps["viridis"]
    with picture(path, 2.7) as figure:
        panel = figure.subplots()
        for index, (frame, section) in enumerate(zip(stages, sections, strict=True)):
            colour = colours(0.85 * (len(stages) - 1 - index) / max(len(stages) - 1, 1))
            draw_line(panel, section, log_scale, color=colour, label=caption(frame))
        panel.set_ylabel(f"${scene.quantity.symbol}$")
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=len(stages), borderpad=0)


def plot_components(path: Path, scene: Scene) -> None:
    """Densities, phases and the current at one time."""
    frame = scene.frame
    groups = {
        "density": [*component_densities(frame), DENSITY],
        "phase": phases(frame),
        "current": currents(frame),
    }
    groups = {label: group for label, group in groups.items() if group}
    with picture(path, 0.8 + 1.4 * len(groups)) as figure:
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
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))
            panel.label_outer()
        panels[0].set_title(caption(frame))
        figure.align_ylabels()


def plot_space_time(path: Path, scene: Scene) -> None:
    """Maps over x and t: the chosen quantity and the current, above the densities of the components."""
    frame, frames = scene.frame, spread_out(scene.frames, MOST_IN_A_MAP)
    # The current oscillates within the period 2πε², so frames further apart would show only aliasing.
    is_resolved = frames[1].time - frames[0].time < 2 * math.pi * frame.epsilon**2
    beside = currents(frame) if is_resolved and all(one.has_psi for one in frames) else []
    wanted = [scene.quantity, *(beside or [DENSITY]), *component_densities(frame)]
    quantities = list({one.name: one for one in wanted}.values())
    sections = scene.overview.space_time(frames, quantities)
    plot_gallery(path, sections, scene.log)
