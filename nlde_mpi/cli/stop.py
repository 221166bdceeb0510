"""nlde stop: ends a run through its folder, from any machine and without a signal."""

import shlex
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError
from ..storage import layout
from ..storage.lock import is_locked


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of a run, or of a sweep")
    parser.add_argument("--no-wait", action="store_true", help="return without waiting for the checkpoint")


def main(arguments: Namespace) -> int:
    directory = arguments.directory
    locks = (*directory.glob(layout.LOCK), *directory.glob(f"*/{layout.LOCK}"))
    folders = [lock.parent for lock in locks]
    if not folders:
        raise InputError(f"{directory} is not the folder of a run.")
    running = list(filter(is_locked, folders))
    # Also where no lock shows, because some file systems hide those of other nodes.
    for folder in folders:
        try:
            (folder / layout.STOP).touch()
        except OSError as error:
            raise InputError(
                f"Cannot write {folder / layout.STOP}: {error.strerror}. Send the run USR1 instead."
            ) from None
    if not running:
        print(
            f"No run holds {directory}, as far as this machine can see; one that does will stop all the "
            "same.\nA job that is still in the queue needs scancel."
        )
        return 0
    print(f"Asked the run in {directory} to write a checkpoint and stop.", flush=True)
    if not arguments.no_wait:
        while any(map(is_locked, running)):
            time.sleep(0.2)
        if directory in running and (directory / layout.SWEEP_PLAN).exists():
            print("It has ended. To go on, give its `nlde sweep` command again, without --overwrite.")
            return 0
        for folder in running:
            print(f"It has ended. To go on: nlde resume {shlex.quote(str(folder))}")
    return 0
