"""A run's folder, as rank 0 keeps it. Nothing here touches a file that a run did not write."""

import contextlib
import os
import shutil
from pathlib import Path

from ..errors import InputError
from ..wording import option
from . import layout
from .checkpoint import read_header
from .header import DamagedError, Header
from .lock import Lock
from .series import Series
from .writer import reporting, sync

# Each kind of folder in words, and what else can be done with it.
_CONTENTS = {
    "time": ("a single run in time", ""),
    "stationary": ("stationary states", " To start a run from one, name it in [[initial.file]]."),
    "sweep": ("a sweep", " To go on with the sweep, give the same `nlde sweep` command again."),
}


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


def require_kind(directory: Path, kind: str, *, overwrite: bool = False) -> None:
    """Refuse a folder that holds another kind than this: "sweep", or that of a problem. It only reads.

    overwrite: one problem's files are to be replaced by another's. That never holds for sweeps.
    """
    held = None
    if (directory / layout.SWEEP_PLAN).is_file():
        held = "sweep"
    elif not overwrite or kind == "sweep":
        with contextlib.suppress(InputError):
            held = layout.kind_of(newest_header(directory).case)
    if held is not None and held != kind:
        content, way = _CONTENTS.get(held, (f"the results of a [{held}] table", ""))
        replace = f", or {option('--overwrite', 'overwrite=True')}" * ("sweep" not in (held, kind))
        raise InputError(f"{directory} holds {content}. Use another folder{replace}.{way}")


def require_states(directory: Path) -> None:
    """Refuse a folder that holds no stationary states. It only reads."""
    held = "sweep" if (directory / layout.SWEEP_PLAN).is_file() else None
    if layout.checkpoints(directory):
        held = layout.kind_of(newest_header(directory).case)
    if held != "stationary":
        content = _CONTENTS[held][0] if held in _CONTENTS else "no stationary states"
        way = "the folder of one of its points, or add [stability] to its case" if held == "sweep" else ""
        raise InputError(
            f"{directory} holds {content}. Give {way or 'a folder that `nlde stationary` wrote'}."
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
        self._csv_rows = 0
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
        named = [directory / name for name in (layout.DIAGNOSTICS, layout.INDEX, layout.LATEST)]
        present = [path for path in named if os.path.lexists(path)]
        return [*layout.snapshots(directory), *present, *damaged, *layout.checkpoints(directory)]

    def clear(self, spared_draft: Path | None = None) -> None:
        with reporting(self.directory):
            for draft in set((self.directory / layout.PARTIAL).glob("*")) - {spared_draft}:
                draft.unlink()
            for table in (self.directory / layout.FAMILY, self.directory / layout.LEVELS):
                if table.is_file() and table.read_bytes().startswith(b"frequency,mass,energy,residual,mark,"):
                    table.unlink()
            for path in (*layout.stability_files(self.directory), *self._run_files()):
                path.unlink()

    def rewind(self, latest: int, step: int, damaged: list[Path]) -> None:
        """Make the checkpoint of `step` the end of the run. Later snapshots will be computed again."""
        with reporting(self.directory):
            self._remove_drafts()
            checkpoint = layout.file_path(self.directory, "checkpoint", latest)
            if checkpoint.exists() and checkpoint not in damaged:
                self._link(checkpoint)
            for path in damaged:
                path.replace(path.with_name(path.name + layout.DAMAGED))
            for path in layout.snapshots(self.directory):
                if layout.step_of(path) > step:
                    path.unlink()

    def adopt(self, latest: int, keep: int | None) -> None:
        """Point the link at that step's checkpoint, and only then remove all but the `keep` newest."""
        with reporting(self.directory / layout.LATEST):
            self._link(layout.file_path(self.directory, "checkpoint", latest))
            for path in layout.checkpoints(self.directory)[:-keep] if keep else ():
                path.unlink()

    def _link(self, checkpoint: Path) -> None:
        draft = self._draft(layout.LATEST)
        draft.symlink_to(checkpoint.relative_to(self.directory))
        draft.replace(self.directory / layout.LATEST)
        sync(self.directory)

    def log(self, series: Series, first_row: int) -> None:
        """Bring the CSV up to date from that row on: by appending if it can, else by replacing it."""
        path = self.directory / layout.DIAGNOSTICS
        with reporting(path):
            if series.names == self._csv_names and first_row == self._csv_rows:
                with path.open("a", encoding="utf-8") as file:
                    file.writelines(series.csv_lines(first_row))
            else:
                with (draft := self._draft(layout.DIAGNOSTICS)).open("w", encoding="utf-8") as file:
                    file.write(",".join(series.names) + "\n")
                    file.writelines(series.csv_lines())
                draft.replace(path)
        self._csv_names, self._csv_rows = series.names, len(series)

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
