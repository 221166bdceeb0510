"""Terms that change faster than the step, or push the field past the grid's highest mode."""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...findings import Finding, Topic
from ...physics.terms import Role
from .base import AIM, LIMIT, Guard, Ledger, Subject, error_of, rounded_down
from .looks import GOLDEN, Look
from .quadrature import MOST_CALLS, Probe, UnavailableError, fine_rule, sum_by_cell

_MOST_STEPS = 400
_LONGEST_BURST = 200
_MOST_EXTRA_LOOKS = 12


class _Drive:
    """One function of time at a few points of the field."""

    def __init__(self, probe: Probe, role: Role, look: Look) -> None:
        self.probe, self.role, grid = probe, role, look.grid
        self.name, self._here = probe.function.name, dict(zip(grid.axis_names, look.place, strict=True))
        self.axes = [
            grid.coordinates(axis)[look.quantiles(axis, [0.15, 0.8])] + [0, GOLDEN * grid.spacing[axis]]
            if probe.depends_on(name)
            else np.array([look.place[axis]])
            for axis, name in enumerate(grid.axis_names)
        ]
        self.scale = look.peak_density if role is Role.NONLINEAR else 1.0

    def at(self, times: np.ndarray) -> np.ndarray:
        """Shaped (times, points)."""
        return self.scale * self.probe.on(times, self.axes).reshape(len(times), -1)

    def landmarks(self, start: float, end: float) -> np.ndarray:
        return self.probe.landmarks("t", start, end, self._here)


def _size(values: np.ndarray) -> np.ndarray:
    """Over the points."""
    return np.sqrt(np.mean(values**2, axis=-1))


