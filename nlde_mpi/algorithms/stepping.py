"""Steps in time, by any of the methods."""

import math
from dataclasses import asdict
from typing import Any

from ..diagnostics.balance import MassBalance
from ..diagnostics.guards import Subject
from ..diagnostics.guards.remedies import closing_lines
from ..driver.algorithm import Algorithm
from ..driver.archive import Checkpoint
from ..driver.fft_choice import describe_fft
from ..driver.measurement import Measurement
from ..driver.reporter import duration
from ..driver.session import Session
from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import raised_everywhere
from ..results.in_memory import Result
from ..steppers.base import Options, Stepper
from ..steppers.compositions import OwnSplitting
from ..storage.checkpoint import State
from .clock import Clock
from .time_table import Time


class TimeStepping(Algorithm):
    """A unit is one step. Between outputs the stepper may owe the field its last half step."""

    stepper: Stepper

    def __init__(self, session: Session, time: Time, options: Options) -> None:
        self.clock = Clock(time.step, time.end)
        super().__init__(session, self.clock.last)
        self._table, self._options = time, options
        self._said_notes: set[str] = set()

    @property
    def time(self) -> float:
        return self.clock.time(self.step)

    @property
    def subject(self) -> Subject:
        problem, time = self.session.problem, self._table
        method, periodic = time.stepper_class, problem.output.periodic_axes
        assert problem.initial is not None
        return Subject(
            problem.equation,
            problem.grid,
            problem.initial,
            method,
            self._options,
            time.step,
            time.end,
            periodic,
        )

    def next_output(self, every: float | None) -> int:
        clock = self.clock
        return clock.next_default_output(self.step) if every is None else clock.next_output(self.step, every)

    def start(self) -> None:
        super().start()
        self._make_stepper()
        if self.stepper.fields:
            self.stepper.fields.start(self.time)
        self._diagnostics.start()
        self._begin(self.stepper.mass())

    def _make_stepper(self) -> None:
        session, method = self.session, self._table.stepper_class
        self.stepper = session.keep(method(session.field, session.problem.equation, self._options, self.time))
        self._diagnostics = Measurement(session, self.stepper, self.time)

    def _begin(self, first_mass: float) -> None:
        self._first = self._whole_at = self.step
        warnings, warn = self.session.reporter.warnings, self.session.reporter.warn
        self._balance = MassBalance(self.stepper, self._table.step, self.step, first_mass, warnings, warn)
        self.stepper.look_ahead(self.time, self.clock.end, self.clock.step)
        if self._table.has_weights and not isinstance(self.stepper, OwnSplitting):
            self.stepper.notes["weights"] = (
                f'{self._table.method} ignores the weights in [time], which are for the method "splitting".'
            )
        self._say_notes()

    def restore(self, checkpoint: Checkpoint) -> None:
        header, table, field = checkpoint.header, self._table, self.session.field
        if table.end < header.time and not math.isclose(table.end, header.time, rel_tol=1e-14):
            message = f"time.end = {table.end:g} is before the checkpoint's time, {header.time:g}."
            raise raised_everywhere(InputError(message))
        self.clock = Clock(**header.state["clock"]).resumed(header.time, header.step, table.step, table.end)
        self.step, self.last = header.step, self.clock.last
        if not hasattr(self, "stepper"):
            self._make_stepper()
        stepper = self.stepper
        keeps_history = checkpoint.has_same_physics and header.case["time"]["method"] == table.method
        with self.session.timing("I/O"):
            self._diagnostics.restore(checkpoint)
            checkpoint.read(self._arrays() if keeps_history else {"psi": field.distributed()})
            if stepper.fields:
                stepper.fields.start(self.time, header.state.get("field_speeds", {}), checkpoint.read)
        field.require_range_of_messages()
        stepper.history_step = header.state["history_step"] if keeps_history else 0.0
        counted = header.state["counters"]
        # What gain or a source has added stays in the field when it is switched off.
        names = [*stepper.counters, *counted.keys() & {"gained_mass"}]
        stepper.counters.update({name: counted.get(name, 0) for name in names})
        stepper.earlier_source_scale = header.state.get("source_scale", 0.0)
        self._begin(float(header.diagnostics["mass"][0]))

    def advance(self, most: int) -> None:
        with self.session.timing("diagnostics"):
            self._balance.check_if_overdue(self.step, self.time)
        times, length = self.clock.stretch(self.step, most)
        self.stepper.advance(times, length)
        self.step += len(times) - 1
        self._say_notes()

    def _say_notes(self) -> None:
        for key in self.stepper.notes.keys() - self._said_notes:
            self._said_notes.add(key)
            self.session.reporter.say(f"note: {self.stepper.notes[key]}")

    def measure(self) -> dict[str, float]:
        of_modes = self._diagnostics.of_modes(self.time)
        self._balance.check(self.step, self.time, of_modes["mass"])
        row = self._diagnostics.measure(self.time, of_modes)
        # Measuring may have taken the field through an FFT and back; a checkpoint needs the exact one.
        self.stepper.synchronise()
        self._whole_at = self.step
        return row

    def state(self) -> State:
        stepper = self.stepper
        if self._whole_at != self.step:
            stepper.synchronise()
            self._balance.check(self.step, self.time)
            self._whole_at = self.step
        scalars = {"history_step": stepper.history_step, "counters": stepper.counters}
        if scale := stepper.source_scale():
            scalars["source_scale"] = scale
        arrays = self._arrays()
        if stepper.fields:
            arrays |= stepper.fields.arrays()
            scalars["field_speeds"] = {each.coupling.name: each.speed for each in stepper.fields.moving}
        return self._diagnostics.kept_in(State(arrays, {"clock": asdict(self.clock), **scalars}))

    def _arrays(self) -> dict[str, Distributed]:
        history = {f"history/{name}": array for name, array in self.stepper.history.items()}
        return {"psi": self.session.field.distributed(), **history}

    def headline(self) -> str:
        start = f"{'resuming at' if self.session.resumes else 'from'} t = {self.time:g}"
        return f"{super().headline()}: {start} to {self.clock.end:g} in {self.last - self.step} steps"

    def position(self) -> str:
        return f"t = {self.time:.6g}, {super().position()}"

    def summary(self, result: Result) -> str:
        timings, steps = result.timings, self.step - self._first
        whole = sum(timings.values())
        pace = f", {_short_duration(seconds_stepping(timings) / steps)} per step" if steps else ""
        lines = [
            super().summary(result),
            f"  wall time  {duration(whole)}{pace}",
            f"  spent on   {', '.join(f'{name} {seconds / whole:.0%}' for name, seconds in timings.items())}",
            f"  FFTs       {describe_fft(self.session.fft)}",
        ]
        for name in ("mass", "energy"):
            first, last = result.diagnostics[name][[0, -1]]
            lines.append(f"  {name:<10} {last:.10g} ({last - first:+.1e} since t = 0)")
        return "\n".join([*lines, *closing_lines(result.error_estimate, result.warnings)])


def seconds_stepping(timings: dict[str, Any]) -> float:
    return sum(timings.get(name, 0) for name in ("FFT and kernels", "communication", "potentials"))


def _short_duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds > 0.99 else f"{1e3 * seconds:.3g} ms"
