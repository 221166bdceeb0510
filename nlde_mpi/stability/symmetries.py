"""The directions in which the equation's symmetries move a state, and the projection that takes them out.

Each gives λ = 0, mostly in a Jordan block, which an error δ would split into a growth rate of √δ.
Perturbations that keep the conserved quantities, with the symmetries' directions removed, have all the other
eigenvalues and none of these. Collective.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space, orth

from ..parallel.block import STORED_AXES, Window
from ..parallel.collective import largest
from ..physics.dirac import matrices
from ..physics.potentials import Potentials
from .damping import Damping
from .linearisation import Linearisation
from .projection import Projection, combination, extend, overlaps

# What a direction adds to the others counts from this share of the state's norm.
_INDEPENDENT = 1e-3
# A symmetry's defect, |Lk| over the nonlinear rate, may be this many times the amplitude that grid and box
# cut off the state, within the next two bounds.
_DEFECT_PER_ERROR, _LEAST_DEFECT, _MOST_DEFECT = 30, 1e-7, 0.03
# The grid's errors cost energy only in second order; a term that breaks the symmetry does so in first.
_SECOND_ORDER = 0.1


def without_symmetries(linear: Linearisation, damping: Damping) -> tuple[Projection, float]:
    """The projection, and the growth rate that it could hide if a term breaks a symmetry very weakly."""
    comm, psi = linear.comm, linear.psi / linear.norm(linear.psi)
    uniform = uniform_axes(linear)
    basis: list[np.ndarray] = []
    for direction in (1j * psi, *(_derivative(linear, psi, axis) / damping.wavenumber for axis in uniform)):
        extend(comm, basis, direction, _INDEPENDENT, over_reals=True)
    certain = len(basis)
    for direction in _possible_directions(linear, damping, psi, uniform):
        linear.heed_stop()
        extend(comm, basis, direction, _INDEPENDENT, over_reals=True)
    passed, stiffness = _those_that_hold(linear, damping, basis[certain:])
    return _projection(linear, basis[:certain] + passed), math.sqrt(stiffness * linear.rate)


def uniform_axes(linear: Linearisation) -> list[int]:
    """Those along which no function of the equation varies."""
    field = linear.field
    arrays = Potentials(linear.space.equation, field.decomposition).by_function(0.0).values()
    axes = []
    for axis, stored_axis in enumerate(STORED_AXES[field.grid.dimension]):
        varies = any(np.ptp(values, axis=stored_axis).any() for values in arrays)
        # A function may also be constant on each rank's block, and jump between them.
        for values in arrays:
            across = tuple(field.block.start[:axis] + field.block.start[axis + 1 :])
            sums = field.comm.allgather((across, values.take(0, stored_axis).sum()))
            varies = varies or len(set(sums)) > len(dict(sums))
        if not largest(field.comm, varies):
            axes.append(axis)
    return axes


def _derivative(linear: Linearisation, psi: np.ndarray, axis: int) -> np.ndarray:
    field, stored_axis = linear.field, STORED_AXES[linear.field.grid.dimension][axis]
    wavenumbers = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)[stored_axis]

    def differentiate(tile: np.ndarray, window: Window, scale: float) -> None:
        used = tile[..., : window.width]
        own = wavenumbers[window[stored_axis] :][: used.shape[(0, 1, 3)[stored_axis]]]
        used *= 1j * scale * _along(own, stored_axis)

    field.values[...] = psi
    field.in_fourier(differentiate)
    return field.values.copy()


def _along(values: np.ndarray, stored_axis: int) -> np.ndarray:
    """One axis's values, so that they broadcast against a spinor array."""
    return values.reshape(-1, *[1] * (3, 2, 0)[stored_axis])


def _possible_directions(
    linear: Linearisation, damping: Damping, psi: np.ndarray, uniform: list[int]
) -> Iterator[np.ndarray]:
    """Those of the free equation's other symmetries, and the gauge factors that go with them in a field."""
    block, dimension = linear.field.block, linear.field.grid.dimension
    alphas = matrices(linear.field.components)[0][:dimension]
    x = {
        axis: _along(damping.from_centre(axis)[block.slices[axis]], STORED_AXES[dimension][axis])
        for axis in damping.layers
    }
    for axis in sorted(set(range(dimension)) - set(uniform)):
        yield _derivative(linear, psi, axis) / damping.wavenumber
    for a, b in itertools.combinations(x, 2):
        orbital = x[a] * _derivative(linear, psi, b) - x[b] * _derivative(linear, psi, a)
        yield orbital + (alphas[a] @ alphas[b] / 2) @ psi
    for matrix in _commuting_with(alphas):
        yield from ((each @ psi) for each in (matrix - matrix.conj().T, 1j * (matrix + matrix.conj().T)))
    if linear.space.equation.A is not None:
        yield from (1j * damping.wavenumber * each * psi for each in x.values())


def _commuting_with(alphas: np.ndarray) -> np.ndarray:
    identity = np.eye(alphas.shape[1])
    commutators = np.vstack([np.kron(alpha, identity) - np.kron(identity, alpha.T) for alpha in alphas])
    return null_space(commutators).T.reshape(-1, *identity.shape)


def _those_that_hold(
    linear: Linearisation, damping: Damping, directions: list[np.ndarray]
) -> tuple[list[np.ndarray], float]:
    """The combinations that L annuls as well as grid and box allow, and the largest energy that one costs."""
    if not directions:
        return [], 0.0
    comm, stiffness, defects = linear.comm, [], []
    for direction in directions:
        linear.heed_stop()
        image = linear.apply(direction)
        stiffness.append(-overlaps(comm, directions, image).imag)
        defects.append(linear.solve_free(image, linear.rate))
    squares, weights = np.linalg.eigh(np.array([overlaps(comm, defects, each).real for each in defects]))
    noise = _LEAST_DEFECT + _DEFECT_PER_ERROR * linear.state_error / linear.rate
    cut_off = math.sqrt(max(damping.shares(damping.density, damping.power)))
    passed, largest_cost = [], 0.0
    for square, column in zip(squares, weights.T, strict=True):
        defect, cost = math.sqrt(abs(square)), abs(column @ np.array(stiffness) @ column)
        is_small = defect < min(_MOST_DEFECT, noise + _DEFECT_PER_ERROR * cut_off)
        if is_small and cost < (noise + _SECOND_ORDER * defect) * linear.rate:
            passed.append(combination(directions, column))
            largest_cost = max(largest_cost, cost)
    return passed, largest_cost


def _projection(linear: Linearisation, directions: list[np.ndarray]) -> Projection:
    """It removes the conserved quantities' gradients i·k, and the directions k that keep all of them."""
    comm = linear.comm
    products = np.array([overlaps(comm, directions, each).imag for each in directions])
    _, sizes, combinations = np.linalg.svd(products)
    basis: list[np.ndarray] = []
    for each in directions:
        extend(comm, basis, each.copy(), _INDEPENDENT, over_reals=False)
    coordinates = np.array([overlaps(comm, basis, each) for each in directions])
    removed = np.vstack([1j * coordinates, combinations[sizes < _INDEPENDENT] @ coordinates])
    columns = orth(removed.view(float).T, rcond=_INDEPENDENT)
    return Projection(comm, basis, columns @ columns.T)
