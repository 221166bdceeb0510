import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import minimize_scalar

from nlde_mpi import Equation, Grid, Output, Stationary, StationaryProblem, converge

# Off centre and lopsided, so that each grid leaves the wave at another place.
GUESS = ["(1 + 0.3 * tanh(x)) * exp(-(x - 0.4)^2 / 6 + 0.7i)", 0]


def soler_errors(problem):
    """Of the state and of its mass, against the closed form at its best place and phase."""
    found = problem.solve(quiet=True)
    (x,), frequency = found.coordinates, found.frequency
    decay, ratio = np.sqrt(1 - frequency**2), np.sqrt((1 - frequency) / (1 + frequency))

    def distance(centre):
        slope = ratio * np.tanh(decay * (x - centre))
        wave = (
            np.sqrt(2 * (1 - frequency))
            / np.cosh(decay * (x - centre))
            / (1 - slope**2)
            * [0 * x + 1, 1j * slope]
        )
        overlap = np.vdot(wave, found.psi)
        return np.linalg.norm(found.psi - overlap / abs(overlap) * wave) * np.sqrt(x[1] - x[0])

    best = minimize_scalar(distance, bracket=(0, 1), tol=1e-12)
    return best.fun, abs(found.diagnostics["mass"][0] - 2 * decay / frequency)


@pytest.mark.parametrize(
    ("source", "grid"), {"grid": Grid([(-30, 31)], [75]), "box": Grid([(-9, 10)], [105])}.items()
)
def test_the_error_of_a_solitary_wave_is_that_against_its_closed_form(source, grid):
    problem = StationaryProblem(Equation(1, -1), grid, GUESS, Stationary(0.8))
    found = converge(problem, 1e-6, quiet=True)
    assert found.errors.dominant == source and found.is_met
    total = found.errors.total
    assert (total.field, total.diagnostics["mass"]) == pytest.approx(soler_errors(problem), rel=0.1)
    assert max(soler_errors(found.simulation)) < 1e-6


@pytest.mark.mpi
def test_a_degenerate_level_is_judged_whole():
    oscillator = Equation(1, components=4, P="0.5 * x")
    grid = Grid([(-9, 10), (0, 0.5)], [18, 4])
    problem = StationaryProblem(oscillator, grid, None, Stationary(1.4, levels=1), Output(periodic_axes="xy"))
    errors = converge(problem, comm=MPI.COMM_WORLD, quiet=True).errors
    assert errors.dominant == "grid" and not errors.total.caveat and errors.total.field < 0.01
    true_error = abs(errors.values["frequency[1]"] - np.sqrt(2))
    assert errors.total.diagnostics["frequency[1]"] == pytest.approx(true_error, rel=0.05)
