"""From SI units to the dimensionless equation, by the scaling of Bao, Cai, Jia and Yin (2016)."""

from dataclasses import dataclass

from .. import validation as check

# CODATA 2018.
_HBAR = 1.054571817e-34
_ELEMENTARY_CHARGE = 1.602176634e-19
_ELECTRON_MASS = 9.1093837015e-31
_SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True)
class Units:
    """The SI value of one dimensionless unit of each quantity. Divide an SI value by it for the case file.

    length: the length unit in metres; ε is the reduced Compton wavelength divided by it.
    mass, charge: of the particle, in kg and C. By default an electron's mass and the elementary charge.
    light_speed: in m/s; the Fermi velocity for a Dirac material.
    """

    length: float
    mass: float = _ELECTRON_MASS
    charge: float = _ELEMENTARY_CHARGE
    light_speed: float = _SPEED_OF_LIGHT

    def __post_init__(self) -> None:
        check.settle(self, "units", length=check.positive, mass=check.positive, light_speed=check.positive)
        check.positive("The size of units.charge", abs(check.real("units.charge", self.charge)))

    @classmethod
    def massless(
        cls, length: float, light_speed: float = _SPEED_OF_LIGHT, charge: float = _ELEMENTARY_CHARGE
    ) -> "Units":
        """For carriers without a mass to scale by: the units in which ε = 1."""
        length, light_speed = (
            check.positive("units.length", length),
            check.positive("units.light_speed", light_speed),
        )
        return cls(length, _HBAR / (length * light_speed), charge, light_speed)

    def rest_mass(self, rest_energy: float) -> float:
        """equation.rest_mass for a rest energy, or half a band gap, in joules."""
        return rest_energy / (self.mass * self.light_speed**2)

    @property
    def rate(self) -> float:
        """Of the amplitude's gain, per second."""
        return 1 / self.time

    @property
    def velocity(self) -> float:
        return _HBAR / (self.mass * self.length)

    @property
    def epsilon(self) -> float:
        return self.velocity / self.light_speed

    @property
    def time(self) -> float:
        return self.length / self.velocity

    @property
    def energy(self) -> float:
        """In joules; also that of S and P."""
        return self.mass * self.velocity**2

    @property
    def scalar_potential(self) -> float:
        """In volts; negative for a negative charge."""
        return self.energy / self.charge

    @property
    def vector_potential(self) -> float:
        """In tesla metres. The equation's A stands for c times the SI vector potential."""
        return self.scalar_potential / self.light_speed

    def psi(self, dimension: int = 3) -> float:
        return self.length ** (-dimension / 2)

    def coupling(self, strength: float, dimension: int = 3) -> float:
        """λ1 or λ2 for the interaction constant g1 or g2, given in J·m^dimension."""
        return strength * self.psi(dimension) ** 2 / self.energy
