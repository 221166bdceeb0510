"""The files that a case names. Each run reads them anew, so a study must see that they stay the same."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..runtime import signals
from ..storage import layout

_BYTES_AT_ONCE = 2**24


def tables_with_a_path(value: Any) -> Iterator[dict[str, Any]]:
    """Paths are absolute by now, which tells them from a formula that the user has named "path"."""
    if (
        isinstance(value, dict)
        and isinstance(value.get("path"), str)
        and value["path"].startswith(("/", "~"))
    ):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from tables_with_a_path(entry)


def paths_in(tables: Any) -> list[str]:
    return list(dict.fromkeys(entry["path"] for entry in tables_with_a_path(tables)))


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
    given = Path(path).expanduser()
    return [given / layout.LATEST, given / layout.DIAGNOSTICS] if given.is_dir() else [given]


def stamp(path: str) -> list[tuple[int, ...]]:
    """What changes whenever the file is written."""
    try:
        return [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(Path.stat, _parts(path))]
    except (OSError, RuntimeError, ValueError):
        return []


def _digest(path: str) -> str:
    """A signal cuts it short, so the caller must look for one before it trusts the answer."""
    digest = hashlib.sha256()
    try:
        for part in filter(Path.is_file, _parts(path)):
            with part.open("rb") as file:
                while (piece := file.read(_BYTES_AT_ONCE)) and not signals.received():
                    digest.update(piece)
    except (OSError, RuntimeError, ValueError):
        return ""
    return digest.hexdigest() if stamp(path) else ""
