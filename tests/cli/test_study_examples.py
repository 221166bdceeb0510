import csv
import re

import numpy as np
import pytest
from example_commands import commands_in
from support import ROOT

from nlde_mpi import load_case
from nlde_mpi.cli import main

EXAMPLES = ROOT / "examples/studies"


def moments_by_eigenvectors(seed, times):
    case = load_case(EXAMPLES / "random_mass.toml", {"equation.S.seed": seed})
    x, (spacing,) = case.grid.coordinates(0), case.grid.spacing
    mass = np.diag(case.equation.S.on((x,))(0.0))
    momentum = np.fft.ifft(
        2 * np.pi * np.fft.fftfreq(len(x), spacing)[:, None] * np.fft.fft(np.eye(len(x)), axis=0), axis=0
    )
    energies, states = np.linalg.eigh(np.block([[mass, momentum], [momentum, -mass]]))
    start = np.concatenate([np.exp(-(x**2) / 4), 0 * x]) / (2 * np.pi) ** 0.25
    psi = (np.exp(-1j * np.outer(times, energies)) * (states.conj().T @ start)) @ states.T
    density = (np.abs(psi) ** 2).reshape(len(times), 2, -1).sum(axis=1)
    return spacing * np.array([density @ x**2, (density**2).sum(axis=1)])


def test_the_random_mass_agrees_with_dense_matrices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (words,) = commands_in(EXAMPLES / "random_mass.toml")
    assert main([word.replace("1:16:16", "1:3:3").replace("0.25, 0.5, 1", "0.5") for word in words]) == 0
    with (tmp_path / "random_mass/ensemble.csv").open() as file:
        table = np.genfromtxt(file, delimiter=",", names=True)
    assert table["time"] == pytest.approx(np.arange(61) / 2) and set(table["runs"]) == {3}
    samples = np.array([moments_by_eigenvectors(seed, table["time"]) for seed in (1, 2, 3)])
    for name, own in zip(("squared_width", "ipr"), samples.swapaxes(0, 1), strict=True):
        assert table[f"{name}_mean"] == pytest.approx(own.mean(axis=0), rel=1e-5)
        errors = own.std(axis=0, ddof=1) / np.sqrt(3)
        assert table[f"{name}_standard_error"] == pytest.approx(errors, rel=1e-3, abs=1e-7)
        assert (tmp_path / f"random_mass/plots/{name}_mean.png").exists()


def test_the_manufactured_solution_shows_every_methods_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (words,) = commands_in(EXAMPLES / "manufactured_2d.toml")
    assert main(words) == 0
    text = (tmp_path / "orders/convergence.tex").read_text(encoding="utf-8").partition(r"\end{tabular}")[0]
    found = {
        name: float(order) for name, order in re.findall(r"(?m)^([\w-]+) & .*\norder .* \$(.*)\$ ", text)
    }
    second = dict.fromkeys(("tsfp", "ewi-fp", "cnfd", "lffd", "sifd1", "sifd2", "mrc"), 2)
    assert found == pytest.approx(second | {"tsfp4": 4, "mrc4": 4, "tsfp6": 6}, abs=0.03)
    with (tmp_path / "orders/convergence.csv").open() as file:
        mantissa, exponent = f"{float(list(csv.DictReader(file))[-1]['field_error']):.2e}".split("e")
    assert rf"${mantissa} \times 10^{{{int(exponent)}}}$" in text
