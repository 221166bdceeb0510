"""Stationary states on one rank: the cost as ε falls, levels beside a dense solver, and the Dirac star."""

import argparse
import time

import numpy as np
import scipy.linalg

import nlde_mpi as nlde

# From a radial equation, by ε.
STARS = {1e-6: -0.16276921, 0.25: -0.16299603, 0.5: -0.16368283, 1: -0.16652911}


def timed(*parts, **more):
    began = time.process_time()
    found = nlde.StationaryProblem(*parts, **more).solve(quiet=True)
    return found, f"{found.round_trips} round trips, {time.process_time() - began:.1f} s"


def epsilon():
    grid, wanted = nlde.Grid([(-20, 20)], [256]), nlde.Stationary(binding_energy=-0.5)
    for each in (0.5, 1e-2, 1e-4, 1e-6):
        found, cost = timed(nlde.Equation(each, lambda1=-1), grid, ["exp(-x^2/4)", 0], wanted)
        exact = np.sqrt(2 + 2 * found.frequency) / found.frequency
        print(f"ε = {each:g}: the mass is off by {abs(found.diagnostics['mass'][0] - exact):.0e}; {cost}")


def levels():
    oscillator, grid = nlde.Equation(1, P="0.5 * x"), nlde.Grid([(-14, 14)], [1024])
    timed(oscillator, grid, None, nlde.Stationary(1.7))  # Loads the kernels.
    for count in (10, 100):
        print(
            f"{count} levels on 1,024 points:",
            timed(oscillator, grid, None, nlde.Stationary(1.7, levels=count))[1],
        )
    momentum = np.fft.ifft(grid.wavenumbers(0)[:, None] * np.fft.fft(np.eye(1024), axis=0), axis=0)
    lower = momentum + 0.5j * np.diag(grid.coordinates(0))
    matrix = np.block([[np.eye(1024), lower.conj().T], [lower, -np.eye(1024)]])
    for name, subset in (("100", (974, 1073)), ("all", None)):
        began = time.process_time()
        scipy.linalg.eigh(matrix, subset_by_index=subset)
        print(f"LAPACK, {name} of them: {time.process_time() - began:.1f} s")
    field, grid = nlde.Equation(1, rest_mass=0, A=["-y/2", "x/2"]), nlde.Grid([(-8, 8)] * 2, [48, 48])
    found, cost = timed(field, grid, None, nlde.Stationary(1.4, levels=3))
    print(
        f"3 Landau levels on 48² points: off by {abs(found.diagnostics['frequency'] - 2**0.5).max():.0e}; "
        f"{cost}"
    )


def star():
    grid, gravity = nlde.Grid([(-20, 20)] * 3, [48] * 3), {"gravity": nlde.Field("rho", -4 * np.pi)}
    for each, known in STARS.items():
        guess = ["exp(-(x^2 + y^2 + z^2) / 9)", 0, 0, 0]
        found, cost = timed(nlde.Equation(each), grid, guess, nlde.Stationary(mass=1), fields=gravity)
        binding = found.diagnostics["binding_energy"][0]
        print(
            f"star at ε = {each:g}: binding energy {binding:.8f}, off by {abs(binding - known):.0e}; {cost}"
        )


def main():
    parts = {each.__name__: each for each in (epsilon, levels, star)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="by default all")
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else parts:
        parts[name]()


if __name__ == "__main__":
    main()
