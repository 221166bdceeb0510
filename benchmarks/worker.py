"""Runs under mpiexec and answers each line of JSON, [task, *arguments], with a line of JSON."""

import json
import sys
import time
from functools import cache

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw
from numpy_solver import NumpySolver
from problems import problem

import nlde_mpi as nlde
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

comm = MPI.COMM_WORLD
points = json.loads(sys.argv[1])


def seconds_per_step(advance, steps):
    comm.Barrier()
    began = time.perf_counter()
    advance(steps)
    comm.Barrier()
    return (time.perf_counter() - began) / steps


@cache
def field_for(shared_memory):
    simulation = problem(points)
    decomposition = Decomposition(simulation.grid, comm, nlde.Parallel(shared_memory=shared_memory))
    field = Field(decomposition, simulation.components)
    simulation.initial.fill(field, simulation.equation)
    return field


def ours(variant, steps, shared_memory=True):
    """Steps between outputs. The variants take turns on one field, to fit 256³ in memory."""
    simulation = problem(points, variant)
    stepper = METHODS[simulation.time.method](field_for(shared_memory), simulation.equation)
    step = simulation.time.step
    stepper.advance([-step, 0.0], step)
    return seconds_per_step(lambda count: stepper.advance([n * step for n in range(count + 1)], step), steps)


def numpy(steps):
    solver = NumpySolver(problem(points), comm)
    for modes in solver.modes:
        modes[...] = 0  # Touch the pages before the clock starts.
    seconds = seconds_per_step(solver.advance, steps)
    solver.fft.destroy()
    return seconds


def difference(variant):
    """The largest difference between our field and NumPy's after a step."""
    solver = NumpySolver(problem(points, variant), comm)
    solver.one_whole_step()
    solver.fft.destroy()
    result = problem(points, variant).run(quiet=True)
    assert result.slices == solver.slices
    return comm.allreduce(
        max(np.abs(a - b).max() for a, b in zip(result.psi, solver.psi, strict=True)), MPI.MAX
    )


def with_diagnostics(every, steps, angular_momentum=False):
    """Seconds per step in a real run, between the first output and the last."""
    marks = []
    output = nlde.Output(diagnostics_every=every * 0.01, angular_momentum=angular_momentum)
    problem(points, end=steps * 0.01, output=output).run(
        callbacks=[lambda frame: marks.append(time.perf_counter())], quiet=True
    )
    return (marks[-1] - marks[0]) / steps


def bare_ffts(steps):
    """The floor in 1D: FFTW's measured plans for both components at once, called as we call ours."""
    plain = fftw.aligned((2, *points), dtype=complex)
    forward = fftw.fftn(plain)
    backward = fftw.ifftn(forward.output_array, output_array=plain)
    plain[...] = 0

    def advance(count):
        for _ in range(count):
            forward()
            backward()

    return seconds_per_step(advance, steps)


def whole_run(variant, steps):
    """Seconds per step, with the time loop around it."""
    simulation = problem(points, variant, step=1e-4, end=steps * 1e-4, output=nlde.Output(1))
    return simulation.run(quiet=True).timings["FFT and kernels"] / steps


def to_error(method, epsilon, end, steps, folder):
    """Seconds of the integration alone, as for XMDS2; the field is left in `folder`."""
    simulation = problem(
        points, epsilon=epsilon, method=method, step=end / steps, end=end, output=nlde.Output(end)
    )
    timings = simulation.run(folder, overwrite=True, quiet=True).timings
    return sum(timings[name] for name in ("FFT and kernels", "communication", "diagnostics"))


def next_request():
    line = sys.stdin.readline() if comm.rank == 0 else None
    # Sleep while waiting, so that the other contestants have the cores to themselves.
    arrival = comm.Ibarrier()
    while not arrival.Test():
        time.sleep(0.05)
    return comm.bcast(line)


TASKS = {
    task.__name__: task
    for task in (ours, numpy, difference, with_diagnostics, bare_ffts, whole_run, to_error)
}
while request := next_request():
    task, *arguments = json.loads(request)
    answer = TASKS[task](*arguments)
    if comm.rank == 0:
        print(json.dumps(answer), flush=True)
