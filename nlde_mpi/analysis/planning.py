"""What a case will cost, and what can be known of its accuracy beforehand."""

import math

from mpi4py import MPI

from ..algorithms.clock import Clock
from ..driver import resources
from ..driver.overlap_states import INITIAL, states_of
from ..driver.resources import in_units
from ..formulas.hints import conventions
from ..parallel import process_grid
from ..physics.inputs import accounts
from ..problems import Problem, Simulation
from .advice import in_words
from .rehearsal import rehearse, survey


def plan(problem: Problem, ranks: int) -> list[str]:
    """Lines for the user. Raises InputError where solving it would."""
    grid, equation = problem.grid, problem.equation
    shape = problem.parallel.process_grid(grid, ranks)
    if problem.initial is not None:
        problem.initial.check(equation, grid)
    states_of(problem.output.overlaps, equation, grid)
    problem.require_libraries()
    for function in (*problem.output.functions, *equation.functions):
        survey(function, grid)
    on_one_node, on_many = (
        resources.memory_per_rank(problem, ranks, on_one_node=one) for one in (True, False)
    )
    across_nodes = f", or {in_units(on_many)} across nodes" if on_many > on_one_node else ""
    facts = {
        "for": problem.label,
        "grid": f"{grid} points, h = {', '.join(f'{h:.4g}' for h in grid.spacing)}, "
        f"{problem.components} components; the field is {in_units(resources.field_bytes(problem))}",
        "decomposition": process_grid.describe(shape) + " (1D uses one rank)" * (math.prod(shape) < ranks),
        "memory": f"about {in_units(on_one_node)} per rank{across_nodes}",
    }
    taken = accounts(equation, problem.initial, grid, MPI.COMM_SELF, with_range=True)
    findings, advice = [], []
    if isinstance(problem, Simulation):
        rehearsal = rehearse(problem)
        facts |= _facts_in_time(problem) | {"rehearsal": rehearsal.extent}
        findings = rehearsal.findings
        advice = [
            *(in_words(problem, error) for error in (1e-3, 1e-6)),
            _grid_advice(problem),
            *rehearsal.notes,
        ]
    if on_one_node * math.prod(shape) > resources.node_memory():
        advice.append(
            f"This does not fit in the {in_units(resources.node_memory())} of memory of this machine."
        )
    advice.append("Only a comparison shows the true error: see `nlde converge`.")
    return [
        *(f"  {name:<14} {text}" for name, text in facts.items()),
        *(f"input: {text}" for text in taken),
        *(f"note: {text}" for text in conventions(repr(problem))),
        *(f"warning: {text}" for text in findings),
        *(f"advice: {text}" for text in advice),
    ]


def _facts_in_time(simulation: Simulation) -> dict[str, str]:
    output, time, epsilon = simulation.output, simulation.time, simulation.equation.epsilon
    # One more than are kept is being written.
    fields = 1 + time.stepper_class.history_arrays + [*output.overlaps.values()].count(INITIAL)
    real_fields = [each for each in simulation.equation.couplings for _ in each.names(simulation.grid)]
    of_real = sum(2 if each.speed else 1 for each in real_fields) / (2 * simulation.components)
    checkpoints = (output.keep_checkpoints + 1) * (fields + of_real)
    count = 1 + math.ceil(time.end / max(output.snapshot_every, time.step)) if output.snapshot_every else 0
    snapshots = count * output.thinning.bytes_for(
        tuple(simulation.grid.points), simulation.components, len(real_fields), simulation.grid.dtype
    )
    return {
        "time": f"{time.method}, {Clock(time.step, time.end).last} steps of {time.step:g} "
        f"to t = {time.end:g}, ε = {epsilon:g}, τ/ε² = {time.step / epsilon**2:.3g}",
        "disk": f"up to {in_units(checkpoints * resources.field_bytes(simulation))} of checkpoints, and "
        f"{in_units(snapshots)} of snapshots",
    }


def _grid_advice(simulation: Simulation) -> str:
    highest = min(math.pi / h for h in simulation.grid.spacing)
    if simulation.time.stepper_class.is_spectral:
        return f"The grid resolves wavenumbers up to about {0.8 * highest:.3g}."
    return f"Differences are right to 1% up to the wavenumber {0.078 * highest:.3g}; keep h ∝ √ε."
