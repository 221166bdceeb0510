"""The FFTW that mpi4py-fft has loaded. It is called directly, as mpi4py-fft plans for dense arrays only."""

import ctypes
import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from ...errors import InputError
from .base import Call, Engine, pointer

# Most take a tenth of a second.
_SECONDS_PER_PLAN = 3.0
# FFTW_PATIENT, with fftw3.h's flags against each of its wider searches except the one that pays across rows:
# looping over the lines within a stage of the FFT.
_PATIENT = fftw.FFTW_PATIENT | sum(1 << bit for bit in (8, 9, 10, 14, 15, 19))
_LINK_SHARED = "build FFTW with --enable-shared, and mpi4py-fft against that"


@functools.cache
def _library() -> Any:
    library = ctypes.PyDLL(fftw.get_fftw_lib("D").__file__)
    if not all(hasattr(library, f"fftw_{name}") for name in ("plan_guru_dft", "execute_dft", "destroy_plan")):
        raise InputError(f"mpi4py-fft does not expose FFTW's functions. To mend that, {_LINK_SHARED}.")
    library.fftw_plan_guru_dft.restype = _Plan
    library.fftw_execute_dft.restype = None
    return library


def has_wisdom() -> bool:
    """Of a statically linked FFTW, mpi4py-fft holds only the functions that it calls itself."""
    names = ("fftw_export_wisdom_to_string", "fftw_import_wisdom_from_string", "fftw_forget_wisdom")
    return all(hasattr(_library(), name) for name in names)


class _Plan(ctypes.c_void_p):
    def __del__(self, library: Any = _library) -> None:
        if self.value:
            library().fftw_destroy_plan(self)


def _wisdom() -> str:
    export = _library().fftw_export_wisdom_to_string
    export.restype = ctypes.c_void_p
    text = ctypes.c_void_p(export())
    try:
        return ctypes.string_at(text).decode()
    finally:
        _library().free(text)


@contextmanager
def _knowing_only(wisdom: Sequence[str]) -> Iterator[None]:
    """FFTW's wisdom is global and sways even estimated plans, so that of others is put aside."""

    def replace(texts: Sequence[str]) -> None:
        _library().fftw_forget_wisdom()
        for text in texts:
            _library().fftw_import_wisdom_from_string(text.encode())

    theirs = _wisdom()
    replace(wisdom)
    try:
        yield
    finally:
        replace([theirs])


class Fftw(Engine):
    """Estimated plans, which cost no time and are the same in every run."""

    name = "fftw"

    def __init__(self, plans: Sequence[str] | None = None) -> None:
        self._plans: dict[tuple, _Plan] = {}

    @classmethod
    def version(cls) -> str:
        if not hasattr(_library(), "fftw_version"):
            return "fftw, linked statically"
        return ctypes.string_at(_library().fftw_version).decode()

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        ends = pointer(source), pointer(target)
        key = source.shape, source.strides, target.strides, axis, sign, ends[0].value == ends[1].value
        if key not in self._plans:
            steps = zip(source.shape, source.strides, target.strides, strict=True)
            axes = [(count, step_in // 16, step_out // 16) for count, step_in, step_out in steps]
            along, others = np.array(axes.pop(axis), np.intc), np.array(axes, np.intc)
            problem = 1, pointer(along), len(axes), pointer(others), *ends, sign
            self._plans[key] = self._plan(problem, is_across=axis != source.ndim - 1)
        return functools.partial(_library().fftw_execute_dft, self._plans[key], *ends)

    def _plan(self, problem: tuple, is_across: bool) -> _Plan:
        with _knowing_only([]) if has_wisdom() else nullcontext():
            return _library().fftw_plan_guru_dft(*problem, fftw.FFTW_ESTIMATE)


class TimedFftw(Fftw):
    """Plans that FFTW picks by timing them."""

    name = "fftw-timed"
    remedy = _LINK_SHARED

    def __init__(self, plans: Sequence[str] | None = None) -> None:
        super().__init__()
        self._may_time, self._wisdom = plans is None, list(plans or ())
        self._effort_across = fftw.FFTW_MEASURE

    @classmethod
    def version(cls) -> str:
        if not has_wisdom():
            raise ImportError("this FFTW cannot save its plans")
        return super().version()

    def more_patient(self) -> Engine:
        engine = TimedFftw()
        engine._effort_across = _PATIENT
        return engine

    def _plan(self, problem: tuple, is_across: bool) -> _Plan:
        library = _library()
        with _knowing_only(self._wisdom):
            # The limit is part of the wisdom's key.
            library.fftw_set_timelimit(ctypes.c_double(_SECONDS_PER_PLAN))
            effort = self._effort_across if is_across else fftw.FFTW_MEASURE
            flags = effort | (0 if self._may_time else fftw.FFTW_WISDOM_ONLY)
            plan = library.fftw_plan_guru_dft(*problem, flags)
            if not plan.value:
                # Wisdom of a search that ran out of time is found only as an estimate.
                plan = library.fftw_plan_guru_dft(*problem, fftw.FFTW_ESTIMATE)
            library.fftw_set_timelimit(ctypes.c_double(-1))
            if self._may_time:
                self._wisdom = [_wisdom()]
        return plan

    def saved_plans(self) -> str:
        return "".join(self._wisdom[:1])
