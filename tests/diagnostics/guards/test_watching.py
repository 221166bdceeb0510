"""Watching changes nothing, sees the same on any ranks, and what it finds is kept."""

import pickle
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from guard_support import LINE, packet
from mpi4py import MPI
from reference import every_term
from support import ROOT

import nlde_mpi as nlde
from nlde_mpi.analysis.planning import plan
from nlde_mpi.analysis.summary import summarise
from nlde_mpi.cli import main
from nlde_mpi.diagnostics.guards import FieldSampler, Guards, all_guards
from nlde_mpi.diagnostics.guards.base import Estimate, Explanation, Guard
from nlde_mpi.findings import Cause, Finding, Source, Topic
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dimension", "components"), [(1, 2), (3, 4)])
def test_no_bit_of_the_field_changes(method, dimension, components):
    simulation = every_term(dimension, components).simulation(method, 0.01, 0.08)
    watched = simulation.run(quiet=True).psi
    simulation = simulation.varied({"output.guards": False})
    assert np.array_equal(simulation.run(quiet=True).psi, watched)


def check_a_sample(points, comm, parallel):
    """With no terms and no time, a step leaves the field as NumPy knows it."""
    grid = nlde.Grid([(-3, 4 + axis) for axis in range(len(points))], points)
    random = np.random.default_rng(5)
    whole = random.normal(size=(4, *points)) + 1j * random.normal(size=(4, *points))
    with (
        closing(Decomposition(grid, comm, parallel)) as decomposition,
        closing(Field(decomposition, 4)) as field,
    ):
        field.psi[...] = whole[(slice(None), *field.block.slices)]
        sampler = FieldSampler(stepper := METHODS["tsfp"](field, nlde.Equation(1, components=4)), 3)
        while not sampler.is_complete:
            with field.shown_to([sampler]):
                stepper.advance([0, 1e-15], 1e-15)
        sample = sampler.result(0)
    axes = tuple(range(1, whole.ndim))
    for axis in range(grid.dimension):
        others = tuple(each for each in range(whole.ndim) if each != axis + 1)
        for found, values in ((sample.density, whole), (sample.spectrum, np.fft.fftn(whole, axes=axes))):
            squares = np.abs(values) ** 2
            assert np.allclose(found[axis], squares.sum(axis=others) / squares.sum())
        through = [slice(None) if each == axis else n for each, n in enumerate(sample.point)]
        assert np.allclose(sample.lines[axis], whole[(slice(None), *through)])


@pytest.mark.parametrize("points", [[37], [21, 26], [18, 15, 20], [5, 70, 130]])
def test_a_look_shows_the_field(points):
    check_a_sample(points, MPI.COMM_SELF, nlde.Parallel())


@pytest.mark.mpi
def test_a_look_shows_the_field_on_many_ranks():
    world = MPI.COMM_WORLD
    check_a_sample([21, 26], world, nlde.Parallel())
    for ranks in ([world.size, 1], [1, world.size]):
        check_a_sample([18, 15, 20], world, nlde.Parallel(ranks, shared_memory=False))


@pytest.mark.mpi
def test_all_ranks_get_the_warning():
    grid, time = nlde.Grid([(-9, 9), (-8, 9)], [45, 42]), nlde.Time("tsfp", 0.1, 9)
    result = nlde.Simulation(nlde.Equation(1, -0.2), grid, packet(width=1.5, momentum=[0, 2]), time).run(
        quiet=True
    )
    assert "along y: the box is too small" in result.warnings[0]


def test_warnings_stay_with_the_run_and_errors_add_up_across_resumes(tmp_path):
    equation = nlde.Equation(1, V="-0.0003 * x")
    simulation = nlde.Simulation(equation, LINE, nlde.PlaneWave(mass=1), nlde.Time("tsfp", 0.1, 18))
    assert len(simulation.run(quiet=True).warnings) == 1
    found = [
        replace(simulation, time=nlde.Time("tsfp", 0.1, end)).run(tmp_path, resume=True, quiet=True).warnings
        for end in range(3, 22, 3)
    ]
    assert found[0] == () and len(found[-1]) == 1 and found[-1] == found[-2]
    assert "equation.V jumps by 0.012" in " ".join(summarise(nlde.open_run(tmp_path)).split())


@pytest.mark.parametrize("points", [[64, 24], [64, 1000, 1000]])
def test_check_foresees_a_barrier_that_the_grid_misses(points):
    others = len(points) - 1
    grid = nlde.Grid([(-16, 16), *[(-12, 12)] * others], points)
    start, time = packet(center=[-6] + [0] * others, momentum=[1.5] + [0] * others), nlde.Time("tsfp", 0.1, 8)
    thin, smooth = (
        "\n".join(plan(nlde.Simulation(nlde.Equation(1, V=potential), grid, start, time), 1))
        for potential in ("10 * (abs(x - 0.2) < 0.05)", "0.3 * exp(-x^2 / 4)")
    )
    assert "warning: The grid does not resolve equation.V" in thin
    assert "warning" not in smooth


@pytest.mark.parametrize("ends", [(0.004, 0.16), (0.003, 0.0031), (0.16, 0.16), (0, 0.001)])
def test_extended_runs_and_odd_ends_are_watched_without_a_fault(ends, tmp_path):
    for end in ends:
        time = nlde.Time("tsfp", 0.002, end)
        simulation = nlde.Simulation(nlde.Equation(1, V="0.1 * x * sin(t)"), LINE, packet(), time)
        assert simulation.run(tmp_path, resume=True, quiet=True).warnings == ()


def test_a_new_guard_is_one_class_and_one_entry(monkeypatch):
    late = Cause(Topic.STEP, "lateness")

    class Late(Guard):
        def see(self, sample):
            yield Estimate(Source(late), sample.time / 2, lambda: Explanation("It is late.", step=0.05))

    monkeypatch.setattr(all_guards, "GUARDS", (*all_guards.GUARDS, Late))
    result = nlde.Simulation(nlde.Equation(1), LINE, packet(), nlde.Time("tsfp", 0.1, 1)).run(quiet=True)
    (warning,) = result.warnings
    assert warning == "It is late. Use time.step = 0.05 or less."
    for copy in (pickle.loads(pickle.dumps(warning)), Finding.from_stored(warning.stored())):
        assert (copy.cause, copy.error, copy.remedy) == (late, warning.error, {"time.step": 0.05})


def test_the_guards_go_on_from_what_the_last_release_stored(tmp_path):
    folder = shutil.copytree(ROOT / "tests/storage/release_0_2/run", tmp_path / "run")
    stored = nlde.open_run(folder)
    assert stored.estimated_error is None and stored.scalars["guards"]["step error"] > 0
    assert main(["resume", str(folder), "--set", f"time.end={1.5 * stored.case['time']['end']}"]) == 0
    resumed = nlde.open_run(folder)
    assert resumed.estimated_error >= stored.scalars["guards"]["step error"]
    assert resumed.warnings[: len(stored.warnings)] == stored.warnings


def test_a_guard_that_fails_is_reported_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(Guards, "see", lambda *_: 1 / 0)
    result = nlde.Simulation(nlde.Equation(1), LINE, packet(), nlde.Time("tsfp", 0.1, 1)).run(quiet=True)
    assert result.finished and "The guards failed (ZeroDivisionError" in result.warnings[0]
