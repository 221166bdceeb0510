"""The memory that a problem needs, and the memory that there is."""

import contextlib
import math
import os
import resource
from pathlib import Path

from mpi4py import MPI

from ..errors import InputError
from ..formulas.formula import Formula
from ..parallel.collective import together
from ..parallel.process_grid import largest_block
from ..physics.functions import Function
from ..physics.states import Sum
from .setup import Setup

# Python, NumPy, numba, MPI and HDF5, as measured.
_PROGRAM_BYTES = 250e6


def in_units(count: float) -> str:
    units = ["B", "kB", "MB", "GB", "TB", "PB"]
    power = min(len(units) - 1, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {units[power]}".replace("1e+03", "1000")


def field_bytes(problem: Setup) -> float:
    return float(problem.grid.dtype.itemsize) * problem.components * problem.grid.size


def _real_arrays(function: Function, problem: Setup) -> int:
    """How many real arrays of a block's size its samples take."""
    leading_axes = set(problem.grid.axis_names[:-1])
    if isinstance(function.source, Formula) and not leading_axes <= function.variables:
        return 0
    return (4 if function.depends_on_time else 1) * (1 if function.is_real else 2)


def _arrays_of_fields(problem: Setup, stages: int) -> int:
    """The real arrays of a block's size that [fields] and [maxwell] take."""
    count, work = 0, 2 * stages
    for each in problem.equation.couplings:
        if each.speed:
            # The modes of φ, and a copy at each output.
            count += len(each.names(problem.grid)) * (work + 4)
        else:
            # The source, the potential, φ for the outputs, and the symbols.
            count += work + 3 + 2 ** ((problem.grid.dimension - 1) * each.is_isolated)
    return count


def memory_per_rank(problem: Setup, ranks: int, *, on_one_node: bool = False) -> float:
    shape = problem.parallel.process_grid(problem.grid, ranks)
    transposes_in_place = shape == (1, 1) or (
        on_one_node and shape[1] == 1 and problem.parallel.shared_memory
    )
    # A sum's first terms wait in a copy, which is freed before the work arrays are first touched.
    extra = max(problem.work_fields, isinstance(problem.initial, Sum))
    functions = (*problem.equation.functions, *problem.output.functions)
    per_point = problem.grid.dtype.itemsize * problem.components * (2 - transposes_in_place + extra)
    per_point += 16 * problem.components * problem.output.kept_fields
    per_point += 8 * sum(_real_arrays(function, problem) for function in functions)
    per_point += 8 * _arrays_of_fields(problem, 2 - transposes_in_place)
    return _PROGRAM_BYTES + per_point * largest_block(problem.grid, shape)


def node_memory() -> float:
    """The machine's memory, or the limit of a control group around this process, as SLURM and Docker set."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = (
                ("memory", "memory.limit_in_bytes") if controllers == "memory" else ("", "memory.max")
            )
            for folder in (Path(group), *Path(group).parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{root}{folder}", name).read_text()))
    return min(limits)


def spare_fields(problem: Setup, comm: MPI.Intracomm) -> float:
    """How many more fields than the problem needs fit comfortably. Raises if those do not fit at all."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks_here = node.size
    node.Free()
    with together(comm):
        shape = problem.parallel.process_grid(problem.grid, comm.size)
        field = 16 * problem.components * largest_block(problem.grid, shape)
        per_rank = memory_per_rank(problem, comm.size, on_one_node=ranks_here == comm.size)
        per_process = resource.getrlimit(resource.RLIMIT_AS)[0]
        available = min(node_memory(), per_process * ranks_here if per_process > 0 else math.inf)
        if per_rank * ranks_here > available:
            raise InputError(
                f"The {problem.grid} grid needs about {in_units(per_rank * ranks_here)} of memory on this "
                f"node with {problem.label}, but {in_units(available)} is available. Use fewer "
                "grid.points or more nodes; `nlde check CASE --ranks N` gives the memory per rank."
            )
    return comm.allreduce((available / ranks_here - per_rank) / (2 * field), MPI.MIN)
