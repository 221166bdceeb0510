"""Checkpoints: everything that a run needs to go on, and the checks that it is all still there."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError, RunError
from ..parallel.block import Distributed
from ..parallel.collective import raised_everywhere, together
from . import datasets
from .datasets import Part
from .layout import open_for_blocks, read_case, read_diagnostics
from .writer import write_axes, write_file, write_json


class DamagedError(RunError):
    """The file is truncated or corrupted."""


@dataclass(frozen=True)
class Header:
    """All of a checkpoint but its distributed arrays.

    case: the resolved case.
    source: the tables of the case file with their parameters and formulas, if there was one.
    state: the numbers that the clock and the method carry from step to step.
    """

    time: float
    step: int
    case: dict[str, Any]
    source: dict[str, Any] | None
    state: dict[str, Any]
    diagnostics: dict[str, np.ndarray]


def label(file: Any, kind: str, time: float, step: int, case: dict[str, Any]) -> None:
    """What checkpoints and snapshots both say about themselves."""
    method, epsilon = case["time"]["method"], case["equation"]["epsilon"]
    file.attrs.update(kind=kind, time=time, step=step, method=method, epsilon=epsilon)
    write_json(file, "case", case)


def _parts(psi: Distributed, history: Mapping[str, Distributed]) -> dict[str, Part]:
    return {"psi": Part.of(psi)} | {f"history/{name}": Part.of(array) for name, array in history.items()}


def write_checkpoint(
    comm: MPI.Comm, path: Path, header: Header, psi: Distributed, history: Mapping[str, Distributed]
) -> None:
    parts = _parts(psi, history)
    checksums = {
        name: datasets.combine_checksums(comm, datasets.checksum(part)) for name, part in parts.items()
    }

    def describe(file: Any) -> None:
        label(file, "checkpoint", header.time, header.step, header.case)
        if "stationary" in header.case:
            file.attrs["frequency"] = header.state["frequency"]
        write_axes(file, psi.block.grid, len(psi.values))
        write_json(file, "source", header.source)
        write_json(file, "state", header.state)
        columns = file.create_group("diagnostics", track_order=True)
        for name, values in header.diagnostics.items():
            columns[name] = values
        columns["time"].make_scale("time")
        for name in header.diagnostics.keys() - {"time"}:
            columns[name].dims[0].attach_scale(columns["time"])
        for name, checksum in checksums.items():
            file[name].attrs["checksum"] = np.bytes_(checksum)
        file.attrs["checksum"] = np.bytes_(_header_checksum(file))

    write_file(comm, path, parts, describe)


def _header_checksum(file: Any) -> str:
    digest = hashlib.sha256(np.array([file.attrs["time"], file.attrs["step"]], "<f8").tobytes())
    for name in ("case", "source", "state"):
        digest.update(file[name][()])
    axes = "xyz"[: file["psi"].ndim - 1]
    for name in (*axes, *(f"diagnostics/{column}" for column in sorted(file["diagnostics"]))):
        digest.update(name.encode() + np.asarray(file[name], "<f8").tobytes())
    return digest.hexdigest()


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
        if file.attrs["checksum"].decode() != _header_checksum(file):
            raise DamagedError(f"{path} is damaged: its case or diagnostics do not match their checksum")
        tables = (read_case(file, name) for name in ("case", "source", "state"))
        case, source, state = tables
        return Header(
            float(file.attrs["time"]), int(file.attrs["step"]), case, source, state, read_diagnostics(file)
        )


def read_arrays(comm: MPI.Comm, path: Path, psi: Distributed, history: Mapping[str, Distributed]) -> None:
    """Fill the arrays in place. Collective; each rank reads its own block."""
    for name, part in _parts(psi, history).items():
        with together(comm), _opened(path) as file:
            datasets.read(file[name], part)
            expected = file[name].attrs["checksum"].decode()
        if datasets.combine_checksums(comm, datasets.checksum(part)) != expected:
            raise raised_everywhere(DamagedError(f"{path} is damaged: /{name} does not match its checksum"))
