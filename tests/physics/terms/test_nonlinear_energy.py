"""What is made of a typed energy density, and what is refused."""

import contextlib
import time
from dataclasses import replace

import numpy as np
import pytest
from support import write_case

from nlde_mpi import (
    Equation,
    Grid,
    InputError,
    Output,
    RunError,
    Simulation,
    SolitaryWave,
    Spinor,
    Time,
    load_case,
)
from nlde_mpi.formulas.operations import FUNCTIONS

CASE = """
[parameters]
{parameters}
[equation]
epsilon = 1
rest_mass = "1/2"
gain = "-0.1 * t"
nonlinear_energy = "-g * exp(-x^2) * abs(s)^(kappa + 1)"
[grid]
box = [[-10, 10]]
points = [64]
[initial]
psi = ["exp(-x^2)", 0]
[time]
method = "tsfp"
step = 0.1
end = 1
"""


def simulation(energy, psi=("exp(-x^2)", "0"), dimension=1, **terms):
    grid = Grid([(-40, 41)] * dimension, [405] * dimension)
    return Simulation(
        Equation(1, nonlinear_energy=energy, **terms), grid, Spinor(psi), Time("tsfp", 0.01, 0.1)
    )


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"floor", "digamma"}))
def test_each_function_has_its_value_and_derivative(name):
    function, count = FUNCTIONS[name]
    offset = 1.2 if name == "arccosh" else 0.2
    weight = 0 if name.startswith("bessel") else 1
    arguments = [f"{offset}{' + rho' * weight}", "0.1 + 3 * s", "s * rho"][:count]
    density = Equation(1, nonlinear_energy=f"s * {name}({', '.join(arguments)})").energy_density

    def energy(psi):
        rho, s = abs(psi[0]) ** 2 + abs(psi[1]) ** 2, abs(psi[0]) ** 2 - abs(psi[1]) ** 2
        return s * function(*[offset + weight * rho, 0.1 + 3 * s, s * rho][:count])

    psi, change = np.array([0.5 + 0.2j, -0.3j]), 1e-6 * np.array([0.3 - 1j, 0.8 + 0.4j])
    (value,), (matrix,) = density.evaluate(psi[None])
    assert value == pytest.approx(energy(psi), rel=1e-13)
    assert 4 * np.vdot(change, matrix @ psi).real == pytest.approx(
        energy(psi + change) - energy(psi - change), rel=1e-7
    )


