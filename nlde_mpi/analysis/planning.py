"""What a case will cost, and what can be known of its accuracy beforehand."""

import math

from ..algorithms.clock import Clock
from ..driver import resources
from ..driver.resources import in_units
from ..parallel import process_grid
from ..problems import Simulation
from ..steppers import METHODS
from .advice import in_words
from .rehearsal import rehearse, survey


def plan(simulation: Simulation, ranks: int) -> list[str]:
    """Lines for the user. Raises InputError where a run would."""
    grid, time, equation = simulation.grid, simulation.time, simulation.equation
    shape = simulation.parallel.process_grid(grid, ranks)
    simulation.initial.check(equation, grid)
    METHODS[time.method].require_libraries()
    for region in simulation.output.regions.values():
        survey(region, grid)
    rehearsal = rehearse(simulation)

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
    facts["rehearsal"] = rehearsal.extent
    advice = [
        *(in_words(simulation, error) for error in (1e-3, 1e-6)),
        _grid_advice(simulation),
        *rehearsal.notes,
    ]
    if on_one_node * math.prod(shape) > resources.node_memory():
        advice.append(
            f"This does not fit in the {in_units(resources.node_memory())} of memory of this machine."
        )
    advice.append("Only a comparison shows the true error: see `nlde converge`.")
    return [
        *(f"  {name:<14} {text}" for name, text in facts.items()),
        *(f"warning: {text}" for text in rehearsal.findings),
        *(f"advice: {text}" for text in advice),
    ]


def _grid_advice(simulation: Simulation) -> str:
    highest = min(math.pi / h for h in simulation.grid.spacing)
    if METHODS[simulation.time.method].is_spectral:
        return f"The grid resolves wavenumbers up to about {0.8 * highest:.3g}."
    return f"Differences are right to 1% up to the wavenumber {0.078 * highest:.3g}; keep h ∝ √ε."
