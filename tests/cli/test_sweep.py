import csv
import json
import math
import os
import shutil
import signal
import threading
import time

import numpy as np
import pytest
import tomli_w
from matplotlib.figure import Figure
from mpi4py import MPI
from support import ROOT, nlde, write_case

from nlde_mpi import (
    Equation,
    Grid,
    InputError,
    Simulation,
    Stationary,
    StationaryProblem,
    Time,
    load_case,
    open_sweep,
    sweep,
)
from nlde_mpi.cli import main
from nlde_mpi.storage.folder import Folder

# A constant V adds V times the mass to the energy.
CASE = """\
parameters.height = 0
equation = { epsilon = 1, V = "height" }
grid = { box = [[-12, 13]], points = [125] }
initial = { psi = ["exp(-x^2 / 2)", 0], mass = 2 }
time = { method = "tsfp", step = 0.05, end = 0.5 }
"""


def rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(tmp_path, *words):
    return ["sweep", str(write_case(tmp_path, CASE)), "-o", str(tmp_path / "sweep"), *words]


def before_the_run_of(monkeypatch, height, action):
    solve = Simulation.solve

    def watched(self, *arguments, **options):
        if self.equation.V.constant == height:
            action()
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Simulation, "solve", watched)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_every_combination_on_two_ranks_with_runs_that_fail_and_warn(tmp_path):
    words = "--vary", "parameters.height=0:0.5:3", "--vary", "grid.points=[[125], [20], [1]]"
    ended = nlde(*command(tmp_path, *words), ranks=2)
    assert ended.returncode == 1, ended.stderr
    table = rows(tmp_path / "sweep")
    assert [row["status"] for row in table] == ["finished", "warned", "failed"] * 3
    assert [float(row["energy"]) for row in table[::3]] == pytest.approx([2, 2.5, 3])
    assert [row["parameters.height"] for row in table[::3]] == ["0.0", "0.25", "0.5"]
    assert "grid" in table[1]["message"] and "grid.points" in table[2]["message"] and not table[2]["energy"]
    assert (tmp_path / "sweep/plots/energy.png").exists()

    ax = open_sweep(tmp_path / "sweep").plot("energy", Figure().subplots())
    assert ax.lines[0].get_xydata().ravel() == pytest.approx([0, 2, 0.25, 2.5, 0.5, 3])
    assert [text.get_text() for text in ax.get_legend().texts][-2:] == ["with a warning", "no result"]


