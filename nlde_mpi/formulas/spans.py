"""Evenly spaced values, typed as FIRST:LAST:COUNT."""

import re
from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..validation import real
from .formula import Formula

_SPAN = re.compile(r"([^:\[\]\"']+):([^:]+):\s*([0-9]{1,99})\s*")


def span(
    name: str, text: str, most: int, constants: Mapping[str, complex] | None = None
) -> list[float] | None:
    """The values with both ends, without round-off such as 0.30000000000000004; None if `text` is no span."""
    if not (parts := _SPAN.fullmatch(text)):
        return None
    if (count := int(parts[3])) > most:
        raise InputError(f"{name} has {count:,} values; the limit is {most:,}.")
    first, last = (
        real(name, Formula(name, end, constants, variables=()).value) for end in parts.groups()[:2]
    )
    tiny = 1e-14 * max(abs(first), abs(last))
    return [float(f"{value:.13g}") if abs(value) > tiny else 0.0 for value in np.linspace(first, last, count)]
