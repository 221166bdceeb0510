"""Spectra against values from a separate program, and against dense Jacobians by finite differences."""

import functools
from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI
from state_support import SIGMA, derivative, mesh_of

import nlde_mpi as nlde
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.stability import spectrum as method
from nlde_mpi.stationary.space import Space

SOLER = nlde.Equation(1, lambda1=-1)
QUARTIC = nlde.Equation(1, nonlinear_energy="-abs(s)^4 / 4")
HUMP = ["exp(-x^2 / 4)", 0]


def solve(equation, grid, guess, wanted, comm=MPI.COMM_SELF, periodic_axes="", **settings):
    wanted = wanted if isinstance(wanted, nlde.Stationary) else nlde.Stationary(wanted)
    tables = {"stability": nlde.Stability(**settings), "output": nlde.Output(periodic_axes=periodic_axes)}
    return nlde.StationaryProblem(equation, grid, guess, wanted, **tables).solve(comm=comm, quiet=True)


def line(half_length, points):
    return nlde.Grid([(-half_length, half_length + 0.7)], [points])


def eigenvalues(spectrum):
    return np.array([mode.eigenvalue for mode in spectrum.modes])


def jacobian(rate, psi):
    """Of ∂ψ/∂t = rate(ψ), over the real numbers."""
    steps = 1e-5 * np.eye(2 * psi.size).view(complex).reshape(-1, *psi.shape)
    return np.array([(rate(psi + step) - rate(psi - step)).ravel().view(float) / 2e-5 for step in steps]).T


def rate_of(grid, frequency, local):
    """For two components at ε = 1. local(ψ) gives the factors of I, σ1, σ2 and σ3."""

    def rate(psi):
        shift, *factors = local(psi)
        moved = [-1j * derivative(psi, grid, axis) for axis in range(grid.dimension)] + [0, psi][
            grid.dimension - 1 :
        ]
        terms = (np.tensordot(s, f * psi + m, 1) for s, f, m in zip(SIGMA, factors, moved, strict=True))
        return -1j * ((shift - frequency) * psi + sum(terms))

    return rate


def soler_terms(psi):
    return 0, 0, 0, abs(psi[1]) ** 2 - abs(psi[0]) ** 2


def assert_same_values(found, expected, tolerance):
    assert len(found) == len(expected)
    for part in (np.real, np.imag):
        np.testing.assert_allclose(np.sort(part(found)), np.sort(part(expected)), rtol=0, atol=tolerance)


@pytest.mark.parametrize("grid", [line(24, 199), line(36, 375)], ids=["matrix", "Krylov"])
def test_the_real_eigenvalue_of_the_quartic_model(grid):
    found = solve(QUARTIC, grid, HUMP, 0.9, smallest_growth_rate=0.02)
    (mode,) = found.spectra[0].modes
    assert mode.eigenvalue == pytest.approx(0.1141256, abs=1e-6)
    assert mode.residual < 1e-8 and not mode.mark and not found.warnings
    assert found.diagnostics["growth_rate"][0] == mode.growth_rate
    assert np.vdot(mode.psi, mode.psi).real * grid.cell_volume == pytest.approx(1)


def test_that_pair_is_born_where_the_mass_is_least():
    frequencies = [0.8528, 0.8527, 0.8525824]
    found = solve(QUARTIC, line(30, 384), HUMP, frequencies, smallest_growth_rate=0.004)
    rates = found.diagnostics["growth_rate"]
    assert np.roots(np.polyfit(frequencies[:2], rates[:2] ** 2, 1))[0] == pytest.approx(0.8525824, abs=1e-6)
    assert found.diagnostics["mass"][2] == pytest.approx(2.5225861, abs=1e-6)
    assert rates[2] < 1e-3


