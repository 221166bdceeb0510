"""equation.source: manufactured solutions, the account of the mass, and what is refused."""

import math
import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from mpi4py import MPI
from reference import ALPHAS, BETA, UNGUARDED, orders, times
from support import write_case

import nlde_mpi as nlde
from nlde_mpi.steppers import METHODS

END, EPSILON = 0.6, 0.8
every_method = pytest.mark.parametrize("method", METHODS)
BOX, POINTS = ((-3, 4), (-2.5, 3), (-3, 2)), {1: (21,), 2: (15, 11), 3: (9, 7, 11)}
MODES = np.array([[1, -1, 1], [-2, 1, 0], [0, 2, -1]])
SPINORS = np.array([[0.5, 0.2j, -0.1, 0.3], [0.1 - 0.2j, 0.4, 0.2j, 0.1], [-0.3j, 0.1, 0.2, 0.2 + 0.1j]])
FREQUENCIES = (1.3, -2.1, 0.6)


@dataclass(frozen=True)
class Manufactured:
    """Three plane waves, whose derivatives on a grid are known, and the source that makes them a solution."""

    dimension: int = 2
    components: int = 2
    from_nothing: bool = False

    def waves(self, t, mesh):
        """Each one's wavevector, value and derivative in time."""
        for mode, spinor, frequency in zip(MODES, SPINORS, FREQUENCIES, strict=True):
            k = [2 * np.pi * n / (b - a) for n, (a, b) in zip(mode, BOX[: self.dimension], strict=False)]
            wave = np.multiply.outer(spinor[: self.components], np.exp(1j * sum(map(np.multiply, k, mesh))))
            phase = np.exp(-1j * frequency * t)
            yield k, (phase - self.from_nothing) * wave, -1j * frequency * phase * wave

    def exact(self, t, mesh):
        return sum(value for _, value, _ in self.waves(t, np.broadcast_arrays(*mesh)))

    def source(self, t, mesh, is_spectral):
        mesh = np.broadcast_arrays(*mesh)
        alphas, beta, psi = ALPHAS[self.components], BETA[self.components], self.exact(t, mesh)
        spacing = [(b - a) / n for (a, b), n in zip(BOX, POINTS[self.dimension], strict=False)]
        result = 0
        for k, value, rate in self.waves(t, mesh):
            symbol = k if is_spectral else np.sin(np.multiply(k, spacing)) / spacing
            result += 1j * rate - times(np.tensordot(symbol, alphas[: len(k)], 1), value) / EPSILON
        flipped = times(beta, psi)
        rho, s = (np.sum(psi.conj() * other, 0).real for other in (psi, flipped))
        result -= (EPSILON**-2 - 0.9 * s) * flipped + (0.6 * rho + 0.8 * np.sin(mesh[0] + 1.7 * t)) * psi
        return result + 0.5 * np.cos(mesh[-1] - t) * times(alphas[0], psi) - 0.2j * np.cos(mesh[0]) * psi

    def by_component(self, function):
        """Callables of (t, x[, y[, z]])."""
        return [lambda t, *mesh, c=c: function(t, mesh)[c] for c in range(self.components)]

    def simulation(self, method, step, end=END, output=UNGUARDED, **sections):
        last, is_spectral = "xyz"[self.dimension - 1], METHODS[method].is_spectral
        equation = nlde.Equation(
            EPSILON,
            -0.9,
            0.6,
            V="0.8 * sin(x + 1.7 * t)",
            A=[f"0.5 * cos({last} - t)", 0, 0][: self.dimension],
            gain="0.2 * cos(x)",
            source=self.by_component(lambda t, mesh: self.source(t, mesh, is_spectral)),
        )
        grid = nlde.Grid(BOX[: self.dimension], POINTS[self.dimension])
        initial = [0] * self.components if self.from_nothing else self.by_component(self.exact)
        return nlde.Simulation(equation, grid, initial, nlde.Time(method, step, end), output, **sections)

    def error(self, result):
        here = np.abs(result.psi - self.exact(result.time, result.coordinates)).max()
        return result.comm.allreduce(here, MPI.MAX)


def steps_of(method):
    longest = {2: 0.03, 4: 0.15, 6: 0.15}[METHODS[method].order]
    return longest, longest / 2


def books_defect(result):
    rows = result.diagnostics
    balance = rows["mass"] - rows["gained_mass"] + rows.get("absorbed_mass", 0) - rows["mass"][0]
    return np.abs(balance).max() / rows["mass"].max()


