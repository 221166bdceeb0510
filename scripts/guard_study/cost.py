"""What watching costs, as a share of the processor time of the steps in the same run.

Each case runs with two steps, since much of the cost does not grow with their number.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import nlde_mpi as nlde
from nlde_mpi.observers.guards import Watch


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


def lines() -> Iterator[str]:
    for (name, short), times in itertools.product(_cases(), (1, 5)):
        simulation = replace(short, time=replace(short.time, step=short.time.step / times))
        replace(simulation, time=replace(simulation.time, end=9 * simulation.time.step)).run(quiet=True)
        spent: dict[str, list[float]] = {}

        def timed(method: str, spent: dict[str, list[float]] = spent) -> Any:
            original: Callable = getattr(Watch, method)

            def call(*arguments: Any) -> None:
                began = time.process_time()
                original(*arguments)
                spent.setdefault(method, []).append(time.process_time() - began)

            return patch.object(Watch, method, call)

        with timed("begin"), timed("advance"), timed("_step_and_look"), timed("end"):
            result = simulation.run(quiet=True)
        seconds, looked = {key: math.fsum(each) for key, each in spent.items()}, len(spent["_step_and_look"])
        per_step = (seconds["advance"] - seconds["_step_and_look"]) / (result.step - looked)
        extra = seconds["begin"] + seconds["end"] + seconds["_step_and_look"] - looked * per_step
        whole = per_step * result.step
        if result.warnings:
            raise nlde.RunError(f"{name} is meant to be a sound run: {result.warnings[0]}")
        yield f"{name:32} {extra:.3f} s beside {whole:.1f} s: {extra / whole:.1%}"
