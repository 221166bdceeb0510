"""The levels of a linear equation that lie nearest to an energy σ, by SLEPc.

They are the lowest of (H − σ)². A block method finds those with their multiplicity, without linear solves.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, RunError, StopRequested
from ..parallel.collective import raised_everywhere, total
from ..physics.states import Noise
from ..steppers.krylov import load_petsc
from .space import Space

# Iterations without another converged level, before the first and after it.
_FIRST_PATIENCE, _PATIENCE = 600, 200
_FIRST_RETRY, _LARGEST_BLOCK = 18, 256
# The search space and its image, with SLEPc's work space.
FIELDS_PER_VECTOR = 17


class Level(NamedTuple):
    energy: float
    psi: np.ndarray


def load_slepc() -> Any:
    petsc = load_petsc("`nlde stationary`")
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise InputError(
            f"The levels of a linear equation need slepc4py, which cannot be imported ({error}). On Debian "
            "or Ubuntu, scripts/setup installs it; elsewhere load a SLEPc module and run `pip install "
            "slepc4py`."
        ) from None
    if not np.issubdtype(petsc.ScalarType, np.complexfloating):
        raise InputError("The levels of a linear equation need PETSc and SLEPc built with complex scalars.")
    return SLEPc


def first_block(count: int, components: int) -> int:
    """A few more vectors than levels speed up the last, and complete its multiplet."""
    return count + components


def nearest_levels(
    space: Space,
    target: float,
    count: int,
    tolerance: float,
    most_fields: float,
    should_stop: Callable[[str], bool],
    say: Callable[[str], None],
) -> list[Level]:
    """Normalised, in rising order. Nearly equal levels converge only in a block that holds them all."""
    field, work = space.field, space.new()
    most = min(most_fields / FIELDS_PER_VECTOR, field.components * field.grid.size / 8)
    if (block := first_block(count, field.components)) > most:
        raise raised_everywhere(InputError(f"The grid has too few points for stationary.levels = {count}."))
    epsilon, sought = space.equation.epsilon, count + 1
    highest = math.hypot(space.gap, *(math.pi / (h * epsilon) for h in field.grid.spacing))
    round_off = 20 * math.ulp(1) * (highest + abs(target - space.offset) + 3 * space.spread) ** 2
    accuracy = max(tolerance * space.unit, 30 * round_off / max(1, highest / 1000))
    while True:
        basis = _lowest_folded(
            space, target, sought, block, max(0.01 * tolerance * space.unit, round_off), should_stop
        )
        levels = _unfolded(space, target, basis) if len(basis) >= count else []
        chosen = _nearest(space, levels, target, accuracy)[:count]
        if chosen and all(space.unit * space.residual(*level[::-1], work) <= accuracy for level in chosen):
            break
        if block >= min(_LARGEST_BLOCK, int(most)):
            raise raised_everywhere(
                RunError(
                    f"The levels near the frequency {target * epsilon**2:g} did not converge: too many lie "
                    "close together. Move stationary.frequency, use a smaller box, or raise "
                    "stationary.tolerance."
                )
            )
        block = min(max(3 * block, _FIRST_RETRY), _LARGEST_BLOCK, int(most))
        sought = max(sought, block - field.components)
        say(f"The levels lie close together. Trying again with {block} vectors.")
    work[...] = _noise(space, 0)
    for level in chosen:
        # The phase that a solver leaves depends on the number of ranks.
        level.psi[...] *= np.exp(1j * np.angle(space.inner(level.psi, work)))
    return sorted(chosen, key=lambda level: level.energy)


def _noise(space: Space, seed: int) -> np.ndarray:
    Noise(seed).fill(space.field, space.equation)
    return space.field.values


def _lowest_folded(
    space: Space, target: float, count: int, block: int, tolerance: float, should_stop: Callable[[str], bool]
) -> list[np.ndarray]:
    """Those of the `count` lowest eigenvectors that converge, by the generalised Davidson method."""
    slepc, petsc, grid, work = load_slepc(), load_petsc(), space.field.grid, space.new()
    longest_wave = math.hypot(space.gap, math.tau / (max(grid.lengths) * space.equation.epsilon)) - space.gap
    z = target - space.offset + 1j * max(space.spread, longest_wave)

    def spinor(numbers: np.ndarray) -> np.ndarray:
        return numbers.reshape(space.shape)

    def fold(_: Any, source: Any, result: Any) -> None:
        space.apply(work, spinor(source.array_r), target)
        space.apply(spinor(result.array_w), work, target)

    def precondition(_: Any, source: Any, result: Any) -> None:
        spinor(result.array_w)[...] = space.solve_squared(spinor(source.array_r), z)

    def test(eps: Any, iteration: int, most: int, converged: int, wanted: int) -> int:
        if converged >= wanted:
            return eps.ConvergedReason.CONVERGED_TOL
        stops.append(should_stop(f"{converged} converged, residual {residuals[-1]:.1e}"))
        waited = iteration - first_seen.setdefault(converged, iteration)
        is_stuck = waited > (_PATIENCE if converged else _FIRST_PATIENCE)
        return eps.ConvergedReason.DIVERGED_ITS if stops[-1] or is_stuck else 0

    def monitor(_: Any, iteration: int, converged: int, values: Any, errors: Any) -> None:
        residuals.extend(errors[converged : converged + 1])

    stops, first_seen, residuals = [False], dict[int, int](), [math.inf]
    with ExitStack() as stack:
        matrix = petsc.Mat().createPython(
            ((work.size, None),) * 2, SimpleNamespace(mult=fold), comm=space.comm
        )
        matrix.setUp()
        eps, starts = slepc.EPS().create(space.comm), [matrix.createVecRight() for _ in range(block)]
        for each in (matrix, eps, *starts):
            stack.callback(each.destroy)
        for seed, start in enumerate(starts, 1):
            spinor(start.array_w)[...] = space.solve_squared(_noise(space, seed), z)
        eps.setOperators(matrix)
        eps.setProblemType(eps.ProblemType.HEP)
        eps.setType(eps.Type.GD)
        eps.setWhichEigenpairs(eps.Which.SMALLEST_REAL)
        eps.setDimensions(count, 6 * block, 5 * block)
        eps.setGDBlockSize(at_once := max(2, block // 4))
        eps.setGDRestart(2 * block, at_once)
        eps.setGDInitialSize(block)
        eps.setConvergenceTest(eps.Conv.ABS)
        eps.setTolerances(tolerance, 2**30)
        eps.setStoppingTest(test)
        eps.setMonitor(monitor)
        eps.setInitialSpace(starts)
        stack.callback((transform := eps.getST()).destroy)
        transform.setType("precond")
        stack.callback((ksp := transform.getKSP()).destroy)
        stack.callback((preconditioner := ksp.getPC()).destroy)
        ksp.setType("preonly")
        preconditioner.setType("python")
        preconditioner.setPythonContext(SimpleNamespace(apply=precondition))
        eps.solve()
        if stops[-1]:
            raise StopRequested
        vectors = []
        for index in range(min(eps.getConverged(), block)):
            eps.getEigenvector(index, starts[0])
            vectors.append(spinor(starts[0].array_r) / math.sqrt(grid.cell_volume))
    return vectors


def _overlaps(space: Space, basis: list[np.ndarray], apply: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    columns = np.array([[np.vdot(other, image) for other in basis] for image in map(apply, basis)])
    return total(space.comm, columns.view(float)).view(complex).T * space.field.grid.cell_volume


def _combined(basis: list[np.ndarray], weights: np.ndarray) -> list[np.ndarray]:
    return [reduce(np.add, map(np.multiply, column, basis)) for column in weights.T]


def _unfolded(space: Space, target: float, basis: list[np.ndarray]) -> list[Level]:
    """Ritz's levels of H. A vector may mix σ + δ and σ − δ, so what H adds to it joins the basis."""
    work = space.new()

    def shifted(psi: np.ndarray) -> np.ndarray:
        space.apply(work, psi, target)
        return work

    for psi in list(basis):
        size = space.norm(shifted(psi))
        for other in basis * 2:
            work -= space.inner(other, work) * other
        if (left := space.norm(work)) > 1e-6 * max(size, 1e-2 * space.unit):
            basis.append(work / left)
    energies, weights = np.linalg.eigh(_overlaps(space, basis, shifted))
    levels = [
        Level(target + e, psi) for e, psi in zip(energies.tolist(), _combined(basis, weights), strict=True)
    ]
    # What was added may also be mere error, whose Ritz value can fall anywhere.
    return [level for level in levels if space.residual(level.psi, level.energy, work) < 1e-2]


