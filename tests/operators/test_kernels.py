import itertools

import numba
import numpy as np
import pytest
from scipy.linalg import expm

from nlde_mpi import Equation
from nlde_mpi.operators import flows, free, local, phases, sums
from nlde_mpi.operators.nonlinearity import CUBIC
from nlde_mpi.operators.pointwise import cos_sin
from nlde_mpi.operators.typed_nonlinearity import typed_nonlinearity
from nlde_mpi.parallel.block import Window
from nlde_mpi.physics.dirac import matrices

# Longer than a vector, and no multiple of one, so that both of the compiler's loops are used.
WIDTH = 43


def test_cos_sin_is_as_accurate_as_its_argument():
    wrapped = numba.njit(lambda angle: cos_sin(angle))
    random = np.random.default_rng(0)
    for angle in random.normal(size=4000) * 10.0 ** random.integers(-12, 9, 4000):
        cos, sin = wrapped(angle)
        assert abs(complex(cos, sin) - np.exp(1j * angle)) <= 4e-16 + 3e-16 * abs(angle)
        assert abs(cos**2 + sin**2 - 1) < 1e-15


def random_row(components):
    random = np.random.default_rng(components)
    tile = random.normal(size=(1, 1, components, WIDTH, 2)).view(complex)[..., 0].copy()
    dimension = 2 + (components == 4)
    return tile, Window(0, 0, 0, WIDTH, dimension, tuple(range(components))), random


@pytest.mark.parametrize("components", [2, 4])
@pytest.mark.parametrize("before", [None, 0.45])
def test_local_flow_is_the_product_of_matrix_exponentials(components, before):
    tile, window, random = random_row(components)
    alphas, beta = matrices(components)
    scalar, *vector = random.normal(size=(4, 1, 1, WIDTH))
    vector[2] *= components == 4
    for part in vector:
        part[..., 3] = 0
    expected = []
    for n, psi in enumerate(tile[0, 0].T):
        coupling = sum(part[0, 0, n] * alpha for part, alpha in zip(vector, alphas, strict=False))
        psi = expm(1j * (before or 0.15) * coupling) @ psi
        shift = scalar[0, 0, n] + 0.7 * np.vdot(psi, psi)
        psi = expm(-0.3j * (shift * np.eye(components) - 1.1 * np.vdot(psi, beta @ psi) * beta)) @ psi
        expected.append(expm(1j * (0.3 - (before or 0.15)) * coupling) @ psi)
    local.flowing(CUBIC)(tile, window, scalar, tuple(vector), None, (-1.1, 0.7), 0.3, before)
    np.testing.assert_allclose(tile[0, 0].T, expected, atol=3e-14, rtol=0)


@pytest.mark.parametrize("components", [2, 4])
@pytest.mark.parametrize("time", [1e-3, 0.01, 0.3])
def test_the_flows_of_a_splitting_step_are_matrix_exponentials(components, time):
    """On odd rows that are longer than the kernels take at once, some of which have opposite modes."""
    random, width, has_z = np.random.default_rng(1), 515, components == 4
    tile = random.normal(size=(5, 1, components, width, 2)).view(complex)[..., 0].copy()
    window = Window(0, 0, 0, width, 2 + has_z, tuple(range(components)))
    modes = np.array([0, 1.1, 2.2, -2.5, -1.1]), np.array([0.6 * has_z]), random.normal(size=width) * 3
    scalar, (alphas, beta) = random.normal(size=(5, 1, width)), matrices(components)
    expected = tile.copy()
    flows.propagate(tile, window, 0.9, modes, 0.5, 1.0, time / 0.25, time)
    phases.cubic_flow(tile, window, scalar, (-1.1, 0.7), time)
    for i, n in itertools.product(range(5), (0, 1, 254, 255, 256, 511, 512, 513, 514)):
        k = (modes[0][i], 0.6, modes[2][n]) if has_z else (modes[0][i], modes[2][n])
        wave = sum(part * alpha for part, alpha in zip(k, alphas, strict=False))
        psi = 0.9 * expm(-1j * time * (wave / 0.5 + beta / 0.25)) @ expected[i, 0, :, n]
        shift = (scalar[i, 0, n] + 0.7 * np.vdot(psi, psi)) * np.eye(components)
        psi = expm(-1j * time * (shift - 1.1 * np.vdot(psi, beta @ psi) * beta)) @ psi
        np.testing.assert_allclose(tile[i, 0, :, n], psi, atol=5e-14, rtol=0)


