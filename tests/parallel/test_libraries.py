"""What libraries may do, or lack, although those at hand do not."""

import ctypes
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from reference import every_term

from nlde_mpi import InputError, Parallel
from nlde_mpi.cli import doctor
from nlde_mpi.fourier.engines import fftw
from nlde_mpi.parallel import exchange

# What mpi4py-fft calls itself, and so what it holds of a static FFTW.
STATIC_FFTW = ("plan_guru_dft", "execute_dft", "destroy_plan", "forget_wisdom", "set_timelimit")


@pytest.mark.mpi
def test_the_field_does_not_depend_on_the_order_in_which_startall_starts(monkeypatch):
    def backwards(requests):
        for request in reversed(requests):
            request.Start()

    def run():
        return every_term(2, 2).run("tsfp", 0.02, 0.04, parallel=Parallel(shared_memory=False)).psi

    monkeypatch.setattr(exchange, "SMALLEST_MESSAGE", 16)
    expected = run()
    monkeypatch.setattr(
        exchange, "MPI", SimpleNamespace(**vars(MPI) | {"Prequest": SimpleNamespace(Startall=backwards)})
    )
    assert MPI.COMM_WORLD.allreduce(np.array_equal(run(), expected), MPI.LAND)


def test_a_static_fftw_runs_without_timed_plans(monkeypatch):
    problem = every_term(2, 2)
    expected = problem.run("tsfp", 0.02, 0.04).psi
    whole = ctypes.PyDLL(fftw.fftw.get_fftw_lib("D").__file__)
    static = SimpleNamespace(
        free=whole.free, **{f"fftw_{name}": whole[f"fftw_{name}"] for name in STATIC_FFTW}
    )
    monkeypatch.setattr(fftw, "ctypes", SimpleNamespace(**vars(ctypes) | {"PyDLL": lambda path: static}))
    monkeypatch.setattr(fftw, "_library", fftw._library.__wrapped__)

    np.testing.assert_array_equal(problem.run("tsfp", 0.02, 0.04).psi, expected)
    with pytest.raises(InputError, match="--enable-shared"):
        problem.run("tsfp", 0.02, 0.04, parallel=Parallel(fft="fftw-timed"))
    finding = doctor._engines()
    assert finding.found.startswith("fftw") and "fftw-timed," not in finding.found
    assert "--enable-shared" in finding.remedy


def test_an_fftw_without_visible_functions_is_refused(monkeypatch):
    monkeypatch.setattr(fftw.ctypes, "PyDLL", lambda path: SimpleNamespace())
    monkeypatch.setattr(fftw, "_library", fftw._library.__wrapped__)
    with pytest.raises(InputError, match="--enable-shared"):
        doctor._fftw()
