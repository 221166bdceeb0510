"""HDF5, which NetCDF-4 and MATLAB 7.3 files are too, and those of Octave's `save -hdf5`."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..entry import MOST_BYTES, Entry, Scale, sparse
from .attributes import text_of, unpacked
from .octave import range_of

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Links may give a group exponentially many names. After so many second names, only new groups are entered.
_MOST_ALIASES = 1000
# Deflate packs zeros by 1,000 at best, so an array that is smaller still was mostly never written.
_BEST_COMPRESSION = 10_000
# Attributes of objects such as strings, and of empty arrays, whose numbers are not their values.
_NO_ARRAY = ("MATLAB_object_decode", "MATLAB_empty", "OCTAVE_EMPTY_MATRIX")
_OCTAVE_TYPES = ("matrix", "scalar", "range", "struct", "cell", "string", "bool")


def recognises(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, *(512 << n for n in range(7))))


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    import h5py

    with path.open("rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
    with h5py.File(path, "r") as file:
        yield dict(_arrays(file, is_matlab))


def _arrays(file: Any, is_matlab: bool) -> Iterator[tuple[str, Entry]]:
    """With their paths, the shortest first."""
    queue, seen, aliases = deque([("", file, frozenset[Any]())]), set(), 0
    while queue:
        path, node, ancestors = queue.popleft()
        if (entry := _array(node, is_matlab)) is not None:
            yield path, entry
        elif node.id not in ancestors and (node.id not in seen or aliases <= _MOST_ALIASES):
            members = list(_members(path, node))
            aliases += len(members) * (node.id in seen)
            seen.add(node.id)
            queue.extend((name, member, ancestors | {node.id}) for name, member in members)


def _members(path: str, node: Any) -> Iterator[tuple[str, Any]]:
    """Of a group, or of a cell array, whose cells are counted from 1."""
    if octave_type := _octave_type(node):
        node = node["value"]
    if _is_cell_array(node):
        yield from _cells(path, [node.file[reference] for reference in node[()].ravel()])
    elif octave_type == "cell" and hasattr(node, "keys"):
        yield from _cells(
            path, [node[name] for name in sorted(node, key=lambda name: (len(name), name)) if name != "dims"]
        )
    elif hasattr(node, "keys"):
        for name in node:
            with suppress(RuntimeError):  # Soft links may point at each other.
                if (member := node.get(name)) is not None and not name.startswith("#"):
                    yield f"{path}/{name}".lstrip("/"), member


def _cells(path: str, cells: list[Any]) -> Iterator[tuple[str, Any]]:
    return ((path if len(cells) == 1 else f"{path}/{number}", cell) for number, cell in enumerate(cells, 1))


def _is_cell_array(node: Any) -> bool:
    """Or a field of an array of structs, which MATLAB stores alike."""
    holds_references = hasattr(node, "dims") and "ref" in (node.dtype.metadata or {})
    return holds_references and "#refs#" in node.file and not _is_hollow(node)


def _octave_type(node: Any) -> str:
    """Octave writes each variable as a group of its type and its value."""
    if not hasattr(node, "keys") or len(node) != 2 or set(node) != {"type", "value"}:
        return ""
    kind = node["type"]
    name = text_of(kind[()]) if getattr(kind, "shape", None) == () else ""
    return name if name.endswith(_OCTAVE_TYPES) else ""


def _array(node: Any, is_matlab: bool) -> Entry | None:
    """None for what is no array of its user's, such as a group or a string."""
    if any(name in node.attrs for name in _NO_ARRAY):
        return None
    if octave_type := _octave_type(node):
        node = node["value"]
        if octave_type.endswith("range"):
            return range_of(*node[()].tolist()[:3])
        if octave_type.startswith("sparse"):
            return _sparse(node, ("data", "ridx", "cidx"), node["nr"][()])
    attributes = node.attrs
    if "MATLAB_sparse" in attributes and "data" in node:
        return _sparse(node, ("data", "ir", "jc"), attributes["MATLAB_sparse"])
    matlab_class = text_of(attributes.get("MATLAB_class", ""))
    is_text = matlab_class == "char" or "string" in octave_type
    if not hasattr(node, "dims") or is_text or _is_cell_array(node) or _is_bare_dimension(node):
        return None
    entry = _entry(node, [_scale(axis) for axis in node.dims] if node.shape else [])
    # MATLAB and Octave write their axes in reverse; this is the shape that their user saw.
    return entry.transposed() if is_matlab or matlab_class or octave_type else entry


def _sparse(group: Any, names: tuple[str, str, str], rows: Any) -> Entry:
    """names: of the values, of their rows, and of where each column starts."""
    from scipy.sparse import csc_matrix

    parts = [_entry(group[name], []) for name in names]
    values, indices, starts = (each.read((slice(None),) * len(each.shape)).ravel() for each in parts)
    return sparse(csc_matrix((values, indices, starts), (int(rows), len(starts) - 1)))


def _entry(dataset: Any, scales: list[Scale]) -> Entry:
    entry = unpacked(Entry.of(dataset, scales), dataset.attrs)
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
    name = axis.label or (not is_bare and text_of(scale.attrs.get("NAME", "")))
    return Scale.of(name or scale.name.rpartition("/")[2], None if is_bare else _entry(scale, []))


def _is_bare_dimension(dataset: Any) -> bool:
    """NetCDF stores an empty dataset for an axis without coordinates."""
    return text_of(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension")