def test_a_stopped_sweep_goes_on_and_takes_more_values_but_no_other_case(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "sweep"
    with monkeypatch.context() as patch:
        before_the_run_of(patch, 2, lambda: os.kill(os.getpid(), signal.SIGTERM))
        assert main(command(tmp_path, "--vary", "parameters.height=[1, 2, 3]")) == 75
    assert [(row["status"], bool(row["energy"])) for row in rows(folder)] == [
        ("finished", True),
        ("stopped", False),
        ("waiting", False),
    ]
    written = (folder / "0_1/latest.h5").stat().st_mtime_ns
    assert main(command(tmp_path, "--vary", "parameters.height=[0, 1.0, 2, 3]")) == 0
    assert [row["folder"] for row in rows(folder)] == ["3_0", "0_1", "1_2", "2_3"]
    assert [float(row["energy"]) for row in rows(folder)] == pytest.approx([2, 4, 6, 8])
    assert (folder / "0_1/latest.h5").stat().st_mtime_ns == written

    longer = command(tmp_path, "--vary", "parameters.height=[1]", "--set=time.end=1")
    assert main([*longer, "--max-walltime", "0:01"]) in (0, 75)
    assert (
        rows(folder)[0]["time"] == "1.0"
        if rows(folder)[0]["status"] == "finished"
        else "time" not in rows(folder)[0]
    )
    assert main([*longer, "--set=time.step=0.01"]) == 2
    assert "differs in [time]" in capsys.readouterr().err
    assert main([*longer, "--set=time.step=0.01", "--overwrite"]) == 0
    assert [path.name for path in folder.glob("[0-9]*")] == ["0_1"]
    assert main(["info", str(folder)]) == 0
    assert "1 finished" in capsys.readouterr().out


def test_the_runs_of_a_job_array_are_tabulated_and_formulas_stay_text(tmp_path):
    load_case(write_case(tmp_path, CASE), {"equation.V": "-1 / 2"}).run(
        tmp_path / "sweep/1_-1___2", quiet=True
    )
    ended = nlde(*command(tmp_path, "--table-only", "--value=equation.V=0", "--value=equation.V=-1 / 2"))
    assert ended.returncode == 0, ended.stderr
    waiting, done = rows(tmp_path / "sweep")
    assert (waiting["status"], done["equation.V"]) == ("waiting", "'-1 / 2")
    assert float(done["energy"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--vary needs a key"),
        (["--vary", "parameters.heigth=[1]"], "Did you mean 'height'?"),
        (["--vary", "parameters.height=1,2"], "needs a list"),
        (["--vary", "parameters.height=[0,5, 0,7]"], "has a value twice"),
        (["--vary", "time.step=[1/2]"], "--vary time.step"),
        (["--vary", "time.step=0:1:999", "--vary", "time.end=0:1:999"], "the limit is 100,000"),
        (["--vary", "time.step=0:1:100000"], "the limit is 99,999"),
        (["--vary", "time.step=[1]", "--ranks-per-run", "2"], "between 1 and 1"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, words, message):
    assert main(command(tmp_path, *words)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "sweep").exists()


@pytest.mark.mpi
def test_groups_of_ranks_agree_with_one_run(tmp_path):
    case = write_case(tmp_path)
    found = sweep(case, {"equation.lambda1": [-1, 0.5], "time.end": [0.04]}, tmp_path / "sweep", quiet=True)
    alone = load_case(case, {"equation.lambda1": 0.5, "time.end": 0.04}).run(quiet=True)
    assert math.isclose(
        found.to_xarray().energy.sel({"equation.lambda1": 0.5}).item(), alone.diagnostics["energy"][-1]
    )


def test_a_case_that_is_edited_meanwhile_is_not_read_again(tmp_path, monkeypatch):
    before_the_run_of(monkeypatch, 1, lambda: write_case(tmp_path, CASE.replace("mass = 2", "mass = 3")))
    found = sweep(
        write_case(tmp_path, CASE), {"parameters.height": [0, 1, 2]}, tmp_path / "sweep", quiet=True
    )
    assert found["mass"] == pytest.approx([2, 2, 2])


@pytest.mark.parametrize("key", ["initial.file", "equation.S"])
def test_a_file_that_changes_during_a_sweep_or_between_its_parts_mixes_no_rows(tmp_path, monkeypatch, key):
    path, folder, x = tmp_path / "array.npy", tmp_path / "sweep", np.linspace(-12, 13, 125, endpoint=False)

    def save(size):
        np.save(path, size * np.array([np.exp(-x * x), 0 * x])[0 if key == "equation.S" else ...])

    def go():
        heights = {"parameters.height": [0, 1, 2]}
        return sweep(write_case(tmp_path, CASE), heights, folder, {key: {"path": path}}, quiet=True)

    save(1)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"array\.npy has changed"):
        before_the_run_of(patch, 1, lambda: save(2))
        go()
    assert [row["status"] for row in rows(folder)] == ["finished", "waiting", "waiting"]
    before = contents(folder)
    with pytest.raises(InputError, match=r"differs in .*array\.npy"):
        go()
    assert contents(folder) == before
    save(1)
    assert np.diff(go()["energy"]) == pytest.approx([2, 2])


def test_mistaken_commands_change_nothing(tmp_path, capsys):
    folder, heights = tmp_path / "sweep", ("--vary", "parameters.height=[0, 1]")
    assert main(command(tmp_path, *heights)) == 0
    before, case = contents(folder), str(tmp_path / "case.toml")
    for words, message in {
        tuple(command(tmp_path, *heights, "--set=time.end=0.2")): "time.end cannot become 0.2",
        tuple(command(tmp_path, "--vary", "equation.lambda2=[0, 1]")): "the keys that are varied",
        ("sweep", case, *heights, "-o", str(folder / "0_0")): "holds a single run",
        ("converge", case, "-o", str(folder)): "holds a sweep",
        ("run", case, "-o", str(folder)): "holds a sweep",
        ("resume", str(folder)): "nlde sweep",
    }.items():
        assert main(words) == 2
        assert message in capsys.readouterr().err
    assert contents(folder) == before

    (folder / "sweep.json").unlink()
    ended = nlde(*command(tmp_path, "--vary", "equation.lambda2=[0, 1]", "--table-only"))
    assert ended.returncode == 2 and "0_0 is no run of this sweep" in ended.stderr
    assert not (folder / "sweep.json").exists()


def test_stop_advises_the_sweep_command(tmp_path, capsys):
    (tmp_path / "sweep.json").touch()
    held = Folder(tmp_path)
    threading.Timer(0.3, held.close).start()
    assert main(["stop", str(tmp_path)]) == 0
    assert "`nlde sweep` command" in capsys.readouterr().out


def test_an_overwritten_sweep_stays_until_its_successor_is_finished(tmp_path):
    case, folder, heights = write_case(tmp_path, CASE), tmp_path / "sweep", {"parameters.height": [0, 1]}
    sweep(case, heights, folder, quiet=True)
    (folder / "1_1/notes.txt").write_text("mine")
    for _ in range(2):
        assert not sweep(case, heights, folder, ["initial.mass=3"], overwrite=True, max_walltime=0).finished
        assert open_sweep(folder / "replaced-sweep")["mass"] == pytest.approx([2, 2])
    assert sweep(case, heights, folder, ["initial.mass=3"], quiet=True)["mass"] == pytest.approx([3, 3])
    assert not (folder / "replaced-sweep").exists() and (folder / "1_1/notes.txt").read_text() == "mine"


def test_a_signal_is_answered_while_the_combinations_are_checked(tmp_path):
    began = time.process_time()
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGUSR1)).start()
    assert main(command(tmp_path, "--vary", "parameters.height=0:1:99999")) == 75
    assert time.process_time() - began < 3 and not (tmp_path / "sweep").exists()


