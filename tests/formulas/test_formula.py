import math
import pickle

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from nlde_mpi import Equation, Grid, InputError, Simulation, Time
from nlde_mpi.formulas.formula import MAX_LENGTH, Formula
from nlde_mpi.formulas.operations import FUNCTIONS
from nlde_mpi.physics.functions import complex_function

X = np.array([-1.5, 0.25, 2.0])


def values(text, **constants):
    return Formula("V", text, constants).at_points({"x": X})(0.7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("1 + x^2 / 2", 1 + X**2 / 2),
        ("2^-1", 0.5),
        ("x² − 3·x", X**2 - 3 * X),
        ("exp(i*π*x) + 2.5i + 1e-1j", np.exp(1j * np.pi * X) + 2.6j),
        ("1/64", 0.015625),
        ("  sech(x - t)\n  * e", np.e / np.cosh(X - 0.7)),
        ("-1 < x <= 0.25 or not x < 1", [0, 1, 1]),
        ("(x > 0) - (x > 1)", [0, 1, 0]),
        ("where(x > 0, sqrt(x), 0)", [0, 0.5, 2**0.5]),
        ("max(x, 0) + x % 1", [0.5, 0.5, 2]),
        ("erf(0.5)", 0.5204998778130465),
    ],
)
def test_value(text, expected):
    np.testing.assert_allclose(values(text), expected, rtol=1e-15)


def test_canonical_text_keeps_the_value_of_a_negative_constant():
    canonical = Formula("V", "a^2 * x", {"a": -3.0}).canonical
    np.testing.assert_array_equal(values(canonical), 9 * X)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("1" + "0" * 400, "too large"),
        ("0,5", "decimal comma"),
        ("exp(-0,5*x)", "decimal comma"),
        ("2x", "product with"),
        ("x(1 + x)", "for a product"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("x # + 1", "comment"),
        ("i < 1", "complex"),
        ("", "empty"),
        ("exp(x", "brackets"),
        ("x+" * MAX_LENGTH + "x", "longer than the limit"),
        ("-" * 3000 + "x", "nested"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("x.real", "only numbers"),
        ("[x][0]", "for a product"),
        ("(lambda: 1)()", "reserved word"),
        ("True", "only numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal_names_key_and_cause(text, cause):
    with pytest.raises(InputError, match=r"^V = ") as refusal:
        values(text)
    assert cause in str(refusal.value)


def test_text_is_never_executed(tmp_path):
    target = tmp_path / "made"
    for text in (f"open({str(target)!r}, 'w')", f"__import__('os').mkdir({str(target)!r})"):
        with pytest.raises(InputError):
            Formula("V", text)
    assert not target.exists()


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        ("1 / (x - 1)", "equation.V is infinite or undefined at x = 1"),
        ("i * (x > 2)", "equation.V must be real, but is complex at x = 3"),
        ("y", "equation.V uses y, but the grid is 1D"),
        (lambda x: np.ones(3), "equation.V must return numbers shaped like its coordinates"),
        (lambda position: position, "equation.V must name its parameters from t, x"),
    ],
)
def test_bad_potential_is_refused_with_its_place(potential, message):
    with pytest.raises(InputError, match=message):
        Simulation(Equation(1, V=potential), Grid([(-4, 4)], [8]), [1, 0], Time("tsfp", 0.1, 1)).run()


def test_callables_receive_their_arguments_by_name_or_in_order():
    mesh = np.ix_(X, [1.0, 3.0])
    expected = 0.5 + mesh[0] - 2 * mesh[1]
    for source in (lambda y, t, x: t + x - 2 * y, lambda when, a, b: when + a - 2 * b):
        np.testing.assert_array_equal(complex_function("psi", source).on(mesh)(0.5), expected)
    assert not complex_function("psi", lambda x, scale=2: scale * x).depends_on_time


ATOMS = st.sampled_from(["x", "t", "pi", "i", "0", "2", "1e308", "9", "0.5", "2j"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.tuples(inner, st.sampled_from([*"+-*/^%<>,|&", " and ", "**", ".^", "=="]), inner).map("".join)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "coth", "ceil", "-", "not ", "~"]), inner)
    ),
)


@seed(1)
@settings(max_examples=1500, deadline=None, database=None)
@given(EXPRESSIONS | st.text(max_size=30))
def test_any_text_gives_finite_values_or_a_clean_refusal(text):
    try:
        result = complex_function("psi", text).on([X])(0.7)
    except InputError as refusal:
        assert str(refusal).startswith("psi")
    else:
        assert np.isfinite(result).all()
        again = complex_function("psi", Formula("psi", text).canonical).on([X])(0.7)
        np.testing.assert_array_equal(again, result)


def test_formulas_can_be_sent_to_other_processes():
    formula = Formula("V", "where(-1 < x <= 2 and not t > 1, sech(x), erf(x))")
    x = np.array([-2.0, 0.5, 2.0])
    values = pickle.loads(pickle.dumps(formula)).at_points({"x": x})(0.0)
    assert values == pytest.approx([math.erf(-2), 1 / math.cosh(0.5), 1 / math.cosh(2)])


def test_chains_within_chains_are_refused_before_their_work_explodes():
    with pytest.raises(InputError, match="nested too deeply"):
        Formula("V", "0 < (" * 40 + "x" + ") < 2" * 40)
