"""ducc0, which is quick for lengths with a large prime factor."""

import functools
from importlib import import_module

import numpy as np

from .base import FORWARD, Call, Engine


class Ducc(Engine):
    name = "ducc0"
    remedy = "pip install ducc0"

    @classmethod
    def version(cls) -> str:
        return f"ducc0 {import_module('ducc0').__version__}"

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        return functools.partial(
            import_module("ducc0").fft.c2c, source, (axis,), sign == FORWARD, 0, target, 1
        )
