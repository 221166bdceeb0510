import numpy as np
import pytest
from mpi4py import MPI

from nlde_mpi.grid import Grid
from nlde_mpi.parallel.block import Distributed
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.process_grid import Parallel
from nlde_mpi.parallel.resample import resample, resample_distributed

BOX = [[-1, 2], [0, 5], [-3, 1]]
CASES = {
    "unchanged": (Grid(BOX, [6, 5, 7]), Grid(BOX, [6, 5, 7]), ()),
    "finer": (Grid(BOX, [6, 5, 4]), Grid(BOX, [9, 12, 7]), ()),
    "coarser": (Grid(BOX, [13, 10, 16]), Grid(BOX, [5, 4, 6]), ()),
    "one axis only": (Grid(BOX, [6, 5, 7]), Grid(BOX, [6, 8, 7]), ()),
    "shorter than the ranks": (Grid(BOX, [2, 3, 2]), Grid(BOX, [7, 5, 6]), ()),
    "shifted": (Grid(BOX, [6, 5, 8]), Grid(BOX, [6, 7, 8]), (0.3, -7.1, 1.0)),
    "other boxes": (Grid(BOX, [6, 9, 8]), Grid([[-2, 4], [1, 3.3], [-1, 3]], [11, 5, 6]), (0.1, 0.0, 0.2)),
    "plane": (Grid(BOX[:2], [3, 8]), Grid([[-1, 2], [-1.1, 7]], [10, 7]), (0.4, 0.0)),
}


def random_values(shape):
    generator = np.random.default_rng(4)
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def interpolant(values, source, target, shift):
    """The Fourier series summed term by term."""
    for axis, count in enumerate(source.points):
        start, end = source.box[axis]
        places = target.coordinates(axis) - (shift[axis] if shift else 0)
        distances = places[:, None] - source.coordinates(axis)
        modes = range(count // 2 - count + 1, count // 2 + 1)
        weights = sum(np.exp(2j * np.pi * mode * distances / (end - start)) for mode in modes) / count
        if source.lengths[axis] != target.lengths[axis]:
            weights[(places < start) | (places >= end)] = 0
        values = np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)
    return values


def assert_resamples(source, target, shift, comm, parallel=None):
    values = random_values(source.points)
    decomposition = Decomposition(target, comm, parallel)
    result = resample(values.__getitem__, source, decomposition, shift)
    decomposition.close()
    expected = interpolant(values, source, target, shift)[decomposition.physical.slices]
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_samples_the_trigonometric_interpolant(name):
    assert_resamples(*CASES[name], MPI.COMM_SELF)


@pytest.mark.parametrize("target", [Grid([[0, 3]], [25]), Grid([[-2, 5]], [14]), Grid([[1, 2]], [9])])
def test_one_dimension(target):
    assert_resamples(Grid([[0, 3]], [12]), target, (), MPI.COMM_SELF)


def process_grids():
    size = MPI.COMM_WORLD.size
    return [Parallel([rows, size // rows]) for rows in range(1, size + 1) if size % rows == 0]


@pytest.mark.mpi
@pytest.mark.parametrize("name", CASES)
def test_every_process_grid_gives_the_interpolant(name):
    for parallel in process_grids() if CASES[name][0].dimension == 3 else [None]:
        assert_resamples(*CASES[name], MPI.COMM_WORLD, parallel)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["unchanged", "finer", "coarser"])
def test_field_in_memory_moves_between_any_two_process_grids(name):
    source, target, _ = CASES[name]
    psi = random_values((2, *source.points))
    expected = np.array([interpolant(component, source, target, ()) for component in psi])
    for old, new in zip(process_grids(), np.roll(process_grids(), 1), strict=True):
        before, after = Decomposition(source, MPI.COMM_WORLD, old), Decomposition(target, MPI.COMM_WORLD, new)
        field = Distributed(psi[(..., *before.physical.slices)], before.physical)
        result = resample_distributed(field, after)
        before.close()
        after.close()
        np.testing.assert_allclose(result.values, expected[(..., *result.block.slices)], rtol=0, atol=1e-12)