@pytest.mark.parametrize(
    ("energy", "cause"),
    [
        ("i * s^2", "must be real"),
        ("exp(i * x) * s^2", "must be real"),
        ("s^1.5", r"complex or undefined.*abs\(s\)"),
        ("log(rho - 1)", "complex or undefined"),
        ("sqrt(rho)", "no derivative where the field vanishes"),
        ("log(rho)", "no derivative where the field vanishes"),
        ("abs(s)^0.8", "derivative is infinite"),
        ("rho^4 / s", "derivative is infinite"),
        ("floor(rho)", "no derivative"),
        ("x^2", "does not depend on the field"),
        ("n3^2", "n3 needs equation.components = 4"),
        ("y * s^2", "uses y"),
        ("Rho^2", "Did you mean 'rho'"),
        ("s^2 / (1 - 1)", "complex or undefined"),
        ("((s + s)^64)^64", "limit of 100"),
        ("+".join(["(" + "+".join(["s"] * 20) + ")"] * 20), "limit of 300"),
        ("__import__('os').getcwd()", "allowed|unknown"),
        (lambda s: s**2, "as text"),
    ],
)
def test_refusals_name_the_cause(energy, cause):
    with pytest.raises(InputError, match=f"nonlinear_energy.*({cause})"):
        simulation(energy)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"energy": "p^2", "dimension": 2}, "Write jy"),
        ({"energy": None, "P": 1, "dimension": 2}, "σ2 is α_y"),
        ({"energy": None, "gain": [1, 2, 3]}, "one for each of the 2"),
        ({"energy": None, "S": "rho"}, "'rho' is unknown"),
        ({"energy": None, "gain": "0.1i"}, "must be real"),
    ],
)
def test_terms_must_fit_the_field(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulation(**arguments)


def test_limits_are_taken_where_the_field_or_a_bilinear_vanishes():
    """The Gaussian underflows to zero in this box, and s = 0 everywhere at the start."""
    energy = "rho * log(rho) + (s^2)^0.75 + s^2 / rho + n2 * sqrt(n1)^3"
    rows = simulation(energy, ("exp(-x^2)", "exp(-x^2)")).run(quiet=True).diagnostics
    assert rows["mass"] == pytest.approx((2 * np.pi) ** 0.5, rel=1e-12)
    expected = (2 * np.pi) ** 0.5 * (np.log(2) - 0.5) + (np.pi / 5) ** 0.5
    assert rows["energy_nonlinear"][0] == pytest.approx(expected, rel=1e-12)
    assert rows["energy"][-1] == pytest.approx(rows["energy"][0], rel=1e-3)


def test_a_field_outside_the_formulas_domain_is_named():
    with pytest.raises(InputError, match=r"nonlinear_energy.*complex or infinite for this field"):
        simulation("sqrt(1 - rho)", ("2 * exp(-x^2)", "0")).run(quiet=True)


@pytest.mark.parametrize("method", ["tsfp", "tsfp4"])
def test_a_field_that_leaves_the_domain_is_not_blamed_on_the_method(method):
    """The chirp focuses the packet until its density passes 1."""
    case = simulation("(1 - rho)^1.5", ("0.9 * exp(-x^2 / 2 - 2i * x^2)", "0"))
    with pytest.raises(RunError, match=r"so the field has reached values for which .*nonlinear_energy"):
        replace(case, time=Time(method, 0.01, 2), output=Output(diagnostics_every=2)).run(quiet=True)


def test_a_case_file_may_use_parameters_but_not_hide_a_bilinear(tmp_path):
    equation = load_case(write_case(tmp_path, CASE.format(parameters="g = 3\nkappa = 2\np = 1"))).equation
    assert equation.rest_mass == 0.5
    assert equation.sizes(lambda _: 3.0, 2.0)["nonlinear_energy"] == pytest.approx(3 * 3 * 2**2)
    with pytest.raises(InputError, match="s is both a parameter and a bilinear"):
        load_case(write_case(tmp_path, CASE.format(parameters="g = 3\nkappa = 2\ns = 1")))


@pytest.mark.parametrize("energy", ["-rho^2", "s^2", "-s^2 - s^4", "-exp(-x^2) * s^2"])
def test_a_solitary_wave_is_not_made_up_for_other_models(energy):
    case = simulation(energy)
    with pytest.raises(InputError, match="nlde stationary"):
        SolitaryWave(0.8).check(case.equation, case.grid)


def nested(wrapper, depth, core="rho"):
    for _ in range(depth):
        core = wrapper.replace("@", core)
    return core


@pytest.mark.parametrize(
    "energy",
    [
        "rho^2 * " + "^".join(["((s + s + s) / s)"] * 5),
        "rho^2 * sin(" + nested("exp(@)", 5, "(s + s + s) / s") + ")",
        "rho * " + nested("max(s^2, @)", 70),
        "rho * " + nested("min(abs(@ - n1), jx^2)", 45),
        "rho * " + nested("where(@ > s, rho, s^2)", 60),
        "rho * " + nested("tanh(@)", 140),
        "rho * " + nested("(@ * s + jx)", 70),
        "rho * " + nested("s / (1 + @)", 70),
        "rho * tanh((rho + s + p + jx + n1 + n2)^100)",
        "sqrt(((rho + s + jx + n1)^50 + rho^2)^2)",
        "rho * (s + s)^(((s + s) / s)^100)",
        " * ".join(f"(s + {n} * rho)" for n in range(90)),
        "rho^2 * (" + " and ".join(["s"] * 600) + ")",
        "rho^2 * (" + nested("0 < (@) < 2", 6) + ")",
    ],
    ids=lambda energy: energy[:30],
)
def test_formulas_that_explode_in_computer_algebra_are_settled_at_once(energy):
    start = time.process_time()
    with contextlib.suppress(InputError):
        simulation(energy)
    assert time.process_time() - start < 1


def test_deep_choices_and_towers_have_the_right_force():
    psi = np.array([[0.5 + 0.2j, -0.3j], [0.1, 0.4 + 0.3j], [1.5, 0.2j]])

    def force(energy):
        return Equation(1, nonlinear_energy=energy).energy_density.evaluate(psi)[1]

    assert force("rho * " + nested("max(s^2, @)", 70)) == pytest.approx(force("rho * max(rho, s^2)"))
    assert force("rho^2 * ((s + s) / s)^((s + s) / s)^((s + s) / s)") == pytest.approx(force("16 * rho^2"))
    assert force("where(s > 0, s^1.5, 0)") == pytest.approx(force("(s > 0) * abs(s)^1.5"))


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("sqrt(s^6)", "abs(s)^3"),
        ("sqrt(jx)^4", "jx^2"),
        ("2 * rho^2 * s / (-s)", "-2 * rho^2"),
        ("sqrt(rho^2 - jx^2)^3", "(rho^2 - jx^2)^1.5"),
        ("(rho^2 - jx^2) * sqrt(rho^2 - jx^2) * cos(x)", "cos(x) * (rho^2 - jx^2)^1.5"),
    ],
)
def test_powers_of_one_base_are_merged(typed, plain):
    psi = np.array([[0.3 + 0.1j, -0.7j], [0.9, -0.2 + 0.3j]])
    densities = (simulation(each).equation.energy_density for each in (typed, plain))
    for found, known in zip(*(each.evaluate(psi, [0.4]) for each in densities), strict=True):
        np.testing.assert_allclose(found, known, atol=1e-14)
