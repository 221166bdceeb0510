"""Runs under mpiexec and answers each line of JSON, [task, *arguments], with a line of JSON."""

import json
import sys
import time
from functools import cache, lru_cache

import numpy as np
from floors import FLOORS
from mpi4py import MPI
from mpi4py_fft import fftw
from numpy_solver import NumpySolver
from problems import problem

import nlde_mpi as nlde
from nlde_mpi.diagnostics.measures import Diagnostics
from nlde_mpi.driver import fft_choice
from nlde_mpi.fourier.engines import versions
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

comm = MPI.COMM_WORLD
points = json.loads(sys.argv[1])
last_variant = {}


def seconds_per_step(advance, steps):
    comm.Barrier()
    began = time.perf_counter()
    advance(steps)
    comm.Barrier()
    return (time.perf_counter() - began) / steps


@cache
def field_for(copies=False, precision="double", is_tuned=True, **parallel):
    """With the FFTs that a long run would choose, or a short one. copies: each rank has a whole field."""
    simulation = problem(points, precision=precision)
    field = Field(
        Decomposition(simulation.grid, MPI.COMM_SELF if copies else comm, nlde.Parallel(**parallel)),
        simulation.components,
    )
    fft_choice.choose_fft(field, 10**9 if is_tuned else 0, None)
    simulation.initial.fill(field, simulation.equation)
    return field


def engine():
    return field_for().scheme.engine


@lru_cache(maxsize=4)
def stepper_for(variant, field):
    simulation = problem(points, variant)
    return METHODS[simulation.time.method](field, simulation.equation)


def ours(variant, steps, parallel=None):
    """Steps between outputs. The variants take turns on one field, to fit 256³ in memory."""
    field, step = field_for(**parallel or {}), 0.01
    stepper = stepper_for(variant, field)
    if variant != "tsfp" or last_variant.get(field) != variant:
        stepper.advance([-step, 0.0], step)
    last_variant[field] = variant

    def advance(count):
        stepper.advance([n * step for n in range(count + 1)], step)
        field.stages.bring_lines(to_change=False)  # Nothing is left travelling when the clock stops.

    return seconds_per_step(advance, steps)


@cache
def prepared_floor(name):
    return FLOORS[name](points, problem(points).components)


def library_floor(name, steps):
    if name not in versions(name):
        return 1e9
    arrays, round_trip = prepared_floor(name)
    for array in arrays:
        array[...] = 1e-100  # Nothing is normalised.
    return seconds_per_step(lambda count: [round_trip() for _ in range(count)], steps)


def bare_sending(size):
    outgoing, incoming = np.ones((2, size // 2), np.uint8)

    def exchange(count):
        for _ in range(count):
            comm.Sendrecv(outgoing, 1 - comm.rank, recvbuf=incoming)

    return 2 * seconds_per_step(exchange, 4)


def single_precision(steps):
    exact, rounded = (
        problem(
            points, step=1e-3, end=steps * 1e-3, parallel=nlde.Parallel(None, False, "fftw", precision)
        ).run(quiet=True)
        for precision in ("double", "single")
    )
    error, norm = (comm.allreduce(np.linalg.norm(psi) ** 2) for psi in (rounded.psi - exact.psi, exact.psi))
    first, last = rounded.diagnostics["mass"][[0, -1]]
    return (error / norm) ** 0.5, last / first - 1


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


def output_and_step():
    """What the time loop does for a row of diagnostics, and the step after it."""
    ours("tsfp", 1)
    stepper = stepper_for("tsfp", field_for())
    diagnostics = Diagnostics(stepper, {}, False, 0.0)

    def advance(_):
        diagnostics.measure(0.0)
        stepper.field.distributed()
        stepper.advance([0.0, 0.01], 0.01)

    return seconds_per_step(advance, 1)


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
    for task in (
        ours,
        engine,
        library_floor,
        bare_sending,
        single_precision,
        numpy,
        difference,
        output_and_step,
        bare_ffts,
        whole_run,
        to_error,
    )
}
while request := next_request():
    task, *arguments = json.loads(request)
    answer = TASKS[task](*arguments)
    if comm.rank == 0:
        print(json.dumps(answer), flush=True)
