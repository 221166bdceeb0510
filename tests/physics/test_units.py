import pytest
from scipy import constants

from nlde_mpi.errors import InputError
from nlde_mpi.physics.units import Units


def codata(name):
    return pytest.approx(constants.value(name), rel=1e-8, abs=0)


def test_the_bohr_radius_gives_atomic_units():
    units = Units(length=constants.value("Bohr radius"))
    assert units.epsilon == codata("fine-structure constant")
    assert units.time == codata("atomic unit of time")
    assert units.velocity == codata("atomic unit of velocity")
    assert units.energy == codata("Hartree energy")
    assert units.scalar_potential == codata("atomic unit of electric potential")
    # εA is what is subtracted from the wavenumber.
    assert units.vector_potential / units.epsilon / units.length == codata("atomic unit of mag. flux density")


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_terms_of_the_equation_keep_their_energies(dimension):
    units = Units(length=2e-8, mass=3e-32, light_speed=1e6)
    assert units.energy / units.epsilon**2 == pytest.approx(3e-32 * 1e12, abs=0)
    strength, density = 5e-40, 7e15
    scaled = units.coupling(strength, dimension) * density / units.psi(dimension) ** 2
    assert scaled * units.energy == pytest.approx(strength * density, abs=0)
    assert units.psi(dimension) ** 2 * units.length**dimension == pytest.approx(1)


@pytest.mark.parametrize("arguments", [{"length": 0}, {"length": 1, "charge": 0}, {"length": 1, "mass": "m"}])
def test_impossible_values_are_refused(arguments):
    with pytest.raises(InputError, match="units"):
        Units(**arguments)