def _nearest(space: Space, levels: list[Level], target: float, accuracy: float) -> list[Level]:
    """Nearest first. Degenerate states are combined so that those at the edge separate and come last."""
    grid, block = space.field.grid, space.field.block
    offsets = (
        (x - sum(ends) / 2) / size for x, ends, size in zip(block.mesh(), grid.box, grid.lengths, strict=True)
    )
    weight = block.kernel_array(reduce(np.add, ((1 + 0.1 * axis) * x**2 for axis, x in enumerate(offsets))))[
        :, :, None
    ]
    if not levels:
        return []
    cuts = np.flatnonzero(np.diff([level.energy for level in levels]) > accuracy) + 1
    ranked = []
    for indices in np.split(np.arange(len(levels)), cuts):
        basis, energies = [levels[n].psi for n in indices], np.array([levels[n].energy for n in indices])
        spreads, weights = np.linalg.eigh(_overlaps(space, basis, lambda psi: weight * psi))
        means = energies @ np.abs(weights) ** 2
        for spread, energy, psi in zip(spreads, means, _combined(basis, weights), strict=True):
            ranked.append((abs(energies[0] - target) + accuracy * spread, Level(float(energy), psi)))
    return [level for _, level in sorted(ranked, key=lambda pair: pair[0])]
