"""nlde stability, its files, and the runs that start from them."""

import csv
import re
import shutil

import numpy as np
import pytest
from support import ROOT, nlde, stored, write_case

import nlde_mpi
from nlde_mpi.algorithms import spectra
from nlde_mpi.cli import main

QUARTIC = """
[equation]
epsilon = 1
nonlinear_energy = "-abs(s)^4 / 4"
[grid]
box = [[-22, 23]]
points = [135]
[initial]
psi = ["exp(-x^2 / 4)", 0]
[stationary]
frequency = [0.92, 0.9, 0.84]
"""


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def rates(folder):
    return [row["growth_rate"] and float(row["growth_rate"]) for row in table(folder / "family.csv")]


def find_states(folder, *words, text=QUARTIC):
    assert main(["stationary", str(write_case(folder.parent, text)), "--output", str(folder), *words]) == 0
    return folder


@pytest.fixture(scope="module")
def examined(tmp_path_factory):
    folder = find_states(tmp_path_factory.mktemp("stability") / "states")
    assert main(["stability", str(folder)]) == 0
    return folder


@pytest.fixture
def copy(examined, tmp_path):
    return shutil.copytree(examined, tmp_path / "states", symlinks=True)


def test_the_tables_and_pictures(examined):
    rows = table(examined / "stability.csv")
    assert [(row["state"], row["oscillation"], row["mark"]) for row in rows] == [
        ("0", "0.0", ""),
        ("1", "0.0", ""),
    ]
    assert rates(examined) == [*(float(row["growth_rate"]) for row in rows), 0]
    assert rates(examined)[1] == pytest.approx(0.1141256, abs=1e-3)
    assert {path.stem for path in (examined / "plots").iterdir()} == {
        "family",
        "spectrum",
        "growth_rates",
        "mode",
    }
    assert main(["plot", str(examined / rows[1]["file"])]) == 0
    assert (examined / "plots/state_0001_mode_00.png").exists()
    opened = nlde_mpi.open_stability(examined)
    assert opened.finished and opened[2].verdict.startswith("stable")
    assert opened[1].modes[0].file == examined / rows[1]["file"]


def test_a_run_from_a_state_plus_its_mode_grows_at_the_computed_rate(examined):
    (mode,) = nlde_mpi.open_stability(examined)[1].modes
    problem, state = nlde_mpi.load_stability(examined), examined / "checkpoints/checkpoint_000000000001.h5"

    def evolved(amplitude):
        start = nlde_mpi.Sum([nlde_mpi.FieldFile(state), nlde_mpi.FieldFile(mode.file, amplitude=amplitude)])
        time = nlde_mpi.Time(method="tsfp4", step=0.05, end=20)
        return nlde_mpi.Simulation(problem.equation, problem.grid, start, time).run(quiet=True).psi

    size = np.linalg.norm(evolved(1e-4) - stored(state) * np.exp(-0.9j * 20)) * np.sqrt(
        problem.grid.cell_volume
    )
    assert np.log(size / 1e-4) / 20 == pytest.approx(mode.growth_rate, rel=0.01)


def test_the_table_in_a_case_gives_the_same_files(examined, tmp_path):
    folder = find_states(
        tmp_path / "states", "--set", "stationary.frequency=[0.92]", text=QUARTIC + "[stability]"
    )
    assert rates(folder) == pytest.approx(rates(examined)[:1], abs=1e-8)
    (row,) = table(folder / "stability.csv")
    np.testing.assert_allclose(
        stored(folder / row["file"]), stored(examined / row["file"]), rtol=0, atol=1e-7
    )


def test_it_stops_within_a_state_and_goes_on_there(copy, examined, monkeypatch, capsys):
    for path in (copy / "modes").glob("state_000[12]*"):
        path.unlink()
    calls, find = [], spectra.find_spectrum

    def stopped_in_the_last(*arguments, **options):
        calls.append(arguments[3])
        if len(calls) == 2:
            monkeypatch.setattr("nlde_mpi.driver.archive.Archive.is_asked_to_stop", lambda _: len(calls) == 2)
        return find(*arguments, **options)

    monkeypatch.setattr(spectra, "find_spectrum", stopped_in_the_last)
    assert main(["stability", str(copy), "--set", "stability.most_modes=7"]) == 75
    assert rates(copy) == [*rates(examined)[:2], ""]
    calls.append(None)
    assert main(["resume", str(copy)]) == 0
    assert [each.most_modes for each in calls[3:]] == [7] and rates(copy) == rates(examined)
    assert "State 1, as found before, is unstable" in capsys.readouterr().out
    assert not (copy / "modes/unfinished.json").exists()


