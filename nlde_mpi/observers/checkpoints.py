"""Checkpoints: at the start, on a schedule, after some wall time, on a stop and at the end."""

import math
import shlex
from collections.abc import Sequence

from ..driver.algorithm import Algorithm
from ..driver.archive import Archive
from ..driver.observer import Observer
from ..runtime.launch import launcher_kills_on_signals
from ..storage.header import Header


class Checkpoints(Observer):
    """Saves the state, and what `others` remember. It comes after them, so that a resume owes no output."""

    activity = "I/O"
    sees_start = False

    def __init__(self, algorithm: Algorithm, archive: Archive, others: Sequence[Observer]) -> None:
        super().__init__(algorithm)
        self._archive, self._others = archive, others
        self.every = self.session.problem.output.checkpoint_every or math.inf

    @property
    def is_urgent(self) -> bool:
        return self.session.pacer.wants_checkpoint

    def begin(self) -> None:
        if launcher_kills_on_signals():
            self.session.reporter.say(
                f"To stop with a checkpoint: nlde stop {shlex.quote(str(self._archive.directory))} "
                "(this mpiexec answers Ctrl-C by killing the ranks)"
            )
        if self.algorithm.step >= 0:
            with self.session.timing(self.activity):
                self._update_folder() if self._archive.is_ours else self._save()

    def observe(self) -> None:
        if not self.algorithm.is_finished:
            self._save()

    def end(self) -> None:
        self._save()

    def _save(self) -> None:
        algorithm, session = self.algorithm, self.session
        with session.pacer.measuring("checkpoint"):
            state = algorithm.state()
            scalars = {**state.scalars, "resumes": session.resumes, "fft": session.fft}
            scalars |= {"warnings": session.reporter.stored_warnings(), "finished": algorithm.is_finished}
            for observer in self._others:
                scalars |= observer.memory()
            described = session.case, session.problem.source, scalars, session.series.columns()
            keep = None if algorithm.keeps_every_state else session.problem.output.keep_checkpoints
            header = Header(algorithm.time, algorithm.step, *described)
            self._archive.checkpoint(header, state, algorithm.latest_step, keep)
            self._update_folder()

    def _update_folder(self) -> None:
        """The checkpoint comes first, so that whatever a kill leaves in the folder can be resumed."""
        if not self.algorithm.is_finished:
            self._archive.mark(is_finished=False)
        if self.session.series.has_news:
            self._archive.log(self.session.series)
        for name, lines in self.algorithm.tables().items():
            self._archive.table(name, lines)
        if self.algorithm.is_finished:
            self._archive.mark(is_finished=True)
