"""Formulas as they are typed for other programs."""

import math
import re

import numpy as np
import pytest
from scipy import special
from support import write_case

from nlde_mpi import Equation, Grid, InputError, Simulation, Time, load_case
from nlde_mpi.formulas.formula import Formula
from nlde_mpi.formulas.synonyms import DEFINITIONS
from nlde_mpi.physics.functions import complex_function

X = np.array([-1.5, 0.0, 0.25, 2.0])
INSIDE = [0, 0, 1, 0]


def values(text, *mesh, time=0.0):
    return complex_function("V", text).on(np.ix_(*(mesh or [X])))(time)


ACCEPTED = {
    "exp(-x.^2) ./ 2.*x;": np.exp(-(X**2)) / 2 * X,
    "1.5d0*x + 2D-1 + 1.0_dp": 1.5 * X + 1.2,
    "(x > 0) && (x < 1)": INSIDE,
    "x > 0 & x < 1": INSIDE,
    "x.GT.0.and.x .lt. 1": INSIDE,
    "(x < 0) || (x > 1) | (x == 0)": [1, 1, 0, 1],
    "~(x > 0) * 5 + !(x ~= 2)": [5, 5, 0, 1],
    "x /= 0.1 + 0.15": [1, 1, 0, 1],
    "√(1 + x^2) + √2": np.sqrt(1 + X**2) + 2**0.5,
    "||x| - 1| * |1 - |x||": (abs(X) - 1) ** 2,
    "|x| > 1 || |x| < 0.1": [1, 1, 0, 1],
    r"$2 \cdot \exp\left(-x^{2}\right) \times \sqrt{\pi}$": 2 * np.exp(-(X**2)) * np.pi**0.5,
    "Exp[-x^2] + e^{-x} + DSIN(Pi*x)": np.exp(-(X**2)) + np.exp(-X) + np.sin(np.pi * X),
    "np.exp(-np.pi * x) + scipy.special.j0(x)": np.exp(-np.pi * X) + special.j0(X),
    "1 if x > 0 else x": [-1.5, 0, 1, 1],
    "asinh(x) + atanh(x/9) + acosh(x + 3)": np.arcsinh(X) + np.arctanh(X / 9) + np.arccosh(X + 3),
    "coth(x + 2) + csch(x + 2)": 1 / np.tanh(X / 2 + 1),
    "cot(x + 2) + csc(x + 2) + sec(x)": 1 / np.tan(X / 2 + 1) + 1 / np.cos(X),
    "acoth(x + 3) + asech(0.5) + acsch(2)": np.log((X + 4) / (X + 2)) / 2
    + np.log((2 + 3**0.5) * 1.618033988749895),
    "sinc(x)": np.sinc(X / np.pi),
    "np.sinc(x)": np.sinc(X),
    "heaviside(x, 0.25)": [0, 0.25, 1, 1],
    "besselj(0.5, x + 2)": np.sqrt(2 / (np.pi * (X + 2))) * np.sin(X + 2),
    "I1(x) + BesselK[0, x + 2] + y1(x + 2)": special.i1(X) + special.k0(X + 2) + special.y1(X + 2),
    "max(x, 0.1, -x) + clip(x, -1, 1) + hypot(x, 0, 0)": [2, 0.1, 0.75, 5],
    "ceil(x) + 10 * fix(x) + mod(x, 1)": [-10.5, 0, 1.25, 22],
    "pow(2, x) + log2(8) + cbrt(-8) + gamma(4)": 2**X + 7,
    "angle(x + i)": np.arctan2(1, X),
}


@pytest.mark.parametrize("text", ACCEPTED)
def test_what_can_mean_one_thing_is_accepted_and_can_be_stored(text):
    np.testing.assert_allclose(values(text), ACCEPTED[text], rtol=1e-14, atol=1e-15)
    np.testing.assert_array_equal(values(Formula("V", text).canonical), values(text))


