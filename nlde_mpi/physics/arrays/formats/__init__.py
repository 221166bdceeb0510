"""A format is a module with `recognises(start)`, for a file's first bytes, and a context manager `opened`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ....errors import InputError
from ..entry import Entry
from . import hdf5, matlab, netcdf3, npy, npz, octave, text
from .text import Table as Table

Contents = dict[str, Entry] | Table
_FORMATS = (npy, npz, hdf5, matlab, netcdf3, octave)
# By their first bytes, those that are not read, and what to do instead.
_OTHERS = {
    (b"Octave-1-",): "in Octave's binary format. Save it with -v7 or -hdf5",
    (b"CDF\x05",): "in NetCDF's format CDF-5. Convert it with `nccopy -k nc4`",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed. Unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code. Use numpy.savez",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet. Save it as CSV",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow table. Save it as CSV",
    (b"\x0e\x03\x13\x01",): "an HDF4 file. Convert it with `h4toh5`",
}


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """The arrays by name, with / between groups, or the table. The content decides, not the suffix."""
    with path.open("rb") as file:
        start = file.read(2**12)
        # Every rank reads this, and only HDF5 behind a long user block needs more.
        if not any(each.recognises(start) for each in _FORMATS):
            start += file.read(2**16)
    reader = next((each for each in _FORMATS if each.recognises(start)), text)
    if reader is octave and octave.is_one_table(path):
        reader = text
    for signatures, advice in _OTHERS.items():
        if reader is text and start.startswith(signatures):
            raise InputError(f"It is {advice}.")
    with reader.opened(path) as contents:
        yield contents
