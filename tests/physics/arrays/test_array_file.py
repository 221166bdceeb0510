import re

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from support import SMALL_CASE, write_case

from nlde_mpi import load_case
from nlde_mpi.errors import InputError
from nlde_mpi.grid import Grid
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.arrays import ArrayFile

COARSE = Grid([[0, 2 * np.pi], [-np.pi, np.pi]], [7, 6])
FINE = Grid(COARSE.box, [12, 15])


def ripples(grid):
    x, y = np.ix_(grid.coordinates(0), grid.coordinates(1))
    return np.sin(2 * x + y) + np.cos(3 * y) + 0.5


def sampled(array, grid, comm=MPI.COMM_SELF):
    decomposition = Decomposition(grid, comm)
    try:
        return array.sample(decomposition), decomposition.physical.slices
    finally:
        decomposition.close()


def write_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)
    return path


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda values: values.astype(">f8")])
def test_npy_on_the_same_grid_is_taken_as_it_is(tmp_path, layout):
    np.save(tmp_path / "v.npy", layout(ripples(FINE)))
    assert np.array_equal(sampled(ArrayFile(tmp_path / "v.npy"), FINE)[0], ripples(FINE))


def test_the_only_dataset_is_found_and_resampled_to_real_values(tmp_path):
    values, _ = sampled(ArrayFile(write_hdf5(tmp_path / "v.h5", well=ripples(COARSE))), FINE)
    assert values.dtype == float
    np.testing.assert_allclose(values, ripples(FINE), atol=1e-13)


def test_the_box_comes_from_the_key_or_else_from_coordinates(tmp_path):
    moved = Grid([[1, 1 + 2 * np.pi], [0, 2 * np.pi]], [7, 6])
    axes = {"x": moved.coordinates(0), "y": moved.coordinates(1)}
    path = write_hdf5(tmp_path / "v.h5", moved=ripples(moved), coarse=ripples(COARSE), **axes)
    for array in (ArrayFile(path, "moved"), ArrayFile(path, "coarse", COARSE.box)):
        np.testing.assert_allclose(sampled(array, FINE)[0], ripples(FINE), atol=1e-13)


def test_digest_follows_the_values_and_not_the_file(tmp_path):
    values = ripples(COARSE)
    np.save(tmp_path / "v.npy", values)
    digest = ArrayFile(tmp_path / "v.npy").digest()
    assert ArrayFile(write_hdf5(tmp_path / "v.h5", v=values)).digest() == digest
    values[-1, -1] += 1e-12
    assert ArrayFile(write_hdf5(tmp_path / "v.h5", v=values)).digest() != digest


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones((4, 4), complex), "must hold real numbers"),
        (np.full((4, 4), "a"), "must hold real numbers"),
        (np.ones(4), r"shape \(Nx, Ny\), not \(4,\)"),
        (np.ones((4, 1)), "must hold an array of shape"),
        (np.full((4, 4), None), "Cannot read"),
    ],
)
def test_unfit_arrays_are_refused(tmp_path, values, message):
    np.save(tmp_path / "v.npy", values)
    with pytest.raises(InputError, match=message):
        ArrayFile(tmp_path / "v.npy").check(FINE)


def test_unfit_files_are_refused(tmp_path):
    (tmp_path / "v.csv").write_bytes(bytes(range(256)))
    np.save(tmp_path / "v.npy", ripples(FINE))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "v.npy").read_bytes()[:-9])
    two = write_hdf5(tmp_path / "two.h5", well=ripples(FINE), wall=ripples(FINE))
    uneven = write_hdf5(tmp_path / "uneven.h5", v=np.ones((3, 2)), x=[0, 1, 3], y=[0, 1])
    for array, message in [
        (ArrayFile(tmp_path / "absent.npy"), "There is no file"),
        (ArrayFile(tmp_path / "v.csv"), "neither an HDF5 file nor"),
        (ArrayFile(tmp_path / "cut.npy"), "Cannot read"),
        (ArrayFile(tmp_path / "v.npy", "v"), "has no datasets"),
        (ArrayFile(tmp_path / "v.npy", box=[[0, 1]]), "one entry per axis"),
        (ArrayFile(two), "wall, well"),
        (ArrayFile(two, "wel"), "Did you mean 'well'"),
        (ArrayFile(uneven), "equal steps"),
    ]:
        with pytest.raises(InputError, match=message):
            array.check(FINE)


@pytest.mark.mpi
@pytest.mark.parametrize("source", [FINE, Grid(COARSE.box, [5, 8])])
def test_ranks_read_their_own_blocks(tmp_path, source):
    values, slices = sampled(
        ArrayFile(write_hdf5(tmp_path / "v.h5", v=ripples(source))), FINE, MPI.COMM_WORLD
    )
    np.testing.assert_allclose(values, ripples(FINE)[slices], atol=1e-13)


@pytest.mark.mpi
def test_a_nan_in_one_block_is_reported_on_every_rank(tmp_path):
    values = ripples(COARSE)
    values[6, 2] = np.nan
    np.save(tmp_path / "v.npy", values)
    with pytest.raises(InputError, match=r"not finite at index \[6, 2\]"):
        sampled(ArrayFile(tmp_path / "v.npy"), FINE, MPI.COMM_WORLD)


def test_a_case_with_array_potentials_runs_like_its_formulas_and_notices_a_changed_file(tmp_path):
    formula = "0.3 * cos(pi * x / 4)"
    case = write_case(tmp_path)
    expected = load_case(case, [f'equation.V="{formula}"', f'equation.A=[0, "{formula}"]']).run(quiet=True)
    values = 0.3 * np.cos(np.pi * np.linspace(-8, 8, 9, endpoint=False) / 4)[:, None] * np.ones(3)
    np.save(tmp_path / "v.npy", values)
    potentials = 'V = { path = "v.npy" }\nA = [0, { path = "v.npy" }]'
    simulation = load_case(write_case(tmp_path, re.sub("V = .*", potentials, SMALL_CASE)))
    np.testing.assert_allclose(simulation.run(tmp_path / "run", quiet=True).psi, expected.psi, atol=1e-13)

    assert simulation.run(tmp_path / "run", resume=True, quiet=True).finished
    np.save(tmp_path / "v.npy", 2 * values)
    with pytest.raises(InputError, match=r"equation\.V"):
        load_case(case).run(tmp_path / "run", resume=True, quiet=True)
