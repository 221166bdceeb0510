"""How a run comes by its FFT engine, and what that means for its bits."""

import json
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from mpi4py_fft import fftw
from support import stored, write_case

from nlde_mpi import InputError, Parallel, load_case
from nlde_mpi.driver import fft_choice
from nlde_mpi.fourier.engines import Mkl

OFTEN = "output.diagnostics_every=0.1"


@pytest.fixture
def timings(monkeypatch, tmp_path):
    """Makes every run long enough to time its engines, and lists the timings. Timed plans always win."""
    schemes, fastest = [], fft_choice.fastest_scheme

    def timed(field, engines, *calls):
        schemes.append(fastest(field, ["fftw-timed"], *calls))
        return schemes[-1]

    monkeypatch.setattr(fft_choice, "fastest_scheme", timed)
    monkeypatch.setattr(fft_choice, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(fft_choice, "_SECONDS_PER_NUMBER", 1.0)
    monkeypatch.setattr(fft_choice, "_UNDISTURBED", 0)
    return schemes


def record(folder):
    return json.loads(stored(folder / "latest.h5", "state"))["fft"]


def check_a_resume_keeps_the_bits(tmp_path, timings):
    case, folder = write_case(tmp_path), MPI.COMM_WORLD.bcast(tmp_path) / "run"
    longer = load_case(case, [OFTEN, "time.end=0.4"])
    load_case(case, [OFTEN]).run(folder, quiet=True)
    unbroken = longer.run(quiet=True)
    for path in tmp_path.glob("cache/*"):
        path.unlink()
    resumed = longer.run(folder, resume=True, quiet=True)
    assert len(timings) == 1
    assert MPI.COMM_WORLD.allgather(timings[0]) == timings * MPI.COMM_WORLD.size
    assert "fftw_wisdom" in record(folder)["plans"][0]
    assert np.array_equal(resumed.psi, unbroken.psi)
    plain = replace(longer, parallel=Parallel(fft="fftw")).run(quiet=True)
    assert np.abs(resumed.psi - plain.psi).max() < 1e-13


def test_a_timing_is_remembered_and_stored_so_that_a_resume_keeps_the_bits(tmp_path, timings):
    check_a_resume_keeps_the_bits(tmp_path, timings)


@pytest.mark.mpi
def test_all_ranks_agree_on_it(tmp_path, timings):
    check_a_resume_keeps_the_bits(tmp_path, timings)


def test_another_processor_or_a_damaged_memory_chooses_afresh(tmp_path, timings, monkeypatch):
    case = write_case(tmp_path)
    load_case(case).run(tmp_path / "run", quiet=True)
    monkeypatch.setattr(fft_choice, "_processor", lambda: "another")
    load_case(case, ["time.end=0.3"]).run(tmp_path / "run", resume=True, quiet=True)
    for path in tmp_path.glob("cache/*"):
        path.write_text('{"engine": 3')
    load_case(case).run(quiet=True)
    assert len(timings) == 3


def test_a_long_run_searches_once_more_and_short_ones_then_use_its_plans(tmp_path, timings, monkeypatch):
    simulation, counts = load_case(write_case(tmp_path)), []
    for patience in (np.inf, np.inf, 0, 0, np.inf):
        monkeypatch.setattr(fft_choice, "WORTH_PATIENCE", patience)
        simulation.run(quiet=True)
        counts.append(len(timings))
    assert counts == [1, 1, 2, 2, 2]


def test_the_real_timing_gives_a_sound_scheme_and_the_summary_names_it(tmp_path, monkeypatch, capsys):
    simulation = load_case(write_case(tmp_path))
    plain = simulation.run(quiet=True)
    monkeypatch.setattr(fft_choice, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(fft_choice, "_SECONDS_PER_NUMBER", 1.0)
    monkeypatch.setattr(fft_choice, "_UNDISTURBED", 0)
    timed = simulation.run(tmp_path / "run")
    engine = record(tmp_path / "run")["engine"]
    assert f"FFTs       {engine} (" in capsys.readouterr().out
    assert fft_choice.remembered() == [f"{engine} for 45×42"]
    assert np.abs(timed.psi - plain.psi).max() < 1e-13


def test_a_timing_on_a_busy_core_is_not_remembered(tmp_path, timings, monkeypatch):
    monkeypatch.setattr(fft_choice, "_UNDISTURBED", 0.5)
    monkeypatch.setattr(fft_choice.time, "process_time", lambda: 0.0)
    load_case(write_case(tmp_path)).run(quiet=True)
    assert (len(timings), fft_choice.remembered()) == (1, [])


def test_a_short_run_loads_and_times_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(fft_choice, "versions", None)
    load_case(write_case(tmp_path)).run(tmp_path / "run", quiet=True)
    assert record(tmp_path / "run")["engine"] == "fftw"


def test_a_short_run_of_a_large_field_takes_the_vector_engine_untimed(tmp_path, monkeypatch):
    monkeypatch.setattr(fft_choice, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(fft_choice, "_LARGE_FIELD", 1000)
    monkeypatch.setattr(fft_choice, "fastest_scheme", None)
    simulation = load_case(write_case(tmp_path), ["grid.points=[15, 42]"])
    guessed = simulation.run(tmp_path / "run", quiet=True)
    chosen = record(tmp_path / "run")
    assert (chosen["engine"], chosen["lines"][1], chosen["is_timed"]) == ("vector", "direct", False)
    plain = replace(simulation, parallel=Parallel(fft="fftw")).run(quiet=True)
    assert np.abs(guessed.psi - plain.psi).max() < 1e-13
    monkeypatch.setattr(fft_choice, "planned", None)
    assert np.array_equal(simulation.run(quiet=True).psi, guessed.psi)


def test_fftw_gives_the_same_bits_whatever_was_planned_before(tmp_path, timings):
    simulation = load_case(write_case(tmp_path))
    fixed = replace(simulation, parallel=Parallel(fft="fftw"))
    first = fixed.run(quiet=True).psi
    simulation.run(quiet=True)
    fftw.fftn(fftw.aligned((45, 2, 42), dtype=complex), axes=(2,), flags=(fftw.FFTW_PATIENT,))
    assert np.array_equal(fixed.run(quiet=True).psi, first)
    assert len(timings) == 1


def test_a_missing_engine_is_named(tmp_path, monkeypatch):
    def missing():
        raise ImportError

    monkeypatch.setattr(Mkl, "version", missing)
    with pytest.raises(InputError, match="pip install mkl"):
        load_case(write_case(tmp_path), ["parallel.fft=mkl"]).run(quiet=True)


@pytest.mark.mpi
def test_single_precision_messages_cost_digits_and_refuse_what_they_cannot_hold(tmp_path):
    case, single = write_case(tmp_path), ["parallel.shared_memory=false", "parallel.message_precision=single"]
    exact, rounded = (load_case(case, settings).run(quiet=True).psi for settings in ([], single))
    assert 1e-9 < MPI.COMM_WORLD.allreduce(np.abs(exact - rounded).max(), MPI.MAX) < 1e-6
    with pytest.raises(InputError, match="out of the range"):
        load_case(case, [*single, 'initial.psi=["1e-42 * exp(-x^2 - y^2)", "0"]']).run(quiet=True)


@pytest.mark.parametrize(
    "text", ['{"engine": "fftw", "situatiom": {}}', "[1]", '{"situation": {"field": 3}}', "{"]
)
def test_a_damaged_record_is_passed_over(tmp_path, monkeypatch, text):
    monkeypatch.setattr(fft_choice, "cache_folder", lambda: tmp_path)
    (tmp_path / "fft-0.json").write_text(text)
    (tmp_path / "fft-1.json").write_text('{"engine": "fftw", "situation": {"field": [2, 8, 9]}}')
    assert fft_choice.remembered() == ["fftw for 8×9"]