def test_the_soler_wave_is_stable_though_its_plain_matrix_is_not():
    grid = line(16, 189)
    found = solve(SOLER, grid, HUMP, [0.5, 0.2], gap_modes=True)
    assert list(found.diagnostics["growth_rate"]) == [0, 0] and not found.warnings
    assert found.spectra[1].verdict.startswith("stable: no mode grows faster than")
    assert found.spectra[1].smallest_growth_rate < 1e-4
    np.testing.assert_allclose(eigenvalues(found.spectra[1]), [0.4j, 0.6340893j], rtol=0, atol=1e-6)
    assert np.linalg.eigvals(jacobian(rate_of(grid, 0.2, soler_terms), found.psi)).real.max() > 0.01


def test_the_soler_wave_is_stable_without_a_matrix_too():
    (spectrum,) = solve(SOLER, line(24, 405), HUMP, 0.2).spectra
    assert spectrum.modes == () and spectrum.smallest_growth_rate < 0.005


def test_a_faint_hill_breaks_the_symmetry_and_the_wave_rolls_off():
    grid, height = line(24, 159), 1e-4
    found = solve(nlde.Equation(1, lambda1=-1, V=f"{height} * exp(-x^2 / 9)"), grid, HUMP, 0.8)
    # The wave moves like a particle whose inertia is its energy.
    x, density = grid.coordinates(0), (abs(found.psi) ** 2).sum(axis=0)
    stiffness = height * (2 / 9 - 4 * x**2 / 81) * np.exp(-(x**2) / 9) @ density * grid.cell_volume
    expected = np.sqrt(stiffness / found.diagnostics["energy"][0])
    assert found.spectra[0].growth_rate == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("epsilon", "points"), [(1e-4, 199), (1e-6, 315)])
def test_a_small_epsilon_gives_the_rate_of_the_schrodinger_equation(epsilon, points):
    grid, equation = line(12, points), nlde.Equation(epsilon, nonlinear_energy="-abs(s)^4 / 4")
    found = solve(equation, grid, HUMP, nlde.Stationary(binding_energy=-0.3), smallest_growth_rate=0.1)
    second = -derivative(derivative(np.eye(points), grid, 0), grid, 0).real / 2 + 0.3 * np.eye(points)
    well = np.diag(1.2 / np.cosh(3 * np.sqrt(0.6) * (grid.coordinates(0))) ** 2)
    expected = np.sqrt(np.linalg.eigvals(-(second - well) @ (second - 7 * well)).real.max())
    assert eigenvalues(found.spectra[0]) == pytest.approx([expected], abs=2e-5)


def test_a_mode_that_radiates_does_not_depend_on_the_box():
    bragg = nlde.Equation(1, nonlinear_energy="-(3 * rho^2 - jx^2) / 4")
    wave = nlde.Stationary(-0.4)
    small, large = (solve(bragg, line(half, 199), HUMP, wave).spectra[0] for half in (18, 25))
    assert len(small.modes) == 1 and small.modes[0].oscillation > small.gap
    assert eigenvalues(small) == pytest.approx(eigenvalues(large), abs=5e-4)
    assert small.growth_rate > 0.03


def test_a_box_that_is_too_small_is_named():
    found = solve(SOLER, line(7, 63), HUMP, 0.85, smallest_growth_rate=1e-4)
    assert any("unseen" in text and "grid.box" in text for text in found.warnings)
    assert found.spectra[0].smallest_growth_rate > 1e-3


def test_a_plane_wave_has_the_modes_of_its_matrix():
    grid = nlde.Grid([(0, 6 * np.pi)], [45])
    found = solve(SOLER, grid, ["exp(i * x / 3)", "0.2 * exp(i * x / 3)"], 0.7)
    matrix = jacobian(rate_of(grid, 0.7, soler_terms), found.psi)
    values, vectors = np.linalg.eig(matrix)
    # The matrix also has modes that wrap round at the highest wavenumber.
    power = abs(np.fft.fft(vectors.T.real.copy().view(complex).reshape(-1, 2, 45))) ** 2
    is_resolved = power[..., 21:25].sum(axis=(1, 2)) < 1e-6 * power.sum(axis=(1, 2))
    expected = values[is_resolved & (values.real > 1e-3) & (values.imag > -1e-7)]
    assert len(expected) > 2
    assert_same_values(eigenvalues(found.spectra[0]), expected, 1e-7)
    for mode in found.spectra[0].modes:
        pair = [1, 1j] @ np.array([part.ravel().view(float) for part in [*mode.parts(), 0 * mode.psi][:2]])
        np.testing.assert_allclose(matrix @ pair, mode.eigenvalue * pair, rtol=0, atol=1e-7)


