"""Replacing a small file so that it is never seen empty or in part. Needs no MPI."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import RunError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft with the same suffix, which takes the place of `path` if the block ends well."""
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
