import csv
import math
import os
import signal

import pytest
from matplotlib.figure import Figure
from support import nlde, write_case

from nlde_mpi import Simulation, load_case, open_sweep, sweep
from nlde_mpi.cli import main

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


@pytest.fixture(autouse=True)
def signals_given_back():
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    }
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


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
    run, folder = Simulation.run, tmp_path / "sweep"

    def interrupted(self, *arguments, **options):
        stop = [lambda frame: os.kill(os.getpid(), signal.SIGTERM)] * (self.equation.V.constant == 2)
        return run(self, *arguments, callbacks=stop, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "run", interrupted)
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
