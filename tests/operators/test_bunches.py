"""The two kernels of a splitting step in single precision, and with vectors of another width."""

import numpy as np
import pytest
from support import ROOT, python

from nlde_mpi.operators import flows, phases
from nlde_mpi.parallel.block import Window

WIDTH = 271


def after_steps(kind, components, time, steps=1, potential=0.0, size=1.0, rate=1.0):
    """size and rate are the units of ψ and of 1/time, which change only ψ's size."""
    random = np.random.default_rng(5)
    tile = random.normal(size=(5, 1, components, WIDTH, 2)).astype(np.float32).view(np.complex64)[..., 0]
    tile = np.array(size * tile, kind)
    window = Window(0, 0, 0, WIDTH, 2 + (components == 4), tuple(range(components)))
    modes = np.fft.fftfreq(5) * 7, np.array([0.6 * (components == 4)]), random.normal(size=WIDTH)
    modes, scalar = (
        tuple(rate * each for each in modes),
        rate * (potential + random.normal(size=(5, 1, WIDTH))),
    )
    lambdas = -0.011 * rate / size**2, 0.007 * rate / size**2
    for _ in range(steps):
        flows.propagate(tile, window, 1.0, modes, 0.5, rate, time / 0.25, time / rate)
        phases.cubic_flow(tile, window, scalar, lambdas, time / rate)
    return tile


@pytest.mark.parametrize("components", [2, 4])
@pytest.mark.parametrize(("time", "potential"), [(1e-3, 0), (0.06, 0), (0.4, 0), (0.01, 1e6)])
def test_single_precision_errs_by_its_last_digit_however_large_the_phase(components, time, potential):
    single, double = (after_steps(kind, components, time, 1, potential) for kind in (np.complex64, complex))
    assert np.linalg.norm(single - double) < 1e-7 * np.linalg.norm(double)


@pytest.mark.parametrize(("size", "rate"), [(2.0**-80, 1e45), (2.0**80, 1e-45)])
def test_single_precision_needs_only_the_field_within_its_range(size, rate):
    single, double = after_steps(np.complex64, 4, 0.06, size=size, rate=rate), after_steps(complex, 4, 0.06)
    assert np.linalg.norm(single.astype(complex) / size - double) < 1e-7 * np.linalg.norm(double)


@pytest.mark.parametrize("potential", [0, 300])
def test_rounded_factors_do_not_add_up(potential):
    """Cosines that were simply rounded would change the mass at a point by about 1e-4."""
    first, last = (after_steps(np.complex64, 4, 1e-3, steps, potential) for steps in (0, 4000))
    masses = [np.linalg.norm(tile.astype(complex), axis=2) ** 2 for tile in (first, last)]
    assert np.std(masses[1] / masses[0]) < 2e-5


def test_the_vectors_of_another_processor_give_the_same_numbers(tmp_path):
    program = f"""
import sys
import numpy as np
from nlde_mpi.runtime import kernel_cache
other = 32 if kernel_cache.vector_bytes() == 64 else 64
kernel_cache.vector_bytes = lambda: other
sys.path[:0] = {[str(ROOT / "tests"), str(ROOT / "tests" / "operators")]}
from test_bunches import after_steps
np.savez({str(tmp_path / "other.npz")!r}, after_steps(complex, 4, 0.01), after_steps(np.complex64, 2, 0.01))
"""
    finished = python("-c", program)
    assert finished.returncode == 0, finished.stderr
    double, single = np.load(tmp_path / "other.npz").values()
    np.testing.assert_allclose(double, after_steps(complex, 4, 0.01), rtol=0, atol=2e-15)
    np.testing.assert_allclose(single, after_steps(np.complex64, 2, 0.01), rtol=0, atol=1e-6)
