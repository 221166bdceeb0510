"""A splitting with the user's weights: the order that is found is the order that is measured."""

import re

import numpy as np
import pytest
from reference import every_term, general, orders, solution
from support import ROOT, write_case

import nlde_mpi as nlde
from nlde_mpi.steppers.weights import FOURTH_ORDER, SIXTH_ORDER

END = 0.4


def triple_jump(order):
    """Strang steps of these lengths, as the free and the local weights."""
    lengths = [1.0]
    for lower in range(2, order, 2):
        outer = 1 / (2 - 2 ** (1 / (lower + 1)))
        lengths = [share * length for share in (outer, 1 - 2 * outer, outer) for length in lengths]
    return list(np.convolve(lengths, [0.5, 0.5])), lengths


SPLITTINGS = {
    "Lie": (1, [1], [1]),
    "Strang, local flow first": (2, [1], [0.5, 0.5]),
    "Ruth": (3, [7 / 24, 3 / 4, -1 / 24], [2 / 3, -2 / 3, 1]),
    "triple jump": (4, *triple_jump(4)),
    "triple jump, local flow first": (4, *reversed(triple_jump(4))),
}


def own(problem, step, free, local, end=END, **sections):
    time = {"time.method": "splitting", "time.free_weights": free, "time.local_weights": local}
    return problem.simulation("tsfp", step, end, **sections).varied(time)


@pytest.mark.parametrize("name", SPLITTINGS)
def test_the_order_found_is_that_measured_with_every_term(name):
    (order, *weights), problem = SPLITTINGS[name], general(1, 2)
    simulations = [own(problem, step, *weights) for step in (0.02, 0.01)]
    errors = [problem.norm(each.run(quiet=True).psi - solution(problem, END)) for each in simulations]
    assert simulations[0].time.stepper_class.order == order
    assert orders(errors) == pytest.approx(order, abs=0.1)


def test_high_orders_and_rounded_weights_are_recognised():
    def order_of(free, local):
        return nlde.Time("splitting", 1, 1, None, free, local).stepper_class.order

    assert (FOURTH_ORDER.order, SIXTH_ORDER.order) == (4, 6)
    assert [order_of(*triple_jump(order)) for order in (6, 8, 10)] == [6, 8, 10]
    assert order_of(np.round(FOURTH_ORDER.free, 6), np.round(FOURTH_ORDER.local, 6)) == 4
    free, local = triple_jump(4)
    assert order_of(free, np.add(local, [1e-3, -2e-3, 1e-3])) == 2


def test_the_weights_of_tsfp4_give_tsfp4():
    problem = every_term(2, 2)
    typed = own(problem, 0.1, FOURTH_ORDER.free, FOURTH_ORDER.local).run(quiet=True)
    assert np.abs(typed.psi - problem.run("tsfp4", 0.1, END).psi).max() < 1e-14


def test_a_resume_keeps_the_bits_and_records_other_weights(tmp_path):
    """With a filter and an absorber, and a step that ends with the local flow."""
    problem, output = every_term(1, 2), nlde.Output(diagnostics_every=END / 2)
    sections = {"output": output, "filter": nlde.Filter(order=4), "absorber": nlde.Absorber(2, 40)}
    weights = triple_jump(4)[::-1]
    own(problem, 0.05, *weights, END / 2, **sections).run(tmp_path, quiet=True)
    whole = own(problem, 0.05, *weights, **sections)
    resumed = whole.run(tmp_path, resume=True, quiet=True)
    np.testing.assert_array_equal(resumed.psi, whole.run(quiet=True).psi)
    rows = resumed.diagnostics
    assert rows["mass"] + rows["absorbed_mass"] + rows["filtered_mass"] == pytest.approx(rows["mass"][0])

    own(problem, 0.05, [0.5, 0.5], [1], 2 * END, **sections).run(tmp_path, resume=True, quiet=True)
    assert "time.local_weights was" in " ".join(nlde.open_run(tmp_path).resumes[-1]["changes"])


def test_the_manuals_case_says_its_order_and_other_methods_say_that_they_ignore_it(tmp_path, capsys):
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8").partition("## Your own splitting")[2]
    rest = "[equation]\nepsilon = 1\n[grid]\nbox = [[0, 1]]\npoints = [5]\n[initial]\npsi = [1, 0]\n"
    case = write_case(tmp_path, re.search(r"(?s)```toml\n(.*?)```", page)[1] + rest)
    for method, note in (("splitting", "a splitting of order 4"), ("tsfp", "tsfp ignores the weights")):
        nlde.load_case(case, {"time.method": method}).run()
        assert note in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("free", "local", "cause"),
    [
        (None, None, "takes both"),
        ([1], None, "takes both"),
        ([0.5], [1], "free_weights must add up to 1, not 0.5"),
        ([0.5, 0.5], [0.333, 0.333, 0.333], "local_weights must add up to 1, not 0.999"),
        ([0.25] * 4, [1], "may differ by one at most"),
        ([], [1], "must add up to 1, not 0"),
        ([0.5 + 0.1j, 0.5 - 0.1j], [1], "must be a real number"),
        ([1e20, 1, -1e20], [0.5, 0.5], "must lie between"),
        ([1e-3] * 1000, [1e-3] * 1000, "limit of 200"),
    ],
)
def test_inconsistent_weights_are_refused(free, local, cause):
    with pytest.raises(nlde.InputError, match=cause):
        nlde.Time("splitting", 0.1, 1, free_weights=free, local_weights=local)
