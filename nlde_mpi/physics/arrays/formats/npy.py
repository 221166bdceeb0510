"""NumPy's file of one array, mapped into memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..entry import Entry


def recognises(start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    yield {"": Entry.of(np.load(path, mmap_mode="r", allow_pickle=False))}
