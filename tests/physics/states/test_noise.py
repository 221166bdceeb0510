import numpy as np
from scipy.stats import kstest
from state_support import filled

from nlde_mpi.grid import Grid
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states import Noise

GRID = Grid([[0, 1], [0, 2]], [301, 250])


def noise(seed):
    return filled(Noise(seed, amplitude=3), Equation(1, components=2), GRID)


def test_parts_are_gaussian_with_the_given_mean_square():
    assert kstest(noise(0).view(float).ravel() * np.sqrt(2) / 3, "norm").pvalue > 1e-3


def test_a_seed_repeats_and_nothing_is_correlated():
    first = noise(1)
    assert np.array_equal(first, noise(1))
    for other in (noise(2), first.conj(), *(np.roll(first, 1, axis) for axis in range(3))):
        assert abs(np.vdot(first, other) / np.vdot(first, first)) < 5 / np.sqrt(first.size)
