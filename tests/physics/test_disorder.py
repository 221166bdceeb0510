"""Random potentials: their statistics, what they do not depend on, and their way through a run."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from nlde_mpi import Disorder, Equation, Grid, InputError, Simulation, Time, WavePacket, load_case, open_run
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.functions import real_function
from nlde_mpi.physics.potentials import Samples
from nlde_mpi.plots.backdrops import backdrops

BOX = [(-7.3, 9.1), (2, 13.7), (-5, 4.2)]
CASE = """
[parameters]
n = 4
[equation]
epsilon = 1
S = { strength = "0.4 * exp(-x^2 / 50)", correlation_length = 1.5, seed = "n", mean = "0.1 * cos(t)" }
[grid]
box = [[-20, 23]]
points = [135]
[initial]
packet = { momentum = [1], width = 2 }
multiplier = "exp(i * x / n)"
[time]
method = "tsfp"
step = 0.02
end = 0.4
"""


def values(disorder, grid, axes=None):
    mesh = np.ix_(*(axes or map(grid.coordinates, range(grid.dimension))))
    return real_function("V", disorder).placed(grid).on(mesh)(0.0)


def test_it_is_gaussian_with_the_strength_and_the_correlation_lengths_asked_for():
    grid = Grid([(-300, 340), (10, 810)], [1280, 800])
    u = (values(Disorder(0.3, [1, 2], seed=5, mean=7), grid) - 7) / 0.3
    # There are about 640·800/(2π·2) = 4e4 independent cells, so each mean scatters by about 0.005.
    assert abs(u.mean()) < 0.02
    assert np.mean(u**4) == pytest.approx(3, abs=0.15)
    for steps in (0, 0), (1, 0), (2, 0), (4, 0), (0, 2), (3, -3), (20, 0):
        expected = np.exp(-((0.5 * steps[0]) ** 2 + (steps[1] / 2) ** 2) / 2)
        assert np.mean(u * np.roll(u, steps, (0, 1))) == pytest.approx(expected, abs=0.02)
    assert abs(np.mean(u * values(Disorder(1, [1, 2], seed=6), grid))) < 0.02


@pytest.mark.parametrize("length", [1.3, 7])
def test_it_is_smooth_and_as_strong_across_the_edge(length):
    grid = Grid(BOX[:1], [128])
    samples = np.array([values(Disorder(1, length, seed), grid) for seed in range(300)])
    assert np.mean(samples[:, [0, -1]] ** 2) == pytest.approx(1, abs=0.25)
    assert np.abs(np.fft.rfft(samples, norm="forward")[:, 60:]).max() < 1e-13


def test_it_is_the_same_on_another_grid_and_inside_another_box():
    disorder, coarse = Disorder(2, 0.7, seed=3), Grid(BOX[:2], [33, 25])
    expected = values(disorder, coarse)
    np.testing.assert_allclose(values(disorder, Grid(BOX[:2], [99, 50]))[::3, ::2], expected, atol=1e-12)
    inner = [coarse.coordinates(0)[8:-8], coarse.coordinates(1)[8:-8]]
    larger = values(disorder, Grid([(-20, 11), (-3.3, 30)], [64, 64]), inner)
    np.testing.assert_allclose(larger, expected[8:-8, 8:-8], atol=1e-8)
    stripes = values(Disorder(1, [0.7, np.inf]), coarse)
    assert np.ptp(stripes, axis=1).max() == 0 < np.ptp(stripes)


@pytest.mark.mpi
def test_it_has_the_same_bits_on_any_ranks():
    grid, disorder = Grid(BOX, [21, 14, 9]), Disorder(1, [0.9, 1.1, 2], seed=2**40)
    decomposition = Decomposition(grid, MPI.COMM_WORLD)
    (own,) = Samples([real_function("V", disorder).placed(grid)], decomposition, 0.0).last_used
    decomposition.close()
    assert np.array_equal(own, values(disorder, grid)[decomposition.physical.slices])


def test_a_case_is_run_varied_resumed_and_drawn(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    simulation = load_case(tmp_path / "case.toml")
    grid, x = simulation.grid, simulation.grid.coordinates(0)
    static = 0.4 * np.exp(-(x**2) / 50) * values(Disorder(1, 1.5, 4), grid)
    by_hand = Simulation(
        Equation(1, S=lambda t, x: np.interp(x, grid.coordinates(0), static) + 0.1 * np.cos(t)),
        grid,
        WavePacket(momentum=[1], width=2) * "exp(i*x/4)",
        Time("tsfp", 0.02, 0.4),
    )
    simulation.varied({"time.end": 0.2}).run(tmp_path / "run", quiet=True)
    result = simulation.run(tmp_path / "run", resume=True, quiet=True)
    np.testing.assert_allclose(result.psi, by_hand.run(quiet=True).psi, atol=1e-13)
    assert result.warnings == ()
    for frame in open_run(tmp_path / "run")[-1], result.whole_fields():
        (drawn,) = backdrops(frame, {"x": x}, x.shape)
        np.testing.assert_allclose(drawn.values, static + 0.1 * np.cos(0.4), atol=1e-14)
    for problem in simulation, replace(simulation):
        with pytest.raises(InputError, match=r"equation\.S\.seed was 4 and is now 5"):
            problem.varied({"equation.S.seed": 5}).run(tmp_path / "run", resume=True, quiet=True)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("{strength=1}", r"equation\.S\.correlation_length is missing"),
        ("{strength=1, corelation_length=1}", "Did you mean 'correlation_length'"),
        ("{size=1}", "must have a path for an array file, or a strength"),
        ("{strength=1, correlation_length=0}", "correlation_length must be positive"),
        ("{strength=1, correlation_length=1e-6}", "far below the grid's spacing along x"),
        ("{strength=1, correlation_length=[1, 2]}", "one entry per axis"),
        ("{strength='y', correlation_length=1}", "uses y"),
        ("{strength=1, correlation_length=1, seed=0.5}", "seed must be a whole number"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, table, message):
    (tmp_path / "case.toml").write_text(CASE)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "case.toml", [f"equation.S={table}"])
