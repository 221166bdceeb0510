"""What tiles need from an FFT library."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

FORWARD, INVERSE = -1, 1
Call = Callable[[], object]


class Engine(ABC):
    """Unnormalised FFTs along one axis of strided complex arrays, of double or of single precision.

    plans: what `saved_plans` gave, or None to plan afresh, which may overwrite the arrays.
    """

    name: ClassVar[str]
    # How to get the library, if it is optional.
    remedy: ClassVar[str] = ""

    def __init__(self, plans: Sequence[str] | None = None) -> None:  # noqa: B027
        pass

    @classmethod
    @abstractmethod
    def version(cls) -> str:
        """Raises ImportError or OSError if the library is missing."""

    @abstractmethod
    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        """The arrays are the same or do not overlap. Another source than the target is left as it was."""

    @classmethod
    def is_direct(cls, length: int) -> bool:
        """Whether lines of this length are best transformed where they lie, by `transform_parts`."""
        return False

    def transform_parts(
        self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray], axis: int, sign: int
    ) -> Call | None:
        """For lines whose pieces lie in several arrays. None if it needs them copied first."""
        return None

    def more_patient(self) -> "Engine | None":
        """One that searches longer for its plans, if the library can."""
        return None

    def saved_plans(self) -> str:
        """What another instance needs to round just like this one."""
        return ""


def pointer(array: np.ndarray) -> ctypes.c_void_p:
    """It keeps the array alive."""
    return array.ctypes.data_as(ctypes.c_void_p)


def counts_and_steps(source: np.ndarray, target: np.ndarray) -> list[tuple[int, int, int]]:
    """Each axis's length, and its strides in both arrays, counted in complex numbers."""
    axes, size = zip(source.shape, source.strides, target.strides, strict=True), source.itemsize
    return [(count, step_in // size, step_out // size) for count, step_in, step_out in axes]


def in_turn(*calls: Call) -> Call:
    def call_all() -> None:
        for call in calls:
            call()

    return calls[0] if len(calls) == 1 else call_all
