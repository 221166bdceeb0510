"""How an algorithm gets its first state: afresh, or from the newest sound checkpoint."""

from typing import Any

from ..formulas.hints import conventions
from ..parallel.collective import on_root, together
from ..physics.inputs import accounts
from ..storage.series import Series
from .algorithm import Algorithm
from .archive import Checkpoint
from .changes import changes_since
from .description import describe
from .fft_choice import choose_fft
from .session import Session


def start_or_resume(algorithm: Algorithm) -> None:
    session = algorithm.session
    problem, request = session.problem, session.request
    archive = None if algorithm.saves_itself else session.archive
    paths = archive.checkpoints_to_try(problem.kind, request.resume, request.overwrite) if archive else []
    if archive:
        # The file format gives every kind a [time] table. Where there is no time, it counts the steps.
        counting = {"method": problem.kind, "step": 1.0, "end": float(algorithm.last)}
        session.case = describe(problem, session.comm)
        session.case.setdefault("time", counting)
    if archive and paths:
        archive.restore(paths, lambda checkpoint: _resume(algorithm, checkpoint))
    else:
        with together(session.comm):
            if problem.initial is not None:
                problem.initial.check(problem.equation, problem.grid)
        _choose_fft(algorithm, None)
        algorithm.start()
    session.reporter.say(algorithm.headline())
    for note in conventions(repr(problem)):
        session.reporter.say(f"note: {note}")
    warn_of_files(session, with_initial=algorithm.step <= 0)


def _choose_fft(algorithm: Algorithm, stored: dict[str, Any] | None) -> None:
    session = algorithm.session
    with session.timing("choosing FFTs"):
        session.fft = session.fft or choose_fft(session.field, algorithm.expected_round_trips, stored)


def _resume(algorithm: Algorithm, checkpoint: Checkpoint) -> int:
    """Returns the step for latest.h5."""
    session, header = algorithm.session, checkpoint.header
    wanted = session.request.change_physics
    changes = on_root(
        session.comm, lambda: changes_since(header, session.problem, session.case, are_wanted=wanted)
    )
    _choose_fft(algorithm, header.state.get("fft"))
    session.series = Series(header.diagnostics, is_whole=session.comm.rank == 0)
    # Reading stands in for writing until a checkpoint has been timed.
    with session.pacer.measuring("checkpoint"):
        algorithm.restore(checkpoint._replace(has_same_physics=not changes.physics))
    session.remembered = header.state
    session.reporter.restore_warnings(header.state.get("warnings", []))
    resume = {"time": header.time, "step": header.step, "ranks": session.comm.size}
    session.resumes = [*header.state.get("resumes", ()), resume | {"changes": changes.everything}]
    for change in changes.physics:
        session.reporter.warn(f"From t = {header.time:g} on, the physics differs: {change}.")
    return algorithm.latest_step


def warn_of_files(session: Session, *, with_initial: bool) -> None:
    """Say what is taken from the user's arrays, and warn of what they leave open or lose on the grid."""
    problem, comm = session.problem, session.comm
    for line in accounts(problem.equation, problem.initial if with_initial else None, problem.grid, comm):
        session.reporter.say(f"input: {line}")
    found = [
        each for function in problem.equation.functions for each in function.findings(problem.grid, comm)
    ]
    if problem.initial is not None and with_initial:
        found = [*problem.initial.findings(problem.grid, comm, problem.components), *found]
    for finding in found:
        session.reporter.warn(finding)
