"""Weights with which a sum over the grid gives the mass in a region to high order.

A sharp indicator misplaces each boundary by up to a cell. Here every condition is smoothed over a few cells
with a kernel whose first moments vanish, which leaves an error of eighth order at a smooth boundary.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..formulas.limits import evaluate
from ..formulas.operations import COMPARISONS, OPERATIONS, Call, branches, fold
from ..grid import Grid
from ..physics.functions import Function, Mesh
from .trees import tree_of

# The kernel's width, in cells, and the number of widths past which it has no effect.
_WIDTH = 1.3
_REACH = 6
# Gradients are taken over this share of a cell.
_NUDGE = 1e-4
_SHARP = (*COMPARISONS, "heaviside", "sign")


def smooth_step(u: Any) -> Any:
    """The weight at u kernel widths inside a boundary."""
    from scipy.special import erf

    u = np.clip(u, -_REACH, _REACH)
    # Hermite terms that cancel the Gaussian's second, fourth and sixth moments.
    hermite = u * (57 - 32 * u**2 + 4 * u**4) / 48
    return (1 + erf(u)) / 2 + hermite * np.exp(-u * u) / math.sqrt(math.pi)


class _Side(NamedTuple):
    """One side of a boundary: how deep each point lies in it, and the inward normal."""

    depth: Any
    normal: list[Any]

    def __neg__(self) -> "_Side":
        return _Side(-self.depth, [-part for part in self.normal])


class _Smoother:
    def __init__(self, grid: Grid, values: Mapping[str, Any]) -> None:
        self._cells, self._values = dict(zip(grid.axis_names, grid.spacing, strict=True)), values

    def value(self, tree: Any) -> Any:
        if not any(isinstance(branch, Call) and branch.name in _SHARP for branch in branches(tree)):
            return fold(tree, self._values)
        name, arguments = tree
        if name in ("heaviside", "sign"):
            inside = self.value(Call(">", (arguments[0], 0.0)))
            return inside if name == "heaviside" else 2 * inside - 1
        if name == "where":
            inside, (first, second) = self._truth(arguments[0]), map(self.value, arguments[1:])
            return np.where(inside == 0, 0, inside * first) + np.where(inside == 1, 0, (1 - inside) * second)
        if _is_condition(tree):
            return self._truth(tree)
        if name in ("+", "-", "*", "/", "negative", "positive"):
            return OPERATIONS[name](*map(self.value, arguments))
        return fold(tree, self._values)

    def _truth(self, tree: Any) -> Any:
        """De Morgan's laws make every condition an intersection, or the complement of one."""
        if isinstance(tree, Call) and tree.name == "or":
            return 1 - self._truth(Call("and", tuple(Call("not", (part,)) for part in tree.arguments)))
        if isinstance(tree, Call) and tree.name == "not":
            return 1 - self._truth(tree.arguments[0])
        if not _is_condition(tree):
            return (fold(tree, self._values) != 0) * 1.0
        if (
            tree.name in COMPARISONS
            and isinstance(larger := _ordered(tree)[1], Call)
            and larger.name == "abs"
        ):
            return 1 - self._truth(Call("<", _ordered(tree)[::-1]))
        sides: list[_Side] = []
        others: list[Any] = []
        self._collect(tree, sides, others)
        return math.prod(others, start=_intersection(sides))

    def _collect(self, tree: Any, sides: list[_Side], others: list[Any]) -> None:
        name = tree.name if _is_condition(tree) else None
        if name in ("and", "*"):
            for part in tree.arguments:
                self._collect(part, sides, others)
        elif name == "not" and isinstance(inner := tree.arguments[0], Call) and inner.name in COMPARISONS:
            self._collect(Call("<", _ordered(inner)[::-1]), sides, others)
        elif name in COMPARISONS:
            smaller, larger = _ordered(tree)
            if isinstance(smaller, Call) and smaller.name == "abs" and self._is_real(smaller.arguments[0]):
                # Two boundaries, which may lie within a cell of each other.
                for each in (smaller.arguments[0], Call("negative", smaller.arguments)):
                    sides.append(self._side(Call(name.replace(">", "<"), (each, larger))))
            else:
                sides.append(self._side(tree))
        else:
            others.append(self._truth(tree))

    def _is_real(self, tree: Any) -> bool:
        return not np.iscomplexobj(fold(tree, self._values))

    def _side(self, comparison: Call) -> _Side:
        level = Call("-", _ordered(comparison)[::-1])
        here = fold(level, self._values)
        slopes = [
            (fold(level, {**self._values, axis: self._values[axis] + _NUDGE * cell}) - here) / _NUDGE
            if any(isinstance(branch, str) and branch == axis for branch in branches(level))
            else 0.0
            for axis, cell in self._cells.items()
        ]
        steepness = np.sqrt(sum(slope * slope for slope in slopes))
        depth = here / (_WIDTH * steepness)
        is_sound = np.isfinite(depth) & (steepness > 0)
        sharp = (2 * evaluate(comparison, self._values) - 1) * 2 * _REACH
        return _Side(np.where(is_sound, depth, sharp), [np.where(is_sound, s / steepness, 0) for s in slopes])


