"""Fields of infinite space, against those of a Gaussian."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import integrate, special

import nlde_mpi as nlde

WIDTH = 0.8
CENTRE = [1.3, -0.7, 0.45]
GRIDS = {
    1: nlde.Grid([(-6, 13)], [75]),
    2: nlde.Grid([(-5, 14), (-7, 5.5)], [72, 45]),
    3: nlde.Grid([(-5, 11), (-7, 5.5), (-5.5, 6.5)], [55, 44, 45]),
}


def exact(r, dimension, screening):
    """For the density exp(−r²/2w²) of mass one."""
    u = r / (2**0.5 * WIDTH)
    if screening:
        # The Green's function is the heat kernel's Laplace transform.
        def heat(t):
            variance = WIDTH**2 + 2 * t
            return np.exp(-(screening**2) * t - r**2 / (2 * variance)) / (2 * np.pi * variance) ** (
                dimension / 2
            )

        return integrate.quad_vec(heat, 0, np.inf, epsabs=1e-13, epsrel=1e-13, norm="max")[0]
    if dimension == 1:
        return -r * special.erf(u) / 2 - WIDTH * np.exp(-(u**2)) / (2 * np.pi) ** 0.5
    if dimension == 2:
        return -(2 * np.log(r) + special.exp1(u**2)) / (4 * np.pi)
    return special.erf(u) / (4 * np.pi * r)


def check(dimension, screening, **parts):
    squares = " + ".join(f"({x} - {c})^2" for x, c in zip("xyz"[:dimension], CENTRE, strict=False))
    psi = nlde.Spinor([f"exp(-({squares}) / {4 * WIDTH**2})", *[0] * (3 if dimension == 3 else 1)], mass=1)
    fields, output = {"phi": nlde.Field("rho", -1, screening)}, nlde.Output(guards=False)
    problem = nlde.Simulation(
        nlde.Equation(1), GRIDS[dimension], psi, nlde.Time("tsfp", 1, 0), output, fields=fields, **parts
    )
    result = problem.run(quiet=True)
    r = np.sqrt(sum((x - c) ** 2 for x, c in zip(result.coordinates, CENTRE, strict=False)))
    assert np.abs(result.fields["phi"] - exact(r, dimension, screening)).max() < 1e-10
    return result


@pytest.mark.parametrize("screening", [0, 0.02, 1.5])
@pytest.mark.parametrize("dimension", GRIDS)
def test_a_gaussian_off_centre_in_an_oblong_box(dimension, screening):
    result = check(dimension, screening)
    if dimension == 3 and not screening:
        assert result.diagnostics["energy_phi"][0] == pytest.approx(-1 / (8 * np.pi**1.5 * WIDTH), abs=1e-11)


@pytest.mark.mpi
def test_on_any_ranks():
    check(2, 0)
    check(3, 0, parallel=nlde.Parallel([2, 2] if MPI.COMM_WORLD.size == 4 else [1, MPI.COMM_WORLD.size]))
