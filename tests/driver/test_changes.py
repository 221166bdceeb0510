"""What counts as a change of the case on a resume."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import stored, write_case

from nlde_mpi import InputError, load_case
from nlde_mpi.driver.changes import changes_since
from nlde_mpi.driver.description import describe
from nlde_mpi.formulas import operations
from nlde_mpi.storage.header import Header

CASE = """\
[parameters]
depth = "exp(-1)"
tiny = "exp(1e-7) - 1"

[equation]
epsilon = 1
lambda1 = "-tiny"
V = "depth * cos(pi * x / 8) + tiny * x"

[grid]
box = [[-8, "8 + depth"]]
points = [45]

[[initial.packet]]
width = "1 + depth"

[time]
method = "sifd2"
step = "exp(-4)"
end = "5 * exp(-4)"
"""


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path, CASE)


def on_another_processor(monkeypatch):
    """Its exp differs in the last bit."""
    _, *rest = operations.FUNCTIONS["exp"]
    for table in vars(operations).values():
        if isinstance(table, dict) and "exp" in table:
            other = lambda value: np.nextafter(np.exp(value), np.inf)  # noqa: E731
            monkeypatch.setitem(table, "exp", other if callable(table["exp"]) else (other, *rest))


def header_of(simulation):
    return Header(0.0, 0, json.loads(json.dumps(describe(simulation))), simulation.source, {}, {})


def changes(header, simulation):
    return changes_since(header, simulation, describe(simulation), are_wanted=False)


def test_a_run_resumes_on_a_processor_that_rounds_differently(case, tmp_path, monkeypatch):
    longer = ["time.end=0.2"]
    here = load_case(case, longer)
    unbroken = here.run(quiet=True)
    load_case(case).run(tmp_path / "run", quiet=True)
    on_another_processor(monkeypatch)
    there = load_case(case, [*longer, "time.step=exp(-4)"])
    assert describe(there)["equation"]["V"] != describe(here)["equation"]["V"]
    assert there.time.step != here.time.step

    resumed = there.run(tmp_path / "run", resume=True, quiet=True)
    # A two-step method that took the step for a new one would start afresh, and be off by its cube.
    assert np.abs(resumed.psi - unbroken.psi).max() < 1e-13
    (resume,) = json.loads(stored(tmp_path / "run" / "latest.h5", "state"))["resumes"]
    assert (resume["step"], [change.split()[0] for change in resume["changes"]]) == (5, ["time.end"])


@pytest.mark.parametrize(
    "change",
    [
        "parameters.tiny=exp(1.0000001e-7) - 1",
        "equation.V=depth * cos(pi * x / 8.00000000001) + tiny * x",
        "equation.V=depth * cos(pi * x / 8) - tiny * x",
        "equation.V=depth * sin(pi * x / 8) + tiny * x",
        "equation.lambda2=1e-20",
    ],
)
def test_the_smallest_real_change_is_refused(case, change):
    with pytest.raises(InputError, match="physics differs"):
        changes(header_of(load_case(case)), load_case(case, [change]))


def test_a_key_that_the_checkpoints_release_lacked_stands_for_its_default(case):
    simulation = load_case(case)
    header = replace(header_of(simulation), source=None)
    tables = header.case
    del tables["equation"]["lambda2"], tables["equation"]["A"], tables["parallel"]["shared_memory"]
    del tables["initial"]["phase"], tables["initial"]["packet"][0]["amplitude"]
    assert changes(header, simulation).everything == []
    with pytest.raises(InputError, match=r"equation\.lambda2 was 0\.0 and is now 2\.0"):
        changes(header, load_case(case, ["equation.lambda2=2"]))
