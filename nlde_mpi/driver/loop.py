"""The loop that advances every algorithm and calls its observers."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress

from ..errors import InputError, RunError, StopRequested
from ..runtime import signals
from .algorithm import Algorithm
from .observer import Observer


def drive(algorithm: Algorithm, observers: Sequence[Observer]) -> None:
    """Until it has finished, or `session.pacer.stop` says why not. Observers take turns in this order."""
    session = algorithm.session
    with session.timing("set-up"):
        for observer in observers:
            observer.begin()
        signals.leave_unanswered_if(None if signals.is_within_study() else session.pacer.is_only_compiling)
        if algorithm.step == 0:
            _observe(algorithm, [each for each in observers if each.sees_start])
    try:
        with suppress(StopRequested):
            while not algorithm.is_finished and not (session.pacer.stop and algorithm.may_stop):
                _take_turn(algorithm, observers)
    except InputError as error:
        if algorithm.step < 0:
            raise
        # Such as a potential that turns infinite: by now it is the run that fails.
        failure = RunError(str(error))
        failure.on_every_rank = error.on_every_rank
        raise failure from error


def _take_turn(algorithm: Algorithm, observers: Sequence[Observer]) -> None:
    """A batch of units, which ends where the next observer is due."""
    session, first = algorithm.session, algorithm.step
    steps = [observer.next_step() for observer in observers]
    viewers = [observer.viewer for observer in observers if observer.viewer]
    with (
        session.timing("FFT and kernels"),
        session.pacer.measuring("batch"),
        session.field.shown_to(viewers) if viewers else nullcontext(),
    ):
        algorithm.advance(max(1, min([first + session.pacer.batch, algorithm.last, *steps]) - first))
    session.confer(algorithm.step - first)
    due = [
        observer
        for observer, step in zip(observers, steps, strict=True)
        if step <= algorithm.step or observer.is_urgent or algorithm.is_finished
    ]
    with session.pacer.measuring("outputs") if algorithm.step in steps else nullcontext():
        _observe(algorithm, due)
    for observer in observers if algorithm.is_finished else ():
        with session.timing(observer.activity):
            observer.end()


def _observe(algorithm: Algorithm, observers: Sequence[Observer]) -> None:
    session = algorithm.session
    for observer in observers:
        with session.timing(observer.activity):
            observer.observe()
    if session.archive and session.archive.is_ours and session.series.has_news:
        with session.timing("I/O"):
            session.archive.log(session.series)
