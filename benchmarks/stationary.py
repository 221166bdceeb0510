"""The cost of the 3D Soler wave of frequency 0.9 from a Gaussian, on one rank, in a process per grid."""

import argparse
import resource
import subprocess
import sys
import time

import nlde_mpi as nlde


def solve(points):
    guess = ["exp(-(x^2 + y^2 + z^2) / 8)", 0, 0, 0]
    grid, wanted = nlde.Grid([(-24, 24)] * 3, [points] * 3), nlde.Stationary(0.9, tolerance=1e-9)
    return nlde.StationaryProblem(nlde.Equation(1, lambda1=-1), grid, guess, wanted).solve(quiet=True)


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def row(points):
    solve(16)  # Loads the program and its kernels.
    before, began = peak_bytes(), time.process_time()
    found = solve(points)
    fields, rows = (peak_bytes() - before) / (64 * points**3), found.diagnostics
    cells = f"{rows['mass'][0]:.5f} | {rows['residual'][0]:.0e} | {found.round_trips} | {fields:.1f}"
    return f"| {points}³ | {cells} | {time.process_time() - began:.0f} s |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", nargs="*", type=int, default=[64, 96, 128])
    if len(grids := parser.parse_args().points) == 1:
        print(row(*grids))
        return
    print(
        f"| grid | mass | residual | FFT round trips | memory, in fields | CPU time |\n|{' --- |' * 6}",
        flush=True,
    )
    for points in grids:
        subprocess.run([sys.executable, __file__, str(points)], check=True)


if __name__ == "__main__":
    main()
