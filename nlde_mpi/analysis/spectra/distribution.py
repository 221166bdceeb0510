"""How the mass of a frame is distributed over the energies of the free operator."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ... import validation as check
from ...errors import InputError
from ...grid import Grid, runs
from ...physics import dirac
from ...plots.spectra import draw_distribution
from ...storage.fields import PIECE_POINTS, Fields
from .sources import whole_frames

# A larger frame is transformed in a temporary file.
_MOST_BYTES_IN_MEMORY = 2**29
# States whose Gram matrix has a smaller eigenvalue, relative to its largest, repeat each other.
_DEPENDENT = 1e-12


@dataclass(frozen=True, repr=False)
class Distribution:
    """The mass at the free energies ±`energy`, in shells of |k| that are one mode of the grid apart.

    time: the frame's.
    table: the columns `momentum` (|k|), `energy`, `kinetic_energy` (without the rest energy), `mass_positive`
        and `mass_negative` (in each shell), and `density_positive` and `density_negative` (per unit energy).
    removed: the mass in the states that were taken out.
    """

    time: float
    table: dict[str, np.ndarray]
    removed: float

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column]

    def plot(self, ax: Any = None, **look: Any) -> Any:
        """Draw into matplotlib axes, and return them."""
        return draw_distribution(ax, self.table, **look)

    def __repr__(self) -> str:
        lines = [f"The mass at t = {self.time:g} over the energies of the free operator"]
        for sign in ("positive", "negative"):
            masses = self[f"mass_{sign}"]
            mean = masses @ self["kinetic_energy"] / masses.sum() if masses.any() else 0
            lines.append(f"  {sign:<9}  {masses.sum():<12.6g} with the mean kinetic energy {mean:.4g}")
        return "\n".join(lines + [f"  taken out  {self.removed:.6g}"] * bool(self.removed))


def distribution(source: Any, time: float | None = None, without: Any = ()) -> Distribution:
    """The distribution of a frame's mass over free energy, by sign. One process computes it.

    source: a run's folder, an opened run, a result or a frame.
    time: the frame nearest to this; by default the last.
    without: states to project out first, such as bound ones: a folder of them, a frame, or a list of those.
    """
    frames = whole_frames(source)
    wanted = frames[-1].time if time is None else check.real("The time", time)
    frame = min(frames, key=lambda each: abs(each.time - wanted))
    entries = without if isinstance(without, list | tuple) else [without]
    return of_frame(frame, [state for entry in entries for state in whole_frames(entry)])


def of_frame(frame: Fields, states: Sequence[Fields] = ()) -> Distribution:
    grid = Grid(frame.box, frame.shape)
    for state in states:
        _require_same_space(state, frame)
    shares, removed = _projection(frame, states)
    with _work_array((frame.components, *frame.shape)) as modes:
        for slab in _slabs(frame.shape, 0):
            rest = frame.psi[slab] - sum(a * state.psi[slab] for a, state in zip(shares, states, strict=True))
            modes[slab] = fft.fftn(rest, axes=range(2, rest.ndim), norm="ortho")
        shells = _Shells(grid, frame.epsilon, frame.equation.get("rest_mass", 1.0))
        for slab in _slabs(frame.shape, 1):
            wavenumbers = (grid.wavenumbers(axis)[part] for axis, part in enumerate(slab[1:]))
            shells.add(fft.fft(modes[slab], axis=1, norm="ortho"), np.ix_(*wavenumbers))
    return Distribution(frame.time, shells.table(), removed * grid.cell_volume)


def _require_same_space(state: Fields, frame: Fields) -> None:
    def words(fields: Fields) -> str:
        box = [list(ends) for ends in fields.box]
        return f"{fields.components} components on {'×'.join(map(str, fields.shape))} points in the box {box}"

    is_same = (state.components, state.shape) == (frame.components, frame.shape)
    if not (is_same and np.allclose(state.box, frame.box, rtol=0, atol=1e-9 * min(frame.spacing))):
        raise InputError(
            f"The state in {state.origin} has {words(state)}, but the run has {words(frame)}. "
            "Find the states with the run's [grid]."
        )


def _projection(frame: Fields, states: Sequence[Fields]) -> tuple[np.ndarray, float]:
    """The sum of the states that is nearest to the frame, and its Σ|ψ|². They need not be orthogonal."""
    if not states:
        return np.zeros(0), 0.0
    products = np.zeros((len(states) + 1,) * 2, complex)
    for slab in _slabs(frame.shape, 0, len(products)):
        rows = np.array([each.psi[slab].ravel() for each in (*states, frame)], complex)
        products += rows.conj() @ rows.T
    gram, overlaps = products[:-1, :-1], products[:-1, -1]
    shares = np.linalg.lstsq(gram, overlaps, rcond=_DEPENDENT)[0]
    return shares, np.vdot(overlaps, shares).real


def _slabs(shape: Sequence[int], axis: int, fields: int = 1) -> list[tuple[slice, ...]]:
    """Indices that cut across an axis, if there is one. `fields` are held at once."""
    whole = [slice(None)] * (1 + len(shape))
    if axis >= len(shape):
        return [tuple(whole)]
    parts = runs(shape[axis], PIECE_POINTS * shape[axis] // (fields * math.prod(shape)))
    return [(*whole[: axis + 1], part, *whole[axis + 2 :]) for part in parts]


@contextmanager
def _work_array(shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    if 16 * math.prod(shape) <= _MOST_BYTES_IN_MEMORY:
        yield np.empty(shape, complex)
        return
    with tempfile.TemporaryFile() as file:
        yield np.memmap(file, complex, "w+", shape=shape)


class _Shells:
    """Each mode's mass is shared between the two shells beside it, which smooths the lattice of modes."""

    def __init__(self, grid: Grid, epsilon: float, rest_mass: float) -> None:
        self._epsilon, self._rest_mass, self._cell = epsilon, rest_mass, grid.cell_volume
        # The field of a narrow strip may not vary across it, so the coarser axes set no limit.
        self._width = 2 * np.pi / min(length for length in grid.lengths if length > max(grid.lengths) / 4)
        highest = math.hypot(*(np.abs(grid.wavenumbers(axis)).max() for axis in range(grid.dimension)))
        self._masses = np.zeros((2, int(highest / self._width + 0.5) + 2))

    def add(self, modes: np.ndarray, k: Sequence[np.ndarray]) -> None:
        size = np.sqrt(sum(each**2 for each in k))
        upper, lower = np.split(modes, 2)
        flux = sum(a * b for a, b in zip(k, dirac.current(modes, 1.0, len(k)), strict=True))
        signed = self._epsilon * flux + self._rest_mass * (dirac.density(upper) - dirac.density(lower))
        # A massless mode at rest has no sign, and counts half for each, as in the diagnostics.
        signed /= np.maximum(np.hypot(self._rest_mass, self._epsilon * size), 1e-100)
        below, share = np.divmod(size.ravel() / self._width, 1)
        density = dirac.density(modes)
        for masses, sign in zip(self._masses, (1, -1), strict=True):
            mass = np.maximum(density + sign * signed, 0).ravel() * self._cell / 2
            for shell, part in ((below, 1 - share), (below + 1, share)):
                masses += np.bincount(shell.astype(int), part * mass, len(masses))

    def table(self) -> dict[str, np.ndarray]:
        numbers = np.arange(self._masses.shape[1])
        kinetic = self._kinetic_energy(numbers * self._width)
        spans = np.diff(self._kinetic_energy(np.append(0, numbers + 0.5) * self._width))
        positive, negative = self._masses
        return {
            "momentum": numbers * self._width,
            "energy": kinetic + abs(self._rest_mass) / self._epsilon**2,
            "kinetic_energy": kinetic,
            **{"mass_positive": positive, "mass_negative": negative},
            **{"density_positive": positive / spans, "density_negative": negative / spans},
        }

    def _kinetic_energy(self, k: np.ndarray) -> np.ndarray:
        """In a form that does not cancel for small ε."""
        mass = max(abs(self._rest_mass), 1e-100)
        return k**2 / (mass + np.hypot(mass, self._epsilon * k))
