"""The error and cost of mrc do not grow as ε → 0. scripts/method-costs goes on to ε = 1/1024."""

import re
from dataclasses import replace

import numpy as np
import pytest
from reference import PAPER, every_term, paper_run, paper_solution

from nlde_mpi import Callback, Equation, Grid, Output, Simulation, Time

EPSILONS = [2.0**-power for power in range(7)]


def test_error_and_cost_are_uniform_in_epsilon():
    problem, worst = replace(PAPER, points=(256,)), {}
    for step in (0.025, 0.0125):
        results = {epsilon: paper_run("mrc", step, epsilon, 256) for epsilon in EPSILONS}
        errors = [
            problem.norm(result.psi - paper_solution(epsilon, 256)) for epsilon, result in results.items()
        ]
        worst[step] = max(errors), max(result.round_trips for result in results.values())
    assert worst[0.025][0] <= 3e-4
    assert worst[0.025][1] <= 6000
    assert worst[0.0125][0] <= worst[0.025][0] / 3


@pytest.mark.parametrize("epsilon", [1 / 128, 1 / 256, 1 / 512, 1 / 1024])
def test_cost_stays_bounded(epsilon):
    assert paper_run("mrc", 0.025, epsilon, 256).round_trips <= 6000


def test_3d_with_time_dependent_potentials():
    errors = []
    for epsilon in (1 / 32, 1 / 64):
        problem = replace(every_term(3, 4), epsilon=epsilon)
        exact = problem.run("tsfp4", epsilon**1.5 / 8, 0.1)
        results = [problem.run("mrc", step, 0.1) for step in (0.025, 0.0125)]
        errors.append([problem.norm(result.psi - exact.psi) for result in results])
    coarse, fine = np.max(errors, axis=0)
    assert coarse <= 3e-4
    assert fine <= coarse / 3
    assert results[0].round_trips < exact.round_trips / 10


def test_outputs_come_at_the_true_solutions_times():
    """A period is 0.0025 here, and any time but the right one would leave an error of order one."""
    problem, frames = replace(every_term(1, 2), epsilon=0.02), {"mrc": {}, "tsfp4": {}}
    for method, step in (("mrc", 0.03), ("tsfp4", 2e-4)):

        def keep(frame, method=method):
            frames[method][round(frame.time, 9)] = frame.psi.copy()

        problem.simulation(method, step, 0.2).run(callbacks=[Callback(keep, every=0.06)], quiet=True)
    assert list(frames["mrc"]) == [0, 0.06, 0.12, 0.18, 0.2]
    assert all(problem.norm(psi - frames["tsfp4"][time]) < 1e-3 for time, psi in frames["mrc"].items())


def test_inner_steps_override_the_choice():
    simulation = replace(every_term(1, 2), epsilon=0.01).simulation("mrc", 0.05, 0.1)
    few, many = (
        replace(simulation, time=Time("mrc", 0.05, 0.1, count)).run(quiet=True) for count in (16, 64)
    )
    assert many.round_trips == pytest.approx(4 * few.round_trips, rel=0.05)
    assert 0 < np.abs(many.psi - few.psi).max() < 1e-4


def test_a_strong_vector_potential_keeps_the_error_and_the_order():
    """The reference diagonalises the Hamiltonian, so it has no time step."""
    epsilon, grid, end = 1 / 200, Grid([(-15, 17)], [75]), 0.2
    x, transform = grid.coordinates(0), np.fft.fft(np.eye(75), axis=0)
    momentum = np.linalg.solve(transform, 2 * np.pi * np.fft.fftfreq(75, 32 / 75)[:, None] * transform)
    coupling, rest = (momentum - np.diag(1 + np.sin(np.pi * x / 8))) / epsilon, np.eye(75) / epsilon**2
    energies, states = np.linalg.eigh(np.block([[rest, coupling], [coupling, -rest]]))
    first = np.concatenate([np.exp(-(x**2) / 8), 0 * x])
    exact = states @ (np.exp(-1j * energies * end) * (states.conj().T @ first))

    equation, errors = Equation(epsilon, A=["200 * (1 + sin(pi * x / 8))"]), []
    for step in (0.05, 0.025):
        result = Simulation(equation, grid, ["exp(-x^2/8)", 0], Time("mrc", step, end)).run(quiet=True)
        errors.append(np.linalg.norm(result.psi.ravel() - exact) / np.linalg.norm(first))
    assert errors[1] < min(5e-4, errors[0] / 2.5)


@pytest.mark.parametrize(("method", "shape"), [("mrc", "1"), ("mrc", "exp(-x^2 / 400)"), ("mrc4", "1")])
def test_the_note_on_a_strong_pulse_holds_for_the_whole_run(method, shape, capsys):
    equation = Equation(0.02, A=[f"20 * {shape} * sin(pi * t / 0.1)^2"])
    grid, time, output = Grid([(-9, 9)], [24]), Time(method, 0.01, 0.06), Output(guards=False)
    simulation = Simulation(equation, grid, ["exp(-x^2/8)", 0], time, output)
    before_peak = simulation.varied({"time.end": 0.05}).run(quiet=True).round_trips
    at_peak = simulation.run().round_trips - before_peak
    ((size, cost),) = re.findall(
        r"equation.A reaches about (\S+) .* up to (\d+) ", "".join(capsys.readouterr())
    )
    assert float(size) == pytest.approx(20, rel=0.01)
    assert int(cost) == pytest.approx(at_peak, rel=0.15)
