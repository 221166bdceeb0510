import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from support import nlde, write_case

from nlde_mpi import (
    Equation,
    Grid,
    InputError,
    Output,
    Simulation,
    Stationary,
    StationaryProblem,
    Time,
    sweep,
)

# A uniform gain g makes the mass grow as exp(2gt).
CASE = """\
parameters.g = 0
equation = { epsilon = 1, gain = "g" }
grid = { box = [[-12, 13]], points = [75] }
initial = { psi = ["exp(-x^2 / 2)", 0], mass = 1 }
time = { method = "tsfp", step = 0.1, end = 0.6 }
output = { diagnostics_every = 0.1, observables.double = "2 * rho", overlaps.back = "initial" }
"""
GAINS = np.array([-0.2, 0.1, 0.5])


def masses(times):
    return np.exp(2 * np.outer(GAINS, times))


def test_series_and_their_mean_for_each_value_of_another_key(tmp_path):
    vary = {"parameters.g": [*GAINS, "oops"], "initial.mass": [1, 3]}
    found, times = sweep(write_case(tmp_path, CASE), vary, tmp_path / "sweep", quiet=True), np.arange(7) / 10
    assert found.main_diagnostics == ["double", "population_back"]
    series = found.series()
    assert series["double"][series["initial.mass"] == 3] == pytest.approx(6 * masses(times).ravel())
    assert series.to_xarray().mass.sel({"initial.mass": 1, "time": 0.3}).values == pytest.approx(
        masses(0.3).ravel()
    )

    mean, errors = found.average("g"), masses(times).std(axis=0, ddof=1) / np.sqrt(3)
    assert "2 of 8 runs have failed" in repr(mean) and set(mean["runs"]) == {3}
    assert mean["mass_mean"] == pytest.approx(np.kron([1, 3], masses(times).mean(axis=0)))
    assert mean["mass_standard_error"] == pytest.approx(np.kron([1, 3], errors))
    band = mean.plot("mass", Figure().subplots()).collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(masses(0.6).mean() + errors[-1])
    assert set(found.average(list(vary))["runs"]) == {6}
    with pytest.raises(InputError, match=r"Did you mean 'initial\.mass'"):
        found.average("initial.mas")

    drawn = nlde("plot", tmp_path / "sweep", "--series", "--average", "parameters.g", "--quantity", "mass")
    assert drawn.returncode == 0, drawn.stderr
    names = {path.name for path in (tmp_path / "sweep/plots").iterdir()}
    assert names == {"series.csv", "ensemble.csv", "mass_series.png", "mass_mean.png"}


def test_only_the_times_that_all_runs_share_are_averaged(tmp_path):
    vary = {"time.step": [0.1, 0.15, 0.3]}
    mean = sweep(
        write_case(tmp_path, CASE), vary, tmp_path / "sweep", ["parameters.g=0.5"], quiet=True
    ).average("step")
    assert mean["time"] == pytest.approx([0, 0.3, 0.6]) and "differ in their times" in repr(mean)
    assert mean["mass_mean"] == pytest.approx(np.exp(mean["time"]))


def test_levels_are_averaged_state_by_state(tmp_path):
    problem = StationaryProblem(
        Equation(1, P="0.5 * x"), Grid([(-11, 12)], [63]), None, Stationary(1.6, levels=2)
    )
    mean = sweep(problem, {"equation.V": [0.01, 0.03]}, tmp_path, quiet=True).average("V")
    assert mean["state"].tolist() == [0, 1]
    assert mean["frequency_mean"] == pytest.approx(np.sqrt([2, 3]) + 0.02)
    assert mean["frequency_standard_error"] == pytest.approx([0.01, 0.01])


@pytest.mark.mpi
def test_a_result_that_is_spread_over_the_ranks_starts_runs_side_by_side(tmp_path):
    grid, time = Grid([(-8, 9), (-8, 8)], [35, 33]), Time("tsfp", 0.1, 0.1)
    first = Simulation(Equation(1), grid, ["exp(-(x^2 + y^2) / 2)", 0], time).run(quiet=True)
    case = Simulation(Equation(1), grid, first, time, Output(guards=False))
    found = sweep(case, {"equation.V": [0, 1]}, tmp_path, ranks_per_run=1, comm=MPI.COMM_WORLD, quiet=True)
    assert found["energy"] == pytest.approx([np.pi, 2 * np.pi])
