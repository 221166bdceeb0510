"""Draw sections into matplotlib axes: scales, colours and labels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .backdrops import draw_contours
from .sections import Section
from .style import load_matplotlib

# All are perceptually uniform; the phase's is cyclic and the current's diverges from zero.
COLOUR_MAPS = {"density": "inferno", "phase": "twilight", "current": "RdBu_r", "part": "RdBu_r"}
LOG_RANGE = 1e-6
# Where |ψ_c| is below this share of its largest value, its density does not show, nor is its phase drawn.
FAINT = {False: 0.05, True: LOG_RANGE**0.5}
# What is this much weaker than the strongest of its kind vanishes by symmetry, up to the discretisation.
NOISE = {"density": 1e-8, "phase": 1e-4, "current": 1e-4, "part": 1e-4}
PHASE_TICKS = (-np.pi, 0, np.pi), (r"$-\pi$", "0", r"$\pi$")


def _peak(section: Section) -> float:
    return float(np.abs(section.values).max())


def without_noise(sections: Sequence[Section]) -> list[Section]:
    """Leave out what vanishes, which its own scale would magnify to a meaningless pattern."""
    strongest = {
        kind: max((_peak(section) for section in sections if section.quantity.kind == kind), default=0)
        for kind in NOISE
    }
    # In a field at rest the whole current is round-off.
    strongest["current"] = max(strongest["current"], 0.01 * strongest["density"])
    return [one for one in sections if _peak(one) >= NOISE[one.quantity.kind] * strongest[one.quantity.kind]]


def shown_values(section: Section, log: bool = False) -> np.ndarray:
    values = section.values
    if section.quantity.kind != "phase":
        return values
    if values.ndim == 2:
        # It is ψ that is smooth between the grid points, not its phase.
        values = ndimage.zoom(
            values, [-(-400 // count) for count in values.shape], mode="reflect", grid_mode=True
        )
    size = np.abs(values)
    return np.ma.masked_where(size <= FAINT[log] * size.max(), np.angle(values))


def limits(sections: Sequence[Section], log: bool) -> tuple[float, float]:
    """One range of values for sections of one kind."""
    kind = sections[0].quantity.kind
    if kind == "phase":
        return -np.pi, np.pi
    largest = max(map(_peak, sections)) or 1.0
    if kind != "density":
        return -largest, largest
    return LOG_RANGE * largest if log else 0.0, largest


def magnification(section: Section, scale: tuple[float, float]) -> float:
    """The round factor that brings a section into view if it would be too faint on a shared linear scale."""
    if section.quantity.kind == "phase" or scale[0] > 0 or _peak(section) < NOISE["current"] * scale[1]:
        return 1
    room = scale[1] / _peak(section)
    factors = [step * 10**power for power in range(5) for step in (1, 2, 3, 5)]
    return max(factor for factor in factors if factor <= room) if room > 3 else 1


def aspect(section: Section) -> float:
    """Height over width of a map: true to scale unless that would make a sliver."""
    width, height = (np.ptp(points) for points in section.coordinates.values())
    return 1.0 if "t" in section.coordinates else float(np.clip(height / width, 0.25, 2))


def draw_maps(
    axes: Sequence[Any], sections: Sequence[Section], scale: tuple[float, float], log: bool = False
) -> Any:
    """Draw a map into each of the axes, all on one colour scale, and return the last image."""
    matplotlib = load_matplotlib()
    norm = (matplotlib.colors.LogNorm if scale[0] > 0 else matplotlib.colors.Normalize)(*scale)
    for panel, section in zip(axes, sections, strict=True):
        (across, x), (up, y) = section.coordinates.items()
        kind = section.quantity.kind
        draw_contours(panel, section, "white" if kind == "density" else "black")
        if up == "t":
            y, resampled = _evenly_spaced(y, section.values)
            section = replace(section, values=resampled)
        values = shown_values(section, log)
        image = panel.imshow(
            (np.maximum(values, scale[0]) if scale[0] > 0 else values).T,
            cmap=COLOUR_MAPS[kind],
            norm=norm,
            origin="lower",
            extent=(*_edges(x), *_edges(y)),
            aspect="auto",
            interpolation="bilinear" if kind == "phase" else "spline36",
            # Blending colours, not values, keeps the jump from π to −π and the logarithm's tails clean.
            interpolation_stage="rgba" if kind == "phase" or scale[0] > 0 else "data",
        )
        if kind == "phase" and np.ma.is_masked(values) and not np.ma.getmaskarray(values).all():
            # The colour of ±π is nearly white, so an outline tells it from the blank.
            panel.contour(
                np.ma.getmaskarray(values).T,
                [0.5],
                colors="0.5",
                linewidths=0.4,
                origin="lower",
                extent=image.get_extent(),
            )
        panel.set(xlim=_edges(x), ylim=_edges(y))
        panel.set(xlabel=f"${across}$", ylabel=f"${up}$", box_aspect=aspect(section))
        if up == "t":
            panel.set_ylim(y[0], y[-1])
    return image


def _edges(points: np.ndarray) -> tuple[float, float]:
    half = (points[1] - points[0]) / 2
    return points[0] - half, points[-1] + half


def _evenly_spaced(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An image's rows are evenly spaced, but the last interval of a run, or those after a resume, differ."""
    intervals = np.diff(times)
    if np.allclose(intervals, intervals[0], rtol=1e-3, atol=0):
        return times, values
    even = np.linspace(times[0], times[-1], 1000)
    return even, values[:, np.searchsorted(times[:-1] + intervals / 2, even)]