class Drives(Guard):
    """Compares the method's quadrature in time with a much finer one, ahead of the run.

    burst: the start and the step count of the last pulse found, for a trial of its own.
    wanted_looks: times at which a kick may be carrying the field through the highest modes.
    """

    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        super().__init__(subject, ledger)
        self._probes = [(Probe(f, self.grid), role) for f, role in subject.functions if f.depends_on_time]
        self.burst: tuple[float, int] | None = None
        self.wanted_looks: list[float] = []
        # The finer rule needs two nodes for each of the method's.
        self._panels = math.ceil(
            len(subject.method.time_rule(subject.equation, subject.options, subject.step)[0]) / 3
        )

    def refuse_fast_drives(self, look: Look) -> None:
        """Raises InputError if the method averages over a period in which a term changes."""
        subject, equation = self.subject, self.subject.equation
        if not self._probes or not subject.method.averages_fast_phase(equation, subject.step):
            return
        beat, duration = math.pi / abs(equation.rest_energy), subject.end - look.time
        for probe, role in self._probes:
            drive, count = _Drive(probe, role, look), 192 if probe.tree is not None else MOST_CALLS // 12
            marks = (
                drive.landmarks(look.time, subject.end)[:, None]
                + beat * np.outer([-1, 1], 1.7 ** np.arange(16)).ravel()
            )
            times = np.concatenate([look.time + duration * (np.arange(count) * GOLDEN % 1), marks.ravel()])
            times = np.unique(np.clip(times, look.time + 1.5 * beat, subject.end - 1.5 * beat))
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
            couples = 1.0 if role in (Role.VECTOR, Role.PSEUDOSCALAR) else self._mixing(drive, look)
            sizes = _size(beating)
            if couples * (np.diff(times) @ np.minimum(sizes[1:], sizes[:-1])) > LIMIT:
                raise InputError(
                    f"{drive.name} oscillates or jumps at a rate near 2/ε² = {2 * math.pi / beat:.3g}, and "
                    f"can drive transitions that {subject.method.name} averages away. Use time.method = "
                    f'"tsfp4" with time.step = {rounded_down(beat / 8):g} or less.'
                )

    def _mixing(self, drive: _Drive, look: Look) -> float:
        """A term that commutes with β reaches the other branch through the small components alone."""
        wavenumber = math.hypot(*map(look.wavenumber, range(self.grid.dimension)))
        is_uniform = drive.role is Role.SCALAR and all(len(axis) == 1 for axis in drive.axes)
        return 0.0 if is_uniform else min(1.0, self.subject.equation.epsilon * wavenumber)

    def foresee(self, look: Look, until: float) -> Iterator[Finding]:
        self.burst, self.wanted_looks = None, []
        for probe, role in self._probes:
            try:
                yield from self._scan(_Drive(probe, role, look), look, until)
            except UnavailableError:
                continue
        self.wanted_looks.sort()

    def _scan(self, drive: _Drive, look: Look, until: float) -> Iterator[Finding]:
        step, ledger = min(self.subject.step, until - look.time), self.ledger
        marks = drive.landmarks(look.time, until)
        starts = self._steps(drive, look.time, until, step, marks)
        errors, integrals, unevenness = self._compare(drive, starts, step, marks)
        drift = _size(np.cumsum(errors, axis=0)) * math.sqrt(ledger.remaining)
        key = f"quadrature of {drive.name}"
        error = ledger.facts.get(key, 0.0) + drift.max()
        ledger.add(key, drift[-1])
        if error > LIMIT and "step" not in ledger.said:
            when = starts[_size(errors).argmax()]
            yield Finding(
                f"{drive.name} changes within one step near t = {when + step / 2:.3g}, faster than "
                f"{self.subject.method.name} samples it with time.step = {self.subject.step:g}. That makes "
                f"{error_of(error)}. Use time.step = {self._sufficient_step(drive, when, step, marks):g} or "
                "less.",
                Topic.STEP,
                Topic.STEP,
            )
        self._find_burst(starts, step, unevenness)
        if drive.role is Role.SCALAR:
            yield from self._follow_impulse(drive, look, starts, step, integrals)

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
        for _ in range(24):
            step = rounded_down(step / 2)
            starts = (
                np.maximum(0, centre - 8 * step) + step * (shift + np.arange(16)) for shift in (0, 0.31, 0.5)
            )
            if max(_size(self._compare(drive, each, step, marks)[0]).sum() for each in starts) < AIM / 2:
                break
        return step

    def _find_burst(self, starts: np.ndarray, step: float, unevenness: np.ndarray) -> None:
        if (peak := unevenness.max()) < 1e-4 or (np.median(unevenness) > 0.3 * peak and len(starts) > 8):
            return
        times = starts[unevenness > 0.01 * peak]
        times = times[np.abs(times - starts[unevenness.argmax()]) <= _LONGEST_BURST / 2 * step]
        self.burst = float(times[0]), round((times[-1] - times[0]) / step) + 1

    def _follow_impulse(
        self, drive: _Drive, look: Look, starts: np.ndarray, step: float, integrals: np.ndarray
    ) -> Iterator[Finding]:
        integrals = integrals.reshape(len(starts), *map(len, drive.axes))
        for axis, places in enumerate(drive.axes):
            if len(places) == 1:
                continue
            kicks = -np.diff(integrals, axis=axis + 1).reshape(len(starts), -1).mean(axis=1) / np.diff(places)
            k, highest, name = (
                self.grid.wavenumbers(axis),
                math.pi / self.grid.spacing[axis],
                self.grid.axis_names[axis],
            )
            mean = look.spectrum[axis] @ k
            stride = 0.1 * highest + 2 * math.sqrt(max(0, look.wavenumber(axis) ** 2 - mean**2))
            # Steps may be missing from `starts`, so the looks are spread more densely than the sum asks.
            crossings = np.flatnonzero(np.diff(np.cumsum(np.abs(kicks)) // stride, prepend=0))
            self.wanted_looks += starts[crossings[:_MOST_EXTRA_LOOKS]].tolist()
            reached = np.abs(mean + np.cumsum(kicks))
            if (past := np.flatnonzero((reached > highest) & (np.abs(kicks) > stride / 3))).size:
                yield Finding(
                    f"Near t = {starts[past[0]] + step:.3g}, {drive.name} kicks the field to the wavenumber "
                    f"{reached.max():.3g} along {name}, past the highest of {highest:.3g}: the grid is too "
                    f"coarse. Raise grid.points along {name} by a factor of "
                    f"{1.5 * reached.max() / highest:.2g}.",
                    Topic.GRID,
                    f"grid: {name}",
                )