@pytest.mark.parametrize("most_dense", [10**4, 0], ids=["matrix", "Krylov"])
def test_equal_eigenvalues_are_all_found(monkeypatch, most_dense):
    """A constant state's come in pairs, as a cosine and a sine."""
    problem = SOLER, nlde.Grid([(-10, 10)], [35]), [1, 0], 0.75
    expected = eigenvalues(solve(*problem).spectra[0])
    monkeypatch.setattr(method, "carrier_of", lambda power: None)
    monkeypatch.setattr(method, "MOST_DENSE", most_dense)
    monkeypatch.setattr("nlde_mpi.stability.growing._MOST_VECTORS", 30)
    (spectrum,) = solve(*problem, smallest_growth_rate=0.05).spectra
    assert len(expected) == 4 and expected[0] == expected[1]
    assert_same_values(eigenvalues(spectrum), expected, 1e-8)
    assert np.linalg.matrix_rank([mode.psi.ravel() for mode in spectrum.modes], 1e-3) == 4


CELL = nlde.Grid([(-4, 4.5), (0, 7.5)], [13, 10])
X, Y = "(2 * pi * x / 8.5)", "(2 * pi * y / 7.5)"
EVERY_TERM = nlde.Equation(
    1,
    A=[f"0.02 * sin{Y}", f"0.01 * cos({X} + 1)"],
    S=f"0.004 * cos({X} + {Y})",
    V=f"0.003 * sin{X}",
    nonlinear_energy="-s^2 / 2 + 0.1 * s^3 - 0.1 * rho * jx",
)


def every_term(psi):
    x, y = (2 * np.pi * each / length for each, length in zip(mesh_of(CELL), (8.5, 7.5), strict=True))
    rho, jx, _, s = (np.einsum("a...,ab,b...", psi.conj(), m, psi).real for m in (np.eye(2), *SIGMA))
    along_x, along_y = -0.02 * np.sin(y) - 0.1 * rho, -0.01 * np.cos(x + 1)
    return 0.003 * np.sin(x) - 0.1 * jx, along_x, along_y, 0.004 * np.cos(x + y) - s + 0.3 * s**2


@functools.cache
def rippled_state():
    """Nearly constant, by Newton's method on the equation above; and the eigenvalues of its Jacobian."""
    psi, rate = np.multiply.outer([0.51 + 0j, 0], np.ones(CELL.points)), rate_of(CELL, 0.76, every_term)
    for _ in range(6):
        # The second term takes away the zero eigenvalue of the phase.
        bordered = jacobian(rate, psi) + np.outer(psi.view(float), (1j * psi).view(float))
        psi = psi - np.linalg.solve(bordered, rate(psi).ravel().view(float)).view(complex).reshape(psi.shape)
    assert abs(rate(psi)).max() < 1e-12
    return psi, np.linalg.eigvals(jacobian(rate, psi))


def compare_with_a_jacobian(comm, **settings):
    psi, values = rippled_state()
    with closing(Decomposition(CELL, comm)) as blocks, closing(Field(blocks, 2)) as field:
        field.psi[...] = psi[(..., *field.block.slices)]
        state = field.values.copy()
        spectrum = method.find_spectrum(Space(field, EVERY_TERM), state, 0.76, nlde.Stability(**settings))
    # The filter takes away the modes of the grid, which oscillate fast.
    slow = values[(abs(values) < 1) & (abs(values) > 1e-3) & (values.imag > -1e-9)]
    growing = np.array([mode.eigenvalue for mode in spectrum.growing if mode.oscillation < 1])
    assert growing.real.max() > 0.1
    assert_same_values(growing, slow[slow.real > 1e-6], 1e-7)
    return eigenvalues(spectrum)[len(spectrum.growing) :], np.sort(slow[abs(slow.real) < 1e-6].imag)


