"""A table of errors and orders, as text, CSV, LaTeX and a log-log plot."""

import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...driver.reporter import duration
from ...parallel import collective
from ...plots.style import LINE_COLOURS, picture
from ...problems import Simulation
from ...runtime import signals
from ..problems import whole_on_each_rank
from ..tables import aligned, as_column, write_csv
from .latex import tabular
from .solutions import Limits
from .table_cells import Cell, measure, seconds_for
from .table_plan import TablePlan, plan_table

QUANTITIES = {"field": "l2", "density": "l1", "current": "l1"}
# What may vary, with its axis in the array of cells.
_AXES = {"epsilon": 1, "mesh": 2, "step": 3}
_SYMBOLS = {"epsilon": "ε", "mesh": "h", "step": "τ", "time": "t"}
# An error that is not this many times the reference's own is marked as doubtful.
_MARGIN = 10


class ErrorTable:
    """Errors and observed orders. `table[name]` is any column of convergence.csv.

    The printed columns and the plot's abscissa follow the step if that varies, else the mesh size, else ε.
    """

    def __init__(self, plan: TablePlan, cells: Sequence[Cell]) -> None:
        self._plan, self.cells, self._runs = plan, cells, [run for _, run in plan.runs()]
        self._values = {
            "epsilon": np.array([run.equation.epsilon for run in self._runs]),
            "mesh": np.array([max(run.grid.spacing) for run in self._runs]),
            "step": np.array([run.time.step for run in self._runs]),
            "time": np.array([run.time.end for run in self._runs]),
        }
        self._varied = [name for name, axis in _AXES.items() if plan.shape[axis] > 1]
        self._across = (self._varied or ["step"])[-1]
        positions = np.moveaxis(np.arange(len(cells)).reshape(plan.shape), _AXES[self._across], -1)
        # The cells' numbers, by row and column.
        self._layout = positions.reshape(-1, positions.shape[-1])

    @property
    def was_stopped(self) -> bool:
        return any(cell.was_stopped for cell in self.cells)

    def errors(self, quantity: str = "field") -> np.ndarray:
        return np.array([getattr(cell.errors, quantity) for cell in self.cells])

    def orders(self, quantity: str = "field", parameter: str | None = None) -> np.ndarray:
        """p in error ∝ parameterᵖ, from each cell and the one before it; NaN where there is none."""
        name = parameter or self._across
        with np.errstate(all="ignore"):
            errors, values = (
                np.diff(np.log(each).reshape(self._plan.shape), axis=_AXES[name], prepend=np.nan).ravel()
                for each in (self.errors(quantity), self._values[name])
            )
            return np.where(np.isfinite(errors / values), errors / values, np.nan)

    def _label(self, cells: np.ndarray) -> str:
        """The values that these cells share, and the rest of the table does not."""
        return ", ".join(
            f"{_SYMBOLS[name]} = {values[cells[0]]:.4g}"
            for name, values in self._values.items()
            if np.ptp(values) and not np.ptp(values[cells])
        )

    def _headings(self) -> list[str]:
        """A step or a mesh that follows ε differs within its column, which then bears the user's words."""
        name, typed = self._across, self._plan.steps if self._across == "step" else self._plan.points
        if np.ptp(self._values[name][self._layout], axis=0).any():
            return [f"τ = {each}" if name == "step" else f"{each} points" for each in typed]
        first = f"{_SYMBOLS[name]} = {self._values[name][0]:.4g}"
        return [self._label(column) or first for column in self._layout.T]

    def _rows(self) -> Iterator[tuple[str, np.ndarray]]:
        for row in self._layout:
            yield ", ".join(filter(None, [self._runs[row[0]].time.method, self._label(row)])), row

    def _title(self) -> str:
        fixed = {_SYMBOLS[name]: values[0] for name, values in self._values.items() if not np.ptp(values)}
        start = f"Errors at t = {fixed.pop('t'):g}" if "t" in fixed else "Errors at each run's end"
        return ", ".join([start, *(f"{symbol} = {value:.4g}" for symbol, value in fixed.items())])

    def _lines(self, quantity: str) -> Iterator[list[str]]:
        errors, orders = self.errors(quantity), self.orders(quantity)
        yield [f"{quantity} ({QUANTITIES[quantity]})", *self._headings()]
        for label, row in self._rows():
            yield [label, *(_entry(self.cells[index], errors[index]) for index in row)]
            if len(row) > 1:
                yield ["  order", *("" if math.isnan(order) else f"{order:.2f}" for order in orders[row])]

    def __repr__(self) -> str:
        tables = (aligned(list(self._lines(quantity))) for quantity in QUANTITIES)
        return "\n\n".join([self._title(), *tables, "\n".join(self._notes())])

    def _notes(self) -> Iterator[str]:
        served: dict[str, dict[str, None]] = {}
        for run, ((reference, uncertainty, _), *_) in zip(self._runs, self.cells, strict=True):
            reference += f" (own error about {uncertainty:.0e})" if uncertainty else ""
            served.setdefault(f"ε = {run.equation.epsilon:.4g}: {reference}", {})[run.time.method] = None
        yield from (f"Reference for {', '.join(methods)} at {text}." for text, methods in served.items())
        if any(map(_is_doubtful, self.cells)):
            yield f"? Less than {_MARGIN} times the reference's own error. See --reference-step."
        yield from dict.fromkeys(
            f"A reference warns: {x}" for cell in self.cells for x in cell.reference.warnings
        )
        yield from dict.fromkeys(cell.failure for cell in self.cells if cell.was_stopped)
        for run, cell in zip(self._runs, self.cells, strict=True):
            if cell.failure and not cell.was_stopped:
                yield f"Failed: {_describe(run)}. {cell.failure}"
        if any(" with step " in cell.reference.description for cell in self.cells):
            shared = "grid and box" if self._plan.cases[0].keeps_grid else "box"
            yield f"The reference has the same {shared}. For the whole error, give none of the lists."

    def columns(self) -> dict[str, Any]:
        """Those of convergence.csv, with an entry for each run."""
        columns: dict[str, Any] = {
            "method": [run.time.method for run in self._runs],
            "epsilon": self._values["epsilon"],
            "points": ["x".join(map(str, run.grid.points)) for run in self._runs],
            **{name: self._values[name] for name in ("mesh", "step")},
        }
        for quantity in QUANTITIES:
            columns[f"{quantity}_error"] = self.errors(quantity)
            columns |= {f"{quantity}_order_in_{name}": self.orders(quantity, name) for name in self._varied}
        return columns | {
            "relative_current_error": self.errors("relative_current"),
            "reference_error": [cell.reference.uncertainty for cell in self.cells],
            "seconds": [round(cell.seconds, 3) for cell in self.cells],
            "failure": [cell.failure for cell in self.cells],
            "time": self._values["time"],
        }

    def __getitem__(self, name: str) -> np.ndarray:
        columns = self.columns()
        return as_column(name, list(columns), columns.get(name, ()))

    def to_latex(self, quantity: str | None = None) -> str:
        """A `tabular` for "field", "density" or "current"; by default one for each. Notes become comments."""
        names = [check.choice("The quantity", quantity, QUANTITIES)] if quantity else QUANTITIES
        notes = [self._title(), *self._notes()]
        return "\n".join(tabular(list(self._lines(name)), notes * (not n)) for n, name in enumerate(names))

    def write_latex(self, path: str | os.PathLike) -> None:
        Path(path).write_text(self.to_latex(), encoding="utf-8")

    def write_csv(self, path: str | os.PathLike) -> None:
        columns = self.columns()
        write_csv(Path(path), [columns, *zip(*(np.array(x).tolist() for x in columns.values()), strict=True)])

    def write_plot(self, path: str | os.PathLike) -> None:
        values = self._values[self._across]
        with picture(Path(path), 2.7) as figure:
            for axes, (quantity, norm) in zip(figure.subplots(1, 3), QUANTITIES.items(), strict=True):
                errors = self.errors(quantity)
                errors[~(errors > 0)] = np.nan
                for number, (label, row) in enumerate(self._rows()):
                    turn = number // len(LINE_COLOURS)
                    # Open markers and a broken line let an equal curve below show through.
                    look = {"markerfacecolor": "none", "markersize": 7, "dashes": (4, 3)} if turn else {}
                    axes.plot(values[row], errors[row], marker="osD^v"[turn % 5], label=label, **look)
                if np.isfinite(errors).any():
                    axes.set(xscale="log", yscale="log")
                    self._draw_slopes(axes, errors)
                axes.minorticks_off()
                ticks = np.unique(values)[:: -math.ceil(len(np.unique(values)) / 4)]
                axes.set_xticks(ticks, [f"{value:.3g}" for value in ticks])
                axes.set(xlabel=_SYMBOLS[self._across], title=f"{quantity} error, $l^{norm[1]}$")
            axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))

    def _draw_slopes(self, axes: Any, errors: np.ndarray) -> None:
        """A dashed line for each order in time that the methods declare, below their own lines."""
        steps, declared = (
            self._values["step"],
            np.array([run.time.stepper_class.order for run in self._runs]),
        )
        ends = np.array([steps.min(), steps.max()])
        for order, dashes in zip(np.unique(declared), ("--", ":", "-."), strict=False):
            constants = (errors / steps**order)[declared == order]
            if self._across == "step" and (constants > 0).any():
                line = np.nanmin(constants) / 3 * ends**order
                axes.plot(ends, line, dashes, color="0.5", linewidth=0.8, label=f"order {order}")


