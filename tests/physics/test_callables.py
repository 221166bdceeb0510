import functools
import math

import numpy as np
import pytest
import scipy.interpolate
import scipy.special
import scipy.stats

from nlde_mpi import Grid, InputError
from nlde_mpi.physics.functions import real_function

LINE, PLANE = Grid([(-3, 4)], [13]), Grid([(-3, 4), (1, 2)], [13, 6])
X, T = LINE.coordinates(0), 0.7


def values(function, grid=LINE):
    function = real_function("V", function)
    function.check(grid)
    return function.on(np.ix_(*map(grid.coordinates, range(grid.dimension))))(T), function.depends_on_time


@pytest.mark.parametrize(
    "function",
    [
        np.cos,
        scipy.special.j0,
        np.sinc,
        np.vectorize(lambda x: math.cos(x)),
        np.vectorize(lambda x, /: math.cos(x)),
        lambda x, /: x**2,
        scipy.stats.norm.pdf,
        scipy.interpolate.CubicSpline(X, X**3),
    ],
)
def test_a_function_of_one_argument_is_one_of_x(function):
    found, depends_on_time = values(function)
    assert np.array_equal(found, function(X))
    assert not depends_on_time


@pytest.mark.parametrize(
    "function",
    [
        np.subtract,
        lambda a, b: a - b,
        lambda t, x, /: t - x,
        lambda t, *r: t - sum(r),
        lambda *a: a[0] - a[1],
    ],
)
def test_one_argument_more_than_axes_is_the_time(function):
    found, depends_on_time = values(function)
    assert np.array_equal(found, T - X)
    assert depends_on_time


@pytest.mark.parametrize(
    ("function", "grid"),
    [
        (np.cos, PLANE),
        (np.hypot, PLANE),
        (functools.partial(np.cos), LINE),
        (lambda *arguments: np.cos(*arguments), LINE),
        (lambda *arguments: arguments[0] ** 2, LINE),
        (np.poly1d([1, 0, 0]), LINE),
        (math.cos, LINE),
    ],
)
def test_a_function_that_could_be_misread_is_refused(function, grid):
    with pytest.raises(InputError, match=r"V must (name its parameters|take arrays)"):
        values(function, grid)
