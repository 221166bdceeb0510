"""The paper's test problem, and accurate solutions of it."""

import functools

from mpi4py import MPI

from nlde_mpi.grid import Grid
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states.base import Spinor
from nlde_mpi.problems import Simulation, Time
from nlde_mpi.studies.convergence.solutions import Solution, solve

END = 2.0
# The mesh of the paper's own reference.
FINE_MESH = 1 / 16


def problem(
    method: str, epsilon: float, step: float, mesh: float = FINE_MESH, end: float = END
) -> Simulation:
    """The paper leaves λ open. Its tables come from λ1 = −1 and λ2 = 0."""
    return Simulation(
        Equation(epsilon, lambda1=-1, V="(1 - x) / (1 + x**2)", A=["(x + 1)**2 / (1 + x**2)"]),
        Grid([[-16, 16]], [round(32 / mesh)]),
        Spinor(psi=["exp(-x**2 / 2)", "exp(-(x - 1)**2 / 2)"]),
        Time(method, step, end),
    )


def exact_step(epsilon: float) -> float:
    """With this step `tsfp4` has an error in time of at most about 1e-10."""
    return min(epsilon / 400, epsilon**2 / 25)


@functools.cache
def reference(epsilon: float, step: float, mesh: float = FINE_MESH, method: str = "tsfp4") -> Solution:
    return solve(problem(method, epsilon, step, mesh), MPI.COMM_SELF)
