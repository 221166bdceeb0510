"""The manual's snippets run, and its reference pages agree with the code."""

import inspect
import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from support import CLEAN_ENVIRONMENT, ROOT, mpiexec, paper_problem, python

import nlde_mpi as nlde
from nlde_mpi.case.tables import TABLES, keys_of
from nlde_mpi.formulas import formula
from nlde_mpi.formulas.operations import FUNCTIONS
from nlde_mpi.physics.states import KINDS
from nlde_mpi.steppers import METHODS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def snippets(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def quoted_names(text):
    return {word for span in re.findall("`([^`\n]+)`", text) for word in re.findall(r"[\w-]+", span)}


def test_the_first_simulation_runs_as_written(tmp_path):
    (tmp_path / "barrier.toml").write_text(snippets("first-simulation.md", "toml")[0])
    commands = "".join(snippets("first-simulation.md", "sh")).replace("mpiexec -n 2", " ".join(mpiexec(2)))
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    finished = subprocess.run(
        ["timeout", "400", "sh", "-ec", commands],
        cwd=tmp_path,
        env=CLEAN_ENVIRONMENT | path,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    assert "warning" not in finished.stderr
    low, high = (nlde.open_run(tmp_path / "runs" / name).diagnostics for name in ("barrier", "higher"))
    assert low["time"][-1] == 16
    # From the density's Fourier series, integrated exactly over x > 0.
    assert low["mass_in_beyond"][20] == pytest.approx(0.388869, abs=2e-5)
    assert low["mass_in_beyond"][20] > high["mass_in_beyond"][20] > 0
    assert "The step dominates" in finished.stdout
    assert list((tmp_path / "runs" / "barrier" / "plots").glob("*.png"))


def test_the_python_snippets_run_on_two_ranks(tmp_path):
    first, sweep = snippets("python.md", "python")
    assert len(first.splitlines()) <= 15
    for script, ranks, expected in (
        (first, 2, "mean x at the end"),
        (sweep, 2, "t = 2: width"),
        (snippets("file-format.md", "python")[0], 1, "2.0 (2, 96, 75)"),
    ):
        finished = python("-c", script, ranks=ranks, cwd=tmp_path)
        assert finished.returncode == 0, finished.stderr
        assert expected in finished.stdout
        assert "warning" not in finished.stderr


def test_the_stationary_snippets_run(tmp_path, capsys):
    (tmp_path / "well.toml").write_text(snippets("stationary.md", "toml")[0])
    finished = python(
        "-m", "nlde_mpi", "stationary", "well.toml", "--output", "states", ranks=2, cwd=tmp_path
    )
    assert finished.returncode == 0 and "warning" not in finished.stderr, finished.stderr
    assert list(nlde.open_run(tmp_path / "states").diagnostics["frequency"]) == [0.9, 0.85, 0.8]
    exec(snippets("stationary.md", "python")[0], {})
    assert "[2. 3. 4.]" in capsys.readouterr().out


def test_the_case_with_a_field_runs_without_a_warning(tmp_path):
    (tmp_path / "case.toml").write_text(snippets("fields.md", "toml")[0])
    result = nlde.load_case(tmp_path / "case.toml").run(quiet=True)
    energy = result.diagnostics["energy"]
    assert not result.warnings and result.diagnostics["energy_sigma"][0] < 0
    assert abs(energy - energy[0]).max() < 1e-5


def test_the_case_reference_lists_exactly_the_keys_and_their_defaults():
    sections = dict(re.findall(r"## \[(\w+)\]\n(.*?)(?=\n## )", page("case-file.md"), re.DOTALL))
    rows = {name: dict(re.findall(r"(?m)^\| `(\w+)` \|(.*?)\|", text)) for name, text in sections.items()}
    schema = {name: set(keys_of(kind)) for name, kind in TABLES.items()}
    schema["initial"] = {*keys_of(nlde.Spinor), *KINDS, "term"}
    assert {name: set(table) for name, table in rows.items()} == schema
    for name, kind in TABLES.items():
        for field in fields(kind):
            written = rows[name][field.name].strip(' `"')
            if isinstance(field.default, bool | str):
                assert written == str(field.default).lower()
            elif isinstance(field.default, int | float):
                assert float(written) == field.default


def test_every_function_method_and_state_key_is_described():
    assert set(FUNCTIONS) <= quoted_names(page("formulas.md"))
    assert set(METHODS) <= quoted_names(page("case-file.md"))
    assert f"{formula.MAX_LENGTH:,} characters" in page("case-file.md")
    assert f"| {formula.MAX_DEPTH} |" in page("case-file.md")
    assert set(METHODS) <= quoted_names(page("methods.md"))
    assert {key for kind in KINDS.values() for key in keys_of(kind)} <= quoted_names(
        page("initial-states.md")
    )


def test_every_diagnostic_is_described_cnfds_included():
    measured = (
        paper_problem("cnfd", end=0, output=nlde.Output(angular_momentum=True)).run(quiet=True).diagnostics
    )
    assert {re.sub("_[xz2]$", "", name) for name in measured} <= quoted_names(page("equation.md"))


def test_the_api_page_names_all_that_is_public():
    arguments = set(inspect.signature(nlde.Simulation.run).parameters) - {"self"}
    assert {*nlde.__all__, *arguments, *keys_of(nlde.Result)} <= quoted_names(page("python.md"))
    assert all(getattr(nlde, name).__doc__ for name in nlde.__all__)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
    assert path.name == "README.md" or f"docs/{path.name}" in PAGES[0].read_text(encoding="utf-8")
