import os
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from support import paper_problem, stored

import nlde_mpi as nlde
from nlde_mpi.cli import main
from nlde_mpi.storage import datasets, layout

OUTPUT = nlde.Output(diagnostics_every=0.05, snapshot_every=0.1, checkpoint_every=0.1)


def problem(end=0.3, **parts):
    return paper_problem("ewi-fp", points=255, end=end, **{"output": OUTPUT, **parts})


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".lock" not in path.name
    }


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    problem().run(folder, quiet=True)
    return folder


@pytest.fixture
def run(finished_run, tmp_path):
    return Path(shutil.copytree(finished_run, tmp_path / "résultat 1", symlinks=True))


def test_the_file_is_as_documented(run):
    assert (run / "latest.h5").readlink() == Path("checkpoints/checkpoint_000000000030.h5")
    assert [layout.step_of(path) for path in layout.checkpoints(run)] == [10, 20, 30]
    with h5py.File(run / "latest.h5") as file:
        assert (file.attrs["format_version"], file.attrs["time"], file.attrs["step"]) == (1, 0.3, 30)
        assert (file["psi"].shape, file["psi"].dtype) == ((2, 255), np.complex128)
        np.testing.assert_allclose(file["x"], -16 + np.arange(255) * 32 / 255)
        np.testing.assert_allclose(file["diagnostics/time"], np.arange(7) * 0.05)
        assert (abs(file["psi"][()]) ** 2).sum() * 32 / 255 == pytest.approx(file["diagnostics/mass"][-1])


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def flip_bit_in(name):
    def flip(path):
        with h5py.File(path) as file:
            offset = file[name].id.get_offset()
        content = bytearray(path.read_bytes())
        content[offset + 9] ^= 1
        path.write_bytes(content)

    return flip


def swap_components(path):
    with h5py.File(path, "r+") as file:
        file["psi"][...] = file["psi"][()][::-1]


DAMAGE = [
    truncate,
    swap_components,
    *map(flip_bit_in, ("psi", "history/force_modes", "diagnostics/mass", "case")),
]


@pytest.mark.parametrize("damage", DAMAGE)
def test_resume_passes_over_damage_and_says_so(run, damage):
    damage(run / "latest.h5")
    resumed, unbroken = problem(0.5).run(run, resume=True, quiet=True), problem(0.5).run(quiet=True)
    assert any("is damaged" in text and "checkpoint at t = 0.2" in text for text in resumed.warnings)
    np.testing.assert_array_equal(resumed.psi, unbroken.psi)
    np.testing.assert_array_equal(stored(run / "latest.h5", "diagnostics/mass"), unbroken.diagnostics["mass"])
    assert [layout.step_of(path) for path in layout.snapshots(run)] == [0, 10, 20, 30, 40, 50]
    assert len((run / "diagnostics.csv").read_text().splitlines()) == 1 + 11
    assert len(list(run.glob("checkpoints/*.damaged"))) == 1


def test_no_sound_checkpoint_never_means_a_silent_fresh_start(run):
    for path in layout.checkpoints(run):
        flip_bit_in("psi")(path)
    before = contents(run)
    with pytest.raises(nlde.InputError, match=r"No checkpoint in .* is sound"):
        problem(0.5).run(run, resume=True)
    assert contents(run) == before


def test_a_newer_format_is_refused(run):
    with h5py.File(run / "latest.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(nlde.InputError, match="format version 2"):
        problem(0.5).run(run, resume=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equation": replace(problem().equation, lambda1=-2)}, "equation.lambda1 was -1.0 and is now -2.0"),
        ({"equation": replace(problem().equation, V="x")}, "equation.V was"),
        ({"initial": ["exp(-x**2)", 0]}, r"initial.psi\[0\] was"),
        ({"grid": nlde.Grid([(-16, 17)], [255])}, r"grid.box\[0\]\[1\] was 16.0"),
        ({"time": nlde.Time("ewi-fp", 0.01, 0.1)}, "before the checkpoint's time"),
    ],
)
def test_a_change_that_was_not_asked_for_is_refused(run, change, message):
    before = contents(run)
    with pytest.raises(nlde.InputError, match=message):
        replace(problem(0.5), **change).run(run, resume=True)
    assert contents(run) == before


def test_a_changed_callable_is_noticed(tmp_path):
    def with_depth(depth, end):
        return replace(problem(end), equation=nlde.Equation(1, V=lambda x: depth * np.cos(x)))

    with_depth(1, 0.1).run(tmp_path, quiet=True)
    with pytest.raises(nlde.InputError, match=r"equation\.V has other values"):
        with_depth(1.001, 0.2).run(tmp_path, resume=True)
    assert with_depth(1, 0.2).run(tmp_path, resume=True, quiet=True).finished


