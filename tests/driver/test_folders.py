"""What the driver promises of every kind of folder."""

import gc
import weakref

import numpy as np
import pytest
from support import paper_problem

import nlde_mpi as nlde
from nlde_mpi.driver.observer import Observer
from nlde_mpi.errors import RunError
from nlde_mpi.storage import datasets, layout

RUN = paper_problem(points=64, end=0.02)


def family(frequencies):
    grid, wanted = nlde.Grid([(-30, 31)], [135]), nlde.Stationary(list(frequencies))
    return nlde.StationaryProblem(nlde.Equation(1, -1), grid, ["exp(-x^2 / 4)", 0], wanted)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_of_another_kind_is_refused_and_left_as_it_is(tmp_path, resume):
    RUN.run(tmp_path / "run", quiet=True)
    family([0.9]).solve(tmp_path / "states", quiet=True)
    (tmp_path / "sweep").mkdir()
    (tmp_path / "sweep" / layout.SWEEP_PLAN).write_text("{}")
    before = contents(tmp_path)
    for problem, folder, words in (
        (RUN, "states", "stationary states"),
        (family([0.9]), "run", "a single run"),
        (RUN, "sweep", "a sweep"),
    ):
        with pytest.raises(nlde.InputError, match=f"holds {words}"):
            problem.solve(tmp_path / folder, resume=resume, quiet=True)
    with pytest.raises(nlde.InputError, match="holds a sweep"):
        family([0.9]).solve(tmp_path / "sweep", overwrite=True, quiet=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("problem", [RUN, family([0.9])], ids=["run", "family"])
def test_overwriting_keeps_the_old_until_the_new_is_whole(tmp_path, monkeypatch, problem):
    problem.solve(tmp_path, quiet=True)
    before = contents(tmp_path)
    monkeypatch.setattr(datasets, "matches", lambda *_: False)
    with pytest.raises(RunError, match="does not read back"):
        problem.solve(tmp_path, overwrite=True, quiet=True)
    assert contents(tmp_path) == before


def test_a_long_family_has_files_of_one_size_and_resumes_from_any(tmp_path):
    frequencies = np.linspace(0.9, 0.85, 50)
    family(frequencies).solve(tmp_path, quiet=True)
    files = layout.checkpoints(tmp_path)
    sizes = [path.stat().st_size for path in files]
    assert max(sizes[32:-1]) < sizes[1] and np.ptp(sizes[32:-1]) < 100

    for path in files[45:]:
        path.unlink()
    stopped = nlde.open_run(tmp_path)
    assert not stopped.is_finished and len(stopped.marks) == 45
    assert stopped.case["stationary"]["frequency"] == list(frequencies)
    masses = family(frequencies).solve(tmp_path, resume=True, quiet=True).diagnostics["mass"]
    np.testing.assert_allclose(masses, 2 * np.sqrt(1 - frequencies**2) / frequencies, rtol=1e-6)
    assert len((tmp_path / layout.FAMILY).read_text().splitlines()) == 51


@pytest.mark.parametrize("problem", [RUN, family([0.9])], ids=["run", "family"])
def test_the_field_is_freed_without_a_collection(tmp_path, problem):
    fields = []

    class Spy(Observer):
        def observe(self):
            fields.append(weakref.ref(self.session.field))

    problem.solve(quiet=True)  # Compiling leaves garbage of its own.
    gc.disable()
    try:
        problem.solve(tmp_path, quiet=True, observers=[Spy])
        assert fields[0]() is None
    finally:
        gc.enable()