def test_every_term_against_a_jacobian_by_finite_differences():
    in_gap, expected = compare_with_a_jacobian(MPI.COMM_SELF, gap_modes=True, most_modes=3)
    assert_same_values(in_gap, 1j * expected[:3], 1e-7)


@pytest.mark.mpi
def test_the_same_without_a_matrix_on_any_ranks(monkeypatch):
    monkeypatch.setattr(method, "MOST_DENSE", 0)
    monkeypatch.setattr("nlde_mpi.stability.growing._MOST_VECTORS", 20)
    compare_with_a_jacobian(MPI.COMM_WORLD, smallest_growth_rate=0.1)


@pytest.mark.mpi
@pytest.mark.parametrize("guess", [[1, 0], ["1 + cos(2 * pi * x / 9) / 2", 0]], ids=["constant", "stripe"])
def test_ranks_agree_on_small_grids(guess):
    problem = SOLER, nlde.Grid([(0, 9), (0, 13)], [13, 7]), guess, 0.8
    shared, alone = (solve(*problem, comm, "xy").spectra[0] for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert alone.growth_rate > 0
    assert_same_values(eigenvalues(shared), eigenvalues(alone), 1e-7)


@pytest.mark.parametrize("source", ["rho", "s"])
def test_a_coupled_field_against_a_jacobian_by_finite_differences(source):
    grid, matrix = line(15, 75), {"rho": np.ones((2, 1)), "s": np.array([[1], [-1]])}[source]
    fields = {"phi": nlde.Field(source=source, coupling=-0.3, screening=1.5, boundary="periodic")}
    wanted, asked = nlde.Stationary(0.9), nlde.Stability(gap_modes=True)
    hill = nlde.Equation(1, lambda1=-1, V="0.05 * exp(-x^2 / 4)")
    found = nlde.StationaryProblem(hill, grid, HUMP, wanted, stability=asked, fields=fields).solve(quiet=True)

    def terms(psi):
        density = (matrix * abs(psi) ** 2).sum(axis=0)
        phi = -0.3 * np.fft.ifft(np.fft.fft(density) / (grid.wavenumbers(0) ** 2 + 1.5**2)).real
        shift = 0.05 * np.exp(-(grid.coordinates(0) ** 2) / 4) + phi * (source == "rho")
        return shift, 0, 0, soler_terms(psi)[3] + phi * (source == "s")

    values = np.linalg.eigvals(jacobian(rate_of(grid, 0.9, terms), found.psi))
    expected = values[
        (abs(values) > 1e-3) & (values.real > -1e-6) & (values.imag > -1e-9) & (values.imag < 0.1)
    ]
    assert found.spectra[0].growth_rate > 0.01
    assert_same_values(eigenvalues(found.spectra[0]), expected, 1e-7)


def test_a_star_is_stable_and_its_symmetries_give_no_modes():
    fields = {"phi": nlde.Field(source="rho", coupling=-1, boundary="isolated")}
    grid, guess = line(16, 63), HUMP
    wanted, asked = nlde.Stationary(mass=0.3), nlde.Stability()
    problem = nlde.StationaryProblem(nlde.Equation(1), grid, guess, wanted, stability=asked, fields=fields)
    (spectrum,) = problem.solve(quiet=True).spectra
    assert spectrum.modes == () and spectrum.smallest_growth_rate < 1e-3


def test_a_field_that_moves_is_refused():
    fields = {"phi": nlde.Field(source="s", coupling=-1, screening=1, speed=1)}
    with pytest.raises(nlde.InputError, match=r"\[fields.phi\], as that field moves"):
        nlde.StationaryProblem(
            SOLER, line(9, 64), HUMP, nlde.Stationary(0.9), stability=nlde.Stability(), fields=fields
        )
