"""A convergence study as text, as CSV and as a log-log plot."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...plots.style import LINE_COLOURS, picture
from ...steppers import METHODS
from .table_plan import Cell, Study

QUANTITIES = {"field": "l2", "density": "l1", "current": "l1"}
# An error that is not this many times the reference's own is marked as doubtful.
_MARGIN = 10


class _Parameter(NamedTuple):
    name: str
    symbol: str
    values: list[float]
    # In the array of cells.
    axis: int


class Report:
    """Columns and the plot's abscissa follow the step if it varies, else the mesh size, else ε."""

    def __init__(self, study: Study, cells: Sequence[Cell]) -> None:
        self._study, self._cells = study, cells
        self._parameters = [
            _Parameter("epsilon", "ε", [case.simulation.equation.epsilon for case in study.cases], 1),
            _Parameter("mesh", "h", [max(grid.spacing) for grid in study.grids], 2),
            _Parameter("step", "τ", list(study.steps), 3),
        ]
        self._varied = [parameter for parameter in self._parameters if len(parameter.values) > 1]
        self._across = (self._varied or self._parameters)[-1]

    def errors(self, quantity: str) -> np.ndarray:
        return np.reshape([getattr(cell.errors, quantity) for cell in self._cells], self._study.shape)

    def _orders(self, quantity: str, parameter: _Parameter) -> np.ndarray:
        """p in error ∝ parameterᵖ, from each cell and the one before it; NaN where there is none."""
        with np.errstate(all="ignore"):
            logarithms = np.log(np.moveaxis(self.errors(quantity), parameter.axis, -1))
            orders = np.diff(logarithms, prepend=np.nan) / np.diff(np.log(parameter.values), prepend=np.nan)
        return np.moveaxis(np.where(np.isfinite(orders), orders, np.nan), -1, parameter.axis)

    def _rows(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each row's label, and the positions of its cells."""
        positions = np.arange(len(self._cells)).reshape(self._study.shape)
        for row in np.moveaxis(positions, self._across.axis, -1).reshape(-1, len(self._across.values)):
            index = np.unravel_index(row[0], positions.shape)
            others = [f"{p.symbol} = {p.values[index[p.axis]]:.4g}" for p in self._varied[:-1]]
            yield ", ".join([self._study.methods[index[0]], *others]), row

    def orders_in_step(self) -> str:
        return ", ".join(f"{order:.2f}" for order in self._orders("field", self._across).ravel()[1:])

    def text(self) -> str:
        end = self._cells[0].simulation.time.end
        fixed = [f"{p.symbol} = {p.values[0]:.4g}" for p in self._parameters if p not in self._varied]
        sections = [", ".join([f"Errors at t = {end:g}", *fixed])]
        sections += [self._table(quantity) for quantity in QUANTITIES]
        return "\n\n".join([*sections, "\n".join(self._notes())])

    def _table(self, quantity: str) -> str:
        errors, orders = self.errors(quantity).ravel(), self._orders(quantity, self._across).ravel()
        headings = [f"{self._across.symbol} = {value:.4g}" for value in self._across.values]
        lines = [[f"{quantity} ({QUANTITIES[quantity]})", *headings]]
        for label, row in self._rows():
            lines.append([label, *(_entry(self._cells[index], errors[index]) for index in row)])
            if len(row) > 1:
                lines.append(["  order", *("" if math.isnan(p) else f"{p:.2f}" for p in orders[row])])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _notes(self) -> list[str]:
        served: dict[tuple[float, str], dict[str, None]] = {}
        for run, _, reference, uncertainty, *_ in self._cells:
            reference += f" (own error about {uncertainty:.0e})" if uncertainty else ""
            served.setdefault((run.equation.epsilon, reference), {})[run.time.method] = None
        notes = [
            f"Reference for {', '.join(methods)} at ε = {epsilon:.4g}: {reference}."
            for (epsilon, reference), methods in served.items()
        ]
        if any(map(_is_doubtful, self._cells)):
            notes.append(f"? Less than {_MARGIN} times the reference's own error. See --reference-step.")
        findings = dict.fromkeys(text for cell in self._cells for text in cell.warnings)
        notes += [f"A reference warns: {text}" for text in findings]
        notes += dict.fromkeys(cell.failure for cell in self._cells if cell.was_stopped)
        failed = [cell for cell in self._cells if cell.failure and not cell.was_stopped]
        notes += [f"Failed: {describe(cell)}. {cell.failure}" for cell in failed]
        if any(" with step " in cell.reference for cell in self._cells):
            shared = "grid and box" if self._study.keeps_mesh else "box"
            notes.append(f"The reference has the same {shared}. For the whole error, give none of the lists.")
        return notes

    def write_csv(self, path: Path) -> None:
        columns = {}
        for quantity in QUANTITIES:
            columns[f"{quantity}_error"] = self.errors(quantity).ravel()
            for parameter in self._varied:
                columns[f"{quantity}_order_in_{parameter.name}"] = self._orders(quantity, parameter).ravel()
        rows = [
            {
                "method": cell.simulation.time.method,
                "epsilon": cell.simulation.equation.epsilon,
                "points": "x".join(map(str, cell.simulation.grid.points)),
                "mesh": max(cell.simulation.grid.spacing),
                "step": cell.simulation.time.step,
                **{name: float(values[index]) for name, values in columns.items()},
                "relative_current_error": cell.errors.relative_current,
                "reference_error": cell.uncertainty,
                "seconds": round(cell.seconds, 3),
                "failure": cell.failure,
            }
            for index, cell in enumerate(self._cells)
        ]
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def plot(self, path: Path) -> None:
        values = np.array(self._across.values)
        with picture(path, 2.7) as figure:
            for axes, (quantity, norm) in zip(figure.subplots(1, 3), QUANTITIES.items(), strict=True):
                errors = self.errors(quantity).ravel()
                errors[~(errors > 0)] = np.nan
                for number, (label, row) in enumerate(self._rows()):
                    marker = "osD^v"[number // len(LINE_COLOURS) % 5]
                    axes.plot(values, errors[row], marker=marker, label=label)
                if np.isfinite(errors).any():
                    axes.set(xscale="log", yscale="log")
                    self._draw_slopes(axes, quantity)
                axes.minorticks_off()
                ticks = values[:: math.ceil(len(values) / 4)]
                axes.set_xticks(ticks, [f"{value:.3g}" for value in ticks])
                axes.set(xlabel=self._across.symbol, title=f"{quantity} error, $l^{norm[1]}$")
            axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))

    def _draw_slopes(self, axes: Any, quantity: str) -> None:
        """A dashed line for each order in time that the methods declare, below their own lines."""
        if self._across.name != "step":
            return
        steps = np.array([min(self._across.values), max(self._across.values)])
        declared = np.array([METHODS[method].order for method in self._study.methods])
        for order, dashes in zip(np.unique(declared), ("--", ":"), strict=False):
            constants = self.errors(quantity)[declared == order] / np.power(self._across.values, order)
            if (constants > 0).any():
                line = constants[constants > 0].min() / 3 * steps**order
                axes.plot(steps, line, dashes, color="0.5", linewidth=0.8, label=f"order {order}")


def describe(cell: Cell) -> str:
    run = cell.simulation
    return f"{run.time.method}, ε = {run.equation.epsilon:.4g}, {run.grid} points, τ = {run.time.step:.4g}"


def _is_doubtful(cell: Cell) -> bool:
    return cell.errors.field < _MARGIN * cell.uncertainty


def _entry(cell: Cell, error: float) -> str:
    if cell.was_stopped:
        return "not run"
    return "failed" if cell.failure else f"{error:.2e}{' ?' * _is_doubtful(cell)}"
