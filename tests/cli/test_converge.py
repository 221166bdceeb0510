import csv
import math
import os
import resource
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import ROOT, distance, nlde, write_case

from nlde_mpi import Grid, Time, load_case, load_stationary
from nlde_mpi.cli import main
from nlde_mpi.studies.convergence.variants import Variants

PAPER = ROOT / "examples/paper_1d.toml"
# Its solution is the initial field times exp(−iωt), with ω = (1 + ε²k²)^½/ε² + V.
FREE_WAVE = """\
[parameters]
k = "2 * pi / 5"
root = "sqrt(1 + (epsilon * k)**2)"
[equation]
epsilon = 1
V = 0.7
[grid]
box = [[-2, 3]]
points = [15]
[initial]
psi = ["(1 + root) * exp(1j * k * x)", "epsilon * k * exp(1j * k * x)"]
[time]
method = "ewi-fp"
step = 0.01
end = 1
"""
PHASE = "exp(1j * (k * x - (root / epsilon**2 + 0.7) * t))"


def converge(case, folder, *words):
    return main(["converge", str(case), "--output", str(folder), *words])


def column(folder, name):
    with (folder / "convergence.csv").open(encoding="utf-8") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_the_papers_errors_on_two_ranks_with_a_run_that_blows_up(tmp_path):
    words = "--steps", "0.1", "0.1/4", "--epsilons", "1", "1/4", "--methods", "TSFP", "ewi_fp"
    run = nlde("converge", PAPER, "-o", tmp_path / "new", *words, ranks=2)
    assert run.returncode == 0, run.stderr
    expected = [9.56e-3, 5.95e-4, 2.18e-1, 1.06e-2, 2.80e-1, 1.48e-2, math.nan, 2.57e-1]
    assert column(tmp_path / "new", "field_error") == pytest.approx(expected, rel=0.01, nan_ok=True)
    assert column(tmp_path / "new", "density_error")[:2] == pytest.approx([1.51e-2, 9.40e-4], rel=0.01)
    assert column(tmp_path / "new", "relative_current_error")[:2] == pytest.approx(
        [7.20e-3, 4.47e-4], rel=0.01
    )
    rows = [line.split() for line in run.stdout.splitlines()]
    assert rows.count(["ewi-fp,", "ε", "=", "0.25", "failed", "2.57e-01"]) == 1
    assert ["tsfp,", "ε", "=", "1", "9.56e-03", "5.95e-04"] in rows
    assert ["order", "2.18"] in rows
    assert "blew up" in run.stdout
    assert (tmp_path / "new/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_by_default_a_small_case_has_its_step_halved_too(tmp_path):
    assert converge(write_case(tmp_path), tmp_path, "--set", "time.end=0.08") == 0
    assert column(tmp_path, "step") == [0.02, 0.01, 0.005, 0.0025]
    for quantity in ("field", "density", "current"):
        assert column(tmp_path, f"{quantity}_order_in_step")[1:] == pytest.approx([2, 2, 2], abs=0.02)


def test_the_refined_case_runs_and_keeps_an_array_in_its_place(tmp_path):
    x = np.linspace(-8, 8, 128, endpoint=False)
    np.save(tmp_path / "psi.npy", [np.exp(-(x**2) / 2 + 2j * x), 0 * x])
    text = """\
parameters.height = 0.5
equation = { epsilon = 1, V = "height * where(x > 100, 0, sech(x - 1))" }
grid = { box = [[-8, 8]], points = [40] }
initial.file = [{ path = "psi.npy" }]
time = { method = "tsfp", step = 0.1, end = 6 }
output.regions = { right = "x > 0" }
"""
    run = nlde("converge", write_case(tmp_path, text), "--tolerance", "1e-4", "-o", tmp_path, ranks=2)
    assert run.returncode == 0, run.stderr
    assert "mass_in_right" in run.stdout and "One run takes" in run.stderr
    refined = load_case(tmp_path / "converged.toml")
    assert refined.source["equation"]["V"].startswith("height")
    result = refined.run(quiet=True)
    truth = replace(
        refined, initial=["exp(-x^2/2 + 2i*x)", 0], grid=Grid([(-30, 30)], [512]), time=Time("tsfp4", 0.01, 6)
    )
    assert 1e-5 < distance(result, truth.run(quiet=True)) < 1e-4


def test_a_budget_stops_with_what_there_is_and_leaves_no_converged_case(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Variants, "seconds", lambda self, setting: 1e4 if setting.step < 2e-4 else 0.5)
    (tmp_path / "converged.toml").write_text("# nlde converge: from an earlier study")
    assert converge(PAPER, tmp_path, "--tolerance", "1e-13", "--budget", "20") == 75
    assert "NOT met" in (output := capsys.readouterr().out) and "The step dominates" in output
    assert {path.name for path in tmp_path.iterdir()} == {
        "errors.csv",
        "unconverged.toml",
        "converged.earlier.toml",
    }


def test_a_table_with_conditions_and_regions_on_two_ranks(tmp_path):
    words = '--set=equation.V="sech(x) * (x < 99)"', '--set=output.regions={right = "x > 0"}'
    run = nlde("converge", PAPER, "-o", tmp_path, "--steps", "0.1", "0.05", *words, ranks=2)
    assert run.returncode == 0, run.stderr
    assert column(tmp_path, "field_order_in_step")[1] == pytest.approx(2, abs=0.05)
    assert "same grid and box" in run.stdout


def test_exact_formulas_follow_parameters_and_epsilon(tmp_path, capsys):
    exact = "--exact", f"(1 + root) * {PHASE}", f"epsilon * k * {PHASE}"
    case = write_case(tmp_path, FREE_WAVE)
    assert converge(case, tmp_path, *exact, "--epsilons", "1/4", "1/8", "--methods", "tsfp", "ewi-fp") == 0
    assert max(column(tmp_path, "field_error")[:2]) < 1e-12
    # EWI-FP's error is of order τ²/ε⁴.
    assert column(tmp_path, "field_order_in_epsilon")[3] == pytest.approx(-4, abs=0.3)
    assert "the given exact solution" in capsys.readouterr().out


def test_order_in_the_mesh_size(tmp_path):
    words = "--points", "45", "90x84", "--methods", "lffd", "--set=time.end=0.02", "--set=time.step=0.002"
    assert converge(write_case(tmp_path), tmp_path, *words) == 0
    assert column(tmp_path, "mesh") == pytest.approx([15 / 42, 15 / 84])
    assert column(tmp_path, "field_order_in_mesh")[1] == pytest.approx(2, abs=0.1)


def test_without_matplotlib_the_rest_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert converge(PAPER, tmp_path, "--steps", "0.1") == 0
    assert "note: no convergence.png" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["convergence.csv"]


def test_a_plot_is_drawn_even_if_every_run_fails(tmp_path):
    assert converge(PAPER, tmp_path, "--steps", "0.1", "0.2", "--methods", "ewi-fp", "--epsilons", "1/4") == 0
    assert all(map(math.isnan, column(tmp_path, "field_error")))
    assert (tmp_path / "convergence.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--tolerance", "0"], "--tolerance must be positive"),
        (["--tolerance", "1e-3", "--steps", "0.1"], "chooses its own runs"),
        (["--budget", "soon"], "as in SLURM"),
        (["--steps", "0"], "--steps must be positive"),
        (["--steps", "0,1"], "decimal comma"),
        (["--epsilons", "x"], "--epsilons"),
        (["--methods", "tsfb"], "Did you mean 'tsfp'?"),
        (["--points", "1/16"], "--points takes whole numbers"),
        (["--points", "32x32"], "--points needs one entry per axis"),
        (["--exact", "0"], "one formula per component: 2, not 1"),
        (["--exact", "0", "y"], "--exact uses y"),
        (["--exact", "0", "1/x"], "--exact is infinite or undefined at x = 0"),
        (["--exact", "0", "0", "--reference-step", "1"], "no reference is computed"),
        (["--set", "time.end=0"], "time.end must be positive"),
        (["--set", "absorber.width=2", "--methods", "cnfd"], "does not support an [absorber]"),
        (["--output", str(PAPER)], "cannot be made"),
    ],
)
def test_bad_input(words, message, tmp_path, capsys):
    assert converge(PAPER, tmp_path, *words) == 2
    assert message in capsys.readouterr().err


