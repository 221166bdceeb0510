"""Solves random problems from random guesses, and judges each state and each verdict on its stability.

A state is right if its mass and its ∫ρ² are those of the shooting method at the same binding energy. Verdicts
are compared with the criterion of Vakhitov and Kolokolov, where that is known to decide.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace

import numpy as np

import nlde_mpi as nlde
from nlde_mpi.results.states import States
from nlde_mpi.stability.modes import Spectrum

from .cases import KINDS, Case, random_case, slope_of_mass
from .reference import nodeless_wave

# By dimension. The grids of the cases are coarse, but another state would differ by far more.
_ACCURACY = (1e-3, 1e-3, 1e-2)
# The criterion is that of the Schrödinger limit. Beyond this share of the gap, other modes may grow.
_NEAR_THE_LIMIT = 0.25
# Where the mass hardly changes, growth is too slow to be sure of.
_CLEAR_SLOPE = 0.1
WRONG = ("silent wrong state", "wrong verdict")


def error_of(case: Case, found: States) -> float:
    rows = {name: values[0] for name, values in found.diagnostics.items()}
    # Another frequency may have the mass that was asked for, and is then as right.
    if not (wave := nodeless_wave(case.model, rows["binding_energy"] if case.wanted.mass else case.binding)):
        return np.inf
    return max(abs(rows["mass"] / wave.integral(1) - 1), abs(rows["squared"] / wave.integral(2) - 1))


def judge_state(case: Case, found: States, error: float) -> str:
    if error < _ACCURACY[case.model.dimension - 1]:
        return "right, with a warning" if found.warnings else "right"
    return "wrong, with a warning" if found.warnings else WRONG[0]


def expected_verdict(case: Case, binding: float) -> str | None:
    model = case.model
    if abs(binding) * model.epsilon**2 > _NEAR_THE_LIMIT * model.rest_mass or model.dimension == 3:
        return None
    if model.lambda2 > 0 and not model.first:
        # A repulsive ground state is the least of the energy at its mass.
        return "stable"
    slope = slope_of_mass(model, binding) or 0.0
    return None if abs(slope) < _CLEAR_SLOPE else "unstable" if slope > 0 else "stable"


def judge_verdict(case: Case, spectrum: Spectrum, expected: str) -> str:
    if (spectrum.growth_rate == 0) == (expected == "stable"):
        return f"rightly {expected}"
    # The Schrödinger limit has no mode that oscillates at the rest energy's rate.
    rest_energy = case.model.rest_mass / case.model.epsilon**2
    is_beyond = expected == "stable" and all(mode.oscillation > rest_energy for mode in spectrum.growing)
    return "unstable at a fast oscillation, which the criterion cannot judge" if is_beyond else WRONG[1]


def trial(case: Case, with_verdict: bool) -> tuple[list[str], str]:
    """The outcomes, and details."""
    output = nlde.Output(observables={"squared": "rho^2"})
    problem = nlde.StationaryProblem(case.equation, case.grid, case.guess, case.wanted, output)  # type: ignore[arg-type]
    try:
        found = problem.solve(quiet=True)
    except nlde.RunError as refusal:
        return ["refused"], str(refusal)
    outcomes = [judge_state(case, found, error := error_of(case, found))]
    details = " ".join([f"error {error:.0e}, {found.round_trips} round trips", *found.warnings])
    if with_verdict and (expected := expected_verdict(case, found.diagnostics["binding_energy"][0])):
        examined = replace(problem, stability=nlde.Stability()).solve(quiet=True)
        spectrum = examined.spectra[0]
        assert spectrum is not None
        outcomes.append(judge_verdict(case, spectrum, expected))
        details += f"; {spectrum.verdict}"
    return outcomes, details


def main() -> int:
    parser = argparse.ArgumentParser("scripts/state-study", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument(
        "--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=", ".join(KINDS)
    )
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="just these cases, shown in full")
    parser.add_argument(
        "--no-verdicts", action="store_true", help="judge only the states, which is far quicker"
    )
    arguments, counts = parser.parse_args(), Counter[str]()
    for number in arguments.only or range(arguments.cases):
        case, began = (
            random_case(np.random.default_rng([arguments.seed, number]), arguments.kinds),
            time.process_time(),
        )
        outcomes, details = trial(case, not arguments.no_verdicts)
        counts.update([*outcomes, f"in {case.model.dimension}D"])
        setting = f"{case.kind}, ε = {case.model.epsilon:.1e}, {case.grid}"
        seconds = time.process_time() - began
        print(f"{number:3d} {setting:<42} {seconds:5.1f} s  {'; '.join(outcomes)}: {details}", flush=True)
        if arguments.only:
            print(case)
    print(*(f"{count:4d} {outcome}" for outcome, count in sorted(counts.items())), sep="\n")
    return int(any(counts[outcome] for outcome in WRONG))


if __name__ == "__main__":
    raise SystemExit(main())
