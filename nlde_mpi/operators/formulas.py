"""Typed formulas as functions of one point, for use inside kernels."""

import functools
import math
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from ..formulas.calculus import Code
from ..formulas.operations import IN_SCIPY
from ..physics.dirac import BILINEARS
from ..runtime.compiled import inline
from .pointwise import Spinor, alpha_density, densities, pseudoscalar_density, scalar_at, square

# One number for each of BILINEARS.
Ten = tuple[float, ...]
_UFUNCS = "sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 arcsinh arccosh arctanh exp log log10 sqrt"
# What the code of `formulas.calculus` may name, beside SciPy's functions.
_NAMES = {
    **{name: getattr(np, name) for name in [*_UFUNCS.split(), "log1p", "expm1", "cbrt", "abs", "sign", "pi"]},
    **{"erf": math.erf, "erfc": math.erfc},
    "where": inline(lambda test, first, second: first if test else second),
}


def compiled(code: Code) -> list[Any]:
    special = {name: _from_scipy(name) for name in IN_SCIPY if f"{name}(" in code.source}
    return [inline(function) for function in code.functions(special | _NAMES)]


@functools.cache
def _from_scipy(name: str) -> Any:
    """Kernels call it by a symbol and not by its address, so that they can be cached."""
    from scipy.special import cython_special  # Slow to import, and rarely needed.

    own_name, count = IN_SCIPY[name]
    exported = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("01") == own_name
        and f'"double ({"double, " * count}int' in repr(capsule)
    )
    symbol = f"nlde_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    function: Any = types.ExternalFunction(symbol, types.float64(*[types.float64] * count, types.intc))
    return inline((lambda a: function(a, 0)) if count == 1 else (lambda a, b: function(a, b, 0)))


def gathering(are_numbers: tuple[bool, ...]) -> Any:
    """gather(c, window, i, j, n): the coefficients at a point, from numbers and `Block.kernel_array`s."""
    entries = (
        f"c[{k}]" if is_number else f"at(c[{k}], window, i, j, n)" for k, is_number in enumerate(are_numbers)
    )
    scope = {"at": scalar_at}
    exec(f"def gather(c, window, i, j, n): return ({''.join(f'{entry}, ' for entry in entries)})", scope)
    return inline(scope["gather"])


def bilinears_of(used: frozenset[str], components: int, nudge: float) -> Any:
    """bilinears(psi): ten numbers with `nudge` added, or zero if they are not `used`."""
    has_four = components == 4
    has_rho, has_s, has_p, has_x, has_y, has_z, has_1, has_2, has_3, has_4 = (
        name in used for name in BILINEARS
    )

    @inline
    def bilinears(psi: Spinor) -> Ten:
        if has_four:
            jx, jy, jz = alpha_density(psi)
            p, n = pseudoscalar_density(psi), (square(psi[0]), square(psi[1]), square(psi[2]), square(psi[3]))
            rho, s = densities(psi)
        else:
            across, n = psi[0].conjugate() * psi[3], (square(psi[0]), square(psi[3]), 0.0, 0.0)
            rho, s, p = n[0] + n[1], n[0] - n[1], 2 * across.imag
            jx, jy, jz = 2 * across.real, p, 0.0
        n1, n2, n3, n4 = n
        return (
            rho + nudge if has_rho else 0.0,
            s + nudge if has_s else 0.0,
            p + nudge if has_p else 0.0,
            jx + nudge if has_x else 0.0,
            jy + nudge if has_y else 0.0,
            jz + nudge if has_z else 0.0,
            n1 + nudge if has_1 else 0.0,
            n2 + nudge if has_2 else 0.0,
            n3 + nudge if has_3 else 0.0,
            n4 + nudge if has_4 else 0.0,
        )

    return bilinears
