"""NetCDF's attributes for packed and missing values, which HDF5 files and xarray objects may have too."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..entry import Box, Entry

# What NetCDF leaves in cells of real numbers that were never written.
_UNWRITTEN = 9.969209968386869e36
_APPLIED = (
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "valid_range",
    "valid_min",
    "valid_max",
)
_BOOKKEEPING = re.compile(r"_.*|CLASS|NAME|DIMENSION_.*|REFERENCE_LIST|MATLAB_.*|OCTAVE_.*|checksum|.*_name")


def unpacked(entry: Entry, attributes: Mapping[str, Any]) -> Entry:
    """The values that the stored numbers stand for, with NaN where they are missing."""
    given = {name: np.ravel(attributes[name]) for name in _APPLIED if name in attributes}
    given = {name: each for name, each in given.items() if each.size and each.dtype.kind in "iuf"}
    if entry.dtype.kind not in "iuf":
        given = {}
    if unused := [name for name in attributes if name not in given and not _BOOKKEEPING.fullmatch(name)]:
        shown = (
            f"units = '{text_of(attributes[name])[:40]}'" if name == "units" else name for name in unused
        )
        entry = entry.noting(f"attributes that are not applied: {', '.join(shown)}")
    if entry.dtype.kind != "f" and not given:
        return entry

    (scale, *_), (offset, *_) = given.get("scale_factor", [1]), given.get("add_offset", [0])
    is_packed = scale != 1 or offset != 0
    is_unsigned = entry.dtype.kind == "i" and text_of(attributes.get("_Unsigned")).lower() == "true"
    dtype = np.dtype(float) if is_packed or entry.dtype.kind != "f" else entry.dtype

    def as_meant(stored: np.ndarray) -> np.ndarray:
        return stored.astype(f"u{entry.dtype.itemsize}") if is_unsigned else stored

    marks = [
        mark for name in ("_FillValue", "missing_value") for mark in as_meant(given.get(name, np.zeros(0)))
    ]
    low, high = as_meant(given["valid_range"][[0, -1]]) if "valid_range" in given else (-np.inf, np.inf)
    low, high = given.get("valid_min", [low])[0], given.get("valid_max", [high])[0]
    if entry.dtype.kind == "f" and entry.dtype.itemsize >= 4:
        marks = [entry.dtype.type(mark) for mark in (*marks, _UNWRITTEN)]

    def read(box: Box) -> np.ndarray:
        stored = as_meant(np.asarray(entry.read(box)))
        values = stored.astype(float) * float(scale) + float(offset) if is_packed else stored.astype(dtype)
        return np.where(np.isin(stored, marks) | (stored < low) | (stored > high), dtype.type(np.nan), values)

    result = replace(entry, dtype=dtype, read=read)
    return result.noting(f"unpacked as {scale:g}·stored {offset:+g}") if is_packed else result


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
