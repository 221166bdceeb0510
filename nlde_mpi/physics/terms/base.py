"""What the rest of the program may ask of a term."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ... import validation as check
from ...formulas.formula import VARIABLES
from ...grid import Grid
from ..energy_density import EnergyDensity
from ..functions import Function, real_function

# The largest magnitude that a function takes.
Peak = Callable[[Function], float]
# No term has more functions than a spinor has components.
_MOST_ENTRIES = 4


class Role(enum.Enum):
    """What a term's functions multiply. This decides its flow, its force and its energy."""

    SCALAR = "I"
    MASS = "β"
    PSEUDOSCALAR = "σ2, or σ2⊗I"
    VECTOR = "−α, one function per axis"
    GAIN = "i, one function per component or one for all"
    SOURCE = "nothing: they are added, one complex function per component"
    NONLINEAR = "parts of an energy density"


@dataclass(frozen=True)
class Term(ABC):
    """value: the equation's field `key`, as `read` returned it."""

    key: ClassVar[str]
    role: ClassVar[Role]
    # What its formulas may use.
    variables: ClassVar[tuple[str, ...]] = VARIABLES
    # The value that leaves the term out.
    absent: ClassVar[Any] = None
    value: Any

    @classmethod
    @abstractmethod
    def read(cls, name: str, value: Any) -> Any:
        """The checked form of what a user gave. Reading that again changes nothing."""

    @property
    def is_present(self) -> bool:
        return bool(self.value)

    @property
    def functions(self) -> tuple[Function, ...]:
        """Its functions of time and place. Only those of a source are complex."""
        return ()

    def replaced(self, replace: Callable[[Function], Any]) -> Any:
        """The value with other functions."""
        return self.value

    @abstractmethod
    def size(self, peak: Peak, density: float) -> float:
        """A bound of the rate at which it turns or scales a field whose ψ*ψ is at most `density`."""

    def check(self, grid: Grid, components: int | None) -> None:
        for function in self.functions:
            function.check(grid)


class SingleFunction(Term):
    """One function times a matrix of norm one."""

    @classmethod
    def read(cls, name: str, value: Any) -> Function | None:
        function = real_function(name, 0.0 if value is None else value)
        return None if function.constant == 0 else function

    @property
    def is_present(self) -> bool:
        return self.value is not None and self.value.constant != 0

    @property
    def functions(self) -> tuple[Function, ...]:
        return (self.value,)

    def replaced(self, replace: Callable[[Function], Any]) -> Any:
        return replace(self.value)

    def size(self, peak: Peak, density: float) -> float:
        return peak(self.value)


class SeveralFunctions(Term):
    """One function for each axis or component."""

    read_entry = staticmethod(real_function)

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        # An array of values on a line is one function, and not a list of numbers.
        if isinstance(value, np.ndarray) and value.ndim and len(value) > _MOST_ENTRIES:
            value = [value]
        entries = () if value is None else check.each(name, value, cls.read_entry)
        return cls.absent if all(entry.constant == 0 for entry in entries) else entries

    @property
    def functions(self) -> tuple[Function, ...]:
        return tuple(self.value)

    def replaced(self, replace: Callable[[Function], Any]) -> Any:
        return [replace(function) for function in self.value]


class NonlinearTerm(Term):
    role = Role.NONLINEAR

    @property
    @abstractmethod
    def density(self) -> EnergyDensity:
        """G, whose derivative ∂G/∂ψ* the term is."""