CASES = {"2D": Manufactured(), "zero": Manufactured(1, 2, from_nothing=True), "3D": Manufactured(3, 4)}


# In 3D, one method for each way in which the source enters.
@pytest.mark.parametrize(
    ("method", "name"),
    [*product(METHODS, ["2D", "zero"]), *product(["tsfp", "ewi-fp", "cnfd", "sifd1"], ["3D"])],
)
def test_a_manufactured_solution_is_met_at_the_methods_order(method, name):
    case = CASES[name]
    results = [case.simulation(method, step).run(quiet=True) for step in steps_of(method)]
    errors = [case.error(result) for result in results]
    assert orders(errors) == pytest.approx(METHODS[method].order, abs=0.2)
    assert errors[1] < 2e-3
    second_order = 2 * steps_of(method)[1] ** 2
    assert books_defect(results[1]) < (1e-12 if "mass" in METHODS[method].conserves else second_order)
    assert not results[1].warnings


@every_method
def test_a_resume_keeps_the_bits_and_the_account(method, tmp_path):
    case, output = Manufactured(1, 2, from_nothing=True), replace(UNGUARDED, diagnostics_every=0.06)
    case.simulation(method, 0.03, 0.06, output=output).run(tmp_path, quiet=True)
    whole = case.simulation(method, 0.03, 0.12, output=output)
    resumed, unbroken = whole.run(tmp_path, resume=True, quiet=True), whole.run(quiet=True)
    np.testing.assert_array_equal(resumed.psi, unbroken.psi)
    assert resumed.diagnostics["gained_mass"] == pytest.approx(unbroken.diagnostics["gained_mass"], rel=1e-14)


@pytest.mark.mpi
@every_method
def test_several_ranks_agree_with_one(method):
    case, world = Manufactured(), MPI.COMM_WORLD
    simulation = case.simulation(method, 0.03, 0.09)
    alone = simulation.run(comm=MPI.COMM_SELF, quiet=True) if world.rank == 0 else None
    psi, gained = world.bcast(alone and (alone.psi, alone.diagnostics["gained_mass"]))
    shared = simulation.run(quiet=True)
    assert world.allreduce(np.abs(shared.psi - psi[(..., *shared.slices)]).max(), MPI.MAX) < 1e-12
    assert shared.diagnostics["gained_mass"] == pytest.approx(gained, abs=1e-11)


def uniform(method, step, end, source, epsilon=1.0, output=UNGUARDED):
    """Its first component obeys i u' = u/ε² + f, with u(0) = 0."""
    equation, time = nlde.Equation(epsilon, source=[source, 0]), nlde.Time(method, step, end)
    return nlde.Simulation(equation, nlde.Grid([(0, 1)], [5]), [0, 0], time, output)


@every_method
@pytest.mark.parametrize("every", [math.tau, 0.2])
def test_a_source_that_takes_back_all_the_mass_is_no_blow_up(method, every):
    """u = exp(−it) − 1"""
    output = replace(UNGUARDED, diagnostics_every=every)
    result = uniform(method, math.tau / 314, math.tau, 1, output=output).run(quiet=True)
    assert np.abs(result.psi).max() < 2e-3
    assert not result.warnings


@pytest.mark.parametrize("method", ["ewi-fp", "lffd", "sifd2"])
def test_a_source_that_sets_in_gently_raises_no_alarm(method):
    output = replace(UNGUARDED, diagnostics_every=0.01)
    assert not uniform(method, 0.01, 2, "(t > 1) * (t - 1)^2", output=output).run(quiet=True).warnings


def test_a_resume_remembers_the_mass_that_a_source_has_taken_back(tmp_path):
    step = math.tau / 314
    uniform("ewi-fp", step, 313 * step, 1).run(tmp_path, quiet=True)
    off = uniform("ewi-fp", step, 315 * step, 0)
    assert not any(
        "mass" in each for each in off.run(tmp_path, resume=True, change_physics=True, quiet=True).warnings
    )


@pytest.mark.parametrize("method", ["tsfp4", "ewi-fp"])
def test_the_guards_do_not_mind_a_sound_run_from_nothing(method):
    source = ["exp(-x^2 - 1.5 * i * t)", 0]
    grid, time = nlde.Grid([(-14, 15)], [125]), nlde.Time(method, 0.01, 1)
    assert (
        not nlde.Simulation(nlde.Equation(1, -1, source=source), grid, [0, 0], time).run(quiet=True).warnings
    )


