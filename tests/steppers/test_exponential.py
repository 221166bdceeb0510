import re

import numpy as np
import pytest
from reference import paper_error, paper_run
from support import ROOT, nlde, stored

# The printed scheme, computed by a separate program. The paper's own table differs; see docs/validation.md.
ERRORS = {
    1: {0.1: 2.80e-1, 0.1 / 4: 1.48e-2, 0.1 / 16: 9.11e-4, 0.1 / 64: 5.68e-5},
    1 / 2: {0.1: 9.85e-1, 0.1 / 4: 3.60e-2, 0.1 / 16: 2.18e-3, 0.1 / 64: 1.35e-4},
    1 / 4: {0.1 / 4: 2.57e-1, 0.1 / 16: 1.43e-2, 0.1 / 64: 8.77e-4},
}


@pytest.mark.parametrize("epsilon", ERRORS)
def test_errors_on_the_papers_problem(epsilon):
    errors = {step: paper_error("ewi-fp", step, epsilon) for step in ERRORS[epsilon]}
    assert errors == pytest.approx(ERRORS[epsilon], rel=0.01)


def test_a_step_is_one_round_trip():
    assert paper_run("ewi-fp", 0.01).round_trips == 200


def test_a_blow_up_stops_the_run_and_reaches_no_checkpoint(tmp_path):
    settings = ["time.method=ewi-fp", "time.step=0.1", "equation.epsilon=0.25"]
    settings += ["output.checkpoint_every=0.1", "output.keep_checkpoints=99"]
    run = nlde(
        "run", ROOT / "examples/paper_1d.toml", "-o", tmp_path, *(f"--set={text}" for text in settings)
    )
    assert run.returncode == 1
    assert "τ = 0.1, τ/ε² = 1.6" in run.stderr
    assert "Traceback" not in run.stderr
    checkpoints = list(tmp_path.glob("checkpoints/*.h5"))
    assert 1 < len(checkpoints) == int(re.search(r"by step (\d+)", run.stderr)[1])
    for path in checkpoints:
        assert np.isfinite(stored(path)).all()
        assert np.isfinite(stored(path, "history/force_modes")).all()