def test_a_change_that_is_asked_for_acts_from_the_checkpoint_on(run):
    changed = replace(problem(0.5), equation=replace(problem().equation, lambda2=1))
    restarted = replace(changed, initial=nlde.FieldFile(run), time=nlde.Time("ewi-fp", 0.01, 0.2)).run(
        quiet=True
    )
    resumed = changed.run(run, resume=True, change_physics=True, quiet=True)
    np.testing.assert_allclose(resumed.psi, restarted.psi, atol=1e-13, rtol=0)


def test_overwrite_removes_only_what_a_run_wrote_and_only_for_usable_input(run):
    own = [run / "notes.txt", run / "snapshots" / "snapshot_best.h5", run / "checkpoints" / "mine.h5"]
    for path in own:
        path.write_text("mine")
    before = contents(run)
    with pytest.raises(nlde.InputError, match="already holds a run"):
        problem().run(run)
    with pytest.raises(nlde.InputError, match="infinite"):
        replace(problem(), equation=nlde.Equation(1, V="1 / (x + 16)")).run(run, overwrite=True)
    assert contents(run) == before
    problem(0.1).run(run, overwrite=True, quiet=True)
    assert [path.read_text() for path in own] == ["mine"] * 3
    assert [layout.step_of(path) for path in layout.snapshots(run) + layout.checkpoints(run)] == [
        0,
        10,
        0,
        10,
    ]


def test_a_lone_copy_of_the_latest_checkpoint_resumes(run, tmp_path):
    shutil.copy(run / "latest.h5", tmp_path)
    resumed = problem(0.5).run(tmp_path, resume=True, quiet=True)
    np.testing.assert_array_equal(resumed.psi, problem(0.5).run(quiet=True).psi)


@pytest.mark.parametrize("method", ["ewi-fp", "sifd2"])
def test_checkpoints_of_format_1_resume(tmp_path, method, monkeypatch):
    """The files were written by release 0.1.0 on two ranks, and must never be regenerated."""
    monkeypatch.setattr("nlde_mpi.runtime.signals.catch_from_now_on", lambda: None)
    shutil.copy(Path(__file__).parent / "format_1" / f"{method}.h5", tmp_path / "latest.h5")
    assert main(["resume", str(tmp_path), "--set", "time.end=0.2"]) == 0
    overrides = [f"time.method={method}", "time.end=0.2"]
    unbroken = nlde.load_case(Path(__file__).parent / "format_1" / "case.toml", overrides).run(quiet=True)
    np.testing.assert_allclose(stored(tmp_path / "latest.h5"), unbroken.psi, atol=1e-13, rtol=0)
    np.testing.assert_allclose(
        stored(tmp_path / "latest.h5", "diagnostics/mass"), unbroken.diagnostics["mass"]
    )


@pytest.mark.mpi
@pytest.mark.parametrize("is_parallel", [True, False])
def test_files_do_not_depend_on_ranks_transfer_size_or_h5py(tmp_path, monkeypatch, is_parallel):
    """A stride of 7 leaves some ranks with nothing to write, and unequal blocks with unequal turns."""
    comm = MPI.COMM_WORLD
    shared = comm.bcast(tmp_path) / "shared"
    output = nlde.Output(
        snapshot_every=1, snapshot_stride=7, snapshot_content="density", snapshot_precision="single"
    )
    simulation = nlde.Simulation(
        nlde.Equation(1, -1),
        nlde.Grid([(0, 5), (0, 4), (0, 6)], [7, 9, 10]),
        ["x + 2 * y", "sin(z) * i", "x * z / 9", 1],
        nlde.Time("ewi-fp", 1e-4, 2e-4),
        output,
    )
    simulation.run(tmp_path / "alone", comm=MPI.COMM_SELF, quiet=True)
    monkeypatch.setattr(datasets, "TRANSFER_BYTES", 16 * 7)
    if not is_parallel:
        monkeypatch.setattr(datasets, "has_parallel_hdf5", lambda: False)
    pencils = nlde.Parallel([2, 2] if comm.size == 4 else None)
    replace(simulation, parallel=pencils, time=nlde.Time("ewi-fp", 1e-4, 1e-4)).run(shared, quiet=True)
    simulation.run(shared, resume=True, quiet=True)

    for name in ("psi", "history/force_modes"):
        expected = stored(tmp_path / "alone" / "latest.h5", name)
        np.testing.assert_allclose(
            stored(shared / "latest.h5", name), expected, rtol=0, atol=1e-13 * abs(expected).max()
        )
    density = stored(layout.snapshots(shared)[-1], "density")
    assert density.dtype == np.float32
    np.testing.assert_allclose(density, abs(stored(shared / "latest.h5")[:, ::7, ::7, ::7]) ** 2, rtol=1e-6)
    # One rank alone verifies the checksums that many computed.
    copy = shutil.copytree(shared, tmp_path / "copy", symlinks=True)
    again = simulation.run(copy, resume=True, comm=MPI.COMM_SELF, quiet=True)
    assert not any("damaged" in text for text in again.warnings)
