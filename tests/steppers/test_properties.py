"""The paper's table of properties, for every method. Where it says no, the tests see the property fail."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from reference import ALPHAS, BETA, Problem, every_term

from nlde_mpi import Output
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

SPLITTINGS = {"tsfp", "tsfp4", "tsfp6", "mrc", "mrc4"}
every_method = pytest.mark.parametrize("method", METHODS)


def assert_holds(is_expected, defect):
    assert defect < 1e-12 if is_expected else defect > 1e-9


def there_and_back(method, problem, step, count):
    simulation = problem.simulation(method, step, count * step)
    times = list(step * np.arange(count + 1))
    with (
        closing(Decomposition(simulation.grid, MPI.COMM_SELF)) as decomposition,
        closing(Field(decomposition, len(problem.psi))) as field,
    ):
        field.psi[...] = problem.initial()
        for leg, signed_step in ((times, step), (times[::-1], -step)):
            with closing(METHODS[method](field, simulation.equation, time=leg[0])) as stepper:
                stepper.advance(leg, signed_step)
                stepper.synchronise()
        return problem.norm(field.psi - problem.initial())


@every_method
def test_time_symmetry(method):
    # The three-level schemes are symmetric as recurrences, but not when started afresh from one level.
    assert_holds(method in SPLITTINGS | {"cnfd"}, there_and_back(method, every_term(2, 4), 0.05, 6))


@pytest.mark.parametrize("method", ["mrc", "mrc4"])
def test_mrc_is_symmetric_over_many_revolutions(method):
    assert there_and_back(method, replace(every_term(2, 4), epsilon=0.02), 0.05, 3) < 1e-12


@every_method
@pytest.mark.parametrize("dimension", [1, 3])
def test_mass_and_energy_are_kept_as_declared(method, dimension):
    problem, stepper = every_term(dimension, 4).frozen(), METHODS[method]
    start, result = problem.initial(), problem.run(method, {2: 0.05, 4: 0.2, 6: 0.5}[stepper.order], 1.0)
    energies = [problem.energy(psi, stepper.is_spectral) for psi in (start, result.psi)]
    assert_holds("mass" in stepper.conserves, abs(problem.norm(result.psi) / problem.norm(start) - 1))
    assert_holds("energy" in stepper.conserves, abs(energies[1] / energies[0] - 1))
    assert result.diagnostics["energy"][[0, -1]] == pytest.approx(energies, rel=1e-12)


def test_declarations_match_the_paper():
    declared = {method: METHODS[method].conserves for method in ("cnfd", "ewi-fp", "tsfp")}
    assert declared == {"cnfd": {"mass", "energy"}, "ewi-fp": set(), "tsfp": {"mass"}}


@pytest.mark.parametrize(
    ("method", "dimension"), [("tsfp", 1), ("tsfp", 2), ("tsfp", 3), ("tsfp4", 1), ("mrc", 1)]
)
def test_mass_over_a_thousand_steps(method, dimension):
    mass = every_term(dimension, 4).run(method, 0.01, 10.0).diagnostics["mass"]
    assert np.abs(mass / mass[0] - 1).max() < 1e-12


@every_method
def test_constant_in_v_only_turns_the_phase(method):
    problem = every_term(2, 2)
    plain = problem.run(method, 0.05, 0.5).psi
    raised = replace(problem, V=f"{problem.V} + 1.3").run(method, 0.05, 0.5).psi
    assert_holds(method in SPLITTINGS, problem.norm(raised - np.exp(-1.3j * 0.5) * plain))


def plane_wave(dimension, branch, vector=(0, 0, 0), lambda1=0.0):
    """A problem that starts from B exp(ik·x), and the frequency from the paper's dispersion relation."""
    base = replace(every_term(dimension, 4 if dimension == 3 else 2), V="0.7", lambda1=lambda1)
    k = np.array(
        [2 * np.pi * n / (end - start) for n, (start, end) in zip((2, -1, 3), base.box, strict=False)]
    )
    vector, epsilon, size = np.array(vector[:dimension]), base.epsilon, 0.8
    alphas, beta = ALPHAS[len(base.psi)][:dimension], BETA[len(base.psi)]
    mass_shift = 0.0
    for _ in range(60):
        matrix = np.tensordot(k / epsilon - vector, alphas, 1) + (epsilon**-2 + mass_shift) * beta
        spinor = size * np.linalg.eigh(matrix)[1][:, -1 if branch > 0 else 0]
        mass_shift = lambda1 * np.vdot(spinor, beta @ spinor).real
    root = np.sqrt((1 + epsilon**2 * mass_shift) ** 2 + epsilon**2 * np.sum((k - epsilon * vector) ** 2))
    phase = " + ".join(f"{float(number)!r} * {axis}" for number, axis in zip(k, "xyz", strict=False))
    psi = tuple(f"{complex(entry)!r} * exp(1j * ({phase}))" for entry in spinor)
    problem = replace(base, psi=psi, A=tuple(map(str, vector)))
    return problem, 0.7 + base.lambda2 * size**2 + branch * root / epsilon**2


def wave_error(problem: Problem, frequency, method, step):
    exact = np.exp(-0.5j * frequency) * problem.initial()
    return problem.norm(problem.run(method, step, 0.5).psi - exact) / problem.norm(exact)


@every_method
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("branch", [1, -1])
def test_dispersion_relation_at_a_long_step(method, dimension, branch):
    assert_holds(method in SPLITTINGS, wave_error(*plane_wave(dimension, branch), method, 0.05))


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.is_spectral])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_dispersion_relation_with_a_and_lambda1_is_met_in_the_limit(method, dimension):
    problem, frequency = plane_wave(dimension, 1, (0.3, -0.5, 0.2), lambda1=-0.9)
    steps = (0.25, 0.125) if METHODS[method].order == 6 else (0.025, 0.0125)
    errors = [wave_error(problem, frequency, method, step) for step in steps]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(METHODS[method].order, abs=0.1)
    assert errors[1] < 1e-3


@every_method
def test_output_frequency_changes_only_round_off(method):
    problem = every_term(2, 4)
    rare, often = (problem.run(method, 0.02, 0.41, output=Output(n, guards=False)).psi for n in (1, 0.02))
    assert np.abs(often - rare).max() < 1e-13


@every_method
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_resume_is_bit_for_bit(method, dimension, tmp_path):
    problem = every_term(dimension, 4)
    output = Output(0.1, checkpoint_every=0.2, guards=dimension == 1 or method in ("tsfp", "lffd"))
    whole = problem.simulation(method, 0.02, 0.51, output=output)
    unbroken = whole.run(tmp_path / "unbroken", quiet=True)
    problem.simulation(method, 0.02, 0.2, output=output).run(tmp_path / "resumed", quiet=True)
    resumed = whole.run(tmp_path / "resumed", resume=True, quiet=True)
    np.testing.assert_array_equal(resumed.psi, unbroken.psi)
    np.testing.assert_equal(resumed.diagnostics, unbroken.diagnostics)
    assert resumed.round_trips < unbroken.round_trips or not METHODS[method].is_spectral
