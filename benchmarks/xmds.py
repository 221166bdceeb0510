"""Time to an error of 1e-4 against XMDS2's integrators, on two ranks."""

import math
import re
import statistics
import subprocess
from functools import partial
from pathlib import Path
from string import Template

import h5py
import numpy as np
from problems import PSI, STATIC_V
from processes import HERE, mpiexec, worker

POINTS, END, TARGET = 48, 1.0, 1e-4
OURS = ("tsfp", "tsfp4", "tsfp6")
# XMDS2's integrators, each with the factor that refines its steps or its tolerance.
INTEGRATORS = {"RK4": 1.5, "RK9": 1.3, "ARK45": 10, "ARK89": 10}


def as_c(formula):
    return re.sub(r"(\w|\([^()]*\))\*\*2", r"\1*\1", formula)


def compile_xmds(folder, algorithm, epsilon, fineness):
    """Returns a function that runs the program and gives (seconds of the integration alone, field)."""
    is_adaptive = algorithm.startswith("A")
    name = f"{algorithm}_{round(1 / epsilon)}_{round(fineness)}"
    script = Template((HERE / "dirac.xmds").read_text()).substitute(
        name=name,
        epsilon=epsilon,
        points=POINTS,
        potential=STATIC_V,
        initial=" ".join(f"{part} = {as_c(formula)};" for part, formula in zip("abcd", PSI, strict=True)),
        algorithm=algorithm,
        end=END,
        is_fixed="no" if is_adaptive else "yes",
        resolution=f'steps="20" tolerance="{1 / fineness}"' if is_adaptive else f'steps="{round(fineness)}"',
    )
    Path(folder, f"{name}.xmds").write_text(script)
    subprocess.run(["xmds2", f"{name}.xmds"], cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def run():
        finished = subprocess.run(
            [*mpiexec(2), f"./{name}"], cwd=folder, check=True, capture_output=True, text=True
        )
        with h5py.File(Path(folder, "final.h5")) as file:
            field = np.array([file[f"1/{part}R"][()] + 1j * file[f"1/{part}I"][()] for part in "abcd"])
        return float(re.search(r"seconds (\S+)", finished.stdout)[1]), field

    return run


def bracket(prepare, fineness, factor, error_of):
    """Two neighbouring runs whose errors lie on either side of the target, each as (run, error)."""
    previous = None
    while True:
        run = prepare(fineness)
        error = error_of(run()[1])
        is_good = error <= TARGET
        if previous is not None and (previous[1] <= TARGET) != is_good:
            return previous, (run, error)
        previous = run, error
        fineness = fineness / factor if is_good else fineness * factor


def seconds_at_target(pair):
    """Interpolated on logarithmic axes, so that nobody pays for overshooting the target."""
    (first, first_error), (second, second_error) = pair
    share = math.log(TARGET / first_error) / math.log(second_error / first_error)
    return first()[0] ** (1 - share) * second()[0] ** share


def compare(rounds, scratch, epsilons):
    names = [*OURS, *INTEGRATORS]
    yield f"| ε | {' | '.join(f'{name}, s' for name in names)} | XMDS2's best / ours |"
    yield "| --- " * (len(names) + 2) + "|"
    with worker(2, [POINTS] * 3) as process:
        for epsilon in epsilons:
            pairs = _brackets(process, epsilon, scratch)
            times = np.array([[seconds_at_target(pairs[name]) for name in names] for _ in range(rounds)])
            gains = times[:, len(OURS) :].min(axis=1) / times[:, : len(OURS)].min(axis=1)
            cells = " | ".join(f"{statistics.median(column):.3g}" for column in times.T)
            yield f"| {epsilon:g} | {cells} | {np.median(gains):.1f} ± {np.ptp(gains) / 2:.1f} |"


def _brackets(process, epsilon, scratch):
    def prepare_ours(method, steps):
        def run():
            seconds = process.ask(["to_error", method, epsilon, END, max(1, round(steps)), f"{scratch}/ours"])
            with h5py.File(f"{scratch}/ours/latest.h5") as file:
                return seconds, file["psi"][()]

        return run

    # XMDS2 reaches the target only if it converges to our field, which checks the two against each other.
    reference = prepare_ours("tsfp4", 30 / epsilon)()[1]

    def error_of(field):
        error = np.linalg.norm(field - reference) * (16 / POINTS) ** 1.5
        return error if error < 1 else 1.0

    pairs = {name: bracket(partial(prepare_ours, name), 8 / epsilon, 1.5, error_of) for name in OURS}
    guesses = {"RK4": 30 / epsilon, "RK9": 6 / epsilon, "ARK45": 1e3, "ARK89": 1e2}
    for name, factor in INTEGRATORS.items():
        pairs[name] = bracket(partial(compile_xmds, scratch, name, epsilon), guesses[name], factor, error_of)
    return pairs
