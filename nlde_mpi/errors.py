"""The errors that users see, each with the exit status that the command line gives it."""

STOPPED_EARLY = 75


class NldeError(Exception):
    """A failure with a message that is complete without a traceback."""

    exit_status = 1
    # True once every rank is known to raise this error, so that none is left waiting.
    on_every_rank = False


class InputError(NldeError, ValueError):
    """The case, a flag or the output folder cannot be used as given."""

    exit_status = 2


class RunError(NldeError, RuntimeError):
    """The run could not go on. Its earlier checkpoints are intact."""


class StoppedAtStart(NldeError):
    """There is no state yet that could be saved or returned."""

    exit_status = STOPPED_EARLY

    def __str__(self) -> str:
        return "A signal came while the input was being read. Nothing was changed."


class StopRequested(Exception):
    """Ends a long unit of work on all ranks, after a signal, `nlde stop` or the wall-time limit."""

    on_every_rank = True
