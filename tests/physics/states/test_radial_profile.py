import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp

from nlde_mpi.physics.states.radial_profile import LOWEST_FREQUENCY, radial_profile


@pytest.mark.parametrize(
    ("dimension", "frequency", "peak", "mass"),
    [
        (1, 0.8, 0.632456, 1.5),
        (2, 0.8, 0.932760, 9.9369),
        (3, 0.9, 1.064772, 48.261),
        (3, 0.936, 0.917987, 45.990),
    ],
)
def test_peak_and_mass_match_a_separate_shooting_program(dimension, frequency, peak, mass):
    radius = np.linspace(0, 80, 8001)
    large, small = radial_profile(frequency, dimension)(radius)
    shell = (2, 2 * np.pi * radius, 4 * np.pi * radius**2)[dimension - 1]
    assert large[0] == pytest.approx(peak, abs=1e-6)
    assert simpson(shell * (large**2 + small**2), x=radius) == pytest.approx(mass, rel=2e-5)


@pytest.mark.parametrize(
    ("dimension", "frequency"), [(1, 0.3), (2, 0.8), (3, 0.9), (3, LOWEST_FREQUENCY), (2, 0.9999)]
)
def test_is_nodeless_and_follows_the_radial_equations_to_1e_9(dimension, frequency):
    def slopes(r, parts):
        g, f = parts
        mass = 1 - g**2 + f**2
        return -(frequency + mass) * f, (frequency - mass) * g - (dimension - 1) * f / r

    profile = radial_profile(frequency, dimension)
    radius = np.linspace(0.05, 30, 61) / np.sqrt(1 - frequency**2)
    parts = np.transpose(profile(radius))
    assert (parts > 0).all() and (parts[-1] < 1e-4).all()
    for n in range(60):
        shot = solve_ivp(slopes, radius[n : n + 2], parts[n], "DOP853", rtol=1e-12, atol=1e-14)
        np.testing.assert_allclose(shot.y[:, -1], parts[n + 1], rtol=0, atol=1e-9)
