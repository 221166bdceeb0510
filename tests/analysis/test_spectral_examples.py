"""The examples of overlaps and spectra, run by the commands in their comments, against independent values."""

import re
import shutil

import numpy as np
import pytest
from scipy import linalg, special, stats
from support import ROOT

import nlde_mpi as nlde
from nlde_mpi.cli import main


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run the commands in a text or in an example, and give a reader for the tables that they write."""
    monkeypatch.chdir(tmp_path)

    def run(case, text=None):
        if text is None:
            text = (ROOT / "examples" / case).read_text()
            shutil.copy(ROOT / "examples" / case, tmp_path)
        for command in re.findall(r"(?m)^(?:# +)?nlde ([^#\n]+)", text):
            assert main(command.split()) == 0
        assert not capsys.readouterr().err
        return lambda name: np.genfromtxt(name, delimiter=",", names=True)

    return run


def test_the_landau_levels_and_their_populations(follow):
    peaks = follow("landau_levels.toml")("landau/peaks_overlap_back.csv")
    found = np.sort(peaks[:17], order="frequency")
    n = np.arange(-8, 9)
    assert found["frequency"] == pytest.approx(np.sign(n) * np.sqrt(2 * abs(n)), abs=1e-5)
    # The packet is a coherent state, and each level but the lowest is split evenly between the signs.
    assert found["weight"] == pytest.approx(stats.poisson.pmf(abs(n), 2) / (1 + (n != 0)), rel=1e-3)


def schroedinger_atom(rows, substeps=16):
    """By Strang splitting: each row's acceleration, the last populations, and the modes of the rest."""
    x, k = np.arange(1024) / 2 - 256, 2 * np.pi * np.fft.fftfreq(1024, 0.5)
    well, duration = -1 / np.sqrt(x**2 + 2), 100 * np.pi
    kinetic = linalg.circulant(np.fft.ifft(k**2 / 2).real)
    levels = linalg.eigh(kinetic + np.diag(well), subset_by_index=(0, 5))[1]
    psi, step, accelerations = levels[:, 0] + 0j, duration / rows / substeps, [0.0]
    free = np.exp(-0.5j * step * k**2)
    for times in step * (np.arange(rows * substeps) + 0.5).reshape(rows, substeps):
        for t in times:
            half = np.exp(-0.5j * step * (well + 0.06 * x * np.sin(t / 100) ** 2 * np.sin(0.16 * t)))
            psi = half * np.fft.ifft(free * np.fft.fft(half * psi))
        accelerations.append(np.abs(psi) ** 2 @ (x * well**3))
    shares = levels.T @ psi
    return np.array(accelerations), np.abs(shares) ** 2, np.fft.fft(psi - levels @ shares, norm="ortho")


def test_the_atom_in_a_pulse_follows_schroedingers_equation(follow):
    """The relativistic corrections are of the order ε² = 5e-5, times the phase that builds up."""
    table = follow("stationary/atom_in_pulse.toml")
    rows, electrons = table("atom/diagnostics.csv"), table("atom/distribution.csv")
    accelerations, populations, modes = schroedinger_atom(len(rows) - 1)
    found = [rows[f"population_level_{n}"][-1] for n in range(6)]
    assert found == pytest.approx(populations, rel=1e-3)

    # Up to the energy 0.5, which covers three peaks.
    shells = np.arange(1, 82)
    energies, width = (shells * np.pi / 256) ** 2 / 2, np.pi / 256
    densities = (np.abs(modes[shells]) ** 2 + np.abs(modes[-shells]) ** 2) / (shells * width**2)
    assert electrons["kinetic_energy"][shells] == pytest.approx(energies, rel=1e-4)
    assert electrons["density_positive"][shells] == pytest.approx(densities, rel=5e-3)

    window, peaks = np.kaiser(len(rows), 12), table("atom/peaks_acceleration.csv")
    for order in (1, 3, 5, 7):
        near = 0.16 * (order + np.linspace(-0.4, 0.2, 601))
        heights = (
            2 * np.abs(np.exp(1j * np.outer(near, rows["time"])) @ (window * accelerations)) / window.sum()
        )
        peak = peaks[np.abs(peaks["frequency"] - 0.16 * order).argmin()]
        assert peak["frequency"] == pytest.approx(near[heights.argmax()], abs=2e-4)
        assert peak["weight"] == pytest.approx(heights.max(), rel=1e-3)


def test_the_circling_packet_sends_out_a_cylindrical_wave_at_its_levels_beat():
    result = nlde.load_case(ROOT / "examples/radiating_packet.toml", {"time.step": 0.4}).run(quiet=True)
    near, far = (nlde.spectrum(result, name, start=30) for name in ("near", "far"))
    beat = 3**0.5 - 1
    assert [each.peaks["frequency"][0] for each in (near, far)] == pytest.approx([beat, beat], rel=5e-3)
    falloff = abs(special.hankel1(1, 16 * beat) / special.hankel1(1, 8 * beat))
    assert far.peaks["weight"][0] / near.peaks["weight"][0] == pytest.approx(falloff, rel=1e-2)
    assert not far.warnings


def test_the_manuals_oscillator_has_its_levels(follow, tmp_path, capsys):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/observables.md").read_text(), re.DOTALL))
    (tmp_path / "oscillator.toml").write_text(blocks["toml"])
    peaks = follow("oscillator.toml", blocks["sh"])("oscillator/peaks_overlap_back.csv")
    assert np.sort(peaks["frequency"][:4]) == pytest.approx([-(2**0.5), 1, 2**0.5, 3**0.5], abs=1e-6)
    exec(blocks["python"], {})
    assert "[1. 2. 3.] ()" in capsys.readouterr().out
