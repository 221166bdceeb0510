"""Fills a field with a state, and an independent NumPy form of the equation to check it against."""

import numpy as np
from mpi4py import MPI

from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ALPHA = {2: SIGMA, 4: np.array([np.block([[0 * s, s], [s, 0 * s]]) for s in SIGMA])}


def filled(state, equation, grid, comm=MPI.COMM_SELF, parallel=None):
    """This rank's block of the state, zero elsewhere."""
    state.check(equation, grid)
    decomposition = Decomposition(grid, comm, parallel)
    field = Field(decomposition, equation.components)
    try:
        state.fill(field, equation)
        psi = np.zeros((equation.components, *grid.points), complex)
        psi[(..., *field.block.slices)] = field.psi
        return psi
    finally:
        field.close()
        decomposition.close()


def mesh_of(grid):
    return np.ix_(*map(grid.coordinates, range(grid.dimension)))


def mass_of(psi, grid):
    return np.vdot(psi, psi).real * grid.cell_volume


def derivative(psi, grid, axis):
    k = np.ix_(*map(grid.wavenumbers, range(grid.dimension)))[axis]
    return np.fft.ifft(1j * k * np.fft.fft(psi, axis=axis + 1), axis=axis + 1)


def hamiltonian(psi, equation, grid):
    """The equation's right-hand side, for constant potentials."""
    beta_psi = np.concatenate([psi[: len(psi) // 2], -psi[len(psi) // 2 :]])
    rest_energy = equation.epsilon**-2 + equation.lambda1 * (psi.conj() * beta_psi).sum(0)
    result = rest_energy * beta_psi + (equation.V.constant + equation.lambda2 * (abs(psi) ** 2).sum(0)) * psi
    for axis in range(grid.dimension):
        vector_potential = equation.A[axis].constant if equation.A else 0
        momentum = -1j / equation.epsilon * derivative(psi, grid, axis) - vector_potential * psi
        result += np.tensordot(ALPHA[len(psi)][axis], momentum, 1)
    return result


def residual(state, equation, grid, time=0.7):
    """How far the state's exact solution is from solving the equation, relative to the size of its terms."""
    step = 1e-3 * equation.epsilon**2
    psi = [state.exact(equation, grid, mesh_of(grid), time + n * step) for n in range(-2, 3)]
    rate = (psi[0] - 8 * psi[1] + 8 * psi[3] - psi[4]) / (12 * step)
    return np.linalg.norm(1j * rate - hamiltonian(psi[2], equation, grid)) / np.linalg.norm(rate)
