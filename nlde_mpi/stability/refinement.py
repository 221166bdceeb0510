"""Newton's method for eigenpairs of L, from approximate ones. Collective.

It improves the space that they span, and takes Ritz's pairs from that. So equal and close eigenvalues
converge as fast as single ones, and two starts never end in one mode.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .linearisation import Linearisation
from .projection import Projection, add_combination, combination, extend, overlaps
from .shifted import Shifted

# Residuals are relative to the nonlinear rate, or to the eigenvalue if that is larger.
_TOLERANCE = 1e-9
_MOST_STEPS = 10
# Newton's method gives up after so many steps that do not halve the product of the residuals.
_PATIENCE = 2
# An eigenvalue is told from the symmetries' Jordan blocks if it is this share of the nonlinear rate.
_CLEAR_OF_ZERO = 0.03
# Up to this residual the symmetries stay out even then, because they slow the linear solver.
_ROUGH = 1e-3
# The least that a vector must add to a basis, relative to its length.
_INDEPENDENT = 1e-8


class Eigenpair(NamedTuple):
    """parts: X and Y, or X alone if the value is real; their squared norms add up to 1."""

    value: complex
    parts: list[np.ndarray]
    residual: float = math.inf


def basis_of(linear: Linearisation, vectors: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Orthonormal over the reals. The vectors are overwritten."""
    basis: list[np.ndarray] = []
    for vector in vectors:
        extend(linear.comm, basis, vector, _INDEPENDENT * linear.norm(vector), over_reals=True)
    return basis


def ritz_values(
    linear: Linearisation, basis: list[np.ndarray], images: Iterable[np.ndarray]
) -> list[tuple[complex, list[np.ndarray]]]:
    """Those with an imaginary part that is not negative, each with the weights of its parts in the basis."""
    matrix = np.array([overlaps(linear.comm, basis, image).real for image in images]).T
    # Ranks must agree on the order and on the choice among equal eigenvalues.
    values, columns = linear.comm.bcast(np.linalg.eig(matrix) if linear.comm.rank == 0 else None)
    found = []
    for value, column in zip(map(complex, values), columns.T, strict=True):
        if value.imag > _TOLERANCE * abs(value):
            found.append((value, [column.real, column.imag]))
        else:
            # A double real eigenvalue may come as a conjugate pair, whose two parts are then a mode each.
            part = column.real if value.imag >= 0 else column.imag
            if value.imag >= -_TOLERANCE * abs(value):
                found.append((complex(value.real), [part / np.linalg.norm(part)]))
    return found


def refined(
    linear: Linearisation, symmetries: Projection, basis: list[np.ndarray], rates: np.ndarray | None
) -> list[Eigenpair]:
    """The eigenpairs of L less a layer's rates, near a basis from which the symmetries were taken out."""
    rough = _newton(lambda found: Shifted(linear, symmetries.with_found(found), rates), basis, _ROUGH)
    whole = Shifted(linear, Projection(linear.comm), rates)
    slow: list[np.ndarray] = []
    fast: list[np.ndarray] = []
    for pair in rough:
        is_slow = abs(pair.value) < _CLEAR_OF_ZERO * linear.rate
        (slow if is_slow else fast).extend(
            pair.parts if is_slow else _completed(whole, symmetries, pair).parts
        )
    del rough
    slow_pairs = _newton(lambda found: Shifted(linear, symmetries.with_found(found), rates), slow, _TOLERANCE)
    fast_pairs = _newton(
        lambda found: Shifted(linear, whole.projection.with_found(found), rates), fast, _TOLERANCE
    )
    return fast_pairs + [_completed(whole, symmetries, pair) for pair in slow_pairs]


def _completed(whole: Shifted, symmetries: Projection, pair: Eigenpair) -> Eigenpair:
    """With its share along the symmetries' directions, which is that of Lη/λ."""
    if not pair.value:
        return pair
    removed = []
    for part in pair.parts:
        image = whole.apply(part)
        removed.append(image - symmetries.apply(image.copy()))
    parts = [
        add_combination(part, removed, weights)
        for part, weights in zip(pair.parts, _product_weights(1 / pair.value, len(removed)), strict=True)
    ]
    size = math.hypot(*map(whole.linear.norm, parts))
    return Eigenpair(pair.value, [np.divide(part, size, out=part) for part in parts], pair.residual)


def _product_weights(factor: complex, parts: int) -> list[list[float]]:
    """The parts of factor × a pair, in terms of its own."""
    return [[factor.real]] if parts == 1 else [[factor.real, -factor.imag], [factor.imag, factor.real]]


def _misfit(operator: Shifted, value: complex, parts: list[np.ndarray]) -> list[np.ndarray]:
    rows = _product_weights(-value, len(parts))
    return [add_combination(operator.apply(part), parts, row) for part, row in zip(parts, rows, strict=True)]


def _size(linear: Linearisation, misfit: list[np.ndarray]) -> float:
    return math.hypot(*map(linear.space.weighted_norm, misfit)) / math.sqrt(linear.field.grid.cell_volume)


def residual_of(operator: Shifted, pair: Eigenpair) -> float:
    """‖Lη − λη‖/‖η‖, with the equations of the small components counted ε times."""
    return _size(operator.linear, _misfit(operator, pair.value, pair.parts))


def _newton(
    without: Callable[[list[np.ndarray]], Shifted], vectors: list[np.ndarray], tolerance: float
) -> list[Eigenpair]:
    """without: the operator from which a basis is taken out."""
    linear, history = without([]).linear, []
    while vectors:
        basis = basis_of(linear, vectors)
        operator, pairs = without(basis), []
        for value, weights in ritz_values(linear, basis, map(operator.apply, basis)):
            linear.heed_stop()
            parts = [combination(basis, each) for each in weights]
            misfit = [operator.projection.apply(each) for each in _misfit(operator, value, parts)]
            pairs.append(Eigenpair(value, parts, _size(linear, misfit)))
        shares = [pair.residual / max(linear.rate, abs(pair.value)) for pair in pairs]
        history.append(sum(math.log2(max(share, tolerance)) for share in shares))
        is_stuck = len(history) > _PATIENCE and history[-1] > history[-1 - _PATIENCE] - 1
        if max(shares) <= tolerance or is_stuck or len(history) > _MOST_STEPS:
            return pairs
        for pair, share in zip(pairs, shares, strict=True):
            if share > tolerance:
                _correct(operator, pair, min(0.03, max(share, 0.3 * tolerance / share)))
        vectors = [part for pair in pairs for part in pair.parts]
    return []


def _correct(operator: Shifted, pair: Eigenpair, reduction: float) -> None:
    misfit = [operator.projection.apply(each) for each in _misfit(operator, pair.value, pair.parts)]
    for part, change in zip(pair.parts, operator.solve(misfit, pair.value, reduction), strict=True):
        part -= change
