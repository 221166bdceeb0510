"""Runs with fields, against an integrator that shares no code with them."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from coupled_reference import MODELS
from mpi4py import MPI

import nlde_mpi as nlde

END = 0.6


@functools.cache
def truth(name):
    return MODELS[name].solution(END)


def errors(name, method, step, **parts):
    """The largest of ψ, and of any field."""
    result, (psi, fields) = MODELS[name].simulation(method, step, END, **parts).run(quiet=True), truth(name)
    assert result.fields.keys() == fields.keys()
    of_psi = np.abs(result.psi - psi[(slice(None), *result.slices)]).max(initial=0)
    of_fields = max(np.abs(result.fields[key] - fields[key][result.slices]).max(initial=0) for key in fields)
    return np.max(result.comm.allgather([of_psi, of_fields]), axis=0)


def check_order(name, method, order, step, **parts):
    coarse, fine = (errors(name, method, each, **parts) for each in (step, step / 2))
    np.testing.assert_allclose(np.log2(coarse / fine), order, atol=0.25)


@pytest.mark.parametrize(("method", "order", "step"), [("tsfp", 2, 0.05), ("tsfp4", 4, 0.1)])
@pytest.mark.parametrize("name", MODELS)
def test_the_splittings_keep_their_orders(name, method, order, step):
    check_order(name, method, order, step)


def test_so_does_the_sixth_order():
    check_order("every kind in 1D", "tsfp6", 6, 0.3)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["moving s and p", "Poisson in 2D", "Maxwell in 3D"])
def test_they_do_on_any_ranks(name):
    check_order(name, "tsfp", 2, 0.05)
    ranks = {4: [2, 2], 3: [1, 3]}.get(MPI.COMM_WORLD.size) if "3D" in name else None
    check_order(name, "tsfp4", 4, 0.1, parallel=nlde.Parallel(ranks, shared_memory=False))


@pytest.mark.parametrize("name", ["moving s and p", "Poisson in 2D", "Maxwell in 3D"])
def test_the_mass_is_kept_and_the_energy_does_not_drift_in_10000_steps(name):
    simulation = MODELS[name].simulation("tsfp", 0.004, 40, output=nlde.Output(0.2, guards=False))
    if simulation.maxwell:
        # Mass of negative energy feeds the light, and so do aliased modes at wavenumbers of 2/ε or more. The
        # error of the energy would grow along with it.
        simulation = simulation.varied(
            {"equation.epsilon": 0.25, "maxwell.coupling": 60, "time.end": 20, "time.step": 0.002}
        )
        simulation = replace(simulation, initial=nlde.WavePacket(momentum=[0.7, 0.1, -0.2], width=2, mass=2))
    diagnostics = simulation.run(quiet=True).diagnostics
    np.testing.assert_allclose(diagnostics["mass"], diagnostics["mass"][0], rtol=1e-11)
    energy = diagnostics["energy"]
    exchanged = max(np.ptp(diagnostics[f"energy_{each.name}"]) for each in simulation.equation.couplings)
    change = np.abs(energy - energy[0])
    assert change.max() < 1e-3 * exchanged
    assert change[len(change) // 2 :].max() < 2 * change[: len(change) // 2].max()
