"""What a case will cost and whether its step and grid look right, found without allocating a field."""

import math
from collections.abc import Iterator

import numpy as np

from ..diagnostics.measures import at_edge, in_high_modes
from ..grid import Grid, pieces
from ..parallel import process_grid
from ..physics.arrays import ArrayFile
from ..physics.functions import Function, Mesh
from ..physics.states import Spinor, State, Sum
from ..simulation import Simulation, resources
from ..simulation.clock import Clock
from ..simulation.resources import in_units
from ..simulation.watch import stability_warning
from ..steppers import METHODS
from ..steppers.base import Sizes

# Larger grids are looked at on every n-th point.
_MOST_SAMPLES = 2**22
_LONGEST_LINE = 2**20


def plan(simulation: Simulation, ranks: int) -> list[str]:
    """Lines for the user. Raises InputError where a run would."""
    grid, time, equation = simulation.grid, simulation.time, simulation.equation
    shape = simulation.parallel.process_grid(grid, ranks)
    simulation.initial.check(equation, grid)
    METHODS[time.method].require_libraries()
    for region in simulation.output.regions.values():
        _peak(region, grid)
    density = sum(_peak(function, grid) ** 2 for function in _formulas(simulation.initial))
    sizes = Sizes(_peak(equation.V, grid), math.hypot(*(_peak(each, grid) for each in equation.A)), density)

    on_one_node, on_many = (
        resources.memory_per_rank(simulation, ranks, on_one_node=one) for one in (True, False)
    )
    across_nodes = f", or {in_units(on_many)} across nodes" if on_many > on_one_node else ""
    checkpoints, snapshots = resources.disk_use(simulation)
    facts = {
        "grid": f"{grid} points, h = {', '.join(f'{h:.4g}' for h in grid.spacing)}, "
        f"{simulation.components} components; the field is {in_units(resources.field_bytes(simulation))}",
        "time": f"{time.method}, {Clock(time.step, time.end).last} steps of {time.step:g} "
        f"to t = {time.end:g}, ε = {equation.epsilon:g}, τ/ε² = {time.step / equation.epsilon**2:.3g}",
        "decomposition": process_grid.describe(shape) + " (1D uses one rank)" * (math.prod(shape) < ranks),
        "memory": f"about {in_units(on_one_node)} per rank{across_nodes}",
        "disk": f"up to {in_units(checkpoints)} of checkpoints, and {in_units(snapshots)} of snapshots",
    }
    advice = [*_step_advice(simulation, sizes), *_grid_advice(simulation)]
    if on_one_node * math.prod(shape) > resources.node_memory():
        advice.append(
            f"This does not fit in the {in_units(resources.node_memory())} of memory of this machine."
        )
    advice.append("Only a comparison shows the true error: see `nlde converge`.")
    return [f"  {name:<14} {text}" for name, text in facts.items()] + [f"advice: {text}" for text in advice]


def _formulas(state: State) -> list[Function]:
    if isinstance(state, Sum):
        return [function for term in state.terms for function in _formulas(term)]
    return list(state.psi) if isinstance(state, Spinor) else []


def _meshes(grid: Grid) -> Iterator[Mesh]:
    stride = math.ceil((grid.size / _MOST_SAMPLES) ** (1 / grid.dimension))
    axes = [
        start + np.arange(0, count, max(stride, count // _MOST_SAMPLES)) * h
        for (start, _), count, h in zip(grid.box, grid.points, grid.spacing, strict=True)
    ]
    for piece in pieces([len(axis) for axis in axes], 2**16):
        yield np.ix_(*(axis[part] for axis, part in zip(axes, piece, strict=True)))


def _peak(function: Function, grid: Grid) -> float:
    """The largest magnitude at t = 0. Evaluating also finds values that a run would refuse."""
    if isinstance(function.source, ArrayFile):
        return 0.0
    return min(1e150, max(float(np.abs(function.on(mesh)(0.0)).max()) for mesh in _meshes(grid)))


def _step_advice(simulation: Simulation, sizes: Sizes) -> Iterator[str]:
    time, equation = simulation.time, simulation.equation
    power = METHODS[time.method].epsilon_power
    if warning := stability_warning(simulation, sizes):
        yield warning
    # On the paper's problem this step gives errors of a few per cent or less with each method.
    advised = 0.1 * min(1, equation.epsilon) ** power * (2 if METHODS[time.method].order > 2 else 1)
    rule = f"With {time.method} the step " + (
        f"must shrink like ε^{power}" if power else "does not depend on ε"
    )
    verdict = "is too large; use at most" if time.step > advised else "is within the rule of thumb,"
    yield f"{rule}. time.step = {time.step:g} {verdict} {advised:.3g}."
    if power and equation.epsilon < 1 / 32:
        yield "At this ε, mrc is far cheaper: its cost does not depend on ε."
    if (turn := time.step * (sizes.scalar + sizes.vector + sizes.nonlinearity(equation))) > 1:
        yield f"V, A and the nonlinearity turn the phase by up to {turn:.3g} per step; keep that below 1."


def _grid_advice(simulation: Simulation) -> Iterator[str]:
    """From initial formulas, on the lines along each axis through their peak."""
    grid, functions = simulation.grid, _formulas(simulation.initial)
    highest = min(np.pi / h for h in grid.spacing)
    if METHODS[simulation.time.method].is_spectral:
        yield f"The grid resolves wavenumbers up to about {0.8 * highest:.3g}."
    else:
        yield f"Differences are right to 1% up to the wavenumber {0.078 * highest:.3g}; keep h ∝ √ε."
    if not functions or max(grid.points) > _LONGEST_LINE:
        return
    centre = max((_strongest_point(functions, mesh) for mesh in _meshes(grid)), key=lambda found: found[0])[1]
    for axis, name in enumerate(grid.axis_names):
        mesh = np.ix_(
            *(grid.coordinates(a) if a == axis else np.array([centre[a]]) for a in range(grid.dimension))
        )
        lines = np.array([np.broadcast_to(f.on(mesh)(0.0).ravel(), grid.points[axis]) for f in functions])
        if not lines.any():
            continue
        lines = lines / np.abs(lines).max()
        density, spectrum = ((np.abs(values) ** 2).sum(axis=0) for values in (lines, np.fft.fft(lines)))
        if (share := spectrum[in_high_modes(grid, axis)].sum() / spectrum.sum()) > 1e-8:
            yield f"Along {name}, {share:.1e} of initial.psi is in the highest modes. Raise grid.points."
        if 1e-6 < (share := density[at_edge(grid, axis)].sum() / density.sum()) < 0.08:
            yield f"Along {name}, {share:.1e} of initial.psi is at the edge of the box. Enlarge grid.box."


def _strongest_point(functions: list[Function], mesh: Mesh) -> tuple[float, list[float]]:
    strength = np.max(
        np.broadcast_arrays(*(np.abs(function.on(mesh)(0.0)) for function in functions)), axis=0
    )
    index = np.unravel_index(strength.argmax(), strength.shape)
    return strength.max(), [axis.flat[n] for axis, n in zip(mesh, index, strict=True)]
