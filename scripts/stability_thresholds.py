"""Prints where the 2D Soler and quintic waves turn unstable, and the growth rate of a 3D Soler wave.

Two eigenvalues meet at a threshold, so the square of the growth rate is followed to zero from two unstable
states.
"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np

import nlde_mpi as nlde

SOLER = nlde.Equation(1, lambda1=-1)
QUINTIC = nlde.Equation(1, nonlinear_energy="-s^3 / 3")
# Only the fastest mode is needed.
FASTEST = nlde.Stability(most_modes=1)


def cube(half: float, points: int, dimension: int = 2) -> nlde.Grid:
    return nlde.Grid([(-half, half)] * dimension, [points] * dimension)


def family(equation: nlde.Equation, grid: nlde.Grid, frequencies: Sequence[float], **tables: object) -> tuple:
    """The masses, and the spectra if the tables ask for them."""
    if equation is SOLER:
        guess: object = nlde.SolitaryWave(frequencies[0])
    else:
        guess = ["exp(-(x^2 + y^2) / 4)", 0]
    found = nlde.StationaryProblem(equation, grid, guess, nlde.Stationary(frequencies), **tables).solve(
        quiet=True
    )
    return found.diagnostics["mass"], found.spectra


def onset(equation: nlde.Equation, grid: nlde.Grid, frequencies: Sequence[float]) -> str:
    spectra = family(equation, grid, frequencies, stability=FASTEST)[1]
    if not all(each.growing for each in spectra):
        raise SystemExit("A state that should be unstable is " + min(each.verdict for each in spectra))
    (zero,) = np.roots(np.polyfit(frequencies, [each.growth_rate**2 for each in spectra], 1))
    values = (f"λ({at}) = {each.growing[0]}" for at, each in zip(frequencies, spectra, strict=True))
    return f"ω = {zero:.4f}, from {' and '.join(values)}"


def least_mass(equation: nlde.Equation, grid: nlde.Grid, frequencies: Sequence[float]) -> str:
    square, linear, _ = np.polyfit(frequencies, family(equation, grid, frequencies)[0], 2)
    return f"ω = {-linear / (2 * square):.4f}"


def growth_in_3d() -> str:
    (mass,), (spectrum,) = family(SOLER, cube(27, 72, 3), [0.96], stability=FASTEST)
    return f"λ = {spectrum.growing[0]}, mass {mass:.7g}"


RESULTS: dict[str, Callable[[], str]] = {
    "soler": lambda: onset(SOLER, cube(16, 96), [0.119, 0.12]),
    "quintic": lambda: onset(QUINTIC, cube(21, 112), [0.892, 0.894]),
    "quintic-least-mass": lambda: least_mass(QUINTIC, cube(21, 112), [0.888, 0.89, 0.892]),
    "3d": growth_in_3d,
}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/stability-thresholds", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"some of {', '.join(RESULTS)} (default: all)"
    )
    names = parser.parse_args().names or RESULTS
    if unknown := set(names) - set(RESULTS):
        parser.error(f"nothing is called {min(unknown)}")
    for name in names:
        print(f"{name:<19} {RESULTS[name]()}", flush=True)


if __name__ == "__main__":
    main()
