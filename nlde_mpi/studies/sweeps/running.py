"""Share a sweep's runs out among the ranks."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ... import validation as check
from ...case import load_case, read_case
from ...case.overrides import Overrides, entries
from ...driver import interruption
from ...driver.reporter import duration
from ...driver.resources import memory_per_rank, node_memory
from ...errors import InputError, NldeError, RunError
from ...parallel import collective
from ...problems import Simulation
from ...problems.simulation import seconds_from
from ...runtime import signals
from ...runtime.compiled import timing_compiles
from ...runtime.log import log
from ...runtime.stopwatch import Stopwatch
from ...storage.folder import Folder
from ...wording import option
from ..convergence.runner import work
from . import plan
from .table import FAILURE, Sweep, label_of, open_sweep


def sweep(
    case: str | os.PathLike,
    vary: Mapping[str, Any],
    directory: str | os.PathLike,
    overrides: Overrides = (),
    *,
    overwrite: bool = False,
    ranks_per_run: int | None = None,
    max_walltime: str | float | None = None,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> Sweep:
    """Run a case file for every combination in `vary`, such as {"parameters.height": [0.5, 1]}. Collective.

    Called again, it goes on where it stopped. A signal ends it with KeyboardInterrupt, after checkpoints.
    """
    comm = collective.world() if comm is None else comm
    folder = Path(directory)
    with collective.abort_if_alone(comm), signals.catching(), contextlib.ExitStack() as held:
        deadline = time.monotonic() + collective.on_root(comm, lambda: seconds_from(max_walltime))
        with collective.together(comm):
            varied = plan.checked(vary)
            fixed = {".".join(parts): value for parts, value in entries(overrides)}
            points = [plan.values_of(point) for point in plan.combinations(varied)]

            def load(index: int) -> Simulation:
                return load_case(case, fixed | points[index])

        sizes, ends = _surveyed(load, len(points), comm)
        with collective.together(comm):
            group = _group_size(load, sizes, comm.size, ranks_per_run)

        def prepare() -> list[Path]:
            own = held.enter_context(contextlib.closing(Folder(folder)))
            if own.holds_run():
                raise InputError(f"{folder} holds a single run. Give the sweep a folder of its own.")
            return plan.record(folder, read_case(case, overrides), varied, ends, overwrite=overwrite)

        folders = collective.on_root(comm, prepare)
        groups = min(comm.size // group, len(points))
        if comm.rank == 0 and not quiet:
            log(f"{len(points)} runs, {groups} at a time, on {group} rank{'s' * (group > 1)} each.")
            held.enter_context(timing_compiles(Stopwatch(), log))
        colour = comm.rank // group
        own = MPI.Intracomm(comm.Split(colour))
        number = 0
        for index in _shares(sizes, groups)[colour] if colour < groups else ():
            is_over = time.monotonic() > deadline or os.path.lexists(folder / ".stop")
            number, is_over = collective.largest(own, [signals.received(), is_over])
            if number or is_over:
                break
            began = time.monotonic()
            outcome = _run(load, index, folders[index], deadline, own)
            number = int(collective.largest(own, interruption.last_signal()))
            if own.rank == 0 and not quiet:
                values = ", ".join(f"{key} = {label_of(value)}" for key, value in points[index].items())
                log(f"{values}: {outcome} after {duration(time.monotonic() - began)}")
            if number or outcome == "stopped":
                break
        own.Free()
        collective.rest_until_all_arrive(comm)
        number = int(collective.largest(comm, max(number, signals.received())))
        found = collective.on_root(comm, lambda: tabulated(folder))
    if number:
        raise interruption.Interrupted(
            f"A signal stopped the sweep in {folder}. The same call goes on with it."
        )
    return found


def tabulated(folder: Path) -> Sweep:
    found = open_sweep(folder)
    found.write_table()
    return found


def _surveyed(
    load: Callable[[int], Simulation], count: int, comm: MPI.Intracomm
) -> tuple[list[float], list[float]]:
    """Each point's work and end; 0 if it is refused. If all are, so is the sweep."""
    found: dict[int, tuple[float, float] | str] = {}
    for index in range(comm.rank, count, comm.size):
        try:
            simulation = load(index)
            found[index] = 1 + work(simulation), simulation.time.end
        except InputError as error:
            found[index] = str(error)
    everyone = {index: each for part in comm.allgather(found) for index, each in part.items()}
    if all(isinstance(each, str) for each in everyone.values()):
        raise collective.raised_everywhere(InputError(everyone[0]))
    pairs = [(0.0, 0.0) if isinstance(each := everyone[index], str) else each for index in range(count)]
    return [size for size, _ in pairs], [end for _, end in pairs]


def _group_size(load: Callable[[int], Simulation], sizes: list[float], ranks: int, wanted: int | None) -> int:
    """Runs side by side need no communication, so each gets few ranks, memory permitting."""
    if wanted is not None:
        name = option("--ranks-per-run", "ranks_per_run")
        return int(check.within(name, check.whole(name, wanted), 1, ranks))
    largest = load(sizes.index(max(sizes)))
    if largest.grid.dimension == 1:
        return 1
    fitting = []
    for group in range(1, ranks + 1):
        with contextlib.suppress(InputError):
            fitting.append((group, memory_per_rank(largest, group)))
    neighbours = min(ranks, os.cpu_count() or 1)
    roomy = [group for group, memory in fitting if memory * neighbours <= 0.9 * node_memory()]
    spare = [group for group in roomy if group <= ranks // len(sizes)]
    return max(spare) if spare else min(roomy, default=ranks)


def _shares(sizes: list[float], groups: int) -> list[list[int]]:
    """The dearest first, each to the group that has least."""
    shares: list[list[int]] = [[] for _ in range(groups)]
    loads = [0.0] * groups
    for index in sorted(range(len(sizes)), key=lambda index: -sizes[index]):
        least = loads.index(min(loads))
        shares[least].append(index)
        loads[least] += sizes[index]
    return [sorted(share) for share in shares]


def _run(
    load: Callable[[int], Simulation], index: int, folder: Path, deadline: float, comm: MPI.Intracomm
) -> str:
    if comm.rank == 0:
        with contextlib.suppress(OSError):
            (folder / FAILURE).unlink()
    try:
        with collective.together(comm):
            simulation = load(index)
        left = deadline - time.monotonic()
        result = simulation.run(
            folder, resume=True, max_walltime=left, comm=comm, quiet=True, share_diagnostics=False
        )
    except (InputError, RunError) as error:
        if comm.size > 1 and not error.on_every_rank:
            raise
        if comm.rank == 0:
            _note_failure(folder, error)
        return "FAILED"
    if not result.finished:
        return "stopped"
    return (
        "finished with a WARNING"
        if any(getattr(text, "topic", "") != "run" for text in result.warnings)
        else "finished"
    )


def _note_failure(folder: Path, error: NldeError) -> None:
    try:
        folder.mkdir(exist_ok=True)
        (folder / FAILURE).write_text(f"{error}\n", encoding="utf-8")
    except OSError:
        log(f"{folder}: {error}")
