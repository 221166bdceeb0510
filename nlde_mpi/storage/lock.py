"""One run per folder. The kernel drops the lock when its process dies, so a killed run blocks nobody."""

import errno
import fcntl
import os
import socket
import time
from pathlib import Path

from ..errors import InputError
from .layout import LOCK

# The ranks of a killed job can outlive their launcher for a moment.
_PATIENCE_SECONDS = 3.0


def _is_taken(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return True
        raise
    return False


def is_locked(directory: str | Path) -> bool:
    """Whether a run is writing to the folder now, as far as its file system can tell."""
    try:
        with Path(directory, LOCK).open() as file:
            return _is_taken(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


class Lock:
    """`is_enforced` is False on a file system without locks."""

    def __init__(self, directory: Path) -> None:
        self._file = (directory / LOCK).open("a+", errors="replace")
        self.is_enforced = True
        give_up = time.monotonic() + _PATIENCE_SECONDS
        try:
            while (is_taken := _is_taken(self._file.fileno(), fcntl.LOCK_EX)) and time.monotonic() < give_up:
                time.sleep(0.1)
        except OSError:
            self.is_enforced = is_taken = False
        if is_taken:
            self._file.seek(0)
            owner = self._file.read(200) or "unknown process"
            self.release()
            raise InputError(f"{directory} is in use by another run ({owner}). Wait for it, or stop it.")
        try:
            self._file.truncate(0)
            os.write(self._file.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
        except OSError:
            pass  # The owner's name is a courtesy; a full disk is reported by the first checkpoint.

    def release(self) -> None:
        self._file.close()
