"""A session's dealings with its folder, as collective operations."""

import time as wall_clock
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from mpi4py import MPI

from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import on_root, raised_everywhere, together
from ..storage import layout
from ..storage.checkpoint import State, read_arrays, read_header, write_checkpoint
from ..storage.datasets import has_parallel_hdf5
from ..storage.folder import Folder, nothing_sound, require_kind, resumable
from ..storage.header import DamagedError, Header
from ..storage.series import Series, first_and_last
from ..storage.snapshot import Thinning, write_snapshot
from ..wording import option
from .reporter import Reporter

T = TypeVar("T")
# Each look for `nlde stop` is a question to the file system's server.
_SECONDS_BETWEEN_LOOKS = 0.5


class Checkpoint(NamedTuple):
    """One that an algorithm is to resume. The scalars of its state are in `header.state`."""

    comm: MPI.Comm
    path: Path
    header: Header
    has_same_physics: bool = True

    def read(self, arrays: Mapping[str, Distributed]) -> None:
        """Fill these arrays of its state in place."""
        read_arrays(self.comm, self.path, arrays)


class Archive:
    """Holds the folder's lock until closed.

    It changes nothing there until the folder `is_ours`: a checkpoint has been restored, or written whole.
    """

    def __init__(self, comm: MPI.Comm, directory: Path, reporter: Reporter) -> None:
        self.directory, self.is_ours = directory, False
        self._comm, self._reporter = comm, reporter
        self._folder: Folder | None = None
        self._next_look = 0.0
        if not on_root(comm, self._open):
            reporter.warn(
                f"The file system of {directory} has no locks, so a second run there would go unnoticed."
            )
        if comm.size > 1 and not has_parallel_hdf5():
            reporter.say("note: h5py has no MPI support, so files are written block by block through rank 0.")

    def _open(self) -> bool:
        self._folder = Folder(self.directory)
        return self._folder.lock.is_enforced

    def _owned(self) -> Folder:
        """On rank 0."""
        assert self._folder is not None
        self._folder.lock.require_held()
        return self._folder

    def _ask(self, action: Callable[[Folder], T]) -> T:
        return on_root(self._comm, lambda: action(self._owned()))

    def is_asked_to_stop(self) -> bool:
        """Not collective: only rank 0 ever says yes."""
        if self._folder is None or wall_clock.monotonic() < self._next_look:
            return False
        self._next_look = wall_clock.monotonic() + _SECONDS_BETWEEN_LOOKS
        return self._folder.is_asked_to_stop()

    def checkpoints_to_try(self, kind: str, resume: bool, overwrite: bool) -> list[Path]:
        """Newest first; none for a fresh start. Refuses a folder of another kind."""
        self._ask(lambda folder: require_kind(folder.directory, kind, overwrite=overwrite))
        if overwrite:
            return []
        found = self._ask(lambda folder: resumable(folder.directory)) if resume else []
        if not found and self._ask(Folder.holds_run):
            unasked = InputError(
                f"{self.directory} already holds a run. Add {option('--resume', 'resume=True')} to "
                f"continue it, or {option('--overwrite', 'overwrite=True')}."
            )
            lost = nothing_sound(self.directory, ["it has output of a run, but no checkpoint"])
            raise raised_everywhere(lost if resume else unasked)
        if resume and not found:
            self._reporter.say(f"note: {self.directory} holds nothing to resume, so the run starts at t = 0.")
        return found

    def restore(self, candidates: list[Path], resume: Callable[[Checkpoint], int]) -> None:
        """Call `resume` until a checkpoint proves sound, and make that one the end of the run.

        It returns the step for latest.h5.
        """
        faults: list[str] = []
        for path in candidates:
            try:
                header = self._header(path)
                latest = resume(Checkpoint(self._comm, path, header))
                break
            except DamagedError as error:
                faults.append(str(error))
        else:
            raise raised_everywhere(nothing_sound(self.directory, faults))
        for fault in faults:
            self._reporter.warn(f"{fault}. Passing over it to the checkpoint at t = {header.time:g}.")
        self._ask(lambda folder: folder.rewind(latest, header.step, candidates[: len(faults)]))
        self.is_ours = True

    def _header(self, path: Path) -> Header:
        """Only rank 0 gets every row of the diagnostics."""
        with together(self._comm):
            header = read_header(path) if self._comm.rank == 0 else None
        short = self._comm.bcast(header and replace(header, diagnostics=first_and_last(header.diagnostics)))
        return header or short

    def _new_file(self, kind: str, step: int) -> Path:
        return self._ask(lambda folder: layout.file_path(folder.directory, kind, step))

    def mark(self, *, is_finished: bool) -> None:
        self._ask(lambda folder: folder.mark(is_finished=is_finished))

    def log(self, series: Series) -> None:
        first_row = series.take_news()
        self._ask(lambda folder: folder.log(series, first_row))

    def table(self, name: str, lines: list[str]) -> None:
        self._ask(lambda folder: folder.write_table(name, lines))

    def snapshot(
        self, time: float, step: int, case: dict[str, Any], state: State, thinning: Thinning
    ) -> None:
        write_snapshot(self._comm, self._new_file("snapshot", step), time, step, case, state, thinning)

    def checkpoint(self, header: Header, state: State, latest: int, keep: int | None) -> None:
        """latest: the step for latest.h5. keep: how many checkpoints; None for all."""
        path, clear = self._new_file("checkpoint", header.step), lambda draft: self._owned().clear(draft)
        write_checkpoint(
            self._comm, path, header, state, all_stay=keep is None, make_room=None if self.is_ours else clear
        )
        self._ask(lambda folder: folder.adopt(latest, keep))
        self.is_ours = True

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()
