"""NumPy's archives."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ....errors import InputError
from ..entry import Entry, require_small


def recognises(start: bytes) -> bool:
    return start.startswith(b"PK")


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("It is an archive without NumPy arrays. If it is a spreadsheet, save it as CSV.")
        require_small(sum(member.file_size for member in members), "An .npz file")
        yield {member.filename.removesuffix(".npy"): _entry(archive, member) for member in members}


def _entry(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Entry:
    with archive.open(member) as file:
        try:
            return Entry.of(np.lib.format.read_array(file, allow_pickle=False))
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
    # Never unpickled. It is refused for its type if it is the array asked for.
    return Entry.of(np.empty((), object))
