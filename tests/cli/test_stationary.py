import csv

import h5py
import numpy as np
import pytest
from support import write_case

import nlde_mpi as nlde
from nlde_mpi.cli import main
from nlde_mpi.driver.session import Session

FAMILY = """\
equation = { epsilon = 1, lambda1 = -1 }
grid = { box = [[-37, 40]], points = [875] }
initial.psi = ["exp(-x^2 / 4)", 0]
stationary.frequency = [0.9, 0.8, 0.6]
"""


def stationary(folder, *words, case=FAMILY):
    return main(["stationary", str(write_case(folder, case)), "--output", str(folder / "states"), *words])


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def assert_is_the_family(folder, frequencies):
    rows = table(folder / "family.csv")
    assert [float(row["frequency"]) for row in rows] == frequencies
    for row, frequency in zip(rows, frequencies, strict=True):
        assert float(row["mass"]) == pytest.approx(2 * np.sqrt(1 - frequency**2) / frequency, abs=1e-8)
        assert float(row["energy"]) == pytest.approx(2 * np.arccosh(1 / frequency), abs=1e-8)
        with h5py.File(folder / row["file"]) as file:
            assert file.attrs["frequency"] == frequency
    with h5py.File(folder / "latest.h5") as file:
        assert file.attrs["frequency"] == frequencies[-1] and file["psi"].shape == (2, 875)


def test_a_family_is_kept_and_the_other_commands_read_it(tmp_path, capsys):
    folder = tmp_path / "states"
    assert stationary(tmp_path) == 0
    assert_is_the_family(folder, [0.9, 0.8, 0.6])
    assert (folder / "plots/family.png").exists()
    for command in ("info", "plot", "export"):
        assert main([command, str(folder)]) == 0
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    output = capsys.readouterr()
    assert "3 of 3 stationary states" in output.out and "warning" not in output.err
    assert len(nlde.open_run(folder)) == 3


def test_a_family_is_stopped_continued_and_extended(tmp_path, monkeypatch):
    folder = tmp_path / "states"
    with monkeypatch.context() as patch:
        patch.setattr(Session, "should_stop", lambda session, status="": len(session.series) == 1)
        assert stationary(tmp_path) == 75
    assert_is_the_family(folder, [0.9])
    assert stationary(tmp_path) == 2
    assert stationary(tmp_path, "--resume", "--set", "equation.lambda1=-2") == 2
    assert stationary(tmp_path, "--resume", "--set", "stationary.frequency=[0.7, 0.8]") == 2
    assert main(["resume", str(folder)]) == 0
    assert main(["resume", str(folder), "--set", "stationary.frequency=[0.9, 0.8, 0.6, 0.5]"]) == 0
    assert_is_the_family(folder, [0.9, 0.8, 0.6, 0.5])


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ("stationary.frequency=1.2", "No state of frequency 1.2"),
        ("equation.lambda1=1", "No state of frequency 0.9"),
    ],
)
def test_a_failure_has_status_1_and_stores_no_state(tmp_path, capsys, change, advice):
    assert stationary(tmp_path, "--set", change) == 1
    assert advice in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.h5"))


def test_a_family_that_ends_keeps_the_states_before(tmp_path, capsys):
    assert stationary(tmp_path, "--set", "stationary.frequency=[0.8, 1.1]") == 1
    assert "where its states outgrow the box" in capsys.readouterr().err
    assert_is_the_family(tmp_path / "states", [0.8])


def test_levels_are_tabulated_and_the_nearest_starts_a_run(tmp_path):
    case = """\
equation = { epsilon = 1, P = "0.5 * x" }
grid = { box = [[-13, 14]], points = [135] }
stationary = { frequency = 1.7, levels = 3 }
"""
    assert stationary(tmp_path, case=case) == 0
    rows = table(tmp_path / "states/levels.csv")
    assert len(rows) == 3 and all(float(row["residual"]) < 1e-9 for row in rows)
    found = nlde.load_stationary(tmp_path / "case.toml")
    run = nlde.Simulation(
        found.equation, found.grid, nlde.FieldFile(tmp_path / "states"), nlde.Time("tsfp4", 0.02, 1)
    )
    start = np.asarray(nlde.open_run(tmp_path / "states").psi)[
        np.argmin([abs(float(row["frequency"]) - 3**0.5) for row in rows])
    ]
    np.testing.assert_allclose(run.run(quiet=True).psi, np.exp(-1j * 3**0.5) * start, atol=1e-7)
