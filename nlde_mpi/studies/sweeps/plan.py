"""The points of a sweep, and the folder of each."""

import contextlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ... import validation as check
from ...case import overrides
from ...errors import InputError
from ...storage.folder import Folder
from ...wording import option
from .table import FAILURE, PLAN, is_sweep, label_of, read_plan, replacing

MOST_POINTS = 100_000
_LONGEST_LABEL = 120


class Spelt(NamedTuple):
    """A value with the text that the user typed, which names its folder."""

    value: Any
    text: str


def checked(vary: Mapping[str, Any]) -> dict[str, list[Spelt]]:
    name = option("--vary", "vary")
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            f"{name} needs a key with its values, as in "
            + option("--vary 'time.step=[0.1, 0.05]'.", "{'time.step': [0.1, 0.05]}.")
        )
    varied = {}
    for key, values in vary.items():
        if not overrides.key_parts(str(key)):
            raise InputError(f"{name}: {check.show(key)} must name a table and a key, as time.step does.")
        values = list(values) if isinstance(values, range) else values
        if not check.is_list(values) or not len(values):
            raise InputError(
                f"{name} {key} needs a list of values, such as [0.5, 1], not {check.show(values)}."
            )
        plain = (each if isinstance(each, Spelt) else overrides.plain(key, each) for each in values)
        varied[key] = [each if isinstance(each, Spelt) else Spelt(each, label_of(each)) for each in plain]
        if len({_identity(each.value) for each in varied[key]}) < len(values):
            raise InputError(f"{name} {key} has a value twice. Write decimals with a point.")
    if (count := math.prod(map(len, varied.values()))) > MOST_POINTS:
        raise InputError(f"The sweep has {count:,} combinations; the limit is {MOST_POINTS:,}.")
    return varied


def _identity(value: Any) -> str:
    """The same for 1 and 1.0."""
    return json.dumps(json.loads(json.dumps(value, default=str), parse_int=float), sort_keys=True)


def combinations(varied: Mapping[str, Sequence[Spelt]]) -> Iterator[dict[str, Spelt]]:
    return (dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values()))


def values_of(point: Mapping[str, Spelt]) -> dict[str, Any]:
    return {key: each.value for key, each in point.items()}


def record(
    directory: Path,
    case: dict[str, Any],
    varied: Mapping[str, Sequence[Spelt]],
    ends: Sequence[float] | None = None,
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write the plan, and give each point's folder. A point that an earlier sweep had keeps its own.

    ends: each point's time.end. Without them the runs are a job array's, which names folders by place alone.
    """
    known: dict[str, Any] = {}
    if is_sweep(directory) and ends is not None:
        earlier = read_plan(directory)
        if overwrite:
            for name in earlier["known"]:
                _clear(directory / Path(name).name)
        else:
            _require_same(directory, earlier, case, varied)
            known = earlier["known"]
    by_values = {_identity(values): name for name, values in known.items()}
    names = []
    for point in combinations(varied):
        label = "_".join(re.sub(r"[^A-Za-z0-9.+-]", "_", each.text) for each in point.values())
        name = by_values.get(_identity(values_of(point)), f"{len(known)}_{label[:_LONGEST_LABEL]}")
        known[name] = values_of(point)
        names.append(name)
    lists = {key: [each.value for each in values] for key, values in varied.items()}
    with replacing(directory / PLAN) as file:
        json.dump(
            {"case": case, "varied": lists, "points": names, "known": known, "ends": ends},
            file,
            indent=1,
            default=str,
        )
    return [directory / name for name in names]


def _require_same(
    directory: Path, earlier: dict[str, Any], case: dict[str, Any], varied: Mapping[str, Any]
) -> None:
    """Finished runs would otherwise stand in the table for a case that they were not run with."""

    def fixed(tables: dict[str, Any], name: str) -> str:
        table = tables.get(name, {})
        return _identity({key: value for key, value in table.items() if (name, key) != ("time", "end")})

    changed = [
        f"[{name}]"
        for name in earlier["case"] | case
        if name != "parallel" and fixed(earlier["case"], name) != fixed(case, name)
    ]
    if set(earlier["varied"]) != set(varied):
        changed.append("the keys that are varied")
    if changed:
        raise InputError(
            f"{directory} holds a sweep that differs in {', '.join(changed)}. Only the values and time.end "
            f"may change. Use another folder, or {option('--overwrite', 'overwrite=True')}."
        )


def _clear(path: Path) -> None:
    """Only what a run wrote."""
    if not path.is_dir():
        return
    with contextlib.closing(Folder(path)) as folder:
        folder.clear()
    (path / FAILURE).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        for name in ("checkpoints", "snapshots"):
            if (path / name).is_dir():
                (path / name).rmdir()
        if all(each.name.startswith(".") for each in path.iterdir()):
            for each in path.iterdir():
                each.unlink()
            path.rmdir()
