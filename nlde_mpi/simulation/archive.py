"""A run's dealings with its folder, as collective operations."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from mpi4py import MPI

from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import on_root, raised_everywhere
from ..storage import layout
from ..storage.checkpoint import DamagedError, Header, read_header, write_checkpoint
from ..storage.datasets import has_parallel_hdf5
from ..storage.folder import Folder, nothing_sound, resumable
from ..storage.series import Series
from ..storage.snapshot import write_snapshot
from ..wording import option
from .reporter import Reporter
from .settings import Output

T = TypeVar("T")


class Archive:
    """Holds the folder's lock until closed. Changes nothing there before `clear` or `restore` succeeds."""

    def __init__(self, comm: MPI.Comm, directory: Path, output: Output, reporter: Reporter) -> None:
        self.directory = directory
        self._comm, self._output, self._reporter = comm, output, reporter
        self._folder: Folder | None = None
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
        return on_root(self._comm, lambda: action(self._folder))  # type: ignore[arg-type]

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
                header = on_root(self._comm, lambda: read_header(path))  # noqa: B023
                load(path, header)
                break
            except DamagedError as error:
                faults.append(str(error))
        else:
            raise raised_everywhere(nothing_sound(self.directory, faults))
        for fault in faults:
            self._reporter.warn(f"{fault}. Passing over it to the checkpoint at t = {header.time:g}.")
        self._ask(lambda folder: folder.rewind(path, header.step, candidates[: len(faults)]))

    def clear(self) -> None:
        self._ask(Folder.clear)

    def log(self, series: Series) -> None:
        self._ask(lambda folder: folder.log(series))

    def snapshot(self, time: float, step: int, case: dict[str, Any], psi: Distributed) -> None:
        path = layout.file_path(self.directory, "snapshot", step)
        write_snapshot(self._comm, path, time, step, case, psi, self._output.thinning)

    def checkpoint(self, header: Header, psi: Distributed, history: dict[str, Distributed]) -> None:
        path = layout.file_path(self.directory, "checkpoint", header.step)
        write_checkpoint(self._comm, path, header, psi, history)
        self._ask(lambda folder: folder.adopt(path, self._output.keep_checkpoints))

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()
