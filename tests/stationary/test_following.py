"""Families that are followed by arclength, against closed forms."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from support import write_case

import nlde_mpi as nlde
from nlde_mpi.cli import main, stationary
from nlde_mpi.driver.session import Session
from nlde_mpi.plots.states import draw_by_stability
from nlde_mpi.stationary.events import onset

LINE = nlde.Grid([(-37, 40)], [875])
GUESS = ["exp(-x^2 / 4)", 0]
# The least mass of G = −s⁴/4, from a quadrature of the closed form.
LEAST_MASS, ITS_FREQUENCY = 2.5225861, 0.8525824
THROUGH_FOLD = """\
equation = { epsilon = 1, nonlinear_energy = "-s^4/4" }
grid = { box = [[-37, 40]], points = [875] }
initial.psi = ["exp(-x^2 / 4)", 0]
stationary = { frequency = 0.95, follow = "mass", towards = 2.4 }
"""


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(stationary, "_draw", lambda *_: None)


def follow(equation, grid=LINE, guess=GUESS, comm=None, **wanted):
    return nlde.StationaryProblem(equation, grid, guess, nlde.Stationary(**wanted)).solve(
        quiet=True, comm=comm
    )


def table(folder):
    with (folder / "family.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_mass_is_followed_through_its_fold_also_across_stops(tmp_path, monkeypatch):
    case, whole, pieces = str(write_case(tmp_path, THROUGH_FOLD)), tmp_path / "whole", tmp_path / "pieces"
    assert main(["stationary", case, "--output", str(whole)]) == 0
    rows = table(whole)
    (fold,) = (row for row in rows if row["event"])
    assert fold["event"] == "fold" and float(fold["mass"]) == pytest.approx(LEAST_MASS, abs=1e-7)
    assert float(fold["frequency"]) == pytest.approx(ITS_FREQUENCY, abs=5e-7)
    assert float(rows[-1]["mass"]) == pytest.approx(float(rows[0]["mass"]), abs=1e-9)
    assert np.all(np.diff([float(row["frequency"]) for row in rows]) < 0)

    def stops_at(count):
        return lambda session, status="": len(session.series) == count

    for count in (3, rows.index(fold) + 1, None):
        monkeypatch.setattr(Session, "should_stop", stops_at(count))
        assert main(["stationary", case, "--output", str(pieces), "--resume"]) == (75 if count else 0)
    assert table(pieces) == rows


def test_the_change_of_stability_lies_at_the_fold_of_the_mass(tmp_path):
    case = THROUGH_FOLD.replace("0.95", "0.865").replace(
        "[-37, 40]], points = [875", "[-20, 21]], points = [245"
    )
    case = case.replace("2.4", "1") + "[stability]\nsmallest_growth_rate = 0.03\n"
    assert main(["stationary", str(write_case(tmp_path, case)), "--output", str(tmp_path / "states")]) == 0
    rows = table(tmp_path / "states")
    events = {row["event"]: float(row["frequency"]) for row in rows if row["event"]}
    assert events == pytest.approx({"fold": ITS_FREQUENCY, "stability": ITS_FREQUENCY}, abs=5e-6)
    for row in (row for row in rows if not row["event"]):
        assert (float(row["growth_rate"]) > 0) == (float(row["frequency"]) > ITS_FREQUENCY)


def test_stable_parts_are_drawn_solid_and_unstable_ones_dashed():
    panel, points = Figure().subplots(), np.array([[0.0, 1, 2, 3, 5], [4, 3, 2, 3, 4]])
    draw_by_stability(panel, points, np.array([0.2, 0.1, 0, 0, np.nan]), np.arange(5) == 2)
    spans = {line.get_linestyle(): (np.nanmin(x := line.get_xdata()), np.nanmax(x)) for line in panel.lines}
    assert spans == {"--": (0, 2), "-": (2, 4), ":": (4, 5)}


def test_a_key_of_the_equation_is_followed_at_a_fixed_frequency_or_mass():
    # The wave has the mass 2√(1 − ω²)/(ω|λ1|).
    equation, key = nlde.Equation(1, lambda1=-1), "equation.lambda1"
    for wanted in ({"frequency": 0.8}, {"mass": 1.5}):
        found = follow(equation, follow=key, towards=-1.6, **wanted)
        rows, frequency = found.diagnostics, found.diagnostics["frequency"]
        assert rows[key][[0, -1]].tolist() == [-1, -1.6] and len(frequency) > 10 and not any(found.events)
        np.testing.assert_allclose(
            rows["mass"], -2 * np.sqrt(1 - frequency**2) / frequency / rows[key], atol=1e-8
        )
        np.testing.assert_allclose(rows["energy"], -2 * np.arccosh(1 / frequency) / rows[key], atol=1e-8)


def test_a_parameter_is_followed_through_a_fold_and_the_family_is_extended(tmp_path):
    # At a fixed mass, the coupling c of −c s⁴/4 has its fold where mass³·c is the least mass's cube.
    case = THROUGH_FOLD.replace("-s^4", "-c * s^4").replace("stationary = ", "#") + (
        'parameters = { c = "2 / d", d = 2 }\n'
        'stationary = { frequency = 0.92, mass = 2.6, follow = "parameters.c", towards = 0.97 }\n'
    )
    folder = tmp_path / "states"
    assert main(["stationary", str(write_case(tmp_path, case)), "--output", str(folder)]) == 0
    assert float(table(folder)[-1]["parameters.c"]) == 0.97
    assert main(["resume", str(folder), "--set", "stationary.towards=0.5"]) == 0
    (fold,) = (row for row in table(folder) if row["event"])
    assert float(fold["parameters.c"]) == pytest.approx((LEAST_MASS / 2.6) ** 3, abs=1e-7)
    assert float(fold["frequency"]) == pytest.approx(ITS_FREQUENCY, abs=5e-7)


def test_epsilon_is_followed_to_the_nonrelativistic_limit():
    found = follow(
        nlde.Equation(0.5, lambda1=-1), binding_energy=-0.5, follow="equation.epsilon", towards=1e-6
    )
    frequency = 1 - 0.5 * found.diagnostics["equation.epsilon"] ** 2
    np.testing.assert_allclose(found.diagnostics["mass"], np.sqrt(2 + 2 * frequency) / frequency, atol=1e-8)
    assert found.diagnostics["equation.epsilon"][-1] == 1e-6


def test_a_family_that_outgrows_the_box_says_so():
    with pytest.raises(nlde.RunError, match="outgrow the box"):
        follow(
            nlde.Equation(1, lambda1=-1),
            nlde.Grid([(-9, 10)], [75]),
            frequency=0.8,
            follow="frequency",
            towards=1.1,
        )


@pytest.mark.parametrize(
    ("key", "towards", "cause"),
    [
        ("lambda1", 2, "key with its table"),
        ("equation.lambda3", 2, "lambda3"),
        ("grid.box.0.1", 50, "one grid"),
        ("equation.V", 1, "parameters.NAME"),
        ("equation.epsilon", -1, "must be positive"),
        ("initial.amplitude", 2, "depends on that"),
        ("frequency", 0.8, "where frequency starts"),
        ("mass", None, "go together"),
    ],
)
def test_what_cannot_be_followed_is_refused(key, towards, cause):
    with pytest.raises(nlde.InputError, match=cause):
        follow(nlde.Equation(1, lambda1=-1, V="-0.1 * sech(x)"), frequency=0.8, follow=key, towards=towards)


@pytest.mark.parametrize("start", [0.0, 0.013, 0.37, 0.6, 0.96])
@pytest.mark.parametrize("least_seen", [0, 0.03])
def test_the_onset_of_growth_is_found_where_it_is_too_slow_to_be_seen(start, least_seen):
    def rate(share):
        rate = np.sqrt(max(0, (share - start) * (1 + 0.1 * share)))
        return rate * (rate > least_seen)

    assert onset(rate, rate(1)) == pytest.approx(start, abs=5e-5)


@pytest.mark.mpi
def test_ranks_agree():
    equation = nlde.Equation(1, lambda1=-1, V="-0.3 * exp(-(x - 0.5)^2 - (y + 0.2 * x)^2 / 2)")
    problem = equation, nlde.Grid([(-11, 12), (-11, 11)], [35, 27]), ["exp(-(x^2 + y^2) / 8)", 0]
    wanted = {"mass": 4, "follow": "equation.lambda1", "towards": -1.05, "tolerance": 1e-9}
    shared, alone = follow(*problem, **wanted), follow(*problem, comm=MPI.COMM_SELF, **wanted)
    assert shared.frequency == pytest.approx(alone.frequency, abs=1e-9)
    np.testing.assert_allclose(shared.psi, alone.psi[(slice(None), *shared.slices)], rtol=0, atol=1e-7)
