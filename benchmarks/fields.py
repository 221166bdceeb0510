"""What fields cost. Usage: [mpiexec -n 2] python benchmarks/fields.py [POINTS]

A step of `tsfp` with each kind over the plain step, by the best of interleaved turns; and the memory of an
isolated field, its set-up and an output included.
"""

import resource
import sys
import time
from contextlib import ExitStack

import numpy as np
from mpi4py import MPI

import nlde_mpi as nlde
from nlde_mpi.driver.fft_choice import choose_fft
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

KINDS = {
    "plain": {},
    "isolated": {"fields": {"phi": nlde.Field("rho", -1)}},
    "periodic": {"fields": {"phi": nlde.Field("rho", -1, boundary="periodic")}},
    "moving": {"fields": {"phi": nlde.Field("s", -1, 1, speed=1)}},
    "maxwell": {"maxwell": nlde.Maxwell(1)},
}
STEP, STEPS, TURNS = 0.01, 3, 7
COMM = MPI.COMM_WORLD


def peak_bytes():
    return COMM.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def prepared(points, parts, stack, fft):
    grid, time = nlde.Grid([(-12, 12)] * 3, [points] * 3), nlde.Time("tsfp", STEP, 1)
    packet = nlde.WavePacket(momentum=[0.5, 0, 0.2], mass=1)
    problem = nlde.Simulation(nlde.Equation(1, -1), grid, packet, time, **parts)
    stack.callback((decomposition := Decomposition(grid, COMM)).close)
    stack.callback((field := Field(decomposition, 4)).close)
    choose_fft(field, fft, None)
    packet.fill(field, problem.equation)
    stack.callback((stepper := METHODS["tsfp"](field, problem.equation)).close)
    if stepper.fields:
        stepper.fields.start(0.0)
    stepper.advance([0, STEP], STEP)
    stepper.synchronise()
    if stepper.fields:
        stepper.fields.energies()
    stepper.advance([0, STEP], STEP)
    return stepper


def main(points=128):
    with ExitStack() as stack:
        for parts in KINDS.values():  # Compiling takes memory too.
            prepared(8, parts, stack, 0)
        steppers, peaks = {}, {}
        for name, parts in KINDS.items():
            steppers[name], peaks[name] = prepared(points, parts, stack, 10**4), peak_bytes()
        best = dict.fromkeys(KINDS, np.inf)
        for _ in range(TURNS):
            for name, stepper in steppers.items():
                COMM.Barrier()
                began = time.perf_counter()
                stepper.advance([n * STEP for n in range(STEPS + 1)], STEP)
                best[name] = min(best[name], COMM.allreduce(time.perf_counter() - began, MPI.MAX) / STEPS)
    if COMM.rank == 0:
        print(f"{points}³ on {COMM.size} rank(s), with {steppers['plain'].field.scheme.engine}")
        for name, seconds in best.items():
            print(f"  {name:9} {1e3 * seconds:7.1f} ms  {seconds / best['plain']:.2f}")
        # The second stepper has a spinor of its own.
        extra = (peaks["isolated"] - peaks["plain"]) / (64 * points**3) - 1
        print(f"  an isolated field takes {extra:.2f} fields")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