FOLLOWS_EPSILON = """\
equation = { epsilon = 1, lambda1 = -1 }
grid = { box = [[-12, 13]], points = ["40 / epsilon"] }
initial = { psi = ["exp(-x^2/2)", "exp(-(x-1)^2/2)"] }
time = { method = "tsfp", step = "epsilon^2/4", end = "0.25/epsilon" }
"""


def test_the_step_the_grid_and_the_end_follow_epsilon(tmp_path, capsys):
    case = write_case(tmp_path, FOLLOWS_EPSILON)
    assert converge(case, tmp_path, "--epsilons", "1/4") == 0
    (alone,) = column(tmp_path, "field_error")
    assert converge(case, tmp_path, "--epsilons", "1/2", "1/4") == 0
    assert column(tmp_path, "step") == [1 / 16, 1 / 64] and column(tmp_path, "field_error")[
        1
    ] == pytest.approx(alone)
    assert "ε = 0.25, h = 0.1562, τ = 0.01562, t = 1" in capsys.readouterr().out
    assert converge(case, tmp_path, "--epsilons", "1/2", "1/4", "--steps", "epsilon^2/4", "epsilon^2/8") == 0
    assert column(tmp_path, "field_error")[2] == pytest.approx(alone, rel=0.01)
    assert column(tmp_path, "field_order_in_step")[1::2] == pytest.approx([2, 2], abs=0.05)
    assert "τ = epsilon^2/8" in capsys.readouterr().out


