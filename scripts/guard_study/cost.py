"""What watching costs: the processor time of a run with the guards, against that of its steps."""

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
    def case(points: list[int], method: str, step: float, steps: int, drive: str = "1") -> nlde.Simulation:
        squares = " + ".join(f"{x}^2" for x in "xyz"[: len(points)])
        equation = nlde.Equation(1, -0.5, V=f"0.02 * ({squares}) * exp(-({squares})/400) * {drive}")
        start = nlde.WavePacket(width=1.5, momentum=[0.2] * len(points), mass=1)
        return nlde.Simulation(
            equation,
            nlde.Grid([(-16, 16)] * len(points), points),
            start,
            nlde.Time(method, step, step * steps),
        )

    yield "1D tsfp, 1024 points", case([1024], "tsfp", 5e-5, 200_000)
    yield "1D tsfp with V(t), 1024 points", case([1024], "tsfp", 2e-4, 50_000, "cos(t)")
    yield "1D sifd2, 2048 points", case([2048], "sifd2", 2e-4, 40_000)
    yield "2D tsfp4, 256²", case([256, 256], "tsfp4", 0.02, 400)
    yield "3D tsfp, 64³", case([64, 64, 64], "tsfp", 0.02, 300)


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
    if result.warnings:
        raise nlde.RunError(f"{name} is meant to be a sound run: {result.warnings[0]}")
    return f"{name:32} {watch.seconds:.3f} s of {whole:.1f} s: {watch.seconds / whole:.1%}"


def lines() -> Iterator[str]:
    """Each case runs with two steps, since much of the cost does not grow with their number."""
    for (name, short), times in itertools.product(_cases(), (1, 5)):
        yield measure(name, replace(short, time=replace(short.time, step=short.time.step / times)))
