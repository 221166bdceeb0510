"""Spectra of series with known lines, and distributions against the diagonalised free operator."""

from types import SimpleNamespace

import numpy as np
import pytest

import nlde_mpi as nlde
from nlde_mpi.analysis.spectra import distribution as distributions
from nlde_mpi.cli import main

TIMES = np.arange(401) * 0.1
NO_CASE = {"equation": {}, "output": {}, "grid": {"box": []}}


def spectrum_of(values, times=TIMES, **options):
    parts = {"a_real": values.real, "a_imag": values.imag} if np.iscomplexobj(values) else {"a": values}
    return nlde.spectrum(SimpleNamespace(diagnostics={"time": times, **parts}, case=NO_CASE), "a", **options)


def test_lines_closer_than_the_resolution_are_parted():
    lines = {1.0: 1.0, 1.03: 0.5j, -2.2 - 0.05j: -0.2, 7.7 + 0.02j: 0.003}
    found = spectrum_of(sum(weight * np.exp(-1j * energy * TIMES) for energy, weight in lines.items()))
    assert found.resolution == pytest.approx(2 * np.pi / 40)
    assert found.peaks["frequency"] - 1j * found.peaks["decay_rate"] == pytest.approx([*lines], abs=1e-9)
    assert found.peaks["weight"] == pytest.approx(np.abs([*lines.values()]), rel=1e-7)
    assert not found.warnings


def test_a_real_series_gives_the_amplitudes_of_cosines_whatever_its_drift_and_noise():
    noise = 1e-5 * np.random.default_rng(1).normal(size=len(TIMES))
    found = spectrum_of(5 + 0.3 * TIMES + 0.02 * np.cos(2.1 * TIMES + 1) + noise)
    assert found.peaks["frequency"] == pytest.approx([2.1], abs=1e-4)
    assert found.peaks["weight"] == pytest.approx([0.02], rel=1e-3)
    assert found.power.max() == pytest.approx(0.02**2, rel=1e-2)
    assert found.frequency[[0, -1]] == pytest.approx([0, 10 * np.pi], abs=0.03)


def test_a_band_has_a_maximum_and_no_line():
    pulse = spectrum_of(np.exp(-((TIMES - 20) ** 2) / 30) * (np.cos(2 * TIMES) + 0.01 * np.cos(6 * TIMES)))
    assert pulse.peaks["frequency"] == pytest.approx([2, 6], abs=1e-4)
    assert np.isnan(pulse.peaks["decay_rate"]).all()
    early = spectrum_of(np.exp(-(TIMES**2) / 4 - 3j * TIMES))
    assert early.peaks["frequency"] == pytest.approx([3], abs=1e-4)
    assert "dies out early" in early.warnings[0]


def test_a_part_of_the_series_can_be_chosen():
    values = np.cos(np.where(TIMES < 15, 2, 3) * TIMES)
    assert spectrum_of(values, start=15).peaks["frequency"] == pytest.approx([3])
    assert spectrum_of(values, end=14.9).peaks["frequency"] == pytest.approx([2])
    with pytest.raises(nlde.InputError, match="at least 8 rows"):
        spectrum_of(values, start=39.5)


def test_uneven_rows_are_named_but_a_shorter_last_one_is_not():
    uneven = np.ceil(TIMES / 0.03) * 0.03
    found = spectrum_of(np.cos(2.1 * uneven), uneven)
    assert found.peaks["frequency"] == pytest.approx([2.1], abs=1e-6)
    assert "unevenly spaced, from 0.09 to 0.12" in found.warnings[0]
    longer = np.append(TIMES, 40.03)
    assert not spectrum_of(np.cos(2.1 * longer), longer).warnings
    assert "does not oscillate" in spectrum_of(1 + 1e-15 * np.cos(TIMES)).warnings[0]


def waves(every, epsilon=1.0, directory=None):
    """One plane wave, with both signs of the energy √(1 + 4ε²)/ε²."""
    output = nlde.Output(every, overlaps={"back": "initial"})
    grid, time = nlde.Grid([(0, np.pi)], [9]), nlde.Time("tsfp", every, 60 * every)
    return nlde.Simulation(nlde.Equation(epsilon), grid, ["exp(2i * x)", 0], time, output).run(
        directory, quiet=True
    )


def test_the_field_tells_when_rows_are_too_far_apart():
    fine, coarse, coarser = waves(0.5), waves(1.0), waves(2.0)
    beat = nlde.spectrum(fine, "current_x")
    assert beat.peaks["frequency"] == pytest.approx([2 * 5**0.5]) and not beat.warnings
    assert "may alias" in nlde.spectrum(coarse, "current_x").warnings[0]
    assert not nlde.spectrum(coarse, "overlap_back").warnings
    assert "may alias" in nlde.spectrum(coarser, "overlap_back").warnings[-1]