def test_a_source_hides_no_blow_up():
    with pytest.raises(nlde.RunError, match="blew up"):
        uniform("lffd", 1.1, 110, 1).run(quiet=True)


def test_source_and_absorber_keep_separate_accounts():
    result = Manufactured(1, 2).simulation("tsfp4", 0.1, absorber=nlde.Absorber(2)).run(quiet=True)
    assert result.diagnostics["absorbed_mass"][-1] > 0.01 and books_defect(result) < 1e-12


@pytest.mark.parametrize(("method", "step"), [("mrc", 0.05), ("mrc4", 0.2)])
def test_leaps_over_many_periods_follow_a_slow_source_at_their_order(method, step):
    """u = exp(−iωt) + (exp(−3it) − exp(−iωt))/(3 − ω), with ω = 1/ε²"""
    omega, errors = 1e6, []
    for each in (step, step / 2):
        simulation = replace(uniform(method, each, 0.8, "exp(-3i * t)", epsilon=0.001), initial=[1, 0])
        rest = np.exp(-0.8j * omega)
        errors.append(abs(simulation.run(quiet=True).psi[0, 0] - rest - (np.exp(-2.4j) - rest) / (3 - omega)))
    assert orders(errors) > METHODS[method].order - 0.2
    assert errors[1] < 1e-4


@pytest.mark.parametrize(("source", "initial"), [("-2500", 1), ("cos(t)", 0)])
def test_a_source_that_outweighs_the_field_is_refused_where_it_would_be_leapt_over(source, initial):
    with pytest.raises(nlde.InputError, match=r"mrc .* cannot follow this source: .* outweighs"):
        replace(uniform("mrc", 0.05, 1, source, epsilon=0.02), initial=[initial, 0]).run(quiet=True)


@pytest.mark.parametrize("method", ["mrc", "mrc4"])
@pytest.mark.parametrize(
    "source", ["exp(-2500i * t)", "1 + 1e-4 * exp(-2500i * t)", "exp(-2500i * t - (50 * (t - 0.8))^2)"]
)
def test_a_source_that_would_be_leapt_over_is_refused_before_the_run(method, source, tmp_path):
    with pytest.raises(
        nlde.InputError, match=rf"{method} .* cannot follow .* equation.source\[0\] oscillates"
    ):
        uniform(method, 0.05, 1, source, epsilon=0.02).run(tmp_path, quiet=True)
    assert not list(tmp_path.rglob("*.h5"))


def test_the_remedy_for_a_fast_source_works():
    """At resonance, u = −it·exp(−it/ε²)."""
    simulation = uniform("mrc", 0.05, 0.1, "exp(-2500i * t)", epsilon=0.02)
    with pytest.raises(nlde.InputError) as refusal:
        simulation.run(quiet=True)
    method, step = re.search(r'"(\S+)" with time.step = (\S+)', str(refusal.value)).groups()
    result = replace(simulation, time=nlde.Time(method, float(step), 0.1)).run(quiet=True)
    assert result.psi[0] == pytest.approx(-0.1j * np.exp(-250j), rel=1e-6)


CASE = """
[parameters]
w = 0.5
[equation]
epsilon = 1
source = ["exp(-i * w * t)", 0]
[grid]
box = [[0, 1]]
points = [5]
[initial]
psi = [0, 0]
[time]
method = "tsfp4"
step = 0.05
end = 1
"""


def test_a_case_file_drives_an_empty_field_and_a_resume_notices_another_source(tmp_path):
    case = write_case(tmp_path, CASE)
    result = nlde.load_case(case).run(tmp_path / "run", quiet=True)
    assert result.psi[0] == pytest.approx(2 * (np.exp(-1j) - np.exp(-0.5j)), rel=1e-8)
    with pytest.raises(nlde.InputError, match=r"equation.source\[0\] was"):
        nlde.load_case(case, {"parameters.w": 0.6}).run(tmp_path / "run", resume=True, quiet=True)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("exp(-x^2)", "one entry for each of the 2 components, not 1"),
        (["y", 0], r"source\[0\] uses y"),
        (["1 / x", 0], r"source\[0\] is infinite"),
        ([0, "rho"], "'rho' is unknown"),
    ],
)
def test_bad_sources_are_refused(source, cause, tmp_path):
    with pytest.raises(nlde.InputError, match=cause):
        nlde.load_case(write_case(tmp_path, CASE), {"equation.source": source}).run(quiet=True)


def test_a_source_of_zeros_is_none():
    assert nlde.Equation(1, source=[0, "0"]).terms == ()