def test_the_released_sweep_opens_and_goes_on(tmp_path):
    stored = ROOT / "tests/storage/release_0_2"
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep", symlinks=True)
    before = rows(folder)
    assert open_sweep(folder)["energy"].tolist() == [float(row["energy"]) for row in before]
    case = json.loads((folder / "sweep.json").read_text())["case"]
    found = sweep(write_case(tmp_path, tomli_w.dumps(case)), {"parameters.depth": [0.1, 0.3, 0.5]}, folder)
    assert [{name: row[name] for name in before[0]} for row in rows(folder)[:2]] == before
    assert np.diff(found["energy"], 2) == pytest.approx(0, abs=1e-4)


def test_levels_have_a_row_each(tmp_path):
    text = """\
parameters.b = 1
equation = { epsilon = 1, P = "b * x" }
grid = { box = [[-13, 14]], points = [125] }
stationary = { frequency = 1.75, levels = 2 }
"""
    words = "--vary", "parameters.b=[0.5, 0.6]", "-o", str(tmp_path / "sweep")
    assert main(["sweep", str(write_case(tmp_path, text)), *words]) == 0
    found = open_sweep(tmp_path / "sweep")
    assert list(rows(found.directory)[0])[:6] == [
        "parameters.b",
        "state",
        "frequency",
        "mass",
        "energy",
        "residual",
    ]
    # The Dirac oscillator has ω² = 1 + 2bn.
    assert found.to_xarray().frequency.values ** 2 == pytest.approx(np.array([[3, 4], [2.2, 3.4]]))
    assert len(found.plot("frequency", Figure().subplots()).lines) == 2


