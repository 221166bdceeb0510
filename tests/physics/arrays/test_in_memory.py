"""NumPy arrays, xarray objects, results and stored frames as potentials and initial states."""

import pickle
from dataclasses import replace

import numpy as np
import pandas
import pytest
import xarray
from mpi4py import MPI
from state_support import filled, mesh_of

from nlde_mpi import (
    ArrayData,
    Disorder,
    Equation,
    FieldData,
    Grid,
    InputError,
    Output,
    Parallel,
    Simulation,
    Time,
    WavePacket,
    open_run,
    sweep,
)
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.inputs import accounts, gathered

PLANE = Grid([(-9.3, 10.1), (-8, 7.7)], [51, 45])
OTHER = Grid([(-12, 11), (-9, 10)], [55, 49])
STEP, START = Time("tsfp", 0.01, 0.01), Time("tsfp", 0.01, 0)
WORLD = MPI.COMM_WORLD


def spinor(x, y):
    bump = np.exp(-((x - 1.5) ** 2) / 2 - (y + 0.5) ** 2 / 2)
    return np.array([bump * np.exp(1j * x), (0.3 + 0.4j) * bump * (x - y)])


def labelled(values, grid):
    axes = {"x": grid.coordinates(0), "y": grid.coordinates(1)}
    return xarray.DataArray(values, axes, ["component", "x", "y"][-values.ndim :])


def start_of(initial, grid=PLANE, comm=WORLD):
    problem = Simulation(Equation(1), grid, initial, START)
    return comm.allreduce(filled(problem.initial, problem.equation, grid, comm))


def potential(values, grid=PLANE, comm=WORLD):
    decomposition, whole = Decomposition(grid, comm), np.zeros(grid.points)
    try:
        whole[decomposition.physical.slices] = Equation(1, V=values).V.source.sample(decomposition)
    finally:
        decomposition.close()
    return comm.allreduce(whole)


PSI = spinor(*mesh_of(PLANE))


@pytest.mark.mpi
def test_whole_arrays_as_initial_states():
    elsewhere = labelled(spinor(*mesh_of(OTHER)), OTHER)
    for same in (
        PSI,
        np.moveaxis(PSI, 0, -1),
        list(PSI),
        labelled(PSI, PLANE).transpose("y", "component", "x"),
    ):
        assert np.array_equal(start_of(same), PSI)
    in_time = xarray.concat([0 * elsewhere, elsewhere], pandas.Index([0, 0.5], name="time"))
    for resampled in (
        elsewhere,
        xarray.Dataset({"psi": elsewhere, "density": abs(elsewhere[0])}),
        FieldData(elsewhere.values, box=OTHER.box),
        FieldData(in_time, time="last"),
        [elsewhere[0], lambda x, y: spinor(x, y)[1]],
    ):
        np.testing.assert_allclose(start_of(resampled), PSI, atol=1e-9)
    with pytest.raises(InputError, match="time axis with 2 times"):
        start_of(in_time)


@pytest.mark.mpi
def test_whole_arrays_as_potentials():
    (x, y), well = mesh_of(PLANE), PSI[1].real
    elsewhere = spinor(*mesh_of(OTHER))[1].real
    table = pandas.DataFrame(elsewhere, OTHER.coordinates(0), OTHER.coordinates(1))
    both = xarray.Dataset({"psi": labelled(PSI[0].real, PLANE), "V": labelled(well, PLANE)})
    for same in (
        well,
        labelled(elsewhere, OTHER).T,
        ArrayData(elsewhere.T, box=OTHER.box, axes="yx"),
        table,
        both,
    ):
        np.testing.assert_allclose(potential(same), well, atol=1e-9)
    meshes = dict(zip("xy", np.broadcast_arrays(*mesh_of(OTHER)), strict=True))
    unnamed = xarray.DataArray(
        elsewhere.T, {name: (["j", "i"], mesh.T) for name, mesh in meshes.items()}, ["j", "i"]
    )
    np.testing.assert_allclose(potential(unnamed), well, atol=1e-9)
    for along_y in y**2, xarray.DataArray(y[0] ** 2, {"y": y[0]}):
        assert np.array_equal(potential(along_y), y**2 + 0 * x)
    for unfit, message in [
        (PSI[0], "equation.V: It must hold real numbers"),
        (well[0], r"shape \(Nx, Ny\), not \(45,\)"),
        (np.ma.masked_greater(well, 0.1), "not finite"),
        (well.tolist(), "a NumPy array or an xarray object"),
    ]:
        with pytest.raises(InputError, match=message):
            potential(unfit)


