"""The timing of FFT schemes, by a made-up clock."""

import itertools
from types import SimpleNamespace

import pytest
from mpi4py import MPI

from nlde_mpi.parallel import tuning

FIELD = SimpleNamespace(comm=MPI.COMM_SELF)


@pytest.mark.parametrize("quiet_calls", [{3}, {0, 1, 2}, set(range(7, 100))])
def test_a_quiet_spell_favours_no_scheme(quiet_calls, monkeypatch):
    clock, calls = SimpleNamespace(now=0.0), itertools.count()
    monkeypatch.setattr(tuning, "thread_time", lambda: clock.now)

    def sample(seconds):
        def work():
            clock.now += seconds * (1 if next(calls) in quiet_calls else 1.5)

        return [[(work, 1)]]

    faster, slower = tuning._seconds_per_number(FIELD, [sample(1), sample(1.1)])
    assert slower / faster == pytest.approx(1.1)


def test_a_pass_without_tiles_takes_no_time():
    assert list(tuning._seconds_per_number(FIELD, [[[]], [[]]])) == [0, 0]
