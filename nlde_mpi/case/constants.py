"""The names that a case's formulas may use: its [parameters] and epsilon."""

import keyword
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..formulas.formula import RESERVED, Formula

_LONGEST_CHAIN = 20


class Constants(Mapping[str, complex]):
    """Each is a number or a formula in the others, in any order."""

    def __init__(self, parameters: Mapping[str, Any], epsilon: Any) -> None:
        self._definitions = {"epsilon": ("equation.epsilon", epsilon)}
        for name, value in parameters.items():
            # As Python's parser spells the name, so that the micro sign finds the letter mu.
            spelling = unicodedata.normalize("NFKC", name)
            if not name.isidentifier() or keyword.iskeyword(spelling) or spelling in RESERVED:
                raise InputError(
                    f"parameters.{name}: this name is reserved or not a single word. Choose another."
                )
            self._definitions[spelling] = (f"parameters.{name}", value)
        self._values: dict[str, complex] = {}
        self._pending: list[str] = []
        for name in self._definitions:
            self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._definitions)

    def __len__(self) -> int:
        return len(self._definitions)

    def __contains__(self, name: object) -> bool:
        return name in self._definitions

    def __getitem__(self, name: str) -> complex:
        if name not in self._values:
            key, definition = self._definitions[name]
            if name in self._pending:
                raise InputError(
                    f"{key} is defined in terms of itself: {' → '.join([*self._pending, name])}."
                )
            if len(self._pending) > _LONGEST_CHAIN:
                raise InputError(
                    f"{key} ends a chain of more than {_LONGEST_CHAIN} parameters; reorder them."
                )
            self._pending.append(name)
            is_formula = isinstance(definition, str)
            self._values[name] = (
                Formula(key, definition, self).value if is_formula else check.real(key, definition)
            )
            self._pending.pop()
        return self._values[name]
