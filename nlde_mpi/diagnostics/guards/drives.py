"""Terms that change faster than the step, or push the field past the grid's highest mode."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...findings import Cause, Source, Topic
from .base import AIM, NEGLIGIBLE, PARTS, Estimate, Explanation, Guard, Ledger, error_of, rounded_down
from .cost_limit import BEFORE_A_WARNING, CostLimit
from .local_operator import LocalOperator, Response
from .quadrature import MOST_CALLS, Probe, UnavailableError, fine_rule, sum_by_cell
from .sampling import GOLDEN, FieldSample
from .short_runs import ShortRuns, passes_of_halving
from .subject import Subject

FAST_TERM = Cause(Topic.STEP, "a term that changes within a step")
KICK = Cause(Topic.GRID, "a kick past the highest mode")
# These bound the work in each part.
_MOST_STEPS, _LONGEST_PULSE, _MOST_KICK_SAMPLES, _MOST_BEAT_SAMPLES = 400, 200, 12, 192
# A pulse bends a function by more than this angle in a step, and a usual step by less than this share.
_FAINTEST_PULSE, _PULSE_CONTRAST = 1e-4, 0.3
# It lasts while it has this share of its peak.
_PULSE_FOOT = 0.01
# A drive that never rests is tried over this many steps.
_FEW_STEPS = 4
# A run is refused if the transitions that its method averages away would make a larger error than this.
_MOST_AVERAGED = 0.02
# A shorter step is sought by halving this often at most.
_MOST_HALVINGS = 24
# The quantiles of the density at which a function is followed.
_PLACES = [0.15, 0.8]


class _Drive:
    """One function of time at a few points of the field."""

    def __init__(self, probe: Probe, response: Response, sample: FieldSample) -> None:
        self.probe, self.response, grid = probe, response, sample.grid
        self.name, self._place = probe.function.name, sample.place
        self.axes = [
            grid.coordinates(axis)[sample.quantiles(axis, _PLACES)] + [0, GOLDEN * grid.spacing[axis]]
            if probe.depends_on(name)
            else np.array([sample.place[axis]])
            for axis, name in enumerate(grid.axis_names)
        ]
        self.scale = response.as_potential or math.hypot(response.keeping, response.mixing)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Shaped (times, points)."""
        return self.scale * self.probe.on(times, self.axes).reshape(len(times), -1)

    def landmarks(self, start: float, end: float) -> np.ndarray:
        return self.probe.landmarks("t", (start, end), self._place)


def _size(values: np.ndarray) -> np.ndarray:
    """Over the points."""
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=-1))


def _pulse(starts: np.ndarray, step: float, unevenness: np.ndarray) -> tuple[float, int] | None:
    """The start and the number of the steps in which a function is far less straight than usual."""
    peak = unevenness.max()
    if peak < _FAINTEST_PULSE or (np.median(unevenness) > _PULSE_CONTRAST * peak and len(starts) > PARTS):
        return None
    times = starts[unevenness > _PULSE_FOOT * peak]
    times = times[np.abs(times - starts[unevenness.argmax()]) <= _LONGEST_PULSE / 2 * step]
    return float(times[0]), round((times[-1] - times[0]) / step) + 1


