"""FFT libraries behind one interface. A new one is a subclass of `Engine`, listed here."""

import contextlib

from .base import Engine
from .ducc import Ducc
from .fftw import Fftw, TimedFftw
from .mkl import Mkl
from .vector import Vector

ENGINES: dict[str, type[Engine]] = {engine.name: engine for engine in (Fftw, TimedFftw, Mkl, Ducc, Vector)}


def versions(*names: str) -> dict[str, str]:
    """Of those among the named engines, by default all, whose library loads."""
    found = {}
    for name in names or ENGINES:
        with contextlib.suppress(ImportError, OSError, AttributeError):
            found[name] = ENGINES[name].version()
    return found
