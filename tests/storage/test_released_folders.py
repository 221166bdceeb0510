"""The folders in release_0_2/ were written by release 0.2.0, and are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import nlde_mpi as nlde
from nlde_mpi.cli import main


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("release_0_2"), tmp_path / "stored", symlinks=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("**/*.h5")}


@pytest.mark.parametrize("name", ["run", "family", "levels", "sweep"])
def test_they_are_summarised_and_drawn(stored, name, capsys):
    assert main(["info", str(stored / name)]) == 0
    assert "goes on" not in capsys.readouterr().out
    assert main(["plot", str(stored / name), "--dpi", "30"]) == 0


def test_the_run_goes_on_as_an_unbroken_one(stored):
    assert main(["resume", str(stored / "run"), "--set", "time.end=0.4"]) == 0
    run = nlde.open_run(stored / "run")
    unbroken = nlde.load_case(stored / "run.toml", {"time.end": 0.4}).run(quiet=True)
    np.testing.assert_allclose(run.times, [0, 0.2, 0.4])
    np.testing.assert_allclose(run[-1].psi, unbroken.psi, atol=1e-13)
    for name, series in run.diagnostics.items():
        np.testing.assert_allclose(series, unbroken.diagnostics[name], atol=1e-12, err_msg=name)


def test_the_family_is_extended(stored):
    before = contents(stored / "family/checkpoints")
    assert main(["resume", str(stored / "family"), "--set", "stationary.frequency=[0.85, 0.8, 0.78]"]) == 0
    frequencies = np.array([0.85, 0.8, 0.78])
    masses = nlde.open_run(stored / "family").diagnostics["mass"]
    np.testing.assert_allclose(masses, 2 * np.sqrt(1 - frequencies**2) / frequencies, rtol=1e-7)
    assert before.items() <= contents(stored / "family/checkpoints").items()


def test_finished_levels_are_left_alone(stored):
    before = contents(stored / "levels")
    found = nlde.load_stationary(stored / "levels.toml").solve(stored / "levels", resume=True, quiet=True)
    assert found.finished and found.round_trips == 0 and found.frequency == pytest.approx(3**0.5)
    assert np.array_equal(found.psi, nlde.open_run(stored / "levels")[1].psi)
    assert main(["resume", str(stored / "levels")]) == 0
    assert contents(stored / "levels") == before
