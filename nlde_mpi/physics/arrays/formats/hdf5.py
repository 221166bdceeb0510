"""HDF5, which MATLAB 7.3 and NetCDF-4 files are too."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..entry import MOST_BYTES, Entry, Scale

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Links may give a group exponentially many names. After so many second names, only new groups are entered.
_MOST_ALIASES = 1000
# Deflate packs zeros by 1,000 at best, so an array that is smaller still was mostly never written.
_BEST_COMPRESSION = 10_000


def recognises(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, *(512 << n for n in range(7))))


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    import h5py

    with path.open("rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
    with h5py.File(path, "r") as file:
        entries = {}
        for name, dataset in _datasets(file):
            kind = _text(dataset.attrs.get("MATLAB_class", ""))
            if kind != "char" and not _is_bare_dimension(dataset):
                # MATLAB writes its axes in reverse; this is the shape that its user saw.
                entries[name] = _entry(dataset).transposed() if is_matlab or kind else _entry(dataset)
        yield entries


def _datasets(file: Any) -> Iterator[tuple[str, Any]]:
    """With their paths, the shortest first."""
    groups, seen, aliases = deque([("", file, {file.id})]), set(), 0
    while groups:
        prefix, group, ancestors = groups.popleft()
        if group.id in seen and (aliases := aliases + len(group)) > _MOST_ALIASES:
            continue
        seen.add(group.id)
        for name in group:
            try:
                member = group.get(name)
            except RuntimeError:  # Soft links that point at each other.
                continue
            if hasattr(member, "dims"):
                yield prefix + name, member
            elif hasattr(member, "keys") and not name.startswith("#") and member.id not in ancestors:
                groups.append((f"{prefix}{name}/", member, ancestors | {member.id}))


def _entry(dataset: Any) -> Entry:
    entry = Entry.of(dataset, [_scale(axis) for axis in dataset.dims] if dataset.shape else ())
    if not _is_hollow(dataset):
        return entry
    return entry.refusing(
        f"'{dataset.name[1:]}' declares {math.prod(entry.shape):,} values, but the file holds only "
        f"{dataset.id.get_storage_size():,} bytes of them. Was it ever written?"
    )


def _is_hollow(dataset: Any) -> bool:
    declared = math.prod(dataset.shape or ()) * dataset.dtype.itemsize
    if declared <= MOST_BYTES or dataset.is_virtual:
        return False
    return declared > _BEST_COMPRESSION * dataset.id.get_storage_size()


def _scale(axis: Any) -> Scale:
    if not len(axis):
        return Scale(axis.label)
    scale = axis[0]
    is_bare = _is_bare_dimension(scale)
    has_points = scale.ndim == 1 and scale.dtype.kind in "iuf" and not is_bare and not _is_hollow(scale)
    name = axis.label or (not is_bare and _text(scale.attrs.get("NAME", "")))
    return Scale(name or scale.name.rpartition("/")[2], scale[()] if has_points else None)


def _is_bare_dimension(dataset: Any) -> bool:
    """NetCDF stores an empty dataset for an axis without coordinates."""
    return _text(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
