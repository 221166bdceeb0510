"""A run's dealings with its folder, as collective operations."""

import time as wall_clock
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from mpi4py import MPI

from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import on_root, raised_everywhere, together
from ..storage import layout
from ..storage.checkpoint import DamagedError, Header, read_header, write_checkpoint
from ..storage.datasets import has_parallel_hdf5
from ..storage.folder import Folder, nothing_sound, resumable
from ..storage.series import Series, first_and_last
from ..storage.snapshot import write_snapshot
from ..wording import option
from .output import Output
from .reporter import Reporter

T = TypeVar("T")
# Each look for `nlde stop` is a question to the file system's server.
_SECONDS_BETWEEN_LOOKS = 0.5


class Archive:
    """Holds the folder's lock until closed. Changes nothing there before `clear` or `restore` succeeds."""

    def __init__(self, comm: MPI.Comm, directory: Path, output: Output, reporter: Reporter) -> None:
        self.directory = directory
        self._comm, self._output, self._reporter = comm, output, reporter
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

    def _ask(self, action: Callable[[Folder], T]) -> T:
        def as_owner() -> T:
            assert self._folder is not None
            self._folder.lock.require_held()
            return action(self._folder)

        return on_root(self._comm, as_owner)

    def is_asked_to_stop(self) -> bool:
        """Not collective: only rank 0 ever says yes."""
        if self._folder is None or wall_clock.monotonic() < self._next_look:
            return False
        self._next_look = wall_clock.monotonic() + _SECONDS_BETWEEN_LOOKS
        return self._folder.is_asked_to_stop()

    def checkpoints_to_try(self, *, resume: bool, overwrite: bool) -> list[Path]:
        """Newest first; none for a fresh start."""
        if overwrite:
            return []
        if not resume:
            if self._ask(Folder.holds_run):
                message = (
                    f"{self.directory} already holds a run. Add {option('--resume', 'resume=True')} to "
                    f"continue it, or {option('--overwrite', 'overwrite=True')}."
                )
                raise raised_everywhere(InputError(message))
            return []
        found = self._ask(lambda folder: resumable(folder.directory))
        if not found and self._ask(Folder.holds_run):
            raise raised_everywhere(
                nothing_sound(self.directory, ["it has output of a run, but no checkpoint"])
            )
        if not found:
            self._reporter.say(f"note: {self.directory} holds nothing to resume, so the run starts at t = 0.")
        return found

    def restore(self, candidates: list[Path], load: Callable[[Path, Header], None]) -> None:
        """Call `load` until a checkpoint proves sound, and make that one the end of the run."""
        faults: list[str] = []
        for path in candidates:
            try:
                header = self._header(path)
                load(path, header)
                break
            except DamagedError as error:
                faults.append(str(error))
        else:
            raise raised_everywhere(nothing_sound(self.directory, faults))
        for fault in faults:
            self._reporter.warn(f"{fault}. Passing over it to the checkpoint at t = {header.time:g}.")
        self._ask(lambda folder: folder.rewind(path, header.step, candidates[: len(faults)]))

    def _header(self, path: Path) -> Header:
        """Only rank 0 gets every row of the diagnostics."""
        with together(self._comm):
            header = read_header(path) if self._comm.rank == 0 else None
        short = self._comm.bcast(header and replace(header, diagnostics=first_and_last(header.diagnostics)))
        return header or short

    def _new_file(self, kind: str, step: int) -> Path:
        return self._ask(lambda folder: layout.file_path(folder.directory, kind, step))

    def clear(self) -> None:
        self._ask(Folder.clear)

    def mark(self, *, is_finished: bool) -> None:
        self._ask(lambda folder: folder.mark(is_finished=is_finished))

    def log(self, series: Series) -> None:
        self._ask(lambda folder: folder.log(series))

    def table(self, name: str, lines: list[str]) -> None:
        self._ask(lambda folder: folder.write_table(name, lines))

    def make_latest(self, step: int) -> None:
        path = self._new_file("checkpoint", step)
        self._ask(lambda folder: folder.adopt(path, self._output.keep_checkpoints))

    def snapshot(self, time: float, step: int, case: dict[str, Any], psi: Distributed) -> None:
        path = self._new_file("snapshot", step)
        write_snapshot(self._comm, path, time, step, case, psi, self._output.thinning)

    def checkpoint(self, header: Header, psi: Distributed, history: dict[str, Distributed]) -> None:
        path = self._new_file("checkpoint", header.step)
        write_checkpoint(self._comm, path, header, psi, history)
        self._ask(lambda folder: folder.adopt(path, self._output.keep_checkpoints))

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()
