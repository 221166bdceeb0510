"""A sweep's folder: which run belongs to which point, and that all are runs of one case."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...runtime import signals
from ...storage.folder import Folder, newest_header
from ...storage.layout import SWEEP_PLAN
from ...storage.lock import is_locked
from ...storage.replacing import replacing
from ...storage.writer import reporting
from ...wording import option
from .points import Points, identity
from .rows import FAILURE, Row, rows_of
from .series import ENSEMBLE, SERIES
from .table import TABLE, is_sweep, read_plan

# Where an overwritten sweep waits until its successor is finished.
REPLACED = "replaced-sweep"
_OWN_FILES = (SWEEP_PLAN, TABLE, SERIES, ENSEMBLE)
# Keys that may change between the parts of a sweep, since no finished row depends on them.
_FREE = {"time.end", "output.checkpoint_every", "output.keep_checkpoints"}


class SweepFolder:
    """The plan of a sweep in a folder, as rank 0 keeps it. Nothing is changed before `begin`.

    ends: each point's time.end, or 0.
    files: the digests of the files that the case names.
    by_place: whether runs are a job array's, which names their folders by their place in the list.
    """

    def __init__(
        self,
        directory: Path,
        points: Points,
        ends: list[float],
        files: dict[str, str],
        *,
        overwrite: bool = False,
        by_place: bool = False,
    ) -> None:
        self.directory, self._points, self._ends, self._overwrite = directory, points, ends, overwrite
        earlier = read_plan(directory) if is_sweep(directory) and not overwrite else {}
        if earlier:
            self._require_same(earlier, files)
        self._files = earlier.get("files", {}) | files
        self._known: dict[str, Any] = earlier.get("known", {})
        by_values = {identity(values): name for name, values in self._known.items()}
        self.runs: list[Path] = []
        for place, (values, label) in enumerate(zip(points.values, points.labels, strict=True)):
            new = f"{place if by_place else len(self._known)}_{label}"
            name = (
                new
                if not by_values or (by_place and (directory / new).is_dir())
                else by_values.get(identity(values), new)
            )
            self._known[name] = values
            self.runs.append(directory / name)

    def _require_same(self, earlier: dict[str, Any], files: dict[str, str]) -> None:
        """Finished runs would otherwise stand in the table for a case that they were not run with."""
        points = self._points
        changed = list(_changed_tables(earlier["case"], points.case, _FREE))
        changed += [
            path for path, digest in files.items() if earlier["files"].get(path) not in (None, "", digest)
        ]
        changed += ["the keys that are varied"] * (set(earlier["varied"]) != set(points.varied))
        changed += ["the kind of problem"] * (earlier["kind"] != points.kind)
        if changed:
            raise _refusal(
                f"{self.directory} holds a sweep that differs in {', '.join(changed)}. Only the values and "
                "time.end may change."
            )

    def rows(self) -> list[list[Row]]:
        """Each point's rows so far, once its run is known to be what it is labelled as. A signal ends it."""
        rows = []
        for index, (run, values) in enumerate(zip(self.runs, self._points.values, strict=True)):
            if self._overwrite or signals.received() or not run.is_dir():
                rows.append([Row(values, run, "waiting", "", {})])
            else:
                self._require_own(run, index, self._ends[index])
                rows.append(rows_of(run, values, self._ends[index]))
        return rows

    def _require_own(self, run: Path, index: int, end: float) -> None:
        try:
            header, tables = newest_header(run), self._points.tables(index)
        except InputError:
            return  # Its row will say what is wrong.
        if changed := ", ".join(
            _changed_tables(header.source or {}, tables or {}, _FREE - set(self._points.varied))
        ):
            raise _refusal(f"{run} is no run of this sweep: its case differs in {changed}.")
        if end and header.time > end * (1 + 1e-12):
            raise _refusal(f"{run} has reached t = {header.time:g}, so time.end cannot become {end:g}.")

    def begin(self) -> list[Path]:
        """Write the plan, and give each point's folder."""
        if self._overwrite:
            self._set_aside()
        points, names = self._points, [run.name for run in self.runs]
        plan = {
            "case": points.case,
            "varied": points.varied,
            "points": names,
            "known": self._known,
            "ends": self._ends,
        }
        with replacing(self.directory / SWEEP_PLAN) as draft:
            plan |= {"kind": points.kind, "files": self._files}
            draft.write_text(json.dumps(plan, default=str), encoding="utf-8")
        return self.runs

    def _set_aside(self) -> None:
        """If one sweep waits there already, that is the last whole one, and stays."""
        directory, aside = self.directory, self.directory / REPLACED
        known = read_plan(directory)["known"] if is_sweep(directory) else {}
        runs = [run for name in {*known, *self._known} if (run := directory / Path(name).name).is_dir()]
        for run in filter(is_locked, runs):
            raise InputError(f"{run} is in use by a run. End it with `nlde stop` first.")
        with reporting(aside):
            for path in (*(directory / name for name in _OWN_FILES), *runs):
                if path.exists() and not (aside / path.name).exists():
                    aside.mkdir(exist_ok=True)
                    path.rename(aside / path.name)
                elif path.is_dir():
                    _clear(path)

    def drop_replaced(self) -> None:
        """What the user had put beside the replaced runs goes back to where it was."""
        if not (aside := self.directory / REPLACED).is_dir():
            return
        with reporting(aside):
            for run in filter(Path.is_dir, list(aside.iterdir())):
                _clear(run)
            ours = lambda folder, _: _OWN_FILES if folder == str(aside) else ()  # noqa: E731
            shutil.copytree(aside, self.directory, True, ours, shutil.move, dirs_exist_ok=True)
            shutil.rmtree(aside)


def _refusal(cause: str) -> InputError:
    return InputError(
        f"{cause} Nothing was changed. Use another folder, or {option('--overwrite', 'overwrite=True')}."
    )


def _changed_tables(old: dict[str, Any], new: dict[str, Any], free: set[str]) -> Iterator[str]:
    for name in (name for name in old | new if name != "parallel"):
        tables = (each if isinstance(each := case.get(name, {}), dict) else {"": each} for case in (old, new))
        before, after = (
            {key: x for key, x in each.items() if f"{name}.{key}" not in free} for each in tables
        )
        if identity(before) != identity(after):
            yield f"[{name}]"


def _clear(run: Path) -> None:
    """Remove what a run wrote, and its folder if that was all."""
    with contextlib.closing(Folder(run)) as folder:
        folder.clear()
    (run / FAILURE).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        for inner in filter(Path.is_dir, (run / "checkpoints", run / "snapshots")):
            inner.rmdir()
        if all(each.name.startswith(".") for each in run.iterdir()):
            shutil.rmtree(run)