@pytest.mark.parametrize("rate", [4, 9])
def test_a_drive_tells_it_too(rate, tmp_path):
    equation = nlde.Equation(1, V=f"0.01 * cos(2 * x) * sin({rate} * t) + 0.01 * (t > 1)")
    simulation = nlde.Simulation(
        equation, nlde.Grid([(0, np.pi)], [15]), [1, 0], nlde.Time("tsfp", 0.05, 15), nlde.Output(0.5)
    )
    for source in (simulation.run(tmp_path, quiet=True), tmp_path):
        warnings = nlde.spectrum(source, "peak_density").warnings
        assert any("equation.V changes at a frequency" in each for each in warnings) == (rate > 2 * np.pi)


def test_a_large_rest_energy_is_unfolded():
    found = nlde.spectrum(waves(0.5, 0.01), "overlap_back")
    assert found.peaks["frequency"][0] == pytest.approx(1e4 * 1.0004**0.5, rel=1e-12)
    assert "sampling aliases" in found.warnings[0]


def test_the_command_writes_tables_and_pictures(tmp_path, capsys):
    waves(0.5, directory=tmp_path)
    assert main(["spectrum", str(tmp_path), "--of", "overlap_back"]) == 0
    assert main(["spectrum", str(tmp_path), "--distribution", "--format", "svg"]) == 0
    assert not capsys.readouterr().err
    peaks, shells = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True)
        for name in ("peaks_overlap_back.csv", "distribution.csv")
    )
    shares = np.pi * (1 + np.array([1, -1]) / 5**0.5) / 2
    assert peaks["frequency"] == pytest.approx([5**0.5, -(5**0.5)])
    assert peaks["weight"] == pytest.approx(shares)
    assert [*shells[["energy", "mass_positive", "mass_negative"]][1]] == pytest.approx([5**0.5, *shares])
    assert (tmp_path / "spectrum_overlap_back.csv").read_text().startswith("frequency,power\n")
    assert (tmp_path / "spectrum_overlap_back.png").exists() and (tmp_path / "distribution.svg").exists()
    for words, cause in (
        (["--of", "back"], "Did you mean 'overlap_back'"),
        (["--of", "mass", "--time", "1"], "goes with --distribution"),
        (["--distribution", "--without", str(tmp_path / "distribution.csv")], "no checkpoint"),
    ):
        assert main(["spectrum", str(tmp_path), *words]) == 2
        assert cause in capsys.readouterr().err


def at_start(psi, box=((-6, 7), (-5, 6), (-7, 6))):
    simulation = nlde.Simulation(
        nlde.Equation(0.7, rest_mass=-0.6),
        nlde.Grid(box, [15, 13, 17]),
        psi,
        nlde.Time("tsfp", 0.1, 0),
        nlde.Output(guards=False),
    )
    return simulation.run(quiet=True)


def test_states_are_taken_out_in_3d_also_through_a_file(monkeypatch):
    bump = "exp(-(x^2 + y^2 + (z - 1)^2) / 4 + i * y)"
    first, second = at_start([bump, 0, 0, 0]), at_start([f"(1 + i) * {bump}", 0, bump, 0])
    rest = at_start([0, f"x * {bump}", 0, bump])
    whole = at_start([f"3 * {bump}", f"x * {bump}", f"2i * {bump}", bump])
    monkeypatch.setattr(distributions, "_MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(distributions, "PIECE_POINTS", 500)
    found = nlde.distribution(whole, without=[first, second, first])
    for name in ("mass_positive", "mass_negative"):
        assert found[name].sum() == pytest.approx(rest.diagnostics[name][0], rel=1e-12)
    assert found.removed == pytest.approx(13 * first.diagnostics["mass"][0], rel=1e-12)
    power = (np.abs(np.fft.fftn(rest.psi, axes=(1, 2, 3))) ** 2).sum(axis=0)
    k = np.sqrt(sum(each**2 for each in np.ix_(*map(rest.simulation.grid.wavenumbers, range(3)))))
    masses = found["mass_positive"] + found["mass_negative"]
    assert np.average(found["momentum"], weights=masses) == pytest.approx(np.average(k, weights=power))
    with pytest.raises(nlde.InputError, match="in the box"):
        nlde.distribution(whole, without=at_start([bump, 0, 0, 0], [(-6, 7)] * 3))
