"""The errors that users see, each with the exit status that the command line gives it, and warnings."""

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


class Doubt(str):
    """A warning's text.

    topic: where the fault lies: "grid", "step", "box" or "input"; "run" if the result is not in doubt.
    key: a run reports each key once.
    """

    topic: str
    key: str

    def __new__(cls, text: str, topic: str = "input", key: str | None = None) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.topic, doubt.key = topic, key or str(text)
        return doubt
