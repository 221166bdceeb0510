"""What a parallel file system sees of a run, and what each rank has to do."""

import hashlib
import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from support import nlde, stored, write_case

from nlde_mpi import ArrayFile, InputError, load_case
from nlde_mpi.driver.changes import changes_since
from nlde_mpi.driver.description import describe
from nlde_mpi.physics.arrays import in_file as array_files
from nlde_mpi.storage import datasets, layout, mpi_io
from nlde_mpi.storage.header import Header

WORLD = MPI.COMM_WORLD


def bytes_read():
    return int(re.search(r"rchar: (\d+)", Path("/proc/self/io").read_text())[1])


def test_a_rank_reads_no_more_than_its_share_of_short_rows(tmp_path):
    values = np.arange(4 * 30 * 33 * 64).reshape(4, 30, 33, 64) * (1 + 2j)
    with h5py.File(tmp_path / "modes.h5", "w") as file:
        file["modes"] = values
    part = datasets.Part(np.zeros((4, 30, 8, 4), complex), (0, 0, 9, 20), values.shape)
    with layout.open_for_blocks(tmp_path / "modes.h5") as file:
        dataset, before = file["modes"], bytes_read()
        datasets.read(dataset, part)
        assert bytes_read() - before < 1.2 * part.values.nbytes
    assert np.array_equal(part.values, values[:, :, 9:17, 20:24])


def test_romio_writes_to_a_long_path_with_a_colon(tmp_path):
    folder = tmp_path / "at 12:30" / ("long" * 60)
    result = nlde("run", write_case(tmp_path), "-o", folder, ranks=2, env={"OMPI_MCA_io": "^ompio"})
    assert result.returncode == 0, result.stderr
    unbroken = load_case(tmp_path / "case.toml").run(quiet=True)
    assert np.abs(stored(folder / "latest.h5") - unbroken.psi).max() < 1e-12


@pytest.mark.mpi
def test_a_checkpoint_is_the_very_file_that_mpi_io_created(tmp_path, monkeypatch):
    """Only then does it have the striping that the site's hints ask for."""
    create, created = mpi_io.create, []

    def watched(path):
        assert not path.exists()
        create(path)
        created.append(tmp_path / f"link{len(created)}")
        created[-1].hardlink_to(path)

    monkeypatch.setattr(mpi_io, "create", watched)
    folder = WORLD.bcast(tmp_path) / ("long" * 60)
    load_case(write_case(tmp_path)).run(folder, quiet=True)
    assert WORLD.rank > 0 or created[-1].samefile(folder / "latest.h5")


@pytest.mark.mpi
def test_only_rank_0_keeps_every_row_of_the_diagnostics(tmp_path):
    folder, case, often = WORLD.bcast(tmp_path) / "run", write_case(tmp_path), "output.diagnostics_every=0.02"
    whole = load_case(case, [often]).run(folder, quiet=True).diagnostics
    assert list(whole["step"]) == list(range(11))
    longer = load_case(case, [often, "time.end=0.4"])
    own = longer.run(folder, resume=True, quiet=True, share_diagnostics=False).diagnostics
    assert list(own["step"]) == (list(range(21)) if WORLD.rank == 0 else [0, 20])


@pytest.mark.mpi
def test_the_ranks_share_the_hashing_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "VALUES_AT_ONCE", 2**12)
    values = np.random.default_rng(1).random((480, 511))
    with h5py.File(tmp_path / "V.h5", "w") as file:
        file.create_dataset("V", data=values, chunks=(8, 511))
    potential = ArrayFile(tmp_path / "V.h5")
    alone, before = potential.digest(), bytes_read()
    assert potential.digest(WORLD) == alone
    assert bytes_read() - before < 1.2 * values.nbytes / WORLD.size


def test_the_digest_that_release_0_1_0_stored_is_still_checked(tmp_path):
    values = np.random.default_rng(1).random((45, 42))
    np.save(tmp_path / "V.npy", values)
    simulation = load_case(write_case(tmp_path))
    simulation = replace(simulation, equation=replace(simulation.equation, V=ArrayFile(tmp_path / "V.npy")))
    old = json.loads(json.dumps(describe(simulation)))
    old["equation"]["V"]["fingerprint"] = hashlib.sha256(
        b"(45, 42)" + values.astype("<c16").tobytes()
    ).hexdigest()
    header = Header(0.0, 0, old, None, {}, {})
    assert not changes_since(header, simulation, describe(simulation), are_wanted=False).everything
    np.save(tmp_path / "V.npy", values[::-1])
    with pytest.raises(InputError, match="V has other values"):
        changes_since(header, simulation, describe(simulation), are_wanted=False)
