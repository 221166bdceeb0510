import os
import re
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from sample_runs import CURRENT, TIMES, axes, envelope, initial_psi, sample_run, simulation
from support import ROOT, python

from nlde_mpi import Callback, InputError, open_run
from nlde_mpi.storage import layout


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_run_gives_its_times_coordinates_and_fields(tmp_path, dimension):
    run = open_run(sample_run(tmp_path, dimension))
    psi, profile = initial_psi(dimension), envelope(*np.ix_(*axes(dimension))) ** 2
    assert_allclose(run.times, TIMES)
    assert run.at(0.17) is run[2]
    assert run.case["time"]["method"] == "tsfp"
    assert not run.is_running
    assert list(run.coordinates) == list("xyz"[:dimension])
    for stored, expected in zip(run.coordinates.values(), axes(dimension), strict=True):
        assert_allclose(stored, expected, atol=1e-14)
    assert_allclose(run[0].psi, psi, atol=1e-13)
    assert_allclose(run[0].component_density, abs(psi) ** 2, atol=1e-13)
    assert_allclose(run[0].density, (abs(psi) ** 2).sum(axis=0), atol=1e-13)
    assert_allclose(run[0].current, np.multiply.outer(CURRENT[:dimension], profile), atol=1e-13)
    assert_allclose(run.diagnostics["time"], np.arange(8) * 0.05)
    assert_allclose(run.diagnostics["mass"], run[-1].density[...].sum() * np.prod(run[-1].spacing))


@pytest.mark.parametrize(
    "index",
    [
        np.s_[...],
        np.s_[2],
        np.s_[-1, 3, -2, np.int64(7)],
        np.s_[..., 4],
        np.s_[1:, ..., 3:17:5],
        np.s_[::-1, 20:2:-3, :, -100:100],
        np.s_[:, 5:5],
        np.s_[3:1],
    ],
    ids=str,
)
def test_lazy_arrays_are_indexed_like_numpy_across_pieces(tmp_path, monkeypatch, index):
    monkeypatch.setattr("nlde_mpi.storage.fields.PIECE_POINTS", 130)
    frame = open_run(sample_run(tmp_path, 3))[-1]
    with h5py.File(frame.path) as file:
        expected = file["psi"][()][index]
    assert frame.psi[index].shape == expected.shape
    assert_array_equal(frame.psi[index], expected)


@pytest.mark.parametrize("index", [2, (0, 28), (0, 0, 0), (..., ...), [0, 1], 0.5])
def test_an_impossible_index_is_refused(tmp_path, index):
    with pytest.raises(IndexError):
        open_run(sample_run(tmp_path, 1))[0].psi[index]


def test_memory_is_that_of_the_result_and_a_piece(tmp_path, monkeypatch):
    monkeypatch.setattr("nlde_mpi.storage.fields.PIECE_POINTS", 100)
    frame = open_run(sample_run(tmp_path, 3))[-1]
    tracemalloc.start()
    density = frame.density[...]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * density.nbytes  # psi alone takes eight times the density


def test_thinned_snapshots_have_their_own_coordinates_and_checkpoints_stay_whole(tmp_path):
    folder = sample_run(
        tmp_path, 3, snapshot_stride=2, snapshot_precision="single", snapshot_content="density"
    )
    first = open_run(folder)[0]
    assert_allclose(first.coordinates["y"], axes(3)[1][::2], atol=1e-14)
    assert_allclose(first.component_density, abs(initial_psi(3)[:, ::2, ::2, ::2]) ** 2, atol=1e-6)
    for name in ("psi", "current"):
        with pytest.raises(InputError, match="checkpoints"):
            getattr(first, name)
    assert_allclose(open_run(folder, checkpoints=True)[0].psi, initial_psi(3), atol=1e-13)


def test_without_snapshots_the_frames_are_the_checkpoints(tmp_path):
    assert_allclose(open_run(sample_run(tmp_path, 1, snapshot_every=None)).times, [0, 0.2, 0.35])


def test_a_line_that_is_still_being_written_is_left_out(tmp_path):
    folder = sample_run(tmp_path, 1)
    table = folder / layout.DIAGNOSTICS
    last = table.read_text().splitlines()[-1].split(",", 1)[1]
    with table.open("a") as file:
        file.write(f"0.4,{last}\n0.45,{last[:-1]}")
    assert_allclose(open_run(folder).diagnostics["time"][-2:], [0.35, 0.4])


@pytest.mark.parametrize("kept_lines", [None, 0, 1, 3])
def test_a_lost_or_short_table_is_replaced_by_the_checkpoints(tmp_path, kept_lines):
    folder = sample_run(tmp_path, 1)
    whole, table = open_run(folder).diagnostics, folder / layout.DIAGNOSTICS
    if kept_lines is None:
        table.unlink()
    else:
        table.write_text("".join(table.read_text().splitlines(keepends=True)[:kept_lines]))
    assert_allclose(open_run(folder).diagnostics["energy"], whole["energy"], rtol=1e-14)


def test_a_damaged_file_is_passed_over_with_a_warning(tmp_path, caplog):
    folder = sample_run(tmp_path, 1)
    damaged = layout.snapshots(folder)[1]
    os.truncate(damaged, 100)
    assert_allclose(open_run(folder).times, [0, 0.2, 0.3, 0.35])
    assert damaged.name in caplog.text


def test_checkpoints_of_a_running_job_stay_readable_after_it_has_deleted_them(tmp_path):
    opened = []
    look = Callback(lambda frame: frame.step == 3 and opened.append(open_run(tmp_path)), every=0.05)
    job = simulation(1, snapshot_every=None, checkpoint_every=0.05, keep_checkpoints=2)
    job.run(tmp_path, callbacks=[look], quiet=True)
    (run,) = opened
    assert run.is_running
    assert not run[-1].path.exists()
    assert_allclose(run[-1].density[:].sum() * 0.5, run.diagnostics["mass"][0])


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="no readable checkpoint"):
        open_run(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        open_run(tmp_path / "absent")


def test_viewing_loads_neither_mpi_nor_numba(tmp_path):
    script = (
        "import sys, nlde_mpi; from nlde_mpi.analysis import export, summary; import nlde_mpi.plots;"
        "nlde_mpi.open_run(sys.argv[1])[0].current[...];"
        "print(*{'mpi4py.MPI', 'mpi4py_fft', 'numba'} & set(sys.modules))"
    )
    result = python("-c", script, sample_run(tmp_path, 1))
    assert (result.returncode, result.stdout.strip()) == (0, ""), result.stderr


def test_xarray_opens_a_snapshot_with_its_coordinates(tmp_path):
    path = layout.snapshots(sample_run(tmp_path, 3))[0]
    with xarray.open_dataset(path, engine="h5netcdf") as snapshot:
        assert snapshot.psi.dims == ("component", "x", "y", "z")
        assert snapshot.attrs["time"] == 0
        point = snapshot.psi.sel(x=3.5, y=-2.0, z=5.0, method="nearest")
        assert_allclose(point, np.array([1, 0, 0.2, 0.3 + 0.4j]) * envelope(3.5, -2.0, 5.0))


def test_the_manuals_snippets_run(tmp_path):
    (tmp_path / "runs").mkdir()
    sample_run(tmp_path, 3).rename(tmp_path / "runs/collision_3d")
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "docs/results.md").read_text("utf-8"), re.DOTALL)
    result = python("-c", "".join(snippets) + "print(density.shape, upper.shape, line.shape)", cwd=tmp_path)
    assert result.stdout.endswith("(28, 15) (14, 8) (4, 28)\n"), result.stderr
