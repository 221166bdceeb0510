"""The FFTW that mpi4py-fft has loaded. It is called directly, as mpi4py-fft plans for dense arrays only."""

import ctypes
import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from ...errors import InputError
from .base import Call, Engine, counts_and_steps, pointer

# Most take a tenth of a second.
_SECONDS_PER_PLAN = 3.0
# FFTW_PATIENT, with fftw3.h's flags against each of its wider searches except the one that pays across rows:
# looping over the lines within a stage of the FFT.
_PATIENT = fftw.FFTW_PATIENT | sum(1 << bit for bit in (8, 9, 10, 14, 15, 19))
_LINK_SHARED = "build FFTW with --enable-shared, and mpi4py-fft against that"
# Its functions that are used here, with the types of their results.
_ESSENTIAL = {"plan_guru_dft": ctypes.c_void_p, "execute_dft": None, "destroy_plan": None}
_FOR_WISDOM = {
    "export_wisdom_to_string": ctypes.c_void_p,
    "import_wisdom_from_string": ctypes.c_int,
    "forget_wisdom": None,
    "set_timelimit": None,
}


@functools.cache
def _library(is_single: bool = False) -> SimpleNamespace:
    """FFTW is one library for each precision. The result has its functions without their prefix."""
    if (module := fftw.get_fftw_lib("F" if is_single else "D")) is None:
        raise InputError(
            'grid.precision = "single" needs FFTW in single precision, which this mpi4py-fft was built '
            "without. Install libfftw3f, and then mpi4py-fft anew."
        )
    loaded, prefix, found = ctypes.PyDLL(module.__file__), "fftwf" if is_single else "fftw", {}
    # Of a statically linked FFTW, mpi4py-fft holds only what it calls itself.
    for name, kind in (_ESSENTIAL | _FOR_WISDOM | {"version": None}).items():
        if function := getattr(loaded, f"{prefix}_{name}", None):
            found[name], function.restype = function, kind
    if not found.keys() >= _ESSENTIAL.keys():
        raise InputError(f"mpi4py-fft does not expose FFTW's functions. To mend that, {_LINK_SHARED}.")
    return SimpleNamespace(**found, free=loaded.free, has_wisdom=found.keys() >= _FOR_WISDOM.keys())


def has_wisdom() -> bool:
    return bool(_library().has_wisdom)


class _Plan(ctypes.c_void_p):
    def __init__(self, library: SimpleNamespace, address: int | None) -> None:
        super().__init__(address)
        self._library = library

    def __del__(self) -> None:
        if self.value:
            self._library.destroy_plan(self)


def _wisdom(library: SimpleNamespace) -> str:
    text = ctypes.c_void_p(library.export_wisdom_to_string())
    try:
        return ctypes.string_at(text).decode()
    finally:
        library.free(text)


@contextmanager
def _knowing_only(library: SimpleNamespace, wisdom: Sequence[str]) -> Iterator[None]:
    """FFTW's wisdom is global and sways even estimated plans, so that of others is put aside."""

    def replace(texts: Sequence[str]) -> None:
        library.forget_wisdom()
        for text in texts:
            library.import_wisdom_from_string(text.encode())

    theirs = _wisdom(library)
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
        text = getattr(_library(), "version", None)
        return ctypes.string_at(text).decode() if text else "fftw, linked statically"

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        ends, library = (pointer(source), pointer(target)), _library(source.dtype == np.complex64)
        axes = counts_and_steps(source, target)
        key = tuple(axes), source.dtype, axis, sign, ends[0].value == ends[1].value
        if key not in self._plans:
            along, others = np.array(axes.pop(axis), np.intc), np.array(axes, np.intc)
            problem = 1, pointer(along), len(axes), pointer(others), *ends, sign
            self._plans[key] = _Plan(library, self._plan(library, problem, axis != source.ndim - 1))
        return functools.partial(library.execute_dft, self._plans[key], *ends)

    def _plan(self, library: SimpleNamespace, problem: tuple, is_across: bool) -> Any:
        with _knowing_only(library, []) if library.has_wisdom else nullcontext():
            return library.plan_guru_dft(*problem, fftw.FFTW_ESTIMATE)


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

    def _plan(self, library: SimpleNamespace, problem: tuple, is_across: bool) -> Any:
        with _knowing_only(library, self._wisdom):
            # The limit is part of the wisdom's key.
            library.set_timelimit(ctypes.c_double(_SECONDS_PER_PLAN))
            effort = self._effort_across if is_across else fftw.FFTW_MEASURE
            flags = effort | (0 if self._may_time else fftw.FFTW_WISDOM_ONLY)
            plan = library.plan_guru_dft(*problem, flags)
            if not plan:
                # Wisdom of a search that ran out of time is found only as an estimate.
                plan = library.plan_guru_dft(*problem, fftw.FFTW_ESTIMATE)
            library.set_timelimit(ctypes.c_double(-1))
            if self._may_time:
                self._wisdom = [_wisdom(library)]
        return plan

    def saved_plans(self) -> str:
        return "".join(self._wisdom[:1])
