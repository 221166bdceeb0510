"""The files that a case names. Each run reads them anew, so a study must see that they stay the same."""

import dataclasses
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..physics.functions import Function
from ..runtime import signals
from ..storage import layout

FILE_KEYS = ("path", "states")
_BYTES_AT_ONCE = 2**24


def parts_of(value: Any) -> Iterator[Any]:
    """A problem or some tables, and everything in them."""
    yield value
    if isinstance(value, Function):
        value = [value.source]
    elif dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
    for entry in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    ):
        yield from parts_of(entry)


def path_of(part: Any) -> str:
    """The file that a table or its object names, if any. It is absolute, unlike a formula of that name."""
    values = (part.get(key) if isinstance(part, dict) else getattr(part, key, None) for key in FILE_KEYS)
    paths = (os.path.expanduser(each) for each in values if isinstance(each, str | Path))  # noqa: PTH111
    return next((path for path in paths if path.startswith("/")), "")


def paths_in(value: Any) -> list[str]:
    return list(dict.fromkeys(filter(None, map(path_of, parts_of(value)))))


class NamedFiles:
    """digests: of each file's bytes as they were at first; "" for one that cannot be read."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._stamps = {path: stamp(path) for path in paths}
        self.digests = {path: _digest(path) for path in self._stamps}

    def change(self) -> str:
        """Which file has changed since, as a sentence; empty if none has. It reads only touched files."""
        for path, before in self._stamps.items():
            if (now := stamp(path)) != before:
                if _digest(path) != self.digests[path] and not signals.received():
                    return f"{path} has changed since the study began."
                self._stamps[path] = now
        return ""


def _parts(path: str) -> list[Path]:
    """Of a run's folder, the diagnostics vouch for all states but the latest."""
    given = Path(path)
    return [given / layout.LATEST, given / layout.DIAGNOSTICS] if given.is_dir() else [given]


def stamp(path: str) -> list[tuple[int, ...]]:
    """What changes whenever the file is written."""
    try:
        return [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(Path.stat, _parts(path))]
    except (OSError, ValueError):
        return []


def _digest(path: str) -> str:
    """A signal cuts it short, so the caller must look for one before it trusts the answer."""
    digest = hashlib.sha256()
    try:
        for part in filter(Path.is_file, _parts(path)):
            with part.open("rb") as file:
                while (piece := file.read(_BYTES_AT_ONCE)) and not signals.received():
                    digest.update(piece)
    except (OSError, ValueError):
        return ""
    return digest.hexdigest() if stamp(path) else ""
