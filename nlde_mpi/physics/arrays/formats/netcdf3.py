"""NetCDF's classic formats, mapped into memory."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import InputError
from ..entry import Entry, Scale
from .attributes import unpacked


def recognises(start: bytes) -> bool:
    return start.startswith((b"CDF\x01", b"CDF\x02"))


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    from scipy.io import netcdf_file

    # SciPy warns that the mapping outlives the file. It is meant to: it goes with the last of its arrays.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            with netcdf_file(path, mmap=True, maskandscale=False) as file:
                variables = dict(file.variables)
        except (TypeError, IndexError, OverflowError) as error:
            raise InputError(f"The NetCDF file is damaged: {error}.") from None
    entries = {
        name: unpacked(Entry.of(np.asarray(each.data)), each._attributes) for name, each in variables.items()
    }
    yield {
        name: replace(
            entry, scales=tuple(Scale.of(axis, entries.get(axis)) for axis in variables[name].dimensions)
        )
        for name, entry in entries.items()
    }
