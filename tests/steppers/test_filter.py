import math
from dataclasses import replace

import numpy as np
import pytest

import nlde_mpi as nlde
from nlde_mpi.physics.filter import Filter


def check_modes_decay_at_their_rates(method):
    grid = nlde.Grid([(0, 2 * math.pi), (0, math.pi)], [20, 15])
    psi = ["1 + 0.5 * exp(9i * x + 12i * y)", 0]
    output = nlde.Output(diagnostics_every=0.3)
    simulation = nlde.Simulation(
        nlde.Equation(0.05), grid, psi, nlde.Time(method, 0.1, 1), output, filter=Filter(3, 8)
    )
    series = simulation.run(quiet=True).diagnostics
    rate, volume = 3 * (0.9**8 + 0.8**8), 2 * math.pi**2
    assert series["mass"] == pytest.approx(
        volume * (1 + 0.25 * np.exp(-2 * rate * series["time"])), rel=1e-12
    )
    assert series["mass"] + series["filtered_mass"] == pytest.approx(1.25 * volume, rel=1e-12)


@pytest.mark.parametrize("method", ["tsfp", "tsfp4", "mrc"])
def test_modes_decay_at_their_rates_and_the_loss_is_counted(method):
    check_modes_decay_at_their_rates(method)


@pytest.mark.mpi
def test_the_filter_on_many_ranks():
    check_modes_decay_at_their_rates("tsfp")


def test_other_methods_refuse_it():
    with pytest.raises(nlde.InputError, match=r"lffd does not support a \[filter\]"):
        nlde.Simulation(
            nlde.Equation(1), nlde.Grid([(0, 1)], [8]), [1, 0], nlde.Time("lffd", 1, 1), filter=Filter()
        )


def test_with_an_absorber_it_keeps_a_slow_solitary_wave_that_otherwise_falls_apart():
    plain = nlde.Simulation(
        nlde.Equation(1, -1),
        nlde.Grid([(-20 * math.pi, 20 * math.pi)], [1024]),
        nlde.SolitaryWave(frequency=0.2),
        nlde.Time("tsfp", 0.02, 700),
        nlde.Output(diagnostics_every=100),
    )
    kept = replace(plain, filter=Filter(), absorber=nlde.Absorber()).run(quiet=True)
    assert kept.diagnostics["peak_density"] == pytest.approx(2.5, abs=0.01)
    assert kept.warnings == ()
    assert abs(plain.run(quiet=True).diagnostics["peak_density"][-1] - 2.5) > 0.1


def test_tsfp4_stays_right_in_a_strong_absorber():
    simulation = nlde.Simulation(
        nlde.Equation(1),
        nlde.Grid([(-20, 20)], [256]),
        nlde.WavePacket(center=[5], width=2, momentum=[2], mass=1),
        nlde.Time("tsfp4", 0.1, 25),
        absorber=nlde.Absorber(strength=1000),
    )
    assert simulation.run(quiet=True).diagnostics["mass"][-1] == pytest.approx(0.0473, abs=1e-4)
