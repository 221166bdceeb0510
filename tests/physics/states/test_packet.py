import numpy as np
import pytest
from state_support import SIGMA, derivative, filled, hamiltonian, mass_of, mesh_of

from nlde_mpi.errors import InputError
from nlde_mpi.grid import Grid
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states import WavePacket

BOX, POINTS = [[-9, 11], [-12, 10], [-10, 10.5]], [45, 40, 36]
CENTER, WIDTH, MOMENTUM = [1.0, -0.5, 0.3], [1.2, 1.5, 1.4], [0.9, -0.6, 0.4]
LINE = Grid([[-10, 10]], [64])


@pytest.mark.parametrize(("dimension", "components"), [(1, 2), (1, 4), (2, 2), (2, 4), (3, 4)])
@pytest.mark.parametrize(("energy", "sign"), [("positive", 1), ("negative", -1)])
def test_lies_on_one_branch_with_the_mass_and_momentum_of_its_gaussian(dimension, components, energy, sign):
    grid, equation = Grid(BOX[:dimension], POINTS[:dimension]), Equation(0.6, components=components)
    packet = WavePacket(CENTER[:dimension], WIDTH[:dimension], MOMENTUM[:dimension], energy=energy)
    psi = filled(packet, equation, grid)

    axes = range(1, dimension + 1)
    squared = sum(k**2 for k in np.ix_(*map(grid.wavenumbers, range(dimension))))
    expected = sign * np.sqrt(1 + 0.36 * squared) / 0.36 * np.fft.fftn(psi, axes=axes)
    np.testing.assert_allclose(np.fft.fftn(hamiltonian(psi, equation, grid), axes=axes), expected, atol=1e-10)
    assert mass_of(psi, grid) == pytest.approx(np.prod(np.sqrt(np.pi) * np.array(WIDTH[:dimension])))
    for axis in range(dimension):
        assert np.vdot(psi, -1j * derivative(psi, grid, axis)) / np.vdot(psi, psi) == pytest.approx(
            MOMENTUM[axis]
        )


def test_without_projection_it_is_the_plain_gaussian_wrapped_around_the_box():
    packet = WavePacket([9], 0.8, [2], energy="none", amplitude=3, phase=0.5)
    (x,) = mesh_of(LINE)
    expected = sum(3 * np.exp(0.5j + 2j * r - r**2 / 1.28) for r in (x - 9, x + 11))
    np.testing.assert_allclose(filled(packet, Equation(1, components=2), LINE), [expected, 0 * x], atol=1e-13)


@pytest.mark.parametrize("spin", [[2, -1, 2], [0, 0, -3], [0, 3, 0]])
@pytest.mark.parametrize("energy", ["positive", "negative"])
def test_spin_points_where_it_was_asked_to(spin, energy):
    psi = filled(WavePacket(spin=spin, energy=energy, mass=3), Equation(1e-5, components=4), LINE)
    measured = [np.vdot(psi, np.kron(np.eye(2), sigma) @ psi) * LINE.cell_volume for sigma in SIGMA]
    np.testing.assert_allclose(measured, spin, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"center": [0, 1]}, "packet.center needs one entry per axis"),
        ({"width": [1, 2]}, "packet.width needs one entry per axis"),
        ({"width": 0}, "packet.width must be positive"),
        ({"momentum": [11]}, "too high for the grid"),
        ({"spin": [0, 0, 0]}, "must be a direction"),
        ({"spin": [0, 0, 1]}, "cannot be chosen with two components"),
        ({"energy": "postive"}, "Did you mean 'positive'"),
    ],
)
def test_bad_input_names_its_key(arguments, message):
    with pytest.raises(InputError, match=message):
        WavePacket(**arguments).check(Equation(1, components=2), LINE)
