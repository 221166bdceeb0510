"""Arrays that users keep in files, as initial fields and potentials."""

from .stored import FILE_CHECKS, ArrayFile, StoredArray

__all__ = ["FILE_CHECKS", "ArrayFile", "StoredArray"]
