"""Checkpoints: everything that a run needs to go on, and the checks that it is all still there."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import raised_everywhere, together
from . import datasets
from .datasets import Part
from .header import DamagedError, Header, completed, header_checksum, require_checksum
from .layout import FIELDS, INDEX, folder_of, open_for_blocks
from .writer import write_axes, write_file, write_json


@dataclass(frozen=True)
class State:
    """What an algorithm needs to go on.

    arrays: by their paths in the file. The first is the solution, and gets the grid's axes.
    scalars: plain values, as JSON takes them. labels: attributes for the file's root, for its readers.
    """

    arrays: dict[str, Distributed]
    scalars: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)

    @property
    def real_fields(self) -> dict[str, Distributed]:
        """The arrays that the spinor makes, by name."""
        paths = (path.partition("/") for path in self.arrays)
        return {name: self.arrays[f"{FIELDS}/{name}"] for group, _, name in paths if group == FIELDS}


def label(file: Any, kind: str, time: float, step: int, case: dict[str, Any]) -> None:
    """What checkpoints and snapshots both say about themselves."""
    method, epsilon = case["time"]["method"], case["equation"]["epsilon"]
    file.attrs.update(kind=kind, time=time, step=step, method=method, epsilon=epsilon)
    write_json(file, "case", case)


def write_checkpoint(
    comm: MPI.Comm,
    path: Path,
    header: Header,
    state: State,
    *,
    all_stay: bool = False,
    make_room: Callable[[Path], None] | None = None,
) -> None:
    """all_stay: whether no checkpoint of the folder is ever removed. make_room: as for `write_file`."""
    parts = {name: Part.of(array) for name, array in state.arrays.items()}
    checksums = {
        name: datasets.combine_checksums(comm, datasets.checksum(part)) for name, part in parts.items()
    }
    if abridged := header.abridged() if all_stay else None:
        write_file(comm, folder_of(path) / INDEX, {}, lambda file: _write_header(file, "index", header))

    def describe(file: Any) -> None:
        name, solution = next(iter(state.arrays.items()))
        file.attrs.update(state.labels)
        write_axes(file, name, solution.block.grid)
        for name, checksum in checksums.items():
            file[name].attrs["checksum"] = np.bytes_(checksum)
        _write_header(file, "checkpoint", abridged or header)

    write_file(comm, path, parts, describe, make_room)


def _write_header(file: Any, kind: str, header: Header) -> None:
    label(file, kind, header.time, header.step, header.case)
    write_json(file, "source", header.source)
    write_json(file, "state", header.state)
    columns = file.create_group("diagnostics", track_order=True)
    for name, values in header.diagnostics.items():
        columns[name] = values
    columns["time"].make_scale("time")
    for name in header.diagnostics.keys() - {"time"}:
        columns[name].dims[0].attach_scale(columns["time"])
    file.attrs["checksum"] = np.bytes_(header_checksum(file))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with open_for_blocks(path) as file:
            yield file
    except (InputError, DamagedError):
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied.") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise DamagedError(f"{path} is damaged: {error}") from error


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        require_checksum(file, path)
        return completed(Header.read(file), folder_of(path))


def read_arrays(comm: MPI.Comm, path: Path, arrays: Mapping[str, Distributed]) -> None:
    """Fill the arrays in place. Collective; each rank reads its own block."""
    for name, array in arrays.items():
        part = Part.of(array)
        with together(comm), _opened(path) as file:
            share = datasets.read(file[name], part)
            expected = file[name].attrs["checksum"].decode()
        if datasets.combine_checksums(comm, share) != expected:
            raise raised_everywhere(DamagedError(f"{path} is damaged: /{name} does not match its checksum"))