def _ordered(comparison: Call) -> tuple:
    """The side that is to be smaller, and the other."""
    return comparison.arguments if "<" in comparison.name else comparison.arguments[::-1]


def _is_condition(tree: Any) -> bool:
    if not isinstance(tree, Call):
        return False
    is_product = tree.name == "*" and all(map(_is_condition, tree.arguments))
    return is_product or tree.name in (*COMPARISONS, "and", "or", "not")


def _intersection(sides: list[_Side]) -> Any:
    """Weights multiply where boundaries cross. Of parallel ones the inner counts; facing ones subtract."""
    weights = [smooth_step(side.depth) for side in sides]
    for later, second in enumerate(sides):
        for earlier, first in enumerate(sides[:later]):
            cosine = sum(a * b for a, b in zip(first.normal, second.normal, strict=True))
            along, against = cosine > 0.999, cosine < -0.999
            if not np.any(along | against):
                continue
            one, other = weights[earlier], weights[later]
            between = np.where(first.depth + second.depth > 0, one + other - 1, 0)
            joint = np.where(against, between, np.where(first.depth < second.depth, one, other))
            weights[earlier] = np.where(along | against, joint, one)
            weights[later] = np.where(along | against, 1, other)
    return math.prod(weights)


class _Region(Function):
    def __init__(self, function: Function, tree: Any, grid: Grid) -> None:
        super().__init__(function.name, function, is_real=True)
        self._tree, self._grid = tree, grid

    def on(self, mesh: Mesh) -> Callable[[float], np.ndarray]:
        sharp = super().on(mesh)
        seams = [_Seam(self._grid, axis, points.ravel()) for axis, points in enumerate(mesh)]
        coordinates = dict(zip(self._grid.axis_names, np.ix_(*(seam.places for seam in seams)), strict=True))

        def weights(time: float) -> np.ndarray:
            given = sharp(time)
            with np.errstate(all="ignore"):
                smooth = np.real(
                    _Smoother(self._grid, {"t": np.float64(time), **coordinates}).value(self._tree)
                )
                smooth = smooth.reshape(smooth.shape or (1,) * len(mesh))
                smooth = functools.reduce(lambda values, seam: seam.close(values), seams, smooth)
            return np.where(np.isfinite(smooth), smooth, given)

        return weights


class _Seam:
    """The box's edge is a boundary too: a point beside it also stands for its image at the other end."""

    def __init__(self, grid: Grid, axis: int, points: np.ndarray) -> None:
        (start, end), width = grid.box[axis], _WIDTH * grid.spacing[axis]
        depth = np.minimum(points - start, end - points) / width
        self._axis, self._near = axis, np.flatnonzero(depth < _REACH)
        beside = points[self._near]
        self.places = np.append(points, beside + np.where(2 * beside < start + end, end - start, start - end))
        self._count, self._image_share = len(points), 1 - smooth_step(depth[self._near])

    def close(self, values: np.ndarray) -> np.ndarray:
        if values.shape[self._axis] != len(self.places):
            return values
        own, images = np.split(np.moveaxis(values, self._axis, -1).copy(), [self._count], axis=-1)
        own[..., self._near] += self._image_share * (images - own[..., self._near])
        return np.moveaxis(own, -1, self._axis)


def region_weights(function: Function, grid: Grid, time: float) -> Function:
    """`function` with its conditions smoothed. Arrays, and callables that cannot be traced, stay as given."""
    tree = tree_of(function, grid, time)
    has_condition = any(isinstance(branch, Call) and branch.name in _SHARP for branch in branches(tree))
    return _Region(function, tree, grid) if has_condition else function
