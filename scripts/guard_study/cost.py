"""What watching costs: the processor time of a run with the guards, against that of the whole run."""

import itertools
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import nlde_mpi as nlde
from nlde_mpi.diagnostics.guards import FieldSampler
from nlde_mpi.observers.guards import Guarding

_WATCHING = {
    Guarding: ("begin", "observe", "end"),
    FieldSampler: ("see_points", "points_done", "see_modes", "modes_done"),
}


def _cases() -> Iterator[tuple[str, nlde.Simulation]]:
    """Each takes about ten seconds, where the cost that does not grow with the run weighs most."""

    def case(
        points: list[int],
        method: str,
        step: float,
        steps: int,
        drive: str = "1",
        epsilon: float = 1,
        **parts: Any,
    ) -> nlde.Simulation:
        squares = " + ".join(f"{x}^2" for x in "xyz"[: len(points)])
        equation = nlde.Equation(epsilon, -0.5, V=f"0.02 * ({squares}) * exp(-({squares})/400) * {drive}")
        start = nlde.WavePacket(width=1.5, momentum=[0.2] * len(points), mass=1)
        grid, time = nlde.Grid([(-16, 16)] * len(points), points), nlde.Time(method, step, step * steps)
        return nlde.Simulation(equation, grid, start, time, **parts)

    yield "1D tsfp, 1024 points", case([1024], "tsfp", 2e-5, 550_000)
    yield "1D tsfp with V(t), 1024 points", case([1024], "tsfp", 1e-4, 60_000, "cos(t)")
    yield "1D tsfp at ε = 1/32, 512 points", case([512], "tsfp", 1e-4, 1_000_000, epsilon=1 / 32)
    yield "1D sifd2, 2048 points", case([2048], "sifd2", 1e-4, 120_000)
    yield "2D tsfp4 with absorber, 256²", case([256, 256], "tsfp4", 0.02, 600, absorber=nlde.Absorber())
    yield "2D mrc at ε = 1/64, 128²", case([128, 128], "mrc", 0.02, 800, epsilon=1 / 64)
    moving: Any = {"fields": {"phi": nlde.Field("s", -1, 1, 1)}, "absorber": nlde.Absorber(width=6)}
    yield "2D tsfp with a moving field, 256²", case([256, 256], "tsfp", 0.005, 1400, **moving)
    yield "3D tsfp, 64³", case([64, 64, 64], "tsfp", 0.02, 450)
    yield "3D tsfp, 128³", case([128, 128, 128], "tsfp", 0.02, 55)


class _Stopwatch:
    """Adds up the processor time within some methods, which may call each other."""

    seconds, _depth = 0.0, 0

    def timing(self, owner: type, name: str) -> Any:
        original = getattr(owner, name)

        def call(*arguments: Any) -> None:
            began, self._depth = time.process_time(), self._depth + 1
            original(*arguments)
            self._depth -= 1
            self.seconds += 0 if self._depth else time.process_time() - began

        return patch.object(owner, name, call)


def measure(name: str, simulation: nlde.Simulation) -> str:
    replace(simulation, time=replace(simulation.time, end=9 * simulation.time.step)).run(quiet=True)
    watch, began = _Stopwatch(), time.process_time()
    with ExitStack() as patches:
        for owner, names in _WATCHING.items():
            for each in names:
                patches.enter_context(watch.timing(owner, each))
        result = simulation.run(quiet=True)
    whole = time.process_time() - began
    verdict = f"estimated error {result.estimated_error:.0e}, {len(result.warnings)} warnings"
    return f"{name:34} {watch.seconds:.3f} s of {whole:.1f} s: {watch.seconds / whole:.1%}; {verdict}"


def lines() -> Iterator[str]:
    return itertools.starmap(measure, _cases())
