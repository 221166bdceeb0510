"""A format is a module with `recognises(start)`, for a file's first bytes, and a context manager `opened`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..entry import Entry
from . import hdf5, matlab, npy, npz, text
from .text import Table

_FORMATS = (npy, npz, hdf5, matlab)


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry] | Table]:
    """The arrays by name, with / between groups, or the table. The content decides, not the suffix."""
    with path.open("rb") as file:
        start = file.read(2**16)
    with next((each for each in _FORMATS if each.recognises(start)), text).opened(path) as contents:
        yield contents
