"""The levels of linear equations, against closed forms and a dense matrix."""

import numpy as np
import pytest
from mpi4py import MPI

import nlde_mpi as nlde


def levels(equation, grid, frequency, count, **options):
    wanted = nlde.Stationary(frequency, levels=count)
    return nlde.StationaryProblem(equation, grid, None, wanted).solve(quiet=True, **options)


def sound(found):
    return found.diagnostics["frequency"][[not mark for mark in found.marks]]


def test_the_wall_has_its_levels_and_those_of_the_edge_are_marked():
    wall = nlde.Equation(1, rest_mass=0, S="1.5 * tanh(x / 2)")
    found = levels(wall, nlde.Grid([(-24, 25)], [245]), 0.0, 7)
    np.testing.assert_allclose(sound(found), [-(2**0.5), -(1.25**0.5), 0, 1.25**0.5, 2**0.5], atol=5e-7)
    assert {mark.split(" and ")[0] for mark in found.marks} == {"", "edge"}
    assert any("state of the box" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("frequency", "count", "exact"), [(1.7, 5, [2, 3, 4]), (-1.3, 4, [-3, -2, -1])], ids=["above", "below"]
)
def test_the_oscillator_has_its_levels(frequency, count, exact):
    found = levels(nlde.Equation(1, P="0.5 * x"), nlde.Grid([(-13, 14)], [135]), frequency, count)
    squares = sound(found) * np.abs(sound(found))
    assert all(np.abs(squares - each).min() < 1e-9 for each in exact)
    np.testing.assert_allclose(squares, squares.round(), atol=1e-9)


def dense_levels(grid, potential, epsilon):
    derivatives = [
        np.fft.ifft(2 * np.pi * np.fft.fftfreq(n, h)[:, None] * np.fft.fft(np.eye(n), axis=0), axis=0)
        for n, h in zip(grid.points, grid.spacing, strict=True)
    ]
    px, py = np.kron(derivatives[0], np.eye(grid.points[1])), np.kron(np.eye(grid.points[0]), derivatives[1])
    x, y = np.ix_(
        *(a + h * np.arange(n) for (a, _), h, n in zip(grid.box, grid.spacing, grid.points, strict=True))
    )
    v, rest, lower = (
        np.diag(potential(x, y).ravel()),
        np.eye(grid.size) / epsilon**2,
        (px + 1j * py) / epsilon,
    )
    return epsilon**2 * np.linalg.eigvalsh(np.block([[v + rest, lower.conj().T], [lower, v - rest]]))


@pytest.mark.mpi
def test_levels_in_a_well_equal_those_of_the_dense_matrix_on_any_ranks():
    def well(x, y):
        return -2.5 * np.exp(-((x - 0.3) ** 2) / 4 - (y + 0.2 * x) ** 2 / 3)

    problem = nlde.Equation(0.5, V=well), nlde.Grid([(-6, 7), (-6, 6)], [21, 19]), 0.6, 3
    exact = dense_levels(problem[1], well, 0.5)
    shared, alone = levels(*problem), levels(*problem, comm=MPI.COMM_SELF)
    nearest = np.sort(exact[np.argsort(np.abs(exact - 0.6))[:3]])
    np.testing.assert_allclose(shared.diagnostics["frequency"], nearest, atol=1e-10)
    for ours, whole in zip(shared.states, alone.states, strict=True):
        np.testing.assert_allclose(ours, whole[(slice(None), *shared.slices)], rtol=0, atol=1e-7)


def test_degenerate_levels_come_with_orthogonal_states():
    # With four components, each level of the well is there for both spins.
    grid, well = nlde.Grid([(-20, 21)], [135]), "-1.2 * exp(-(x - 0.3)^2 / 6)"
    single = levels(nlde.Equation(1, V=well), grid, 0.0, 2).diagnostics["frequency"]
    found = levels(nlde.Equation(1, V=well, components=4), grid, 0.0, 4)
    np.testing.assert_allclose(found.diagnostics["frequency"], np.repeat(single, 2), atol=1e-10)
    states = np.reshape(found.states, (4, -1))
    np.testing.assert_allclose(states.conj() @ states.T * grid.cell_volume, np.eye(4), atol=1e-9)
    assert not found.warnings


@pytest.mark.parametrize(("end", "points", "count"), [(20, 256, 2), (20, 256, 1), (11, 135, 2)])
def test_the_zero_mode_of_a_wall_is_parted_from_that_of_the_edge(end, points, count):
    grid = nlde.Grid([(-end, end)], [points])
    found = levels(nlde.Equation(1, rest_mass=0, S="tanh(x)"), grid, 0.0, count)
    assert sorted(map(bool, found.marks)) == [False, True][:count]
    exact = 0.5 / np.cosh(grid.coordinates(0))
    np.testing.assert_allclose(np.abs(found.psi), [exact, exact], atol=2 / np.cosh(end))


@pytest.mark.parametrize("wanted", [{"binding_energy": 0}, {"frequency": 0.5}], ids=["near", "from afar"])
def test_a_small_epsilon_gives_the_levels_of_the_schroedinger_equation(wanted):
    trap, grid = nlde.Equation(1e-6, V="x^2 / 2"), nlde.Grid([(-8, 9)], [75])
    found = nlde.StationaryProblem(trap, grid, None, nlde.Stationary(levels=4, **wanted)).solve(quiet=True)
    np.testing.assert_allclose(found.diagnostics["binding_energy"], [0.5, 1.5, 2.5, 3.5], atol=1e-9)


def test_many_levels_take_few_round_trips_each():
    found = levels(nlde.Equation(1, P="0.5 * x"), nlde.Grid([(-14, 15)], [625]), 0.1, 30)
    squares = sound(found) ** 2
    np.testing.assert_allclose(squares, squares.round(), atol=1e-9)
    assert set(squares.round()) >= set(range(1, 13)) and found.round_trips < 300 * 30


def test_a_landau_level_is_found_within_its_cluster():
    field = nlde.Equation(1, rest_mass=0, A=["-y / 2", "x / 2"])
    found = levels(field, nlde.Grid([(-6, 6.5), (-6.5, 6)], [27, 25]), 1.41, 2)
    np.testing.assert_allclose(found.diagnostics["frequency"], 2**0.5, atol=2e-6)


@pytest.mark.mpi
def test_a_grid_with_few_points_gives_all_its_levels_on_any_ranks():
    def well(x, y):
        return -np.exp(-((x - 0.3) ** 2) - (y + 0.2 * x) ** 2)

    grid = nlde.Grid([(-3, 4), (-3, 3)], [5, 5])
    found = levels(nlde.Equation(0.5, V=well), grid, 0.6, 50)
    np.testing.assert_allclose(found.diagnostics["frequency"], dense_levels(grid, well, 0.5), atol=1e-6)
