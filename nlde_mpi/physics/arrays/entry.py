"""One array of a file, whatever the format, and arrays put together from several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError

Box = tuple[slice, ...]
# Of arrays in a format that every rank must read whole.
MOST_BYTES = 2**28


class Scale(NamedTuple):
    """What a file attaches to one axis of an array."""

    name: str = ""
    points: np.ndarray | None = None


@dataclass(frozen=True)
class Entry:
    """read takes one slice per axis. scales is empty, or has one item per axis."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Box], np.ndarray]
    scales: tuple[Scale, ...] = ()

    @classmethod
    def of(cls, array: Any, scales: Sequence[Scale] = ()) -> "Entry":
        """A record of two real numbers, as MATLAB and C programs write them, is a complex number."""
        fields = array.dtype.names or ()
        shape = tuple(array.shape or ())
        if len(fields) != 2 or any(array.dtype[name].kind not in "iuf" for name in fields):
            return cls(shape, array.dtype, array.__getitem__, tuple(scales))
        real, imaginary = sorted(fields, key=lambda name: name.lower().startswith("i"))
        if not imaginary.lower().startswith("i"):
            return cls(shape, array.dtype, array.__getitem__)

        def read(box: Box) -> np.ndarray:
            records = array[box]
            return records[real] + 1j * records[imaginary]

        return cls(shape, np.dtype(complex), read, tuple(scales))

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    def transposed(self) -> "Entry":
        return Entry(self.shape[::-1], self.dtype, lambda box: self.read(box[::-1]).T, self.scales[::-1])

    def squeezed(self) -> "Entry":
        kept = [axis for axis, count in enumerate(self.shape) if count != 1]

        def read(box: Box) -> np.ndarray:
            by_axis = dict(zip(kept, box, strict=True))
            values = self.read(tuple(by_axis.get(axis, slice(None)) for axis in range(len(self.shape))))
            return values.reshape([values.shape[axis] for axis in kept])

        scales = tuple(self.scales[axis] for axis in kept) if self.scales else ()
        return Entry(tuple(self.shape[axis] for axis in kept), self.dtype, read, scales)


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
