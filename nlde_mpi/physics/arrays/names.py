"""What the name of an array or of a column says about it, and which of a file's arrays is meant."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...validation import suggestion
from .entry import Entry, joined, stacked
from .keys import Purpose
from .times import is_time

_WORDS = "grid|mesh|coords?|coordinates?|axis|pos|position|vec|values|vals|points|[123]d"
_AXIS = re.compile(rf"(?:(?:{_WORDS})[_ ]?)?([xyz])(?:\1{{1,2}}|s)?(?:[_ ]?(?:{_WORDS}))?")
_PART = re.compile(
    r"(?<![a-z])(?:real|re|imaginary|imag|im)(?:[ _]?part)?(?![a-z])|^(?:real|re|imag|im)(?=psi)"
    r"|(?<=psi)(?:real|re|imag|im|r|i)(?![a-z])|(?<=[0-9_])[ri]$"
)


def axis_of(path: str) -> str | None:
    match = _AXIS.fullmatch(path.rpartition("/")[2].lower())
    return match[1] if match else None


class Part(NamedTuple):
    """Re(psi_2) has the stem "psi", the number 2 and the side "r"."""

    stem: str
    number: int | None
    side: str

    @classmethod
    def of(cls, name: str) -> "Part":
        name = name.lower().replace("ψ", "psi").translate(str.maketrans("₀₁₂₃₄", "01234"))
        side = _PART.search(name)
        name = _PART.sub("", name)
        number = re.search(r"([0-9]{1,3})[\W_]*$", name)
        stem = re.sub(r"[^\w/]|_", "", name[: number.start()] if number else name).strip("/")
        return cls(stem, int(number[1]) if number else None, side[0][0] if side else "")


def assembled(entries: Mapping[str, Entry], names: Iterable[str], *, by_number: bool = True) -> list[Entry]:
    """One array per component, from arrays that may be real and imaginary parts."""
    sides: dict[tuple[str, int | None], dict[str, str]] = {}
    for name in names:
        stem, number, side = Part.of(name)
        if side in sides.setdefault((stem, number), {}):
            raise InputError(f"'{name}' and '{sides[stem, number][side]}' name the same thing.")
        sides[stem, number][side] = name
    keys = list(sides)
    if by_number and all(number is not None for _, number in keys):
        keys.sort(key=lambda key: key[1] or 0)
    components = []
    for found in map(sides.__getitem__, keys):
        if set(found) == {"r", "i"}:
            components.append(joined(entries[found["r"]], entries[found["i"]]))
        elif set(found) == {""} or (set(found) == {"r"} and not any("i" in each for each in sides.values())):
            components.append(entries[next(iter(found.values()))])
        else:
            raise InputError(f"'{found.get('i') or found['r']}' has no other part to make a complex number.")
    return components


def chosen_names(
    entries: Mapping[str, Entry], dataset: str | Sequence[str] | None, purpose: Purpose
) -> list[str]:
    """Those of the arrays that `dataset` names, or else of the obvious ones."""
    if "" in entries:
        if dataset is not None:
            raise InputError("A single array, as in a .npy file, has no datasets. Remove 'dataset'.")
        return [""]
    if dataset is None:
        return _obvious(entries, purpose)
    return [
        name
        for each in ([dataset] if isinstance(dataset, str) else dataset)
        for name in _named(entries, each)
    ]


def combined(parts: Mapping[str, Entry], dataset: str | Sequence[str] | None, purpose: Purpose) -> Entry:
    """One array of these. A list as `dataset` orders the components, and else their numbers do."""
    names = list(parts)
    if len(names) == 1:
        return parts[names[0]]
    components = assembled(parts, names, by_number=dataset is None or isinstance(dataset, str))
    if len(components) > 1 and purpose.components is None:
        raise InputError(f"It must hold one array, not {', '.join(names[:10])}. Name one with 'dataset'.")
    return components[0] if len(components) == 1 else stacked(components)


def _named(entries: Mapping[str, Entry], dataset: str) -> list[str]:
    name = dataset.strip("/")
    # Octave's HDF5 layout has a further level.
    for spelling in (name, name.replace("/value", "")):
        if spelling in entries:
            return [spelling]
    stem, number, _ = Part.of(name)
    parts = {each: Part.of(each) for each in entries}
    names = [each for each, part in parts.items() if part.stem == stem and number in (None, part.number)]
    if len(names) < 2:
        raise InputError(f"It has no dataset '{dataset}'. {suggestion(name, entries)}")
    return names


def _obvious(entries: Mapping[str, Entry], purpose: Purpose) -> list[str]:
    """A field is called psi, and a potential as its key is. Else it is the only array besides coordinates."""
    if purpose.components and "psi" in entries:
        return ["psi"]
    arrays = sorted(name for name, entry in entries.items() if entry.is_numeric and entry.squeezed().shape)
    others = [name for name in arrays if not axis_of(name) and not is_time(name)] or arrays[1:][-1:]
    if purpose.components:
        fitting = [name for name in others if Part.of(name).stem.rpartition("/")[2] == "psi"]
    else:
        fitting = purpose.own_among(others)
        fitting = [name for name in fitting if "/" not in name] or fitting
    parts = [Part.of(name) for name in fitting or others]
    if len({part.stem for part in parts}) == 1 and len(set(parts)) == len(parts):
        return fitting or others
    if not others:
        raise InputError("It holds no array of numbers.")
    wanted = ["psi"] if purpose.components else purpose.own_names
    lack = f"no '{wanted[0]}' but " if wanted and not fitting else ""
    raise InputError(f"It holds {lack}{', '.join((fitting or others)[:10])}. Name an array with 'dataset'.")