def test_a_failed_write_or_a_stop_leaves_the_earlier_table(tmp_path, capsys):
    assert converge(PAPER, tmp_path, "--steps", "0.1") == 0
    before, limits = (tmp_path / "convergence.csv").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        status = converge(PAPER, tmp_path, "--steps", "0.1")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Cannot write" in capsys.readouterr().err
    assert status == 1 and (tmp_path / "convergence.csv").read_bytes() == before
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGTERM)).start()
    assert converge(PAPER, tmp_path, "--steps", "1e-7") == 75
    assert (tmp_path / "convergence.earlier.csv").read_bytes() == before


def test_levels_are_refined_to_a_tolerance(tmp_path):
    text = """\
equation = { epsilon = 1, P = "0.5 * x" }
grid = { box = [[-7, 8]], points = [21] }
stationary = { frequency = 1.7, levels = 3 }
"""
    case, exact = write_case(tmp_path, text), np.sqrt([2, 3, 4])
    assert converge(case, tmp_path, "--tolerance", "1e-6") == 0
    with (tmp_path / "errors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["quantity"].startswith("frequency")]
    true_errors = np.abs(load_stationary(case).solve(quiet=True).diagnostics["frequency"] - exact)
    assert [float(row["total"]) for row in rows] == pytest.approx(list(true_errors), rel=0.3)
    refined = load_stationary(tmp_path / "converged.toml").solve(quiet=True)
    assert refined.diagnostics["frequency"] == pytest.approx(exact, abs=1e-6)
    assert converge(case, tmp_path, "--steps", "0.1") == 2


@pytest.mark.mpi
@pytest.mark.parametrize("words", [["--tolerance", "1e-9"], ["--steps", "1e-3"]])
def test_a_signal_to_an_idle_rank_stops_a_study(tmp_path, words):
    if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGUSR1)).start()
    assert converge(PAPER, tmp_path, "--set=time.end=1e4", "--budget=0", *words) == 75


def test_observables_and_overlaps_with_stored_levels_have_errors_and_survive_a_wider_box(tmp_path):
    text = """\
equation = { epsilon = 1, V = "-0.8 * exp(-x^2)" }
grid = { box = [[-9, 10]], points = [75] }
initial.psi = ["exp(-x^2 + i * x)", 0]
time = { method = "tsfp", step = 0.05, end = 10 }
stationary = { frequency = 0.5 }
output.observables.spread = "x^2 * rho"
"""
    case = write_case(tmp_path, text)
    load_stationary(case).solve(tmp_path / "levels", quiet=True)
    write_case(tmp_path, text + 'output.overlaps.level = { states = "levels" }')
    assert converge(case, tmp_path, "--tolerance", "3e-3") == 0
    with (tmp_path / "errors.csv").open() as file:
        errors = {row["quantity"]: float(row["total"]) for row in csv.DictReader(file)}
    wide = {"grid.box": [[-28, 29]], "grid.points": [450], "time.step": 0.005}
    own, best = load_case(case), load_case(tmp_path / "converged.toml", wide)
    own, best = (each.run(quiet=True).diagnostics for each in (own, best))
    for name in ("spread", "population_level_0"):
        assert errors[name] == pytest.approx(abs(own[name][-1] - best[name][-1]), rel=0.1)
