"""Printing that does not end a run when the disk under its log is full."""

import errno
import os
import sys
from typing import TextIO


def log(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        # What is left in the buffer would fail again at exit, and change the status.
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is not sys.stderr:
            log(f"warning: the log ends here, and the run goes on without it: {error.strerror}.", sys.stderr)
