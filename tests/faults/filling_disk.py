"""`nlde`, on a disk that fills up just before one kind of write. Usage: WRITE RESERVATION ARGUMENTS...

The disk is a real one. As under a quota, the system still reports free space.
RESERVATION: "fallocate", "unsupported", or "void" for one that guarantees nothing, as under copy on write.
"""

import contextlib
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

from nlde_mpi import cli
from nlde_mpi.runtime.launch import ask_for_no_mpi_threads, launched_rank

ask_for_no_mpi_threads()
from nlde_mpi.driver.archive import Archive  # noqa: E402
from nlde_mpi.storage import mpi_io, writer  # noqa: E402
from nlde_mpi.storage.folder import Folder  # noqa: E402

# Each write with the bytes that are left for it: a file's own structure fits, and half of its field.
WRITES = {
    "lock": (Folder, "__init__", 0),
    "structure": (Archive, "checkpoint", 0),
    "checkpoint": (Archive, "checkpoint", 2**19),
    "snapshot": (Archive, "snapshot", 2**19),
    "link": (Folder, "adopt", 0),
    "table": (Folder, "log", 0),
}


def fill(disk, spare):
    with (disk / "filler").open("ab", 0) as file:
        with contextlib.suppress(OSError):
            while True:
                file.write(bytes(4096))
        file.truncate(file.tell() - spare)
    if not spare:
        with contextlib.suppress(OSError):
            for number in range(10**6):
                (disk / f"filler{number}").touch()


def main(write, reservation, *arguments):
    owner, name, spare = WRITES[write]
    original, calls = getattr(owner, name), []

    def on_a_full_disk(*given, **named):
        calls.append(name)
        if len(calls) == (1 if write == "lock" else 3) and launched_rank() == 0:
            fill(Path(os.environ["DISK"]), spare)
        return original(*given, **named)

    setattr(owner, name, on_a_full_disk)
    shutil.disk_usage = lambda _: SimpleNamespace(free=2**60)
    mpi_io._PATIENCE_SECONDS = 2
    if reservation != "fallocate":
        writer._reserve_blocks = lambda _: reservation == "void"
    return cli.main(arguments)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
