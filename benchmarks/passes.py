"""Prints where a step's time goes with the engine "vector": a row of a table for the job that runs it."""

import json
import sys
import time
from collections import Counter

from mpi4py import MPI
from problems import problem

import nlde_mpi as nlde
from nlde_mpi.diagnostics.measures import Diagnostics
from nlde_mpi.driver.fft_choice import choose_fft
from nlde_mpi.fourier import tiles
from nlde_mpi.fourier.engines import Fftw, Vector
from nlde_mpi.operators import flows, phases, sums
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

SECONDS = 4
PARTS = ("across", "along", "kernels", "copies", "communication")
comm, spent = MPI.COMM_WORLD, Counter()


def timed(part, function):
    def call(*arguments):
        began = time.perf_counter()
        result = function(*arguments)
        spent[part] += time.perf_counter() - began
        return result

    return call


def install_timers():
    across, along, copies = Vector._call, Fftw.transform, tiles.copies
    Vector._call = lambda *arguments: timed("across", across(*arguments))
    Fftw.transform = lambda *arguments: timed("along", along(*arguments))
    tiles.copies = lambda *arguments: [timed("copies", each) for each in copies(*arguments)]
    for module, name in (
        (flows, "propagate"),
        (phases, "cubic_flow"),
        (sums, "in_space"),
        (sums, "in_fourier"),
    ):
        setattr(module, name, timed("kernels", getattr(module, name)))


def turns(points, precision="double", shared_memory=True, with_row=False):
    """The seconds of each step and of its parts, as means over the ranks."""
    simulation = problem(points, precision=precision)
    decomposition = Decomposition(simulation.grid, comm, nlde.Parallel(None, shared_memory, "vector"))
    field = Field(decomposition, simulation.components)
    choose_fft(field, 0, None)
    simulation.initial.fill(field, simulation.equation)
    stepper = METHODS["tsfp"](field, simulation.equation)
    diagnostics, end = Diagnostics(stepper, {}, False, 0.0), None
    while end is None or comm.bcast(time.monotonic() < end):
        stepper.advance([0.0, 0.01], 0.01)
        spent.clear()
        decomposition.stopwatch.seconds.clear()
        began = time.perf_counter()
        if with_row:
            diagnostics.measure(0.0)
        stepper.advance([0.0, 0.01], 0.01)
        whole = time.perf_counter() - began
        spent.update(decomposition.stopwatch.seconds)
        yield [comm.allreduce(each) / comm.size for each in (whole, *(spent[part] for part in PARTS))]
        end = end or time.monotonic() + SECONDS
    field.close()  # Messages may still be on their way into its memory.


if __name__ == "__main__":
    install_timers()
    points, settings = json.loads(sys.argv[1])
    whole, *parts = min(turns(points, **settings))
    per_point = 1e9 * comm.size / problem(points).grid.size
    if comm.rank == 0:
        print(" | ".join(f"{per_point * each:.0f}" for each in (whole, *parts, whole - sum(parts))))
