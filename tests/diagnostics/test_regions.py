import math

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import erf
from scipy.stats import ncx2

import nlde_mpi as nlde


def masses(grid, psi, regions, end=0.0):
    simulation = nlde.Simulation(
        nlde.Equation(1), grid, psi, nlde.Time("tsfp", 0.1, end), nlde.Output(regions=regions)
    )
    series = simulation.run(quiet=True).diagnostics
    return {name: series[f"mass_in_{name}"][-1] for name in regions}


def between(a, b, centre=0.0):
    """The mass of exp(−(x − centre)²)/√π."""
    return (erf(b - centre) - erf(a - centre)) / 2


LINE = {
    "x > 0.13": between(0.13, 9),
    "0.13 >= x": between(-9, 0.13),
    "heaviside(x - 0.13)": between(0.13, 9),
    "sign(x - 0.13)": between(0.13, 9) - between(-9, 0.13),
    "where(x < 0.4, 2, 3)": 3 - between(-9, 0.4),
    "0.31 < x < 0.36": between(0.31, 0.36),
    "(x > 0.31) * (x < 0.36)": between(0.31, 0.36),
    "abs(x - 0.5) < 0.02": between(0.48, 0.52),
    "abs(x - 0.5) > 0.02": 1 - between(0.48, 0.52),
    "x < 0.31 or x > 0.36": 1 - between(0.31, 0.36),
    "not x > 0.7": between(-9, 0.7),
    "x > 0.3 and x > 0.35": between(0.35, 9),
    "x > 0.3 and x < 0.25": 0,
    "x * (x > 0.2)": math.exp(-0.04) / (2 * math.sqrt(math.pi)),
}


@pytest.mark.parametrize("condition", LINE)
def test_conditions_on_a_line_converge_at_high_order(condition):
    coarse, fine = (
        masses(nlde.Grid([(-7, 8)], [n]), ["exp(-x^2 / 2) / pi^0.25", 0], {"a": condition})["a"]
        - LINE[condition]
        for n in (75, 225)
    )
    assert abs(coarse) < 3e-4
    assert abs(fine) < 3e-4 / 3**4


def check_shapes():
    psi = ["exp(-((x - 0.3)^2 + y^2) / 2) / sqrt(pi)", 0]
    regions = {
        "disc": "x^2 + y^2 < 1",
        "corner": "x > 0 and y < 0.4",
        "slanted": "3*x + 4*y > 2",
        "function": lambda x, y: (np.hypot(x, y) < 1) & ~(y <= 0),
    }
    disc = ncx2.cdf(2, 2, 2 * 0.3**2)
    right = [disc, between(0, 9, 0.3) * between(-9, 0.4), between(0.4, 9, 0.18), disc / 2]
    found = masses(nlde.Grid([(-7, 8), (-6, 6.5)], [61, 55]), psi, regions)
    assert list(found.values()) == pytest.approx(right, abs=5e-4)


def test_discs_corners_and_callables():
    check_shapes()


@pytest.mark.mpi
def test_shapes_on_many_ranks():
    assert MPI.COMM_WORLD.size > 1
    check_shapes()


def test_the_edge_of_the_box_bounds_a_region_of_a_periodic_field():
    psi = ["1 + 0.5 * exp(2i * pi * x / 10)", 0]
    right = (
        1.25 * 4.9 - math.sin(2 * math.pi * 0.11) * 10 / (2 * math.pi) + math.sin(1.2 * math.pi) * 5 / math.pi
    )
    assert masses(nlde.Grid([(-4, 6)], [45]), psi, {"a": "x > 1.1"})["a"] == pytest.approx(right, abs=1e-4)


def test_a_moving_region():
    grid, regions = nlde.Grid([(-4, 6)], [45]), {"a": "1 < x < 1.5 + t"}
    assert masses(grid, [1, 0], regions, end=0.3)["a"] == pytest.approx(0.8, abs=3e-3)