class Drives(Guard):
    """Compares the method's quadrature in time with a much finer one, ahead of the run."""

    looks_ahead = True

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit, operator: LocalOperator) -> None:
        super().__init__(subject, ledger, cost, operator)
        self._probes = [Probe(each, self.grid) for each in subject.functions if each.depends_on_time]
        self._scanned = cost.start
        # Times at which a kick may be carrying the field through the highest modes.
        self._kicked: list[float] = []
        # The finer rule needs two nodes for each of the method's.
        self._panels = math.ceil(
            len(subject.method.time_rule(subject.equation, subject.options, subject.step)[0]) / 3
        )

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        self._refuse_fast_drives(sample)
        return self.see(sample)

    def appointment(self, sample: FieldSample) -> float:
        kicked = (time for time in self._kicked if time > sample.time - self.subject.step / 2)
        return min([self._scanned, *kicked]) if self._probes else math.inf

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        start, step, end = self._scanned, self.subject.step, self.subject.end
        if not self._probes or sample.time < start - 1e-6 * step or start >= end:
            return
        until = start + step * math.ceil(max(end / PARTS / step, 4) + max(0, sample.time - start) / step)
        self._scanned, self._kicked = until if until < end - step / 2 else end, []
        for probe in self._probes:
            with suppress(UnavailableError):
                yield from self._scan(self._drive(probe, sample), replace(sample, time=start), self._scanned)

    def _drive(self, probe: Probe, sample: FieldSample) -> _Drive:
        return _Drive(probe, self.operator.response(probe.function, sample), sample)

    def _refuse_fast_drives(self, sample: FieldSample) -> None:
        """Raises InputError if the method averages over a period in which a term changes."""
        subject, equation = self.subject, self.subject.equation
        if not self._probes or not subject.method.averages_fast_phase(equation, subject.step):
            return
        beat, duration = math.pi / abs(equation.rest_energy), subject.end - sample.time
        # The method itself examines a source, which is the one function that is not real.
        for probe in (each for each in self._probes if each.function.is_real):
            drive = self._drive(probe, sample)
            count = _MOST_BEAT_SAMPLES if probe.tree is not None else MOST_CALLS // 12
            marks = (
                drive.landmarks(sample.time, subject.end)[:, None]
                + beat * np.outer([-1, 1], 1.7 ** np.arange(16)).ravel()
            )
            times = np.concatenate([sample.time + duration * (np.arange(count) * GOLDEN % 1), marks.ravel()])
            times = np.unique(np.clip(times, sample.time + 1.5 * beat, subject.end - 1.5 * beat))
            offsets = beat * (np.arange(12) / 4 - 1.375)
            try:
                values = drive.at((times[:, None] + offsets).ravel()).reshape(len(times), 12, -1)
            except UnavailableError:
                continue
            # The part that beats with the two branches. The taper keeps slow changes out of it.
            taper = np.convolve(np.convolve(np.ones(4), np.ones(4)), np.convolve(np.ones(4), np.ones(3)))
            beating = np.abs(
                np.einsum("s,tsp->tp", taper / taper.sum() * np.exp(2j * np.pi * offsets / beat), values)
            )
            sizes = _size(beating)
            if (
                self._mixing(drive, sample) * (np.diff(times) @ np.minimum(sizes[1:], sizes[:-1]))
                > _MOST_AVERAGED
            ):
                raise InputError(
                    f"{drive.name} oscillates or jumps at a rate near 2/ε² = {2 * math.pi / beat:.3g}, and "
                    f"can drive transitions that {subject.method.name} averages away. Use time.method = "
                    f'"tsfp4" with time.step = {rounded_down(beat / 8):g} or less.'
                )

    def _mixing(self, drive: _Drive, sample: FieldSample) -> float:
        """A term that commutes with β reaches the other branch through the small components alone."""
        keeping, mixing, as_potential = drive.response
        is_uniform = as_potential and all(len(axis) == 1 for axis in drive.axes)
        return (
            0.0
            if is_uniform
            else math.hypot(mixing, keeping * self.operator.lightness(sample)) / abs(drive.scale or 1)
        )

    def _scan(self, drive: _Drive, sample: FieldSample, until: float) -> Iterator[Estimate]:
        step, ledger = min(self.subject.step, until - sample.time), self.ledger
        marks = drive.landmarks(sample.time, until)
        starts = self._steps(drive, sample.time, until, step, marks)
        errors, integrals, unevenness = self._compare(drive, starts, step, marks)
        modelled, when = _size(np.cumsum(errors, axis=0)).max(), starts[_size(errors).argmax()]
        pulse, made = _pulse(starts, step, unevenness), modelled
        if pulse or modelled > NEGLIGIBLE:
            # The quadrature only points to the steps that matter. What they do to the field is measured.
            first, count = pulse or (when, min(_FEW_STEPS, round((until - when) / step) or 1))
            within = (starts > first - step / 2) & (starts < first + (count - 0.5) * step)
            finer = step / self._sufficient_step(drive, when, step, marks) if modelled > AIM else 2
            if count * finer * passes_of_halving(self.subject, self.cost) < 3 * self.cost.passes_in(
                BEFORE_A_WARNING
            ):
                with closing(ShortRuns(self.subject, sample, self.cost)) as runs:
                    made = runs.step_error(step, count, start=first, finer=math.ceil(finer))
                made *= 1 if pulse else modelled / _size(np.cumsum(errors[within], axis=0)).max()
        error = ledger.add(f"quadrature of {drive.name}", made * math.sqrt(ledger.remaining))

        def explain() -> Explanation:
            return Explanation(
                f"{drive.name} changes within one step near t = {when + step / 2:.3g}, faster than "
                f"{self.subject.method.name} samples it with time.step = {self.subject.step:g}. That makes "
                f"{error_of(error)}.",
                step=self._sufficient_step(drive, when, step, marks),
            )

        yield Estimate(Source(FAST_TERM, term=drive.name), error, explain)
        if drive.response.as_potential:
            yield from self._follow_impulse(drive, sample, starts, step, integrals)

    def _steps(self, drive: _Drive, start: float, until: float, step: float, marks: np.ndarray) -> np.ndarray:
        """The times of all steps, or of the first and those around the landmarks."""
        count = max(1, round((until - start) / step))
        most = math.ceil((_MOST_STEPS if drive.probe.tree is not None else MOST_CALLS // 12) / self._panels)
        near = ((marks - start) // step)[:, None] + np.arange(-most // 20, most // 20 + 1)
        numbers = np.unique(np.concatenate([np.arange(min(count, most)), near.ravel()]))
        return start + step * numbers[(numbers >= 0) & (numbers < count)]

    def _compare(
        self, drive: _Drive, starts: np.ndarray, step: float, marks: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """For each step: the method's error, the integral, and how far the function is from straight."""
        subject = self.subject
        shares, weights = map(np.array, subject.method.time_rule(subject.equation, subject.options, step))
        sampled = drive.at((starts[:, None] + step * shares).ravel()).reshape(len(starts), len(shares), -1)
        nodes, fine_weights, cells = fine_rule(starts, step, marks, self._panels)
        values = drive.at(nodes)
        integrals = sum_by_cell(values * fine_weights[:, None], cells)
        offsets = ((nodes - starts[cells]) / step - 0.5)[:, None]
        rises = 12 * sum_by_cell(values * offsets * fine_weights[:, None], cells)
        straight = (integrals[cells] + rises[cells] * offsets) / step
        unevenness = sum_by_cell(_size(values - straight) * fine_weights, cells)
        return step * np.einsum("s,nsp->np", weights, sampled) - integrals, integrals, unevenness

    def _sufficient_step(self, drive: _Drive, when: float, step: float, marks: np.ndarray) -> float:
        """One with which no step near `when` errs much, wherever the steps fall."""
        centre = min(marks, key=lambda mark: abs(mark - when - step / 2), default=math.inf)
        centre = centre if abs(centre - when) < 2 * step else when + step / 2
        for _ in range(_MOST_HALVINGS):
            step = rounded_down(step / 2)
            starts = (
                np.maximum(0, centre - 8 * step) + step * (shift + np.arange(16)) for shift in (0, 0.31, 0.5)
            )
            if max(_size(self._compare(drive, each, step, marks)[0]).sum() for each in starts) < AIM / 2:
                break
        return step

    def _follow_impulse(
        self, drive: _Drive, sample: FieldSample, starts: np.ndarray, step: float, integrals: np.ndarray
    ) -> Iterator[Estimate]:
        integrals = integrals.reshape(len(starts), *map(len, drive.axes))
        for axis, places in enumerate(drive.axes):
            if len(places) == 1:
                continue
            kicks = -np.diff(integrals, axis=axis + 1).reshape(len(starts), -1).mean(axis=1) / np.diff(places)
            highest, name = math.pi / self.grid.spacing[axis], self.grid.axis_names[axis]
            mean = sample.spectrum[axis] @ self.grid.wavenumbers(axis)
            # Half the band of high modes, and the packet's own spread.
            stride = 0.1 * highest + 2 * math.sqrt(max(0, sample.wavenumbers[axis] ** 2 - mean**2))
            # Steps may be missing from `starts`, so the samples are spread more densely than the sum asks.
            crossings = np.flatnonzero(np.diff(np.cumsum(np.abs(kicks)) // stride, prepend=0))
            self._kicked += starts[crossings[:_MOST_KICK_SAMPLES]].tolist()
            reached = np.abs(mean + np.cumsum(kicks))
            if (past := np.flatnonzero((reached > highest) & (np.abs(kicks) > stride / 3))).size:
                explain = partial(
                    Explanation,
                    f"Near t = {starts[past[0]] + step:.3g}, {drive.name} kicks the field to the wavenumber "
                    f"{reached.max():.3g} along {name}, past the highest of {highest:.3g}: the grid is too "
                    "coarse.",
                    spacing=math.pi / (reached.max() + 3 * stride),
                )
                yield Estimate(Source(KICK, name), 1.0, explain)
