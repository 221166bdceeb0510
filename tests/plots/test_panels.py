"""Sections are drawn, and the pixels are looked up at known coordinates."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.testing import assert_allclose

from nlde_mpi.plots.panels import draw_arrows, draw_maps, limits, shown_values, without_noise
from nlde_mpi.plots.quantities import Quantity
from nlde_mpi.plots.sections import Section
from nlde_mpi.plots.style import styled_figure

X, Y = np.linspace(-6, 8, 57), np.linspace(1, 9, 21)
BLOB = np.exp(-((X[:, None] - 2.5) ** 2) - (Y - 3) ** 2)


def section(values, kind="density", **coordinates):
    return Section(Quantity(kind, "f", kind, None), values, coordinates or {"x": X, "y": Y}, "f")


def colours_at(drawn, points, log=False):
    with styled_figure(4) as figure:
        panel = figure.subplots()
        draw_maps([panel], [drawn], limits([drawn], log))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        columns, rows = panel.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][rows, columns] / 255


@pytest.mark.parametrize(("log", "at_one"), [(False, np.exp(-1)), (True, 1 - 1 / np.log(1e6))])
def test_a_map_has_the_right_colour_at_the_right_place(log, at_one):
    seen = colours_at(section(BLOB), [(2.5, 3), (3.5, 3), (-2.5, 7)], log)
    assert_allclose(seen, colormaps["inferno"]([1.0, at_one, 0.0]), atol=0.04)


def test_a_phase_is_drawn_only_where_there_is_a_field():
    seen = colours_at(
        section(BLOB * np.exp(1j * (X[:, None] - 3.5)), "phase"), [(2.5, 3), (3.5, 3), (-2.5, 7)]
    )
    assert_allclose(seen, [*colormaps["twilight"]([0.5 - 1 / (2 * np.pi), 0.5]), (1, 1, 1, 1)], atol=0.04)


def test_unevenly_spaced_times_are_drawn_where_they_belong():
    times = np.array([0, 0.1, 0.2, 2.0])
    seen = colours_at(
        section(np.ones((57, 1)) * [0, 0, 1, 0.5], x=X, t=times), [(0, 0.05), (0, 0.5), (0, 1.5)]
    )
    assert_allclose(seen, colormaps["inferno"]([0.0, 1.0, 0.5]), atol=0.04)


def test_arrows_sit_on_the_current_and_point_along_it():
    with styled_figure(4) as figure:
        panel = figure.subplots()
        draw_maps([panel], [section(BLOB)], (0, 1))
        draw_arrows(panel, section(BLOB, "current"), section(-2 * BLOB, "current"))
    (arrows,) = panel.collections
    assert_allclose(arrows.U, np.exp(-((arrows.X - 2.5) ** 2) - (arrows.Y - 3) ** 2))
    assert_allclose(arrows.V, -2 * arrows.U)


def test_noise_is_left_out_but_a_small_component_is_not():
    sections = [section(BLOB), section(1e-6 * BLOB), section(1e-20 * BLOB), section(1e-16 * BLOB, "current")]
    assert [one.values.max() for one in without_noise(sections)] == [1, 1e-6]


@pytest.mark.parametrize("log", [False, True])
def test_a_phase_is_drawn_wherever_its_density_differs_from_the_darkest_colour(log):
    line = BLOB[:, 5]
    low, high = limits([section(line**2, x=X)], log)
    share = np.log(line**2 / low) / np.log(high / low) if log else line**2 / high
    is_blank = shown_values(section(line + 0j, "phase", x=X), log).mask
    assert is_blank.any() and not is_blank[share > 1 / 256].any()