def error_table(
    simulation: Simulation,
    *,
    steps: Sequence[float | str] = (),
    points: Sequence[Any] = (),
    epsilons: Sequence[float | str] = (),
    methods: Sequence[str] | str = (),
    exact: Sequence[Any] = (),
    reference_step: float | str | None = None,
    reference_points: Any = None,
    paired: bool = False,
    budget: str | float = math.inf,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> ErrorTable:
    """The errors and observed orders of every combination of the lists, as `nlde converge` gives. Collective.

    exact: the solution, as a formula or a callable for each component. Without it, a finer run serves.
    paired: each of the `points` goes with one of the `steps`.
    budget: seconds, or text as in SLURM, after which the remaining runs are left out.
    """
    comm = collective.world() if comm is None else comm
    lists = {"steps": steps, "points": points, "epsilons": epsilons, "methods": methods, "paired": paired}
    truth = {"exact": exact, "reference_step": reference_step, "reference_points": reference_points}
    with collective.abort_if_alone(comm), signals.catching():
        if isinstance(simulation, Simulation) and simulation.grid.dimension == 1:
            simulation = whole_on_each_rank(simulation, comm)
        with collective.together(comm):
            plan, limits = plan_table(simulation, **lists, **truth), Limits(simulation, budget)  # type: ignore[arg-type]
        return measure_table(plan, comm, limits, quiet=quiet)


def measure_table(plan: TablePlan, comm: MPI.Intracomm, limits: Limits, *, quiet: bool) -> ErrorTable:
    """Collective."""

    def announce(run: Simulation, cell: Cell) -> None:
        if not quiet:
            outcome = "failed" if cell.failure else "done"
            print(f"{_describe(run)}: {outcome} in {cell.seconds:.1f} s", file=sys.stderr)

    seconds = 0.0 if quiet else seconds_for(plan, comm)
    if seconds and comm.rank == 0:
        print(
            f"{math.prod(plan.shape)} runs and their references take roughly {duration(seconds)}.",
            file=sys.stderr,
        )
    return ErrorTable(plan, measure(plan, comm, limits, announce))


def _describe(run: Simulation) -> str:
    return f"{run.time.method}, ε = {run.equation.epsilon:.4g}, {run.grid} points, τ = {run.time.step:.4g}"


def _is_doubtful(cell: Cell) -> bool:
    return cell.errors.field < _MARGIN * cell.reference.uncertainty


def _entry(cell: Cell, error: float) -> str:
    if cell.was_stopped:
        return "not run"
    return "failed" if cell.failure else f"{error:.2e}{' ?' * _is_doubtful(cell)}"