def test_every_defined_function_can_be_called():
    for name, count in DEFINITIONS:
        argument = "2" if re.match("a.*co[st]h", name) else "0.5"
        assert np.isfinite(Formula("V", f"{name}({', '.join([argument] * count)})").value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2(x + 1)", "* is missing before a bracket"),
        ("(x - 1)(x + 1)", "* is missing before a bracket"),
        ("|x||x|", "* is missing between ) and abs"),
        ("2|x| - 1 > 0", "* is missing between 2 and abs"),
        ("2 pi x", "* is missing between 2 and pi"),
        ("xt", "write x*t"),
        ("sin x", "needs its argument in brackets"),
        ("sin²(x)", "as in sin(x)^2"),
        ("sinhx", "write sinh(x)"),
        ("x + * 2", "a value is missing after +"),
        ("x^", "a value is missing after ^"),
        ("|x", "bars do not match"),
        ("x @ x", "only numbers"),
        ("x'", 'the character "\'"'),
        ("V(x) = x^2", "right-hand side"),
        ("@(x) x.^2", "right-hand side"),
        ("lambda x: x", "right-hand side"),
        ("where(x = 0, 1, 2)", "Compare with =="),
        ("x > 0 ? 1 : 2", "where(condition, a, b)"),
        ("[x, 0]", "outside the quotes"),
        ("x[0]^2", "no indices"),
        (r"\frac{x}{2}", "(a)/(b)"),
        ("√x^2", "√ needs its argument in brackets"),
        ("3!", "gamma(n + 1)"),
        ("cos(30°)", "radians"),
        ("5%", "0.05"),
        ("log(x, 2)", "log(a)/log(base)"),
        ("ArcTan[x, 1]", "arctan2(y, x)"),
        ("np.max(x)", "does not search the grid"),
        ("heaviside(x - 0,5)", "ambiguous"),
        ("max(0,5*x, 1)", "ambiguous"),
        ("round(x)", "halves"),
        ("exp(I*x)", "imaginary unit is i"),
        ("gamma*x", "Define it in [parameters]"),
        ("sqtr(x)", "Did you mean 'sqrt'"),
        ("fix(" * 30 + "x" + ")" * 30, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_the_hint_names_the_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        values(text)


@pytest.mark.parametrize(
    "name", ["erfi", "erfcx", "sind", "sinhc", "sn", "sc", "expi", "asec", "loglog", "lgamma"]
)
def test_no_other_function_is_offered(name):
    with pytest.raises(InputError, match=f"function '{name}' is unknown") as refusal:
        values(f"{name}(x)")
    assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("sin(x)/x", 1),
        ("where(x == 0, 0.5, (1 - cos(x))/x^2)", 0.5),
        ("(1 - cos(x))/x^2", 0.5),
        ("(x - sin(x))/x^3 * exp(-x^2)", 1 / 6),
        ("(exp(i*x) - 1)/x", 1j),
        ("1/x^2 - 1/sinh(x)^2", 1 / 3),
        ("x * coth(300 * x) * exp(-1e4 * x^2)", 1 / 300),
        ("x * log(abs(x))", 0),
        ("(sin(x)/x > 0.5) + (sin(t*x)/x > 1.5)", 2),
        ("sin(x*t)/x + sin(t - 2)/(t - 2)", 3),
        ("j1(hypot(x, y))/hypot(x, y)", 0.5),
        ("tanh(sqrt(x^2 + y^2)) * (x + i*y)/sqrt(x^2 + y^2)", 0),
        ("sin(x + 1 - y)/(x + 1 - y) * sin(y)/y", math.sin(1)),
    ],
)
@pytest.mark.parametrize("zero", [0.0, 4e-16])
def test_a_gap_takes_its_limit(text, limit, zero):
    axis = np.array([zero, 1.0])
    assert values(text, axis, axis, time=2.0)[0, 0] == pytest.approx(limit, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(
    "text",
    ["x/abs(x)", "sin(x)/x^2", "x*y/(x^2 + y^2)", "x/x * log(abs(x))", "sin(1/x)", "sqrt(x - 0.01)^2", "x/0"],
)
def test_a_gap_without_a_limit_is_refused(text):
    with pytest.raises(InputError, match="undefined at x = 0"):
        values(text, [0.0, 1.0], [0.0, 1.0])


def test_a_parameter_may_have_the_name_of_a_newer_function(tmp_path):
    case = """
    parameters = {sinc = 2, gamma = 3, k0 = "gamma + 1", Pi = 5, d0 = 1}
    equation = {epsilon = 1, V = "V"}
    grid = {box = [[-4, 4]], points = [8]}
    initial = {psi = [1, 0]}
    time = {method = "tsfp", step = 0.1, end = 1}
    """
    path = write_case(tmp_path, case.replace('"V"', '"sinc*x + k0^gamma*Pi - 2.*d0"'))
    assert load_case(path).equation.V.source.canonical == "(2.0) * x + (4.0) ** (3.0) * (5.0) - 2.0 * (1.0)"
    with pytest.raises(InputError, match=r"gamma\*\(…\) for a product. The function gamma is hidden"):
        load_case(write_case(tmp_path, case.replace('"V"', '"gamma(x + 5)"')))


@pytest.mark.parametrize(("text", "is_told"), [("sinc(x)", True), ("np.sinc(x)", False)])
def test_a_run_states_which_sinc_it_took(text, is_told, capsys):
    Simulation(Equation(1, V=text), Grid([(-4, 4)], [8]), [1, 0], Time("tsfp", 0.1, 0)).run()
    assert ("sinc(x) is sin(x)/x" in capsys.readouterr().out) == is_told


def test_the_newer_functions_are_compiled_in_an_energy():
    energy = "rho.^2 .* (sinc(9*s) + j0(3*rho) + gamma(1 + rho) + cbrt(1 + s) + log1p(rho)*(s > 0 && s ~= 7))"
    grid = Grid([(-9, 10)], [95])
    rows = (
        Simulation(Equation(1, nonlinear_energy=energy), grid, ["exp(-x^2)/2", 0], Time("tsfp", 0.001, 0.02))
        .run(quiet=True)
        .diagnostics
    )
    rho = np.exp(-2 * grid.coordinates(0) ** 2) / 4
    terms = (
        np.sinc(9 * rho / np.pi)
        + special.j0(3 * rho)
        + special.gamma(1 + rho)
        + np.cbrt(1 + rho)
        + np.log1p(rho)
    )
    assert rows["energy_nonlinear"][0] == pytest.approx(0.2 * (rho**2 * terms).sum(), rel=1e-13)
    assert rows["energy"][-1] == pytest.approx(rows["energy"][0], rel=1e-8)


@pytest.mark.parametrize(
    "terms", [{"V": "sin(x)/x * exp(-x^2 / 20)"}, {"nonlinear_energy": "s^2 * sin(x)/x"}]
)
def test_a_gap_is_no_spike_to_the_guards(terms):
    simulation = Simulation(
        Equation(1, **terms), Grid([(-16, 16)], [128]), ["exp(-x^2)", 0], Time("tsfp", 0.01, 1)
    )
    assert not simulation.run(quiet=True).warnings