def test_a_family_that_ends_keeps_the_states_before(tmp_path):
    family = Stationary([0.9, 0.8])
    problem = StationaryProblem(Equation(1, -1), Grid([(-41, 40)], [315]), ["exp(-x^2/8)", 0], family)
    changes = {"equation.lambda1": [-1, -2], "stationary.frequency": [[0.9, 0.8], [0.9, 1.5]]}
    found = sweep(problem, changes, tmp_path, quiet=True)
    assert found["status"].tolist() == ["finished", "finished", "finished", "failed"] * 2
    frequency = found["frequency"]
    soler = -2 * np.sqrt(1 - frequency**2) / frequency / found["equation.lambda1"]
    assert found["mass"] == pytest.approx(soler, rel=1e-6, nan_ok=True)


def test_a_simulation_with_callables_and_every_column(tmp_path):
    def simulation(width):
        psi = [lambda x: np.exp(-((x / width) ** 2)), 0]
        return Simulation(
            Equation(1, V=lambda x: 0 * x + 1), Grid([(-9, 8)], [75]), psi, Time("tsfp", 0.1, 0.2)
        )

    changes = {"initial.amplitude": [1, 2], "grid.points": [[75], [3, 4]]}
    found = sweep(simulation(1), changes, tmp_path, quiet=True)
    assert found["mass"][::2] == pytest.approx(np.sqrt(np.pi / 2) * np.array([1, 4]))
    for name in rows(tmp_path)[0]:
        assert len(found[name]) == 4
    for name in ("folder", "message"):
        assert found[name].tolist() == [row[name] for row in rows(tmp_path)]
    with pytest.raises(KeyError, match="Did you mean 'energy'"):
        found["enrgy"]
    with pytest.raises(InputError, match=r"differs in \[initial\]"):
        sweep(simulation(2), changes, tmp_path)
    with pytest.raises(InputError, match="a Simulation or"):
        sweep(3, changes, tmp_path)


@pytest.mark.mpi
def test_a_signal_to_an_idle_rank_stops_the_sweep(tmp_path):
    if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGUSR1)).start()
    with pytest.raises(KeyboardInterrupt):
        sweep(load_case(write_case(tmp_path, CASE)), {"time.end": [1e7]}, tmp_path / "sweep", max_walltime=60)


def test_a_followed_family_is_swept_but_not_converged(tmp_path, capsys):
    text = """\
equation = { epsilon = 1, lambda1 = -1 }
grid = { box = [[-31, 30]], points = [225] }
initial.psi = ["exp(-x^2 / 8)", 0]
stationary = { frequency = 0.8, follow = "equation.lambda1", towards = -1.5 }
"""
    case = write_case(tmp_path, text)
    found = sweep(case, {"equation.lambda1": [-1, -1.2]}, tmp_path / "sweep", quiet=True)
    assert set(found["equation.lambda1"]) == {-1, -1.2} and found["followed_equation.lambda1"].min() <= -1.5
    assert found["mass"] == pytest.approx(-1.5 / found["followed_equation.lambda1"], rel=1e-6)
    assert main(["converge", str(case), "-o", str(tmp_path)]) == 2
    assert "Leave out follow" in capsys.readouterr().err


def test_growth_rates_are_a_column(tmp_path):
    text = """\
parameters.k = 1
equation = { epsilon = 1, nonlinear_energy = "-s^(k + 1) / (k + 1)" }
grid = { box = [[-30, 31]], points = [315] }
initial.psi = ["exp(-x^2 / 4)", 0]
stationary = { frequency = 0.9 }
stability = {}
"""
    found = sweep(write_case(tmp_path, text), {"parameters.k": [1, 3]}, tmp_path / "sweep", quiet=True)
    # Near the rest mass, powers above 2 are unstable, as in the Schrödinger equation.
    assert found["growth_rate"][0] == 0 and found["growth_rate"][1] > 0.1
    assert "growth_rate" in found.text()
