"""MATLAB's format 5, which `save` writes unless it is given -v7.3."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ..entry import Entry, require_small, sparse


def recognises(start: bytes) -> bool:
    return start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    from scipy.io import loadmat, matlab, whosmat

    require_small(path.stat().st_size, "A MATLAB 5 file")
    try:
        sizes = (8 * math.prod(shape) for _, shape, kind in whosmat(path) if kind != "sparse")
        require_small(sum(sizes), "A MATLAB 5 file")
        variables = loadmat(path)
    except (matlab.MatReadError, NotImplementedError, TypeError, IndexError) as error:
        raise InputError(f"The MATLAB file is damaged: {error}.") from error
    yield {path: entry for name, value in variables.items() for path, entry in _arrays(name, value)}


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    """A struct is a group."""
    if hasattr(value, "toarray"):
        yield name, sparse(value)
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}/{field}", value[field].item())
    else:
        yield name, Entry.of(value)
