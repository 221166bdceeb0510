"""No result depends on how the grid is divided."""

import shutil
import tempfile

import numpy as np
import pytest
from mpi4py import MPI
from reference import UNGUARDED, every_term, general

from nlde_mpi import Output, Parallel
from nlde_mpi.steppers import METHODS

pytestmark = pytest.mark.mpi
WORLD = MPI.COMM_WORLD
PROBLEMS = {
    "3D": every_term(3, 4, (18, 15, 20)),
    "2D": every_term(2, 2),
    "2D, 4 components": every_term(2, 4),
}
STEP, END = 0.02, 0.09
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture
def folder():
    path = WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None)
    yield path
    WORLD.barrier()
    if WORLD.rank == 0:
        shutil.rmtree(path)


def layouts(problem):
    """Slabs with shared memory and with messages; in 3D also pencils, which are 2×2 on four ranks."""
    yield Parallel([WORLD.size], shared_memory=True)
    yield Parallel([WORLD.size], shared_memory=False)
    if len(problem.points) == 3:
        yield Parallel([2, 2] if WORLD.size == 4 else [1, WORLD.size])


def output_for(method, problem, **keys):
    """The guards take far longer than these few steps, so one method stands for each kind."""
    watched = ("tsfp", "ewi-fp", "cnfd", "sifd1") if len(problem.psi) == 2 else ("tsfp",)
    return Output(guards=method in watched, **keys)


def on_first_rank(simulation, *directory):
    """Its field and diagnostics, on all ranks."""
    result = simulation.run(*directory, comm=MPI.COMM_SELF, quiet=True) if WORLD.rank == 0 else None
    return WORLD.bcast(result and (result.psi, result.diagnostics))


def largest_difference(result, psi):
    return WORLD.allreduce(np.abs(result.psi - psi[(..., *result.slices)]).max(), MPI.MAX)


@pytest.mark.parametrize("method", ["tsfp4", "ewi-fp", "cnfd", "sifd1"])
def test_the_further_terms_agree_with_one_rank(method):
    problem = general(2, 2)
    psi, diagnostics = on_first_rank(problem.simulation(method, STEP, END, output=UNGUARDED))
    result = problem.run(method, STEP, END, output=Output())
    assert largest_difference(result, psi) < 1e-12
    for name in ("gained_mass", "energy"):
        assert result.diagnostics[name] == pytest.approx(diagnostics[name], abs=1e-12)


@every_method
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_layout_agrees_with_one_rank(method, name):
    problem = PROBLEMS[name]
    output = output_for(method, problem)
    psi, diagnostics = on_first_rank(problem.simulation(method, STEP, END, output=output))
    for parallel in layouts(problem):
        result = problem.run(method, STEP, END, parallel=parallel, output=output)
        assert WORLD.allreduce(result.psi.size) == psi.size
        assert largest_difference(result, psi) < 1e-12, parallel
        for column in (column for column in diagnostics if not column.endswith("iterations")):
            assert result.diagnostics[column] == pytest.approx(diagnostics[column], rel=1e-12, abs=1e-12), (
                column
            )


@every_method
def test_resume_on_the_same_ranks_is_bit_for_bit(method, folder):
    problem = PROBLEMS["3D"]
    sections = {
        "output": output_for(method, problem, diagnostics_every=2 * STEP),
        "parallel": list(layouts(problem))[-1],
    }
    unbroken = problem.run(method, STEP, END, **sections)
    problem.simulation(method, STEP, 2 * STEP, **sections).run(folder, quiet=True)
    resumed = problem.simulation(method, STEP, END, **sections).run(folder, resume=True, quiet=True)
    assert WORLD.allreduce(np.array_equal(resumed.psi, unbroken.psi), MPI.LAND)


@every_method
def test_resume_on_other_ranks(method, folder):
    problem = PROBLEMS["3D"]
    output = output_for(method, problem)
    psi, _ = on_first_rank(problem.simulation(method, STEP, END, output=output))
    on_first_rank(problem.simulation(method, STEP, 2 * STEP, output=output), folder)
    resumed = problem.simulation(method, STEP, END, output=output).run(folder, resume=True, quiet=True)
    assert list(resumed.diagnostics["step"]) == [0, 2, 5]
    assert largest_difference(resumed, psi) < 1e-12
