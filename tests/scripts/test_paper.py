import numpy as np
import pytest
from paper import costs, published, reproduce, tables
from paper.journal import Journal


def test_the_journal_computes_once_and_survives_a_cut_line(tmp_path):
    path = tmp_path / "new/results.jsonl"
    journal = Journal(path)
    assert [journal.get("a", lambda: None), journal.get("b", lambda: 2.5), journal.get("b", lambda: 9)] == [
        None,
        2.5,
        2.5,
    ]
    path.write_text(path.read_text()[:-2])
    assert Journal(path).get("b", lambda: 3) == 3
    assert Journal(path).results == {"a": None, "b": 3}


@pytest.mark.parametrize(
    "table", [published.CNFD_SPACE, published.TSFP_DENSITY], ids=lambda table: table.title
)
def test_corrections_restore_second_order(table):
    ((row, column),) = table.corrections
    ratio = table.expected(row, column) / table.expected(row, column + 1)
    assert np.log(ratio) / np.log(table.ratio) == pytest.approx(2, abs=0.02)


def test_the_cheapest_cells_are_reproduced(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "_DEFAULT_COST", 0.002)
    every_run = [run for run in tables.all_runs() if run.epsilon >= 1 / 4]
    monkeypatch.setattr(reproduce, "all_runs", lambda: every_run)
    path = tmp_path / "results.jsonl"
    reproduce.reproduce(Journal(path), tmp_path, full=False)
    text = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert "| TSFP in time | 36 | 6 | 6 |" in text
    assert "| TSFP in time: current | 42 | 6 | 6 |" in text
    assert "| 1 | 1.60e-1 (1.60e-1) | 9.56e-3 (9.56e-3) | – (5.95e-4) |" in text
    assert "| 1/4 | **blows up** (2.11) |" in text
    assert (tmp_path / "oscillation.png").exists()


def test_the_cost_study_finds_the_first_step_that_meets_the_target(tmp_path, monkeypatch):
    monkeypatch.setattr(costs, "METHODS", {name: costs.METHODS[name] for name in ("tsfp", "mrc", "mrc4")})
    monkeypatch.setattr(costs, "EPSILONS", [1, 1 / 2])
    monkeypatch.setattr(costs, "IN_BETWEEN", [])
    costs.compare(Journal(tmp_path / "results.jsonl"), tmp_path, full=False)
    # The published 9.56e-3 and 3.91e-2 at 20 steps fall to 1e-3 at 62 and 124 steps.
    text = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert "| 1 | 64 |" in text
    assert "| 1/2 | 128 |" in text
    assert (tmp_path / "costs.png").exists()
