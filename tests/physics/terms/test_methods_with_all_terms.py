"""Every method takes every term, against a solution that owes nothing to the package."""

from dataclasses import replace

import numpy as np
import pytest
from reference import UNGUARDED, every_term, general, orders, solution

from nlde_mpi import Absorber, InputError, Output
from nlde_mpi.steppers import METHODS

END = 0.4
every_method = pytest.mark.parametrize("method", METHODS)


def drift(series):
    return np.abs(series / series[0] - 1).max()


@every_method
@pytest.mark.parametrize(("dimension", "components"), [(1, 2), (2, 2), (3, 4)])
def test_order_of_the_field_and_of_the_mass_account(method, dimension, components):
    problem, stepper = general(dimension, components), METHODS[method]
    exact = solution(problem, END, stepper.is_spectral, 1e-13)
    step = {2: 0.01, 4: 0.05, 6: 0.1}[stepper.order]
    outputs = {1: Output(guards=dimension < 3), 2: UNGUARDED}
    results = [problem.run(method, step / n, END, output=output) for n, output in outputs.items()]
    assert not any("guards failed" in warning for warning in results[0].warnings)
    errors = [problem.norm(result.psi - exact) for result in results]
    assert orders(errors) == pytest.approx(stepper.order, abs=0.15)
    assert errors[-1] < 2e-3

    assert abs(results[0].diagnostics["gained_mass"][-1]) > 0.001
    defects = [drift(each.diagnostics["mass"] - each.diagnostics["gained_mass"]) for each in results]
    assert max(defects) < 1e-12 if "mass" in stepper.conserves else defects[1] < min(1e-4, defects[0] / 3)


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.conserves])
@pytest.mark.parametrize(("dimension", "components"), [(1, 2), (3, 4)])
def test_without_gain_mass_and_energy_are_kept_as_declared(method, dimension, components):
    problem, stepper = replace(general(dimension, components), gain=()).frozen(), METHODS[method]
    result = problem.run(method, 0.05, END)
    energies = [problem.energy(psi, stepper.is_spectral) for psi in (problem.initial(), result.psi)]
    assert result.diagnostics["energy"][[0, -1]] == pytest.approx(energies, rel=1e-12)
    assert "gained_mass" not in result.diagnostics
    for name in stepper.conserves:
        assert drift(result.diagnostics[name]) < 1e-12


@every_method
def test_the_typed_soler_model_is_lambda1(method):
    built_in = replace(every_term(2, 2), lambda2=0)
    typed = replace(built_in, lambda1=0, G="-0.45 * s**2")
    first, second = (problem.run(method, 0.02, END) for problem in (built_in, typed))
    assert np.abs(first.psi - second.psi).max() < 1e-13
    assert first.diagnostics["energy"] == pytest.approx(second.diagnostics["energy"], rel=1e-13)


@pytest.mark.parametrize(("energy", "components"), [("n1 * n4 - n2**3 + s * n3", 4), ("rho * jz**2", 4)])
def test_commuting_bilinears_have_an_exact_flow(energy, components):
    """A uniform field without rest mass feels nothing else, so one long step is exact."""
    psi = ("0.9", "0.3 + 0.5j", "0.6 - 0.2j", "-0.7j")
    problem = replace(every_term(1, components), psi=psi, V="0", A=(), rest_mass=0, lambda1=0, G=energy)
    assert problem.norm(problem.run("tsfp", 2.0, 2.0).psi - solution(problem, 2.0)) < 1e-8


def test_cnfd_keeps_the_energy_where_s_passes_through_a_kink():
    problem = replace(every_term(1, 2), lambda1=0, lambda2=0, G="-abs(s)**1.5").frozen()
    problem = replace(problem, psi=(problem.psi[0], f"2 * {problem.psi[1]}"))
    assert drift(problem.run("cnfd", 0.02, 1.0).diagnostics["energy"]) < 1e-12


@every_method
def test_a_resume_keeps_the_field_and_the_account(method, tmp_path):
    problem = general(1, 2)
    problem.simulation(method, 0.02, END / 2).run(tmp_path, quiet=True)
    resumed, whole = (
        problem.simulation(method, 0.02, END).run(tmp_path, resume=True, quiet=True),
        problem.run(method, 0.02, END),
    )
    assert np.abs(resumed.psi - whole.psi).max() < 1e-13
    assert resumed.diagnostics["gained_mass"][-1] == pytest.approx(
        whole.diagnostics["gained_mass"][-1], rel=1e-12
    )


@pytest.mark.parametrize("change", [{"rest_mass": 1}, {"S": "0"}, {"P": "x"}, {"gain": ()}, {"G": "s**2"}])
def test_a_resume_notices_another_term(change, tmp_path):
    problem = general(1, 2)
    problem.simulation("tsfp", 0.02, 0.02).run(tmp_path, quiet=True)
    with pytest.raises(InputError, match=f"equation.{next(iter(change)).replace('G', 'nonlinear_energy')}"):
        replace(problem, **change).simulation("tsfp", 0.02, END).run(tmp_path, resume=True, quiet=True)


def test_gain_and_absorber_keep_separate_accounts():
    rows = general(1, 2).run("tsfp4", 0.05, END, absorber=Absorber(4)).diagnostics
    assert rows["absorbed_mass"][-1] > 1e-3
    assert drift(rows["mass"] + rows["absorbed_mass"] - rows["gained_mass"]) < 1e-12


@pytest.mark.parametrize("method", ["tsfp", "lffd", "ewi-fp"])
@pytest.mark.parametrize("rate", [1.5, -1.5])
def test_uniform_gain_scales_the_mass_and_is_no_blow_up(method, rate):
    problem = replace(every_term(1, 2), lambda1=0, lambda2=0, gain=(str(rate),))
    result = problem.run(method, 0.002, 4.0, output=Output())
    mass = result.diagnostics["mass"]
    assert mass[-1] / mass[0] == pytest.approx(np.exp(8 * rate), rel=2e-3)
    assert not any("mass is off" in warning for warning in result.warnings)


def test_the_absorber_stops_waves_that_a_constant_s_has_made_fast():
    """Without mass, the packet is past the layers by t = 7, and would be back in the middle at t = 8."""
    problem = replace(every_term(1, 2), box=((-16, 16),), points=(128,), psi=("exp(-x**2 / 8 + 2j * x)", "0"))
    problem = replace(problem, epsilon=0.25, lambda1=0, lambda2=0, V="0", A=(), rest_mass=4, S="-64")
    mass = problem.run("tsfp4", 0.01, 8, absorber=Absorber()).diagnostics["mass"]
    assert mass[-1] < 1e-5 * mass[0]
