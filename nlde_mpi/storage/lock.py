"""One run per folder. The kernel drops the locks when their process dies, so a killed run blocks nobody."""

import contextlib
import errno
import fcntl
import os
import socket
import struct
import time
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError, RunError
from .layout import LOCK, RECORD_LOCK

# The ranks of a killed job can outlive their launcher for a moment.
_PATIENCE_SECONDS = 3.0


def _lock_file(descriptor: int, is_exclusive: bool) -> None:
    """What release 0.1.0 takes. On GPFS it holds within one node only."""
    fcntl.flock(descriptor, (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


def _lock_record(descriptor: int, is_exclusive: bool) -> None:
    """Crosses nodes. Unlike lockf's, it stays when the process closes another descriptor of the file."""
    if not hasattr(fcntl, "F_OFD_SETLK"):
        raise OSError(errno.ENOSYS, "")
    whole_file = struct.pack(
        "hhqqi4x", fcntl.F_WRLCK if is_exclusive else fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0
    )
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)


# A file for each, because some file systems make one kind out of the other, and the two would collide.
_KINDS = {LOCK: _lock_file, RECORD_LOCK: _lock_record}


def _is_taken(lock: Callable[[int, bool], None], descriptor: int, *, is_exclusive: bool) -> bool:
    try:
        lock(descriptor, is_exclusive)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return True
        raise
    return False


def is_locked(directory: str | Path) -> bool:
    """Whether a run is writing to the folder now, as far as its file system can tell."""
    for name, lock in _KINDS.items():
        with contextlib.suppress(OSError), Path(directory, name).open() as file:
            if _is_taken(lock, file.fileno(), is_exclusive=False):
                return True
    return False


class Lock:
    """`is_enforced` is False on a file system without locks."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.is_enforced = False
        with contextlib.ExitStack() as files:
            opened = {name: files.enter_context((directory / name).open("ab", 0)) for name in _KINDS}
            for name, lock in _KINDS.items():
                with contextlib.suppress(OSError):
                    self._acquire(lock, opened[name].fileno())
                    self.is_enforced = True
            self._files = files.pop_all()
        self._signature: str | None = None
        # A full disk is reported by the first checkpoint.
        with contextlib.suppress(OSError):
            signature = f"process {os.getpid()} on {socket.gethostname()}"
            opened[LOCK].truncate(0)
            opened[LOCK].write(signature.encode())
            os.fsync(opened[LOCK].fileno())
            self._signature = signature

    def _acquire(self, lock: Callable[[int, bool], None], descriptor: int) -> None:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while _is_taken(lock, descriptor, is_exclusive=True):
            if time.monotonic() > give_up:
                raise InputError(
                    f"{self._directory} is in use by another run ({self._signer() or 'unknown process'}). "
                    "Wait for it, or end it with `nlde stop`."
                )
            time.sleep(0.1)

    def _signer(self) -> str:
        try:
            return (self._directory / LOCK).read_text(errors="replace")[:200]
        except OSError:
            return ""

    def rival(self) -> str | None:
        """A later run that got past the locks, as it can where they do not cross nodes."""
        signer = self._signer()
        return signer if self._signature and signer not in ("", self._signature) else None

    def require_held(self) -> None:
        if rival := self.rival():
            raise RunError(
                f"Another run ({rival}) has taken over {self._directory}, whose file system did not enforce "
                "the lock. This run ends, and leaves the folder to it."
            )

    def release(self) -> None:
        self._files.close()
