"""Runs within a budget of time, and the differences between their ends."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...driver import interruption
from ...driver.reporter import duration
from ...errors import STOPPED_EARLY, NldeError
from ...findings import Finding
from ...grid import Grid
from ...parallel.block import Block, Distributed
from ...parallel.collective import largest, total
from ...parallel.decomposition import Decomposition
from ...parallel.resample import resample_distributed
from ...physics import dirac
from ...problems import Output, Result, Simulation
from .settings import Setting, Variants

# What a step costs beside its points, in points.
_STEP_OVERHEAD = 500
_TRIAL_STEPS = 10
_MOST_POINTS_KEPT = 2**21
_NO_PHYSICS = ("time", "step", "high_mode_share", "edge_share")


class Stopped(NldeError):
    """By the budget or a signal, on all ranks. If it is not final, a cheaper run may yet fit."""

    exit_status = STOPPED_EARLY
    on_every_rank = True

    def __init__(self, reason: str, *, is_final: bool = True) -> None:
        super().__init__(reason)
        self.is_final = is_final


def work(simulation: Simulation) -> float:
    return (simulation.grid.size + _STEP_OVERHEAD) * math.ceil(simulation.time.end / simulation.time.step)


def silenced(simulation: Simulation) -> Simulation:
    """With diagnostics at the start and the end alone."""
    output = replace(simulation.output, diagnostics_every=simulation.time.end or None)
    return replace(simulation, output=replace(output, snapshot_every=None, checkpoint_every=None))


def pace_of(simulation: Simulation, result: Result) -> float:
    """Seconds per unit of `work`."""
    stepping = sum(result.timings.get(name, 0) for name in ("FFT and kernels", "communication", "potentials"))
    return stepping / max(1, work(simulation))


def trial_pace(simulation: Simulation, comm: MPI.Intracomm) -> float:
    """From a few steps."""
    end = min(simulation.time.end, _TRIAL_STEPS * simulation.time.step)
    trial = replace(simulation, time=replace(simulation.time, end=end), output=Output())
    paces: list[float] = []
    # The first steps that a process takes are slow, which matters if they are cheap.
    while len(paces) < 2 and sum(paces) * work(trial) < 1:
        result = trial.run(comm=comm, quiet=True, max_walltime=math.inf)
        if not result.finished:
            raise KeyboardInterrupt
        paces.append(pace_of(trial, result))
    return min(paces)


class End(NamedTuple):
    """The end of one run. mass: at its start."""

    setting: Setting
    psi: Distributed
    diagnostics: dict[str, float]
    mass: float
    findings: tuple[Finding, ...]

    def findings_on(self, topic: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.topic == topic]


@dataclass(frozen=True)
class Difference:
    """Of two ends: this rank's block of the field's, and those of the diagnostics that both share."""

    psi: np.ndarray
    diagnostics: dict[str, float]

    def plus(self, other: "Difference", factor: float = 1.0) -> "Difference":
        names = self.diagnostics | other.diagnostics
        sums = {
            name: self.diagnostics.get(name, 0) + factor * other.diagnostics.get(name, 0) for name in names
        }
        return Difference(self.psi + factor * other.psi, sums)


class Runner:
    """Everything here is collective, and gives the same numbers on all ranks."""

    def __init__(
        self, variants: Variants, comm: MPI.Intracomm, budget: float, say: Callable[[str], None]
    ) -> None:
        self.variants, self.comm, self.say = variants, comm, say
        self._deadline = time.monotonic() + budget
        self._kept: dict[Setting, End] = {}
        # Seconds per point: for a step, and for all that a run does once.
        self._pace = self._start_up = 0.0

    def calibrate(self) -> None:
        self._pace = trial_pace(self.variants.case, self.comm)

    def seconds(self, setting: Setting) -> float:
        steps = math.ceil(self.variants.case.time.end / setting.step)
        return (self._pace * steps + self._start_up) * (setting.grid.size + _STEP_OVERHEAD)

    def seconds_left(self) -> float:
        return -float(largest(self.comm, time.monotonic() - self._deadline))

    def end(self, setting: Setting, purpose: str) -> End:
        if setting in self._kept:
            return self._kept[setting]
        left, expected = self.seconds_left(), self.seconds(setting)
        if expected > left:
            raise Stopped(
                f"The next run, {describe(setting)}, would take {duration(expected)}: past the budget.",
                is_final=False,
            )
        if expected > 1:
            self.say(f"  {purpose}: {describe(setting)}, about {duration(expected)}")
        simulation = silenced(self.variants.simulation(setting))
        result = simulation.run(comm=self.comm, quiet=True, max_walltime=left)
        is_finished = result.finished
        if largest(self.comm, interruption.last_signal()):
            raise Stopped("A signal stopped the study.")
        if not is_finished:
            raise Stopped(f"The budget ran out in the run with {describe(setting)}.")
        self._pace = pace_of(simulation, result)
        once = sum(result.timings.get(name, 0) for name in ("set-up", "diagnostics"))
        self._start_up = min(once / (setting.grid.size + _STEP_OVERHEAD), 100 * self._pace)
        end = _end(setting, result)
        if setting.grid.size + sum(each.grid.size for each in self._kept) <= _MOST_POINTS_KEPT:
            self._kept[setting] = end
        return end

    def start(self, setting: Setting) -> Distributed:
        simulation = self.variants.simulation(setting)
        result = replace(simulation, time=replace(simulation.time, end=0)).run(comm=self.comm, quiet=True)
        return _end(setting, result).psi

    def difference(self, end: End, better: End) -> Difference:
        """At the points of `end`, less those in absorbing layers."""
        grid, block = end.setting.grid, end.psi.block
        other = better.psi
        if better.setting.grid != grid:
            decomposition = Decomposition(grid, self.comm, self.variants.case.parallel)
            other = resample_distributed(other, decomposition)
            decomposition.close()
        psi = end.psi.values - other.values
        diagnostics = {name: value - better.diagnostics[name] for name, value in end.diagnostics.items()}
        if (absorber := self.variants.absorber(grid)) is not None:
            for points, (low, high), width in zip(block.mesh(), grid.box, absorber.widths(grid), strict=True):
                psi *= (low + width <= points) & (points <= high - width)
            if better.setting.grid.box != grid.box:
                # They count what the layers have left, and those lie elsewhere.
                diagnostics = {}
        return Difference(psi, diagnostics)

    def norm(self, difference: Difference, grid: Grid) -> float:
        return math.sqrt(float(total(self.comm, dirac.density(difference.psi).sum())) * grid.cell_volume)


def _end(setting: Setting, result: Result) -> End:
    block = Block(setting.grid, tuple(part.start for part in result.slices), result.psi.shape[1:])
    diagnostics = {
        name: float(series[-1])
        for name, series in result.diagnostics.items()
        if name not in _NO_PHYSICS and "iterations" not in name
    }
    findings = tuple(each for each in result.warnings if isinstance(each, Finding) and each.topic != "run")
    return End(
        setting, Distributed(result.psi, block), diagnostics, float(result.diagnostics["mass"][0]), findings
    )


def describe(setting: Setting) -> str:
    box = " × ".join(f"[{start:.4g}, {end:.4g}]" for start, end in setting.grid.box)
    inner = f" with {setting.inner_steps} inner steps" if setting.inner_steps else ""
    return f"step {setting.step:.3g}{inner}, {setting.grid} points on {box}"
