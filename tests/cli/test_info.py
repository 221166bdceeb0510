import dataclasses
import math
import re

import pytest
from sample_runs import sample_run, simulation
from support import nlde, write_case

from nlde_mpi import Absorber, Callback, Spinor, load_case
from nlde_mpi.cli import main
from nlde_mpi.storage import layout


def info(folder, capsys):
    assert main(["info", str(folder)]) == 0
    return dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())


def test_a_finished_run_is_summarised(tmp_path):
    result = nlde("info", sample_run(tmp_path, 2))
    assert (result.returncode, result.stderr) == (0, "")
    for fact in (
        "finished at t = 0.35 after 7 steps",
        "28×15 points on [-6, 8] × [-5, 4]",
        "5 from t = 0 to 0.35",
    ):
        assert fact in result.stdout
    assert float(re.search(r"^mass +([\d.]+)", result.stdout, re.M)[1]) == pytest.approx(1.25 * math.pi)


def test_a_killed_run_says_where_a_resume_starts(tmp_path, capsys):
    folder = sample_run(tmp_path, 1)
    layout.checkpoints(folder)[-1].unlink()
    assert info(folder, capsys)["status"].endswith("continues from t = 0.2")


def test_a_run_in_progress_says_so(tmp_path, capsys):
    seen = []
    look = Callback(lambda frame: frame.step == 3 and seen.append(info(tmp_path, capsys)), every=0.05)
    simulation(1).run(tmp_path, callbacks=[look], quiet=True)
    assert seen[0]["status"].startswith("running, at t = 0.1")


def test_absorbed_mass_does_not_count_as_an_error(tmp_path, capsys):
    at_edge = Spinor(["exp(-(x - 6)**2)", "0"])
    dataclasses.replace(simulation(1), initial=at_edge, absorber=Absorber(3, 5)).run(tmp_path, quiet=True)
    rows = info(tmp_path, capsys)
    assert float(rows["absorbed_mass"]) > 0.01
    assert float(rows["mass"].split()[-1]) < 1e-12


def test_parameters_resumes_warnings_and_filtered_mass_are_shown(tmp_path, capsys):
    text = """\
parameters.height = 0.25
equation = { epsilon = 1, V = "height * sech(x)" }
grid = { box = [[-12, 13]], points = [30] }
initial.psi = ["exp(-x^2)", 0]
time = { method = "tsfp", step = 0.05, end = 0.2 }
[filter]
"""
    case, folder = write_case(tmp_path, text), tmp_path / "run"
    warnings = load_case(case).run(folder, quiet=True).warnings
    load_case(case, {"time.end": 0.4}).run(folder, resume=True, quiet=True)
    assert main(["info", str(folder)]) == 0
    output = capsys.readouterr().out
    rows = dict(line.split(None, 1) for line in output.splitlines())
    assert rows["parameters"] == "height = 0.25"
    assert rows["resumed"] == "at t = 0.2 on 1 rank: time.end was 0.2 and is now 0.4"
    assert warnings and all(text in output for text in warnings)
    assert float(rows["filtered_mass"]) > 1e-5 and float(rows["mass"].split()[-1]) < 1e-12
