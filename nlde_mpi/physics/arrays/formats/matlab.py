"""MATLAB's formats 4 and 5. `save` writes the latter unless it is given -v4 or -v7.3."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ..entry import Entry, require_small, sparse

_COMPRESSED = 15


def recognises(start: bytes) -> bool:
    return _is_format_5(start) or (len(start) > 20 and any(_is_format_4(start, order) for order in "<>"))


def _is_format_5(start: bytes) -> bool:
    return start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")


def _is_format_4(start: bytes, byte_order: str) -> bool:
    """It has no signature, but starts with its first variable's type, shape and the length of its name."""
    kind, _, _, is_complex, length = struct.unpack_from(f"{byte_order}5I", start)
    name = start[20 : 20 + length]
    return kind < 1053 and is_complex < 2 and length < 256 and name[:1].isalpha() and name.endswith(b"\0")


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    from scipy.io import loadmat, matlab, whosmat

    require_small(path.stat().st_size, "A MATLAB file before version 7.3")
    try:
        sizes = [sum(_unpacked_sizes(path))]
        with suppress(TypeError):  # It cannot list objects such as strings, which loadmat passes over.
            sizes.append(sum(8 * math.prod(shape) for _, shape, kind in whosmat(path) if kind != "sparse"))
        require_small(max(sizes), "A MATLAB file before version 7.3")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", matlab.MatReadWarning)  # All objects have the same name.
            variables = loadmat(path)
    except (matlab.MatReadError, NotImplementedError, TypeError, IndexError, struct.error) as error:
        raise InputError(f"The MATLAB file is damaged: {error}.") from error
    named = ((name, value) for name, value in variables.items() if not name.startswith("__"))
    yield {path: entry for name, value in named for path, entry in _arrays(name, value)}


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """The bytes of each variable of format 5, with all that it nests, from its tag."""
    with path.open("rb") as file:
        header = file.read(128)
        tag = struct.Struct("<2I" if header.endswith(b"IM") else ">2I")
        while _is_format_5(header) and len(raw := file.read(tag.size)) == tag.size:
            (kind, size), begin = tag.unpack(raw), file.tell()
            yield (
                tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1]
                if kind == _COMPRESSED
                else size
            )
            file.seek(begin + size)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    """A struct is a group. So is an array of cells or of structs, whose items are counted from 1."""
    if hasattr(value, "toarray"):
        yield name, sparse(value)
    elif type(value) is not np.ndarray:
        return
    elif not value.dtype.hasobject:
        yield name, Entry.of(value)
    else:
        for number, item in enumerate(value.ravel("F"), 1):
            path = name if value.size == 1 else f"{name}/{number}"
            members = [(f"{path}/{field}", item[field]) for field in value.dtype.names or ()]
            for member in members or [(path, item)]:
                yield from _arrays(*member)
