"""Arrays that users keep in files or in memory, as initial fields and potentials."""

from .in_memory import is_data
from .keys import FILE_CHECKS
from .potential import Array, ArrayData, ArrayFile

__all__ = ["FILE_CHECKS", "Array", "ArrayData", "ArrayFile", "is_data"]
