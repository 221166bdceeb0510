"""The sums over a tile for typed observables and for overlaps. None includes the cell volume."""

import functools
import math
from typing import Any

import numpy as np

from ..formulas.calculus import values_code
from ..formulas.operations import COMPARISONS, Call
from ..parallel.block import Window
from ..physics.dirac import BILINEARS
from ..physics.energy_density import NUDGE
from ..physics.observables import DENSITIES
from ..runtime.compiled import inline, summing_inline, summing_kernel
from .access import load, use_widest_vectors
from .formulas import bilinears_of, compiled, gathering
from .free import gap
from .pointwise import Arrays, Spinor, axes_at, dot, in_block, scaled

# These would tell a nudged zero from a true one.
_TESTS = (*COMPARISONS, "==", "!=", "and", "or", "not", "sign", "heaviside")


@functools.cache
def summing(trees: tuple, are_numbers: tuple[bool, ...], components: int, is_over_modes: bool) -> Any:
    """A kernel that adds to `sums` the sum of each tree, in one loop over scale·tile.

    Its `coefficients` are numbers and `Block.kernel_array`s. `free` is (the modes' wavenumbers, ε, m).
    """
    names = tuple(f"c{n}" for n in range(len(are_numbers)))
    (values,) = compiled(values_code(tuple(map(_nudged, trees)), DENSITIES, names))
    gather, add, zeros = gathering(are_numbers), _adding(len(trees)), (0.0,) * len(trees)
    bilinears = bilinears_of(frozenset(BILINEARS), components, nudge=0.0)

    @inline
    def of_point(psi: Spinor, scale: float, free: Any, window: Window, i: int, j: int, n: int) -> tuple:
        return bilinears(psi) + (0.0, 0.0)  # noqa: RUF005

    @inline
    def of_mode(psi: Spinor, scale: float, free: Any, window: Window, i: int, j: int, n: int) -> tuple:
        modes, epsilon, mass = free
        b, k = bilinears(scaled(scale, psi)), axes_at(modes, window, i, j, n)
        signed = (epsilon * dot(k, (b[3], b[4], b[5])) + mass * b[1]) / math.sqrt(
            gap(mass) ** 2 + epsilon * epsilon * dot(k, k)
        )
        return b + (max(0.0, (b[0] + signed) / 2), max(0.0, (b[0] - signed) / 2))  # noqa: RUF005

    densities = of_mode if is_over_modes else of_point

    @summing_kernel
    def add_up(
        tile: np.ndarray, window: Window, scale: float, free: Any, coefficients: Arrays, sums: np.ndarray
    ) -> None:
        use_widest_vectors()
        totals = zeros
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    here = densities(load(tile, window, i, j, n), scale, free, window, i, j, n)
                    totals = add(totals, values(here, gather(coefficients, window, i, j, n)))
        for index in range(len(totals)):
            sums[index] += totals[index]

    return add_up


def _adding(count: int) -> Any:
    scope: dict[str, Any] = {}
    exec(f"def add(a, b): return ({''.join(f'a[{n}] + b[{n}], ' for n in range(count))})", scope)
    return summing_inline(scope["add"])


def _nudged(tree: Any) -> Any:
    """So that rho * log(rho) takes its limit where the field is zero."""
    if not isinstance(tree, Call):
        return Call("+", (tree, NUDGE)) if tree in DENSITIES else tree
    kept = len(tree.arguments) if tree.name in _TESTS else int(tree.name == "where")
    return Call(tree.name, (*tree.arguments[:kept], *map(_nudged, tree.arguments[kept:])))


@summing_kernel
def overlaps(tile: np.ndarray, window: Window, states: np.ndarray, sums: np.ndarray) -> None:
    """Add Σ φ*ψ to `sums`, for each φ of `states`, which are spinor arrays of the whole block."""
    use_widest_vectors()
    for index in range(len(states)):
        state, real, imag = states[index], 0.0, 0.0
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    outer, middle, inner = in_block(window, i, j, n)
                    product = _product(load(state, window, outer, middle, inner), load(tile, window, i, j, n))
                    real, imag = real + product.real, imag + product.imag
        sums[index] += complex(real, imag)


@inline
def _product(phi: Spinor, psi: Spinor) -> complex:
    upper = phi[0].conjugate() * psi[0] + phi[1].conjugate() * psi[1]
    return upper + phi[2].conjugate() * psi[2] + phi[3].conjugate() * psi[3]
