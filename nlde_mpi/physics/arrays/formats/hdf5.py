"""HDF5, which MATLAB 7.3 and NetCDF-4 files are too."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..entry import Entry, Scale

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def recognises(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, *(512 << n for n in range(7))))


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    import h5py

    with path.open("rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
    with h5py.File(path, "r") as file:
        entries = {}
        for name, dataset in _datasets(file, "", {file.id}):
            kind = _text(dataset.attrs.get("MATLAB_class", ""))
            if kind != "char" and not _is_bare_dimension(dataset):
                entry = Entry.of(dataset, [_scale(axis) for axis in dataset.dims] if dataset.shape else ())
                # MATLAB writes its axes in reverse; this is the shape that its user saw.
                entries[name] = entry.transposed() if is_matlab or kind else entry
        yield entries


def _datasets(group: Any, prefix: str, ancestors: set) -> Iterator[tuple[str, Any]]:
    for name in group:
        member = group.get(name)
        if hasattr(member, "dims"):
            yield prefix + name, member
        elif hasattr(member, "keys") and not name.startswith("#") and member.id not in ancestors:
            yield from _datasets(member, f"{prefix}{name}/", ancestors | {member.id})


def _scale(axis: Any) -> Scale:
    if not len(axis):
        return Scale(axis.label)
    scale = axis[0]
    has_points = scale.ndim == 1 and scale.dtype.kind in "iuf" and not _is_bare_dimension(scale)
    name = axis.label or (not _is_bare_dimension(scale) and _text(scale.attrs.get("NAME", "")))
    return Scale(name or scale.name.rpartition("/")[2], scale[()] if has_points else None)


def _is_bare_dimension(dataset: Any) -> bool:
    """NetCDF stores an empty dataset for an axis without coordinates."""
    return _text(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
