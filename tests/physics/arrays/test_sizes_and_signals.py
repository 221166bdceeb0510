"""Small files that would take for ever to read, and large ones that a signal interrupts."""

import io
import signal
import time
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from mpi4py import MPI

from nlde_mpi import ArrayFile, Grid, InputError
from nlde_mpi.errors import StopRequested
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.arrays import entry
from nlde_mpi.physics.arrays.formats import text
from nlde_mpi.runtime import signals

LINE = Grid([(-3, 4)], [37])
VALUES = np.sin(np.arange(37.0) ** 2)


def sampled(array, grid=LINE, comm=MPI.COMM_SELF):
    decomposition = Decomposition(grid, comm)
    try:
        return array.sample(decomposition)
    finally:
        decomposition.close()


def unwritten(path, name, shape):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, shape, float, chunks=(64,) * len(shape), compression="gzip")
        if name != "V":
            file["V"] = VALUES


def virtual(path):
    layout = h5py.VirtualLayout((10**12,), float)
    layout[:5] = h5py.VirtualSource("elsewhere.h5", "V", (5,))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("V", layout)


def bare_header():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    return header.getvalue() + bytes(64)


def archived_header(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("V.npy", bare_header())


def matlab(path, **variables):
    scipy.io.savemat(path, variables, appendmat=False, do_compression=True)


EMPTY_MATRIX = scipy.sparse.csc_matrix((10**6, 10**5))
ABSURD = {
    "declares 1,000,000,000 values": lambda path: unwritten(path, "V", (10**9,)),
    "declares 1,000,000,000,000 values": lambda path: unwritten(path, "V", (10**6, 10**6)),
    "'x' declares": lambda path: unwritten(path, "x", (10**11,)),
    "10,000,000 values for a grid of 37": lambda path: unwritten(path, "V", (10**7,)),
    "1,000,000,000,000 values for a grid of 37": virtual,
    "sparse matrix of shape": lambda path: matlab(path, V=EMPTY_MATRIX),
    "Cannot read .* file size": lambda path: path.write_bytes(bare_header()),
    "Cannot read": archived_header,
}


@pytest.mark.parametrize("message", ABSURD)
def test_an_absurd_size_is_refused_at_once(tmp_path, message):
    ABSURD[message](tmp_path / "v")
    began = time.process_time()
    with pytest.raises(InputError, match=message):
        ArrayFile(tmp_path / "v").check(LINE)
    assert time.process_time() - began < 2


def test_a_huge_neighbour_does_no_harm(tmp_path):
    matlab(tmp_path / "matlab", H=EMPTY_MATRIX, data={"V": VALUES, "H": EMPTY_MATRIX})
    unwritten(tmp_path / "hdf5", "H", (10**12,))
    for array in ArrayFile(tmp_path / "matlab", "data/V"), ArrayFile(tmp_path / "hdf5", "V"):
        assert np.array_equal(sampled(array), VALUES)


def test_groups_that_are_linked_in_circles_or_exponentially_are_read(tmp_path):
    with h5py.File(tmp_path / "v", "w") as file:
        first = group = file.create_group("z")
        group["V"] = VALUES
        for depth in range(40):
            above = file.create_group(f"g{depth}")
            above["a"] = above["b"] = group
            group = above
        first["round"], first["outside"] = group, h5py.ExternalLink(tmp_path / "v", "/")
        file["here"], file["there"], file["last"] = map(h5py.SoftLink, ("/there", "/here", "/z"))
    for name in "z/V", "last/V", "g0/b/V":
        assert np.array_equal(sampled(ArrayFile(tmp_path / "v", name)), VALUES)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(entry, "VALUES_AT_ONCE", 50)
    monkeypatch.setattr(text, "_CHARACTERS_AT_ONCE", 100)


@pytest.mark.mpi
def test_a_signal_to_one_rank_stops_the_reading_of_all(tmp_path, small_pieces, monkeypatch):
    comm, grid = MPI.COMM_WORLD, Grid([(0, 1), (0, 1)], [23, 37])
    values = np.outer(VALUES[:23], VALUES)
    with h5py.File(tmp_path / "v", "w") as file:
        file.create_dataset("V", data=values, chunks=(3, 5))
    np.savetxt(tmp_path / "table", values * 2)
    assert np.array_equal(sampled(ArrayFile(tmp_path / "v"), grid), values)
    if comm.rank == comm.size - 1:
        monkeypatch.setattr(signals, "received", lambda: signal.SIGUSR1)
    for read in (
        lambda: sampled(ArrayFile(tmp_path / "v"), grid, comm),
        lambda: ArrayFile(tmp_path / "v").findings(grid, comm),
        lambda: ArrayFile(tmp_path / "table").digest(comm),
    ):
        with pytest.raises(StopRequested) as stop:
            read()
        assert stop.value.on_every_rank


def test_a_table_in_pieces_is_the_same_table(tmp_path, small_pieces):
    lines = [f"{value!r}" for value in VALUES.tolist()]
    (tmp_path / "v").write_text("\n".join(["V", *lines[:9], *["# a pause"] * 30, *lines[9:]]))
    assert np.array_equal(sampled(ArrayFile(tmp_path / "v")), VALUES)
    (tmp_path / "v").write_text("\n".join([*lines[:30], "1 2", *lines[30:]]))
    with pytest.raises(InputError, match="Line 31, '1 2'"):
        sampled(ArrayFile(tmp_path / "v"))
