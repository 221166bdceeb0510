"""A run's folder, as rank 0 keeps it. Nothing here touches a file that a run did not write."""

import contextlib
import os
import shutil
from pathlib import Path

from ..errors import InputError
from ..wording import option
from . import layout
from .checkpoint import DamagedError, Header, read_header
from .lock import Lock
from .series import Series
from .writer import reporting, sync


def resumable(directory: Path) -> list[Path]:
    """The checkpoints to try, newest first."""
    latest = directory / layout.LATEST
    # Copying a folder may turn the link into a file, or bring nothing but that file.
    copy = [latest] if latest.is_file() and not latest.is_symlink() else []
    return [*reversed(layout.checkpoints(directory)), *copy]


def nothing_sound(directory: Path, faults: list[str]) -> InputError:
    return InputError(
        f"No checkpoint in {directory} is sound ({'; '.join(faults)}). Nothing was changed. "
        f"Restore one from a backup, or start again with {option('--overwrite', 'overwrite=True')}."
    )


def newest_header(directory: Path) -> Header:
    faults = []
    for path in resumable(directory):
        try:
            return read_header(path)
        except DamagedError as error:
            faults.append(str(error))
    if not faults:
        raise InputError(f"{directory} holds no checkpoint to resume. Start the run with `nlde run`.")
    raise nothing_sound(directory, faults)


class Folder:
    def __init__(self, directory: Path) -> None:
        """Create the folder if need be, and lock it."""
        self.directory = directory
        self._csv_names: list[str] = []
        try:
            self._is_new = not directory.exists()
            directory.mkdir(parents=True, exist_ok=True)
            self.lock = Lock(directory)
            # The lock file may be writable in a folder that is not.
            (directory / layout.PARTIAL).mkdir(exist_ok=True)
            (directory / layout.STOP).unlink(missing_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"Cannot use {directory} as the output folder: {cause}.") from None

    def is_asked_to_stop(self) -> bool:
        return os.path.lexists(self.directory / layout.STOP)

    def mark(self, *, is_finished: bool) -> None:
        """For job scripts, which cannot trust a launcher's status."""
        path = self.directory / layout.UNFINISHED
        with reporting(path):
            if is_finished:
                path.unlink(missing_ok=True)
            else:
                path.touch()

    def holds_run(self) -> bool:
        return bool(self._run_files())

    def _run_files(self) -> list[Path]:
        """In an order that leaves the newest checkpoint for last."""
        directory = self.directory
        damaged = layout.files(directory, "checkpoint", layout.DAMAGED)
        named = [directory / name for name in (layout.DIAGNOSTICS, layout.LATEST)]
        present = [path for path in named if os.path.lexists(path)]
        return [*layout.snapshots(directory), *present, *damaged, *layout.checkpoints(directory)]

    def clear(self) -> None:
        with reporting(self.directory):
            self._remove_drafts()
            for table in (self.directory / layout.FAMILY, self.directory / layout.LEVELS):
                if table.is_file() and table.read_bytes().startswith(b"frequency,mass,energy,residual,mark,"):
                    table.unlink()
            for path in self._run_files():
                path.unlink()

    def rewind(self, checkpoint: Path, step: int, damaged: list[Path]) -> None:
        """Make `checkpoint` the end of the run. Later snapshots will be computed again."""
        with reporting(self.directory):
            self._remove_drafts()
            if checkpoint.name != layout.LATEST:
                self._link(checkpoint)
            for path in damaged:
                path.replace(path.with_name(path.name + layout.DAMAGED))
            for path in layout.snapshots(self.directory):
                if layout.step_of(path) > step:
                    path.unlink()

    def adopt(self, checkpoint: Path, keep: int) -> None:
        """Point the link at a new checkpoint, and only then remove old ones."""
        with reporting(self.directory / layout.LATEST):
            self._link(checkpoint)
            for path in layout.checkpoints(self.directory)[:-keep]:
                path.unlink()

    def _link(self, checkpoint: Path) -> None:
        draft = self._draft(layout.LATEST)
        draft.symlink_to(checkpoint.relative_to(self.directory))
        draft.replace(self.directory / layout.LATEST)
        sync(self.directory)

    def log(self, series: Series) -> None:
        """Bring the CSV up to date: one more row, or all of it at first and when the columns change."""
        path = self.directory / layout.DIAGNOSTICS
        with reporting(path):
            if series.names == self._csv_names:
                with path.open("a") as file:
                    file.writelines(series.csv_lines(len(series) - 1))
                return
            draft = self._draft(layout.DIAGNOSTICS)
            with draft.open("w") as file:
                file.write(",".join(series.names) + "\n")
                file.writelines(series.csv_lines())
            draft.replace(path)
            self._csv_names = series.names

    def write_table(self, name: str, lines: list[str]) -> None:
        with reporting(self.directory / name):
            (draft := self._draft(name)).write_text("\n".join([*lines, ""]), encoding="utf-8")
            draft.replace(self.directory / name)

    def _draft(self, name: str) -> Path:
        (self.directory / layout.PARTIAL).mkdir(exist_ok=True)
        return self.directory / layout.PARTIAL / name

    def _remove_drafts(self) -> None:
        shutil.rmtree(self.directory / layout.PARTIAL, ignore_errors=True)

    def close(self) -> None:
        if not self.lock.rival():
            self._remove_drafts()
            if self._is_new and not self.holds_run():
                with contextlib.suppress(OSError):
                    (self.directory / layout.LOCK).unlink()
                    (self.directory / layout.RECORD_LOCK).unlink()
                    self.directory.rmdir()
        self.lock.release()
