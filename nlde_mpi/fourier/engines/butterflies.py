"""Short discrete Fourier transforms, written out as LLVM's vector instructions.

A complex number here is a pair of vectors, one of real and one of imaginary parts. Each lane belongs to
another line, so no instruction mixes lanes.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

Builder = Any
Number = tuple[Any, Any]
# Products may be fused with sums, and nothing else is rearranged.
_FLAGS = ("contract", "nsz")


def dft(builder: Builder, x: Sequence[Number]) -> list[Number]:
    """y[k] = Σ x[n] exp(−2πi nk/N)"""
    count = len(x)
    if count <= 2:
        return list(x) if count == 1 else [_plus(builder, *x), _minus(builder, *x)]
    factors = [factor for factor in range(2, count) if count % factor == 0]
    if not factors:
        return _of_odd_length(builder, x)
    coprime = [factor for factor in factors if math.gcd(factor, count // factor) == 1]
    if coprime:
        return _by_coprime_factors(builder, x, coprime[0])
    return _by_factors(builder, x, factors[len(factors) // 2])


def roots_of_unity(powers: Any, count: int) -> np.ndarray:
    """exp(−2πi·powers/count), from angles of extended precision: a wrong last bit errs alike in every FFT."""
    angles = -8 * np.arctan(np.longdouble(1)) * (np.asarray(powers) % count) / count
    return np.exp(1j * np.asarray(angles, np.clongdouble)).astype(complex)


def product(builder: Builder, a: Number, b: Number) -> Number:
    real, imaginary = (_scaled(builder, part, b) for part in a)
    return _plus(builder, real, _times_i(builder, imaginary))


def _by_factors(builder: Builder, x: Sequence[Number], p: int) -> list[Number]:
    """Cooley and Tukey's: q transforms of length p, twiddle factors, and p of length q."""
    q = len(x) // p
    inner = [dft(builder, x[j::q]) for j in range(q)]
    outer = [dft(builder, [_turned(builder, inner[j][k], j * k, len(x)) for j in range(q)]) for k in range(p)]
    return [outer[k % p][k // p] for k in range(len(x))]


def _by_coprime_factors(builder: Builder, x: Sequence[Number], p: int) -> list[Number]:
    """Good and Thomas's, whose order of the numbers needs no twiddle factors."""
    q = len(x) // p
    inner = [dft(builder, [x[(q * n + p * j) % len(x)] for n in range(p)]) for j in range(q)]
    outer = [dft(builder, [inner[j][k] for j in range(q)]) for k in range(p)]
    return [outer[k % p][k % q] for k in range(len(x))]


def _of_odd_length(builder: Builder, x: Sequence[Number]) -> list[Number]:
    """Opposite modes share their sums over cosines and over sines."""
    count, half = len(x), range(1, (len(x) + 1) // 2)
    sums, differences = ([combine(builder, x[n], x[-n]) for n in half] for combine in (_plus, _minus))
    y = [_combination(builder, [1.0] * len(half), sums, x[0])] * count
    for k in half:
        roots = roots_of_unity([-n * k for n in half], count)
        even = _combination(builder, roots.real.tolist(), sums, x[0])
        odd = _times_i(builder, _combination(builder, roots.imag.tolist(), differences))
        y[k], y[-k] = _minus(builder, even, odd), _plus(builder, even, odd)
    return y


def _combination(
    builder: Builder, weights: Sequence[float], numbers: Sequence[Number], total: Number | None = None
) -> Number:
    for weight, number in zip(weights, numbers, strict=True):
        term = _scaled(builder, _constant(number, weight), number)
        total = term if total is None else _plus(builder, total, term)
    assert total is not None
    return total


def _turned(builder: Builder, x: Number, power: int, count: int) -> Number:
    """x·exp(−2πi·power/count). Quarter turns cost nothing."""
    if 4 * power % count == 0:
        for _ in range(-4 * power // count % 4):
            x = _times_i(builder, x)
        return x
    root = complex(roots_of_unity(power, count))
    return product(builder, (_constant(x, root.real), _constant(x, root.imag)), x)


def _constant(like: Number, value: float) -> Any:
    return ir.Constant(like[0].type, [value] * like[0].type.count)


def _plus(builder: Builder, a: Number, b: Number) -> Number:
    return builder.fadd(a[0], b[0], flags=_FLAGS), builder.fadd(a[1], b[1], flags=_FLAGS)


def _minus(builder: Builder, a: Number, b: Number) -> Number:
    return builder.fsub(a[0], b[0], flags=_FLAGS), builder.fsub(a[1], b[1], flags=_FLAGS)


def _scaled(builder: Builder, factor: Any, x: Number) -> Number:
    return builder.fmul(factor, x[0], flags=_FLAGS), builder.fmul(factor, x[1], flags=_FLAGS)


def _times_i(builder: Builder, x: Number) -> Number:
    """LLVM folds the sign into the next sum."""
    return builder.fneg(x[1], flags=_FLAGS), x[0]