def draw_with_bar(panel: Any, section: Section, log: bool) -> None:
    add_colour_bar(panel, draw_maps([panel], [section], limits([section], log), log), section)
    panel.set_title(f"${section.symbol}$")


def add_colour_bar(panel: Any, image: Any, section: Section, label: str = "") -> None:
    bar = panel.figure.colorbar(image, cax=_bar_axes(panel))
    bar.set_label(label, labelpad=4)
    bar.outline.set_linewidth(0.6)
    bar.ax.yaxis.set_offset_position("left")
    if section.quantity.kind == "phase":
        bar.set_ticks(PHASE_TICKS[0], labels=PHASE_TICKS[1])
    elif image.norm.vmin <= 0:
        bar.locator = load_matplotlib().ticker.MaxNLocator(5, steps=(1, 2, 5, 10))
        bar.formatter.set_useMathText(not 0.01 < image.norm.vmax < 1000)


def _bar_axes(panel: Any) -> Any:
    """Placed in inches, so that bars look alike beside panels of any width."""
    transforms = load_matplotlib().transforms
    inches = panel.figure.dpi_scale_trans + transforms.ScaledTranslation(1, 0, panel.transAxes)
    return panel.inset_axes(
        (0.06, 0, 0.08, 1), transform=transforms.blended_transform_factory(inches, panel.transAxes)
    )


def draw_line(panel: Any, section: Section, log_scale: tuple[float, float] | None = None, **look: Any) -> Any:
    ((name, x),), values = section.coordinates.items(), shown_values(section, bool(log_scale))
    if section.quantity.kind == "phase":
        # Break the line where the phase wraps round.
        jumps = np.flatnonzero(np.ma.filled(np.abs(np.diff(values)) > np.pi, False)) + 1
        x, values = np.insert(x, jumps, x[jumps]), np.insert(np.ma.filled(values, np.nan), jumps, np.nan)
        panel.set_yticks(*PHASE_TICKS)
        panel.set_ylim(-3.5, 3.5)
    if log_scale and section.quantity.kind == "density":
        panel.set(yscale="log", ylim=(log_scale[0], 2 * log_scale[1]))
    panel.set(xlabel=f"${name}$", xlim=(x[0], x[-1]))
    return panel.plot(x, values, **look)[0]


def draw_arrows(panel: Any, across: Section, up: Section) -> None:
    """Lighten a map, and put arrows on it wherever the current in its plane is strong enough to matter."""
    colours = load_matplotlib().colormaps["Oranges"](np.linspace(0, 0.7, 256))
    panel.images[0].set_cmap(load_matplotlib().colors.ListedColormap(colours))
    for contours in panel.collections:
        contours.set_edgecolor("0.3")
    x, y = across.coordinates.values()
    size = np.hypot(across.values, up.values)
    strong = size > 0.08 * size.max()
    if not strong.any():
        return
    gap = max(np.ptp(x), np.ptp(y)) / 32
    steps = [max(1, round(gap / (points[1] - points[0]))) for points in (x, y)]
    peak = np.unravel_index(size.argmax(), size.shape)
    chosen = tuple(slice(index % step, None, step) for index, step in zip(peak, steps, strict=True))
    rows, columns = np.nonzero(strong[chosen])
    arrows = panel.quiver(
        x[chosen[0]][rows],
        y[chosen[1]][columns],
        across.values[chosen][rows, columns],
        up.values[chosen][rows, columns],
        angles="xy",
        scale_units="xy",
        scale=size.max() / (1.5 * gap),
        pivot="middle",
        color="black",
        width=0.004,
    )
    unit = float(f"{size.max():.1g}")
    key = {"labelpos": "W", "labelsep": 0.05, "fontproperties": {"size": 8.5}, "coordinates": "axes"}
    panel.quiverkey(arrows, 0.93, 0.06, unit, rf"$|\,\mathbf{{J}}\,| = {unit:g}$", **key)
