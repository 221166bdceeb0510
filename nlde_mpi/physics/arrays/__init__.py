"""Arrays that users keep in files, as initial fields and potentials."""

from .layout import Keys
from .stored import FILE_CHECKS, ArrayFile, StoredArray

__all__ = ["FILE_CHECKS", "ArrayFile", "Keys", "StoredArray"]
