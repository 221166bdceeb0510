"""How slow a growth a Krylov space would have shown, measured with modes that are planted in it."""

import math

import numpy as np

from ..parallel.collective import largest
from .linearisation import Linearisation

# The tracers' first amplitude, at which they change nothing.
_FAINT = 1e-60
# The natural logarithms of their multipliers' moduli.
_EXPONENTS = np.geomspace(1e-3, 10, 73)
# A random field holds less than 1/this of its fair share of a given mode once in about this many cases.
_BAD_LUCK = 100


class Tracers:
    """Extra entries of the Krylov vectors, each of which the operator multiplies by a known number.

    The vectors have norm 1. So if one of them amplifies a tracer beyond 1/(a mode's share of the random
    start), the flow has no mode with that multiplier. Rank 0 carries them.
    """

    def __init__(self, linear: Linearisation, vectors: int) -> None:
        self._comm = linear.comm
        # The flow is real, so the upper half plane tells all. Each degree of the polynomials gets a few
        # angles.
        angles = np.linspace(0, math.pi, 2 * vectors if self._comm.rank == 0 else 0)
        self._multipliers = np.exp(_EXPONENTS[:, None] + 1j * angles)
        self._is_seen = np.zeros(self._multipliers.shape, bool)
        self._visible = _FAINT * _BAD_LUCK * math.sqrt(linear.unknowns)
        self.start = np.full(self._multipliers.size, _FAINT, complex)

    def advance(self, amplitudes: np.ndarray) -> np.ndarray:
        """Those that were seen are ended, before they become large."""
        amplitudes = amplitudes.reshape(self._multipliers.shape)
        self._is_seen |= np.abs(amplitudes) > self._visible
        return np.where(self._is_seen, 0, self._multipliers * amplitudes).ravel()

    def least_exponent(self) -> float:
        """The logarithm of the modulus from which on all were seen. Collective."""
        missed = np.flatnonzero(~self._is_seen.all(axis=1))
        first = int(largest(self._comm, missed.max(initial=-1))) + 1
        return float(np.append(_EXPONENTS, math.inf)[first])
