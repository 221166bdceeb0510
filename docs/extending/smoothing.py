"""An algorithm that smooths the initial state in rounds, with its table and its kind of problem."""

from dataclasses import dataclass

import numpy as np

from nlde_mpi.driver.algorithm import Algorithm
from nlde_mpi.driver.session import Session
from nlde_mpi.operators.damping import damp
from nlde_mpi.parallel.block import Window
from nlde_mpi.problems import Problem


@dataclass(frozen=True)
class Smoothing:
    """Each of the rounds multiplies the modes by exp(−length² k²)."""

    length: float
    rounds: int


class Smoother(Algorithm):
    def __init__(self, session: Session, table: Smoothing) -> None:
        super().__init__(session, last=table.rounds)
        modes = session.decomposition.spectral.kernel_axes(session.problem.grid.wavenumbers)
        self._factors = tuple(np.exp(-((table.length * k) ** 2)) for k in modes)

    def advance(self, most: int) -> None:
        self.session.field.in_fourier(self._smooth)
        self.step += 1

    def _smooth(self, tile: np.ndarray, window: Window, scale: float) -> None:
        tile *= scale
        damp(tile, window, self._factors)


@dataclass(frozen=True)
class SmoothingProblem(Problem):
    kind = "smoothing"
    smoothing: Smoothing

    def algorithm(self, session: Session) -> Algorithm:
        return Smoother(session, self.smoothing)
