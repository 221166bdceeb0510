"""The ways in which a user may type one problem."""

from dataclasses import replace
from typing import Any

import numpy as np

import nlde_mpi as nlde

from .reference.problem import Problem, Term, evaluate


def spellings_of(problem: Problem, fault: str) -> list[str]:
    found = ["plain"]
    if problem.disorder or problem.field:
        return found
    if problem.epsilon > 0.4 and problem.rest_mass and "psi" in problem.initial:
        found += ["mass as S"] * 2
    # Each mix of terms with a typed energy compiles kernels of its own.
    is_simple = not (problem.A or problem.S or problem.P or problem.typed) and problem.components == 2
    has_any_terms = "psi" in problem.initial or "packet" in problem.initial
    if is_simple and has_any_terms and problem.lambda1 and not problem.lambda2:
        found += ["lambda1 as energy"] * 2
    if is_simple and problem.V and not (problem.lambda1 or problem.lambda2):
        found.append("V as energy")
    if problem.V:
        found.append("V as function")
    # An array is all that there is between its points, and ends with its box.
    if (
        problem.V
        and fault in ("none", "long step")
        and not any(each.drive or each.slab for each in problem.V)
    ):
        found.append("V as array")
    return found


def _sum(terms: tuple[Term, ...]) -> str:
    return " + ".join(map(str, terms)) or "0"


def equation_table(problem: Problem, spelling: str) -> dict[str, Any]:
    """As in a case file. Functions and arrays have no place there, and stay formulas."""
    table: dict[str, Any] = {"epsilon": problem.epsilon, "components": problem.components}
    table |= {key: value for key in ("lambda1", "lambda2") if (value := getattr(problem, key))}
    slope = (Term(f"{-problem.uniform_field} * x"),) if problem.uniform_field else ()
    sums = {"V": problem.V + slope, "S": problem.S, "P": problem.P}
    table |= {key: _sum(terms) for key, terms in sums.items() if terms}
    lists = {
        "A": [*map(_sum, problem.A)],
        "gain": [*map(str, problem.gain)],
        "source": [*map(str, problem.source)],
    }
    table |= {key: entries for key, entries in lists.items() if entries}
    if problem.disorder:
        table[problem.disorder[0]] = problem.disorder[1]
    if problem.rest_mass != 1:
        table["rest_mass"] = problem.rest_mass
    if problem.typed:
        table["nonlinear_energy"] = f"{problem.typed[1]} * {problem.typed[0]}"
    if spelling == "mass as S":
        table |= {"rest_mass": 0, "S": f"{problem.rest_mass / problem.epsilon**2!r} + {_sum(problem.S)}"}
    if spelling == "lambda1 as energy":
        table["nonlinear_energy"] = f"{table.pop('lambda1')} * s^2 / 2"
    if spelling == "V as energy":
        table["nonlinear_energy"] = f"({table.pop('V')}) * rho"
    return table


def respelt(simulation: nlde.Simulation, problem: Problem, spelling: str) -> nlde.Simulation:
    """With V as only Python can give it."""
    names, formula = simulation.grid.axis_names, equation_table(problem, "plain").get("V", "0")
    if spelling == "V as function":
        is_driven = any(term.drive for term in problem.V)
        potential = evaluate(f"lambda {', '.join('t' * is_driven + names)}: {formula}")
    elif spelling == "V as array":
        mesh = np.ix_(*map(simulation.grid.coordinates, range(len(names))))
        potential = evaluate(formula, **dict(zip(names, mesh, strict=True))) + np.zeros(
            simulation.grid.points
        )
    else:
        return simulation
    return replace(simulation, equation=replace(simulation.equation, V=potential))