@pytest.mark.mpi
def test_a_result_starts_and_bends_another_run_on_the_ranks_that_hold_it():
    result = Simulation(Equation(1), PLANE, PSI, START).run(quiet=True)
    density, dataset = (np.abs(PSI) ** 2).sum(axis=0), result.to_xarray()
    for same in result, result.psi, dataset, dataset["psi"], list(result.psi):
        np.testing.assert_allclose(start_of(same), PSI, atol=1e-14)
    np.testing.assert_allclose(start_of(result, OTHER), spinor(*mesh_of(OTHER)), atol=1e-9)
    for same in result, result.density, dataset["density"].T:
        np.testing.assert_allclose(potential(same), density, atol=1e-14)

    problem = Simulation(Equation(1, V=-result.density), PLANE, FieldData(result, amplitude=2), STEP)
    expected = Simulation(Equation(1, V=-density), PLANE, 2 * PSI, STEP).run(quiet=True)
    assert problem.run(quiet=True).warnings == expected.warnings == ()
    assert (
        f"values from {-density.max():.4g} to"
        in accounts(problem.equation, None, PLANE, WORLD, with_range=True)[0]
    )
    equation, initial = gathered(problem.equation, problem.initial, PLANE, WORLD)
    alone = replace(problem, equation=equation, initial=initial).run(comm=MPI.COMM_SELF, quiet=True)
    np.testing.assert_allclose(alone.psi[(..., *expected.slices)], expected.psi, atol=1e-13)
    finer = Grid(PLANE.box, [60, 50])
    np.testing.assert_allclose(
        start_of(FieldData(result.psi).pinned(PLANE, 2), finer), spinor(*mesh_of(finer)), atol=1e-9
    )


@pytest.mark.mpi
def test_blocks_in_pencils_and_on_a_line():
    ranks = (2, 2) if WORLD.size == 4 else (1, WORLD.size)
    for grid, parallel in (Grid([(0, 1)] * 3, [7, 9, 5]), Parallel(ranks)), (Grid([(0, 1)], [9]), Parallel()):
        psi = np.random.default_rng(1).normal(size=(4, *grid.points))
        result = Simulation(Equation(1), grid, psi, START, parallel=parallel).run(quiet=True)
        for initial in result, result.psi:
            again = Simulation(Equation(1, components=4, V=result.density), grid, initial, START).run(
                quiet=True
            )
            np.testing.assert_allclose(again.psi, psi[(..., *again.slices)], atol=1e-14)


@pytest.mark.mpi(min_size=2)
def test_what_differs_between_ranks_or_may_be_a_block_is_refused():
    result = Simulation(Equation(1), PLANE, PSI, START).run(quiet=True)
    with pytest.raises(InputError, match="differs between the ranks"):
        potential(np.random.default_rng(WORLD.rank).normal(size=PLANE.points))
    with pytest.raises(InputError, match="only a part of the result"):
        start_of(result, comm=MPI.COMM_SELF)
    with pytest.raises(InputError, match="may be each rank's block"):
        potential(np.ones((24 // WORLD.size, 5)), Grid(PLANE.box, [24, 5]))


@pytest.mark.mpi
def test_a_resume_notices_other_values_but_not_other_blocks(mpi_tmp_path):
    result, density = Simulation(Equation(1), PLANE, PSI, START).run(quiet=True), (abs(PSI) ** 2).sum(axis=0)
    Simulation(Equation(1, V=result), PLANE, result, STEP).run(mpi_tmp_path, quiet=True)
    longer = Simulation(Equation(1, V=density), PLANE, PSI, Time("tsfp", 0.01, 0.02))
    assert longer.run(mpi_tmp_path, resume=True, quiet=True).step == 2
    moved = np.roll(density, 1, axis=1)
    for changes, key in (
        ({"equation": Equation(1, V=moved)}, "equation.V"),
        ({"initial": 1j * PSI}, "initial"),
    ):
        with pytest.raises(InputError, match=f"{key} has other values"):
            replace(longer, **changes).run(mpi_tmp_path, resume=True, quiet=True)


def test_an_array_that_is_filled_again_leaves_the_problem_as_it_was():
    values = np.ones(PLANE.points)
    equation = Equation(1, V=values)
    values[...] = 2
    assert (potential(equation.V, comm=MPI.COMM_SELF) == 1).all()


def test_stored_frames_serve_too_and_their_datasets_pickle(tmp_path):
    first = Simulation(
        Equation(1), PLANE, WavePacket(), Time("tsfp", 0.01, 0.02), Output(snapshot_every=0.01)
    )
    result, run = first.run(tmp_path, quiet=True), open_run(tmp_path)
    for same in run, run[-1], run[-1].psi, FieldData(run.to_xarray(), time=0.02):
        np.testing.assert_allclose(
            start_of(same, OTHER, MPI.COMM_SELF), start_of(result, OTHER, MPI.COMM_SELF)
        )
    for same in run[-1], run[-1].density:
        np.testing.assert_allclose(potential(same, comm=MPI.COMM_SELF), result.density, atol=1e-15)
    held_open = type(run[-1])(run[-1].path, hold_open=True)
    for source in run, held_open:
        pickled = pickle.dumps(source.to_xarray())
        assert len(pickled) < result.psi.nbytes
        xarray.testing.assert_identical(pickle.loads(pickled), source.to_xarray())


@pytest.mark.mpi
def test_a_sweep_over_seeds_on_single_ranks_starts_from_a_result_of_all(mpi_tmp_path):
    result = Simulation(Equation(1), PLANE, PSI, START).run(quiet=True)
    problem = Simulation(Equation(1, V=-result.density, S=Disorder(0.3, 2)), PLANE, result, START)
    table = sweep(problem, {"equation.S.seed": [1, 2]}, mpi_tmp_path / "sweep", ranks_per_run=1, quiet=True)
    runs = (problem.varied({"equation.S.seed": seed}).run(quiet=True) for seed in (1, 2))
    assert list(table["energy"]) == pytest.approx([run.diagnostics["energy"][-1] for run in runs], rel=1e-12)
    assert table["energy"][0] != pytest.approx(table["energy"][1])
