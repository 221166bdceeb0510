"""One array of a file, whatever the format, and arrays put together from several."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...grid import pieces
from ...parallel.pauses import with_pauses

Box = tuple[slice, ...]
# Of arrays in a format that every rank must read whole.
MOST_BYTES = 2**28
# So many values take a fraction of a second to read, even if they are compressed.
VALUES_AT_ONCE = 2**20


class Scale(NamedTuple):
    """What a file attaches to one axis of an array."""

    name: str = ""
    points: np.ndarray | None = None

    @property
    def size(self) -> int:
        return 0 if self.points is None else len(self.points)

    @classmethod
    def of(cls, name: str, coordinates: "Entry | None") -> "Scale":
        """With points if `coordinates` is a readable vector of real numbers."""
        if coordinates is not None and len(coordinates.shape) == 1 and coordinates.dtype.kind in "iuf":
            with suppress(InputError):
                return cls(name, coordinates.read((slice(None),)))
        return cls(name)


@dataclass(frozen=True)
class Entry:
    """read takes one slice per axis. scales is empty, or has one item per axis.

    notes: what was chosen or passed over on the way to it.
    doubts: guesses that may well be wrong, each with the key that settles it.
    is_spread: whether the ranks hold it in blocks, so that all must read together.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Box], np.ndarray]
    scales: tuple[Scale, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    is_spread: bool = False

    @classmethod
    def of(cls, array: Any, scales: Sequence[Scale] = ()) -> "Entry":
        """A record of two real numbers, as MATLAB and C programs write them, is a complex number."""
        fields = array.dtype.names or ()
        entry = cls(tuple(array.shape or ()), array.dtype, partial(_read_in_pieces, array), tuple(scales))
        if len(fields) != 2 or any(array.dtype[name].kind not in "iuf" for name in fields):
            return entry
        real, imaginary = sorted(fields, key=lambda name: name.lower().startswith("i"))
        if not imaginary.lower().startswith("i"):
            return entry

        def read(box: Box) -> np.ndarray:
            records = entry.read(box)
            return records[real] + 1j * records[imaginary]

        return replace(entry, dtype=np.dtype(complex), read=read)

    def refusing(self, cause: str) -> "Entry":
        """An array that is an error only if it is the one that is read."""

        def read(_: Box) -> np.ndarray:
            raise InputError(cause)

        return replace(self, read=read)

    def noting(self, *notes: str) -> "Entry":
        return replace(self, notes=(*self.notes, *notes))

    def doubting(self, *doubts: str) -> "Entry":
        return replace(self, doubts=(*self.doubts, *doubts))

    def require_readable(self) -> None:
        self.read((slice(1),) * len(self.shape))

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    def transposed(self) -> "Entry":
        return replace(
            self, shape=self.shape[::-1], read=lambda box: self.read(box[::-1]).T, scales=self.scales[::-1]
        )

    def squeezed(self) -> "Entry":
        return self.at({axis: 0 for axis, count in enumerate(self.shape) if count == 1})

    def at(self, indices: Mapping[int, int]) -> "Entry":
        """Without some axes, on each of which one index is taken."""
        kept = [axis for axis in range(len(self.shape)) if axis not in indices]
        fixed = {axis: slice(index, index + 1) for axis, index in indices.items()}

        def read(box: Box) -> np.ndarray:
            by_axis = fixed | dict(zip(kept, box, strict=True))
            values = self.read(tuple(by_axis[axis] for axis in range(len(self.shape))))
            return values.reshape([values.shape[axis] for axis in kept])

        scales = tuple(self.scales[axis] for axis in kept) if self.scales else ()
        return replace(self, shape=tuple(self.shape[axis] for axis in kept), read=read, scales=scales)


def _read_in_pieces(array: Any, box: Box) -> np.ndarray:
    ranges = [range(count)[part] for count, part in zip(array.shape, box, strict=True)]
    if math.prod(len(part) * part.step for part in ranges) <= VALUES_AT_ONCE:
        return np.asarray(array[box])
    # A piece is made of whole chunks, since HDF5 unpacks a chunk again for each piece that touches it.
    chunks = [int(np.max(chunk)) for chunk in getattr(array, "chunks", None) or [1] * len(ranges)]
    units = [max(1, chunk // part.step) for chunk, part in zip(chunks, ranges, strict=True)]
    counts = [-(-len(part) // unit) for part, unit in zip(ranges, units, strict=True)]
    span = math.prod(unit * part.step for part, unit in zip(ranges, units, strict=True))
    values = np.empty([len(part) for part in ranges], array.dtype)
    for piece in with_pauses(pieces(counts, VALUES_AT_ONCE // span)):
        place = [slice(part.start * unit, part.stop * unit) for part, unit in zip(piece, units, strict=True)]
        source = [whole[part] for whole, part in zip(ranges, place, strict=True)]
        values[tuple(place)] = array[tuple(slice(part.start, part.stop, part.step) for part in source)]
    return values


def sparse(matrix: Any) -> Entry:
    """A SciPy sparse matrix, which is made dense only as far as it is read."""
    entry = Entry(matrix.shape, matrix.dtype, lambda box: matrix.tocsc()[box].toarray())
    if 8 * math.prod(entry.shape) <= MOST_BYTES:
        return entry
    return entry.refusing(
        f"It is a sparse matrix of shape {entry.shape}, and its limit is {MOST_BYTES // 2**20} MiB once the "
        "zeros are written out. Save a full array with about the grid's points."
    )


def joined(real: Entry, imaginary: Entry) -> Entry:
    _require_one_shape([real, imaginary])
    return replace(real, dtype=np.dtype(complex), read=lambda box: real.read(box) + 1j * imaginary.read(box))


def stacked(entries: Sequence[Entry]) -> Entry:
    """Along a new first axis."""
    _require_one_shape(entries)
    return Entry(
        (len(entries), *entries[0].shape),
        np.result_type(*(entry.dtype for entry in entries)),
        lambda box: np.array([entry.read(box[1:]) for entry in entries[box[0]]]),
        (Scale("component"), *(entries[0].scales or [Scale()] * len(entries[0].shape))),
        tuple(dict.fromkeys(note for entry in entries for note in entry.notes)),
    )


def _require_one_shape(entries: Sequence[Entry]) -> None:
    shapes = dict.fromkeys(entry.shape for entry in entries)
    if len(shapes) > 1:
        raise InputError(f"The parts of the field differ in shape: {', '.join(map(str, shapes))}.")


def require_small(size: int, kind: str, limit: int = MOST_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"It holds {size / 2**20:,.0f} MiB. {kind} cannot be read in parts, so its limit is "
            f"{limit // 2**20} MiB. Save the array as HDF5, .npy or MATLAB 7.3."
        )
