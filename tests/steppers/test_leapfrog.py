"""The stability limits of the three-level schemes, by experiment."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference import every_term

from nlde_mpi import Noise, RunError

EPSILON, SCALAR, VECTOR = 0.5, 0.9, 0.4


def noisy(method, dimension, step, count, **potentials):
    """Linear, with constant coefficients and every mode present: von Neumann's limit is sharp here."""
    problem = every_term(dimension, 4, (48, 8, 4)[:dimension])
    problem = replace(problem, epsilon=EPSILON, lambda1=0, lambda2=0, **({"V": "0", "A": ()} | potentials))
    return replace(problem.simulation(method, step, count * step), initial=Noise(seed=1, mass=1))


def limit(method, dimension):
    derivative = math.hypot(*(48 / 11, 8 / 8.5, 4 / 9)[:dimension]) / EPSILON
    return {"lffd": 1 / math.hypot(EPSILON**-2, derivative), "sifd1": 1 / derivative}[method]


def assert_stable(simulation):
    result = simulation.run(quiet=True)
    # Near the limit the mass swings widely, but it must not grow.
    early, late = np.array_split(result.diagnostics["mass"], 2)
    assert late.max() < 1.3 * early.max()
    assert not any("stability" in warning for warning in result.warnings)


def assert_warned_then_unstable(simulation, capsys):
    with pytest.raises(RunError, match="blew up"):
        simulation.run()
    assert f"past the stability limit of {simulation.time.method}" in "".join(capsys.readouterr())


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_lffd_limit_is_sharp(dimension, capsys):
    step = limit("lffd", dimension)
    assert_stable(noisy("lffd", dimension, 0.98 * step, 500))
    assert_warned_then_unstable(noisy("lffd", dimension, 1.02 * step, 500), capsys)


def test_lffd_limit_counts_the_potentials(capsys):
    potentials = {"V": str(SCALAR), "A": (str(VECTOR),)}
    step = 1 / (SCALAR + math.hypot(EPSILON**-2, 48 / 11 / EPSILON + VECTOR))
    assert_stable(noisy("lffd", 1, 0.98 * step, 500, **potentials))
    assert_warned_then_unstable(noisy("lffd", 1, 1.02 * step, 500, **potentials), capsys)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_sifd1_limit(dimension, capsys):
    step = limit("sifd1", dimension)
    assert_stable(noisy("sifd1", dimension, 0.98 * step, 500))
    assert_warned_then_unstable(noisy("sifd1", dimension, 1.02 * step, 500), capsys)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_sifd2_is_limited_by_the_potentials_alone(dimension, capsys):
    assert_stable(noisy("sifd2", dimension, 20 * limit("lffd", dimension), 500))
    assert_stable(noisy("sifd2", dimension, 0.98 / 40, 500, V="40"))
    assert_warned_then_unstable(noisy("sifd2", dimension, 1.05 / 40, 500, V="40"), capsys)