@pytest.mark.parametrize("components", [2, 4])
@pytest.mark.parametrize("length", [1, 2, 13, 30])
@pytest.mark.parametrize(("mass", "time"), [(1, 0.002), (-0.7, 0.11), (0, -0.13), (1, 0.9)])
def test_the_free_flow_on_the_modes_of_an_fft(components, length, mass, time):
    """Opposite rows go together, several at a time. The phases lie on both sides of π."""
    tile, window, random = random_row(components)
    tile = tile * random.normal(size=(length, 1, 1, 1))
    modes = np.fft.fftfreq(length, 1 / 30), np.array([0.6 * (components == 4)]), random.normal(size=WIDTH)
    (alphas, beta), expected = matrices(components), tile.copy()
    for i, n in np.ndindex(length, WIDTH):
        k = (modes[0][i], 0.6, modes[2][n]) if components == 4 else (modes[0][i], modes[2][n])
        wave = sum(part * alpha for part, alpha in zip(k, alphas, strict=False))
        expected[i, 0, :, n] = 0.9 * expm(-1j * time * (wave / 0.5 + mass * beta / 0.25)) @ tile[i, 0, :, n]
    flows.propagate(tile, window, 0.9, modes, 0.5, float(mass), time * abs(mass) / 0.25, time)
    np.testing.assert_allclose(tile, expected, atol=5e-14, rtol=0)


def kerr_matrix(psi):
    n = np.abs(psi) ** 2
    return np.diag([n[2], 2 * n[1], n[0], 3 * n[3] ** 2])


def thirring_matrix(psi):
    alpha = matrices(4)[0][1]
    return np.vdot(psi, psi) * np.eye(4) - np.vdot(psi, alpha @ psi) * alpha


@pytest.mark.parametrize(
    ("energy", "matrix"), [("n1 * n3 + n2^2 + n4^3", kerr_matrix), ("(rho^2 - jy^2) / 2", thirring_matrix)]
)
def test_a_typed_flow_on_rows_longer_than_it_takes_at_once(energy, matrix):
    random, width = np.random.default_rng(2), 301
    tile = 0.5 * random.normal(size=(2, 1, 4, width, 2)).view(complex)[..., 0]
    scalar, density = random.normal(size=(2, 1, width)), Equation(1, nonlinear_energy=energy).energy_density
    flow = phases.flowing(typed_nonlinearity(density, 4))
    for time in (1e-4, 0.2):
        expected = [
            expm(-1j * time * (shift * np.eye(4) + matrix(psi))) @ psi
            for shift, psi in zip(scalar[1, 0], tile[1, 0].T, strict=True)
        ]
        flow(tile, Window(0, 0, 0, width, 3, (0, 1, 2, 3)), scalar, density.filled(()), time)
        np.testing.assert_allclose(tile[1, 0].T, expected, atol=2e-14, rtol=0)


@pytest.mark.parametrize("largest", [1e-9, 1 / 32, 0.04, 0.25, 0.3, 3])
def test_each_short_series_is_exact_to_rounding_up_to_its_limit(largest):
    tile, window, _ = random_row(2)
    tile[...], angles = 1, np.linspace(-largest, largest / 2, WIDTH).reshape(1, 1, -1)
    phases.cubic_flow(tile, window, angles, (0.0, 0.0), 1.0)
    assert np.abs(tile - np.exp(-1j * angles)).max() < 2.3e-16 * max(1, largest)


@pytest.mark.parametrize("step", [1e-9, 1e-3, 0.2, 5.0])
def test_exponential_weights_hold_for_small_and_large_steps(step):
    """From Φ = 0 the update is the weights alone, which the exponential of a block matrix gives too."""
    tile, window, random = random_row(4)
    modes = (np.array([0.7]), np.array([-1.3]), random.normal(size=WIDTH) * 3)
    previous = np.roll(tile, 1, axis=3)
    alphas, beta = matrices(4)
    expected = []
    for n in range(WIDTH):
        blocks = np.kron(np.eye(3, k=1), np.eye(4)).astype(complex)
        wave = np.tensordot([0.7, -1.3, modes[2][n]], alphas, 1)
        blocks[:4, :4] = -1j * step * (wave / 0.5 + beta / 0.25)
        force, change = tile[0, 0, :, n], tile[0, 0, :, n] - previous[0, 0, :, n]
        expected.append(expm(blocks)[:4, 4:] @ np.concatenate([force, 0.6 * change]))
    free.exponential_step(tile, window, 1.0, modes, 0.5, 1.0, step, 0.6, np.zeros_like(tile), previous)
    np.testing.assert_allclose(tile[0, 0].T / (-1j * step), expected, atol=1e-14, rtol=0)


@pytest.mark.parametrize("name", ["in_space", "in_fourier"])
def test_the_sums_of_the_diagnostics_are_vectorised(name):
    """Else they take three times as long, and give the same numbers."""
    tile, window, _ = random_row(4)
    axes = (np.zeros(1), np.zeros(1), np.zeros(WIDTH))
    arguments = {
        "in_space": (axes, axes, np.zeros((1, 1, WIDTH)), None),
        "in_fourier": (1.0, axes, axes, axes, 1.0, 1.0, np.zeros(sum(sums.IN_FOURIER.values()))),
    }
    cached = getattr(sums, name)
    fresh = numba.jit(**cached.targetoptions)(cached.py_func)
    fresh(tile, window, *arguments[name])
    assert "llvm.vector.reduce.fadd" in fresh.inspect_llvm(fresh.signatures[0])