def test_a_longer_family_keeps_its_rates_and_other_states_lose_them(copy, examined):
    assert main(["resume", str(copy), "--set", "stationary.frequency=[0.92, 0.9, 0.84, 0.82]"]) == 0
    assert rates(copy) == [*rates(examined), ""]
    find_states(copy, "--overwrite", "--set", "stationary.frequency=0.8")
    assert not (copy / "stability.csv").exists() and not list((copy / "modes").iterdir())


def test_a_folder_of_the_release(tmp_path):
    folder = shutil.copytree(ROOT / "tests/storage/release_0_2/family", tmp_path / "family", symlinks=True)
    before = (folder / "family.csv").read_text().splitlines()
    found = nlde_mpi.load_stability(folder, states=1).solve(folder, quiet=True)
    assert found.finished and list(found) == [1] and found[1].smallest_growth_rate < 1e-4
    assert (folder / "family.csv").read_text().splitlines() == [
        line + cell for line, cell in zip(before, [",growth_rate", ",", ",0.0"], strict=True)
    ]


def test_states_of_another_equation_are_refused(copy):
    problem = nlde_mpi.load_stationary(write_case(copy, QUARTIC), {"equation.V": "0.01 * exp(-x^2)"})
    with pytest.raises(nlde_mpi.InputError, match="State 0 does not solve this equation"):
        nlde_mpi.StabilityProblem.of(problem).solve(copy, overwrite=True, quiet=True)
    assert len(table(copy / "stability.csv")) == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--state", "3"], "holds no state 3"),
        (["--set", "equation.epsilon=0.5"], "equation.epsilon cannot be set"),
        (["--set", "stability.gap_mode=true"], "gap_modes"),
        (["--smallest-growth-rate", "-1"], "must be positive"),
    ],
)
def test_bad_requests_are_refused(examined, capsys, words, cause):
    assert main(["stability", str(examined), *words]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "cause"), [("run", "a single run"), ("sweep", "a sweep"), ("none", "no stationary")]
)
def test_other_folders_are_refused(capsys, name, cause):
    assert main(["stability", str(ROOT / "tests/storage/release_0_2" / name)]) == 2
    assert cause in capsys.readouterr().err


def test_the_three_modes_of_the_vortex_on_two_ranks(tmp_path):
    case, folder = ROOT / "examples/stationary/vortex_modes.toml", tmp_path / "vortex"
    rate = "stability.smallest_growth_rate=0.06"
    done = nlde("stationary", case, "--output", folder, "--set", rate, ranks=2)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    rows = table(folder / "stability.csv")
    found = [complex(float(row["growth_rate"]), float(row["oscillation"])) for row in rows]
    assert found == pytest.approx(
        [0.2157244 + 0.2542600j, 0.2145592 + 0.2517529j, 0.1245920 + 0.2558716j], abs=1e-5
    )
    assert all(float(row["residual"]) < 1e-8 and not row["mark"] for row in rows)
    # The density of each changes with two, three and one lobes round the ring.
    x = np.linspace(-24, 24, 96, endpoint=False)
    angle, psi = np.arctan2(x, x[:, None]), stored(folder / "latest.h5")
    changes = ((psi.conj() * stored(folder / row["file"])).real.sum(axis=0) for row in rows)
    assert [max(range(6), key=lambda n: abs((each * np.exp(1j * n * angle)).sum())) for each in changes] == [
        2,
        3,
        1,
    ]


def test_the_snippet_of_the_manual_runs(capsys):
    (snippet,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/stability.md").read_text(), re.DOTALL)
    exec(snippet, {})
    assert "unstable: one mode grows, with λ = 0.1141" in capsys.readouterr().out
