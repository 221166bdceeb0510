import numpy as np
import pytest
from state_support import filled, mass_of, mesh_of, residual

from nlde_mpi.errors import InputError
from nlde_mpi.grid import Grid
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states import SolitaryWave

LINE = Grid([[-20, 21]], [601])
PLANE = Grid([[-17, 18], [-18, 17.5]], [231, 225])


@pytest.mark.parametrize(("grid", "velocity"), [(LINE, [-1.1]), (PLANE, [0.7, -0.5])])
@pytest.mark.parametrize("components", [2, 4])
def test_boosted_wave_solves_the_equation_across_the_box_edge(grid, velocity, components):
    equation = Equation(0.5, -1.7, components=components, V=0.4)
    spin = [1, -2, 0.5] if components == 4 else None
    wave = SolitaryWave(0.8, velocity, [15.0] * grid.dimension, spin, phase=1.0)
    assert residual(wave, equation, grid) < 1e-7
    psi = filled(wave, equation, grid)
    np.testing.assert_allclose(psi, wave.exact(equation, grid, mesh_of(grid), 0), atol=1e-13)
    # A boost keeps the mass, which scales as ε^(d − 2)/|λ1|.
    assert mass_of(psi, grid) == pytest.approx((1.5 / 0.5, 9.9369)[grid.dimension - 1] / 1.7, rel=1e-5)


def test_centre_on_a_grid_point_is_finite():
    psi = filled(SolitaryWave(0.9), Equation(1, -1, components=4), Grid([[-4, 4]] * 3, [4, 4, 4]))
    np.testing.assert_allclose(psi[:, 2, 2, 2], [1.064772, 0, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "lambda1", "message"),
    [
        ({"frequency": 1}, -1, "frequency must be below 1"),
        ({"frequency": 0.01}, -1, "at least 0.1"),
        ({"frequency": 0.8}, 0, "needs equation.lambda1 < 0"),
        ({"frequency": 0.8, "velocity": [1.5, 1.5]}, -1, "speed of light, 1/ε = 2"),
        ({"frequency": 0.8, "velocity": [1]}, -1, "velocity needs one entry per axis"),
    ],
)
def test_bad_input_names_its_key(arguments, lambda1, message):
    with pytest.raises(InputError, match=message):
        SolitaryWave(**arguments).check(Equation(0.5, lambda1, components=2), PLANE)


@pytest.mark.parametrize(
    ("terms", "size"),
    [({"lambda2": 1}, {}), ({"V": "x"}, {}), ({"A": [1]}, {}), ({}, {"mass": 1}), ({}, {"amplitude": 2})],
)
def test_is_not_called_exact_where_it_is_not(terms, size):
    with pytest.raises(InputError, match="exact solution"):
        SolitaryWave(0.8, **size).exact(Equation(1, -1, components=2, **terms), LINE, mesh_of(LINE), 1)
