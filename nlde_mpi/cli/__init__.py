"""The `nlde` command. Each subcommand is a module with `add_arguments` and `main`, imported when chosen."""

import argparse
import atexit
import gc
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ..errors import STOPPED_EARLY, InputError, NldeError, StoppedAtStart, StopRequested
from ..runtime import launch, missing_mpi, signals
from ..runtime.log import log
from ..version import VERSION
from ..wording import command_line

COMMANDS = {
    "run": "run a case file",
    "resume": "continue a run from its newest sound checkpoint",
    "stop": "make a run write a checkpoint and end",
    "sweep": "run a case for every combination of some values, and tabulate the results",
    "stationary": "find standing waves, their families, or the levels of a linear equation",
    "stability": "find the modes that grow on the stationary states in a folder",
    "check": "validate a case, and estimate its memory, disk use and resolution",
    "converge": "measure the error from the step, the grid and the box, or refine to a tolerance",
    "info": "summarise a run or a sweep",
    "plot": "draw a run or a sweep",
    "spectrum": "find the peaks of a recorded series, or a frame's distribution over free energy",
    "export": "write a run for ParaView, and its diagnostics as CSV",
    "doctor": "show which MPI, HDF5, FFTW and PETSc are in use, and whether they agree",
    "example": "list the bundled case files, or write one",
}
# These answer a signal with status 75, once their work is safe.
_STOPPING_GRACEFULLY = ("run", "resume", "sweep", "stationary", "stability", "converge")
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
EXIT_STATUS = "exit status: 0 finished; 1 the run failed; 2 bad input; 75 stopped early with a checkpoint"


class _Parser(argparse.ArgumentParser):
    """Speaks on one rank only."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def _print_message(self, message: str, file: object = None) -> None:
        if launch.launched_rank() == 0:
            print(message, end="")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    description = "Solve the nonlinear Dirac equation in 1D, 2D and 3D, on one core or under mpiexec."
    parser = _Parser(prog="nlde", description=description, epilog=EXIT_STATUS)
    parser.add_argument("--version", action="version", version=f"nlde-mpi {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in words[:1]:
            module = import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser.parse_args(words)


def main(words: Sequence[str] | None = None) -> int:
    began = time.monotonic()
    words = sys.argv[1:] if words is None else words
    if words and words[0] in _STOPPING_GRACEFULLY:
        signals.catch_from_now_on()
    launch.use_one_thread()
    launch.ask_for_no_mpi_threads()
    if words[:1] != ["doctor"]:
        launch.start_alone_quickly()
    # Python's last garbage collection would spend half a second on numba's objects.
    atexit.register(gc.freeze)
    # The collections during imports would take a tenth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A log in a legacy locale has no ε.
    try:
        arguments = _parse(words or ["--help"])
        arguments.began = began
        with command_line():
            status = arguments.main(arguments)
        sys.stdout.flush()
        return status
    except NldeError as error:
        _report(error)
        return error.exit_status
    except StopRequested:
        _report(StoppedAtStart())
        return STOPPED_EARLY
    except (ImportError, RuntimeError) as error:
        if (advice := missing_mpi.advice(error)) is None:
            raise
        _report(InputError(advice))
        return InputError.exit_status
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    finally:
        signals.leave_unanswered_if(None)


def _report(error: NldeError) -> None:
    if launch.launched_rank() == 0:
        log(f"error: {error}", sys.stderr)
    elif "mpi4py.MPI" not in sys.modules or sys.modules["mpi4py.MPI"].COMM_WORLD.size == 1:
        # No MPI_Finalize holds this rank back, and its exit would make the launcher kill rank 0 unheard.
        time.sleep(2)
