import numpy as np
import pytest
from state_support import filled, hamiltonian, mesh_of, residual

from nlde_mpi.errors import InputError
from nlde_mpi.grid import Grid
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states import PlaneWave

BOX, POINTS = [[-1, 4], [0, 7], [-3, 3]], [7, 9, 6]
MOMENTUM = 2 * np.pi * np.array([2 / 5, -3 / 7, 1 / 6])
LINE = Grid(BOX[:1], POINTS[:1])


@pytest.mark.parametrize(("dimension", "components"), [(1, 2), (1, 4), (2, 2), (2, 4), (3, 4)])
@pytest.mark.parametrize("energy", ["positive", "negative"])
@pytest.mark.parametrize("size", [{"amplitude": -1.7}, {"mass": 11, "amplitude": -5}])
def test_solves_the_equation_with_every_term(dimension, components, energy, size):
    grid = Grid(BOX[:dimension], POINTS[:dimension])
    equation = Equation(0.7, -0.9, 0.4, components, V=0.3, A=[0.5, -0.2, 0.8][:dimension])
    wave = PlaneWave(MOMENTUM[:dimension], [1, 2, -1] if components == 4 else None, energy, phase=0.4, **size)
    assert residual(wave, equation, grid) < 1e-9
    start = wave.exact(equation, grid, mesh_of(grid), 0)
    np.testing.assert_allclose(filled(wave, equation, grid), start, atol=1e-13)


@pytest.mark.parametrize(("energy", "sign"), [("positive", 1), ("negative", -1)])
@pytest.mark.parametrize("k", [0, MOMENTUM[0]])
def test_energy_chooses_the_branch(energy, sign, k):
    equation = Equation(0.5, components=2)
    psi = filled(PlaneWave([k], energy=energy), equation, LINE)
    np.testing.assert_allclose(hamiltonian(psi, equation, LINE), sign * np.hypot(4, 2 * k) * psi, atol=1e-13)


def test_a_momentum_that_is_not_periodic_gets_the_nearest_that_is():
    with pytest.raises(InputError, match=r"2 \* 2\*pi / 5"):
        PlaneWave([2.5]).check(Equation(1, components=2), LINE)


@pytest.mark.parametrize("potential", [{"V": "x"}, {"A": ["t"]}])
def test_is_not_called_exact_in_varying_potentials(potential):
    with pytest.raises(InputError, match="only if V and A are constant"):
        PlaneWave().exact(Equation(1, components=2, **potential), LINE, mesh_of(LINE), 1)
