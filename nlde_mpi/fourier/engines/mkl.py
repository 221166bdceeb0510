"""Intel's MKL, from PyPI's `mkl` or from a module, through its DFTI interface."""

import contextlib
import ctypes
import functools
import importlib.metadata
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import RunError
from .base import FORWARD, Call, Engine, counts_and_steps, in_turn, pointer

# From mkl_dfti.h.
COMPLEX, _IN_PLACE, _NOT_IN_PLACE = 32, 43, 44
_COUNT, _PLACEMENT, INPUT_STRIDES, OUTPUT_STRIDES, _INPUT_DISTANCE, _OUTPUT_DISTANCE = 7, 11, 12, 13, 14, 15
_THREAD_LIMIT = 27


@functools.cache
def library() -> Any:
    paths = [os.path.join(os.environ.get("MKLROOT", "/"), "lib", "libmkl_rt.so"), "libmkl_rt.so"]  # noqa: PTH118
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        files = importlib.metadata.files("mkl") or ()
        paths[:0] = (str(file.locate()) for file in files if file.name.startswith("libmkl_rt.so"))
    os.environ.setdefault("MKL_THREADING_LAYER", "SEQUENTIAL")
    for path in paths:
        with contextlib.suppress(OSError):
            return ctypes.PyDLL(path)
    raise ImportError("libmkl_rt was not found")


class Descriptor(ctypes.c_void_p):
    def __del__(self, library: Any = library, byref: Any = ctypes.byref) -> None:
        library().DftiFreeDescriptor(byref(self))


def _descriptor(
    line: tuple[int, ...], batch: tuple[int, ...], is_in_place: bool, is_single: bool
) -> Descriptor:
    """line and batch: the count, and the steps in the source and in the target."""
    mkl, handle, long = library(), Descriptor(), ctypes.c_long
    settings = {
        _PLACEMENT: _IN_PLACE if is_in_place else _NOT_IN_PLACE,
        _THREAD_LIMIT: 1,
        INPUT_STRIDES: (long * 2)(0, line[1]),
        OUTPUT_STRIDES: (long * 2)(0, line[2]),
        **dict(zip((_COUNT, _INPUT_DISTANCE, _OUTPUT_DISTANCE), map(long, batch), strict=True)),
    }
    create = mkl.DftiCreateDescriptor_s_1d if is_single else mkl.DftiCreateDescriptor_d_1d
    status = create(ctypes.byref(handle), COMPLEX, long(line[0]))
    for setting in settings.items():
        status = status or mkl.DftiSetValue(handle, *setting)
    if status := status or mkl.DftiCommitDescriptor(handle):
        raise RunError(
            f'MKL cannot plan an FFT of {line[0]} points (status {status}). Set parallel.fft = "fftw".'
        )
    return handle


class Mkl(Engine):
    name = "mkl"
    remedy = "pip install mkl, on x86-64"

    def __init__(self, plans: Sequence[str] | None = None) -> None:
        self._descriptor = functools.cache(_descriptor)

    @classmethod
    def version(cls) -> str:
        text = ctypes.create_string_buffer(200)
        library().MKL_Get_Version_String(text, len(text) - 1)
        return "MKL " + "".join(re.findall(r"Version (\S+?)(?:-Product)?\s", text.value.decode()))

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        axes = counts_and_steps(source, target)
        line = axes.pop(axis)
        # MKL repeats along one axis only: the last ones, as far as they merge. The others are looped over.
        batch = axes.pop()
        while axes and (
            1 in (axes[-1][0], batch[0]) or axes[-1][1:] == (batch[0] * batch[1], batch[0] * batch[2])
        ):
            outer = axes.pop()
            batch = outer if batch[0] == 1 else (outer[0] * batch[0], *batch[1:])
        is_in_place = source.ctypes.data == target.ctypes.data
        handle = self._descriptor(line, batch, is_in_place, source.dtype == np.complex64)
        compute = library().DftiComputeForward if sign == FORWARD else library().DftiComputeBackward
        ends = [np.moveaxis(array, axis, -1) for array in (source, target)]
        places = np.ndindex(*(count for count, *_ in axes))
        return in_turn(
            *(functools.partial(compute, handle, *(pointer(end[at]) for end in ends)) for at in places)
        )
