"""One run per folder, on file systems that enforce some kinds of lock or none."""

import fcntl

import pytest
from support import paper_problem, python

from nlde_mpi import InputError, Output, RunError
from nlde_mpi.storage import layout, lock


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0)


def test_a_run_on_another_node_is_seen_where_flock_stays_within_a_node(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    first = lock.Lock(tmp_path)
    # Looking opens and closes the file, which would drop an ordinary record lock.
    assert lock.is_locked(tmp_path)
    rival = python("-c", f"import fcntl; fcntl.lockf(open('{tmp_path}/.lock-record', 'a'), 6)")
    assert "BlockingIOError" in rival.stderr
    with pytest.raises(InputError, match="in use by another run"):
        paper_problem().run(tmp_path)
    first.release()
    assert not lock.is_locked(tmp_path)


def test_release_0_1_0_and_this_one_exclude_each_other(tmp_path):
    with (tmp_path / ".lock").open("a+") as released:
        ours = lock.Lock(tmp_path)
        with pytest.raises(BlockingIOError):
            fcntl.flock(released, fcntl.LOCK_EX | fcntl.LOCK_NB)
        ours.release()
        fcntl.flock(released, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(InputError, match="in use by another run"):
            lock.Lock(tmp_path)


def test_a_run_writes_nothing_more_once_another_has_got_past_the_locks(tmp_path):
    def intrude(frame):
        if frame.step == 10:
            (tmp_path / ".lock").write_text("process 1 on elsewhere")
            (tmp_path / layout.PARTIAL / "theirs.h5").touch()

    simulation = paper_problem(end=0.5, output=Output(diagnostics_every=0.05, snapshot_every=0.05))
    with pytest.raises(RunError, match=r"process 1 on elsewhere.*has taken over"):
        simulation.run(tmp_path, callbacks=[intrude], quiet=True)
    assert [layout.step_of(path) for path in layout.snapshots(tmp_path)] == [0, 5, 10]
    assert (tmp_path / layout.PARTIAL / "theirs.h5").exists()
