"""The value of a formula where it reads 0/0, 0·∞ or ∞ − ∞ and has a limit, as sin(x)/x has at 0.

The point is approached along several rays. On each, the values are extrapolated from the nearest
distances that cancellation has not spoilt, and the limit counts only if all rays agree on it.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .operations import COMPARISONS, OPERATIONS, Call, branches, fold

_DISTANCES = 1.5 ** np.arange(-170.0, 7)
# Rays along no axis or diagonal, a column for each of up to four variables.
_RAYS = np.array([[1, 0.37, 0.61, 0.83], [0.43, -1, 0.29, -0.71], [-0.59, 0.23, -1, 0.47]])
_RAYS = np.concatenate([_RAYS, -_RAYS])
# Lagrange's weights that extrapolate eight neighbouring distances to zero, and seven for the error.
_WEIGHTS, _ROUGH_WEIGHTS = (
    np.array([np.prod([1 / (1 - 1.5 ** (j - k)) for k in range(count) if k != j]) for j in range(count)])
    for count in (8, 7)
)
# Each operation is disturbed by this share. A value that magnifies it too much has cancelled away.
_DISTURBANCE = 1e-12
_MOST_MAGNIFICATION = 1e4
# The share of the nearby values to which rays must converge and agree.
_AGREEMENT = 1e-7
# A formula that is undefined this far away has no gap there, but is outside its domain.
_GAP = 1e-5
# A grid point this near to zero is meant to be zero.
_ROUND_OFF = 1e-12
_POINTS_AT_ONCE = 256


def evaluate(tree: Any, values: Mapping[str, Any]) -> Any:
    """Like `fold`, with the limits filled in where each part that can be evaluated is undefined."""
    if not isinstance(tree, Call):
        return fold(tree, values)
    used = {leaf for leaf in branches(tree) if isinstance(leaf, str)}
    if not used <= set(values):
        return Call(tree.name, tuple(evaluate(argument, values) for argument in tree.arguments))
    values = {name: values[name] for name in sorted(used)}
    result = fold(tree, values)
    meant = {name: np.where(np.abs(value) < _ROUND_OFF, 0, value) for name, value in values.items()}
    is_rounded = any((meant[name] != values[name]).any() for name in values)
    gaps = np.isnan(fold(tree, meant) if is_rounded else result)
    for quotient in compared_quotients(tree):
        gaps = gaps | np.isnan(fold(quotient, meant))
    return _mended(tree, meant, np.array(result), gaps) if used and gaps.any() else result


def compared_quotients(tree: Any) -> list[Call]:
    """A comparison would hide their gaps, since it is false for NaN."""
    tests = (part for part in branches(tree) if isinstance(part, Call) and part.name in COMPARISONS)
    sides = (side for test in tests for side in test.arguments)
    return [side for side in sides if any(getattr(part, "name", "") == "/" for part in branches(side))]


def _mended(tree: Call, values: Mapping[str, Any], result: np.ndarray, gaps: np.ndarray) -> Any:
    indices = np.flatnonzero(gaps)
    for start in range(0, len(indices), _POINTS_AT_ONCE):
        some = indices[start : start + _POINTS_AT_ONCE]
        points = {name: np.broadcast_to(at, gaps.shape).flat[some] for name, at in values.items()}
        limits = _limits(tree, points)
        stays = np.isnan(limits) | np.isclose(result.flat[some], limits, rtol=_AGREEMENT, atol=_ROUND_OFF)
        result.flat[some[~stays]] = limits[~stays]
        if np.isnan(limits).all():
            break  # Half the grid may be outside the domain, and one point is enough for a refusal.
    return result[()]


def _limits(tree: Call, points: Mapping[str, np.ndarray]) -> np.ndarray:
    """One for each point, or NaN. Arrays here are shaped (point, ray, distance)."""
    nearby = {
        name: at[:, None, None] + np.outer(ray, _DISTANCES)
        for (name, at), ray in zip(points.items(), itertools.cycle(_RAYS.T))
    }
    values = fold(tree, nearby)
    noise = np.abs(_disturbed(tree, nearby, itertools.count(1)) - values)
    is_sound = noise <= _MOST_MAGNIFICATION * _DISTURBANCE * np.abs(values)
    is_sound &= np.logical_and.accumulate(~np.isnan(values) | (_DISTANCES < _GAP), axis=-1)
    usable = sliding_window_view(is_sound, len(_WEIGHTS), axis=-1).all(axis=-1)
    chosen = usable.argmax(axis=-1)[..., None] + np.arange(len(_WEIGHTS))
    nearest = np.take_along_axis(values, chosen, -1)
    rises = nearest - nearest[..., :1]
    limits, rough = (nearest[..., 0] + rises[..., : len(each)] @ each for each in (_WEIGHTS, _ROUGH_WEIGHTS))
    # A ray may leave the domain, as for t·log(t).
    counts = usable.any(axis=-1)
    limit = limits[np.arange(len(limits)), counts.argmax(axis=-1)]
    is_close = is_sound & (np.maximum(_DISTANCES[chosen[..., -1:]], 100 * _GAP) >= _DISTANCES)
    size = np.where(is_close, np.abs(values), 0).max(axis=(1, 2))
    error = np.where(counts, np.abs(limits - rough) + np.abs(limits - limit[:, None]), 0).max(axis=-1)
    return np.where(counts.any(axis=-1) & (error <= _AGREEMENT * size), limit, np.nan)


def _disturbed(tree: Any, values: Mapping[str, Any], counter: Iterator[int]) -> Any:
    if not isinstance(tree, Call):
        return fold(tree, values)
    arguments = [_disturbed(argument, values, counter) for argument in tree.arguments]
    return OPERATIONS[tree.name](*arguments) * (1 + _DISTURBANCE * np.sin(next(counter) ** 2))
