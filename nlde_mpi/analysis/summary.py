"""A run in a dozen lines of text."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..grid import Grid
from ..storage.reader import Frame, Run

_ACCOUNTS = {"absorbed": 1, "filtered": 1, "gained": -1}


def drifts(run: Run) -> dict[str, tuple[str, np.ndarray]]:
    """For the mass and the energy: in words and in numbers, how they have changed since the start."""
    diagnostics = run.diagnostics
    accounts = {name: sign for name, sign in _ACCOUNTS.items() if f"{name}_mass" in diagnostics}
    mass = diagnostics["mass"] + sum(
        sign * np.nan_to_num(diagnostics[f"{name}_mass"]) for name, sign in accounts.items()
    )
    balance = "mass" + "".join(f" {'+' if sign > 0 else '−'} {name}" for name, sign in accounts.items())
    changes = {}
    for name, series, words, natural_size in (
        ("mass", mass, balance, 0),
        ("energy", diagnostics["energy"], "energy", mass[0] / run[0].epsilon ** 2),
    ):
        # Positive and negative energies can cancel, and then a relative change would mislead.
        if abs(series[0]) > 0.01 * natural_size:
            # Gain raises the round-off in the mass's account along with the mass.
            grown = name == "mass" and "gained" in accounts
            scale = np.maximum.accumulate(diagnostics["mass"]) if grown else abs(series[0])
            changes[name] = f"relative change of {words}", (series - series[0]) / scale
        else:
            changes[name] = f"change of {words}", series - series[0]
    return changes


def summarise(run: Run) -> str:
    rows = [
        ("run", str(run.directory)),
        ("status", _status(run)),
        *([("parameters", _assignments(run.parameters))] if run.parameters else []),
        *_case_rows(run.case, run[-1].components),
        ("checkpoints", _files(run.checkpoints)),
        ("snapshots", _files(run.snapshots)),
        *_diagnostic_rows(run),
        *(("resumed", _resume(entry)) for entry in run.resumes),
        *(("warning", text) for text in run.warnings),
    ]
    if "stationary" in run.case:
        of_time = ("status", "method", "checkpoints", "snapshots", "diagnostics", "mass", "energy")
        first, *others = (row for row in rows if row[0] not in of_time)
        rows = [first, *_state_rows(run), *others]
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)


def _state_rows(run: Run) -> Iterator[tuple[str, str]]:
    columns, wanted = run.diagnostics, round(run.case["time"]["end"]) + 1
    count = len(run.checkpoints)
    rest = "; running" if run.is_running else "; 'nlde resume' goes on" * (count < wanted)
    yield "status", f"{count} of {wanted} stationary state{'s' * (wanted > 1)}{rest}"
    for number, mark in enumerate(run.marks[: len(columns.get("step", ()))]):
        values = ", ".join(f"{name} {columns[name][number]:.10g}" for name in ("frequency", "mass", "energy"))
        yield (
            f"state {number}",
            f"{values}, residual {columns['residual'][number]:.1e}{f' ({mark})' * bool(mark)}",
        )


def _assignments(table: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in table.items()
    )


def _resume(entry: dict[str, Any]) -> str:
    ranks = f"{entry['ranks']} rank{'s' * (entry['ranks'] > 1)}"
    return f"at t = {entry['time']:g} on {ranks}: {'; '.join(entry['changes']) or 'nothing changed'}"


def _status(run: Run) -> str:
    end = run.case["time"]["end"]
    reached = max(run[-1].time, *run.diagnostics.get("time", [0])[-1:])
    if run.is_running:
        return f"running, at t = {reached:g} of {end:g}"
    if not run.checkpoints:
        return f"at t = {reached:g} of {end:g}, with no checkpoint to resume from"
    last = run.checkpoints[-1]
    if math.isclose(last.time, end, rel_tol=1e-12):
        return f"finished at t = {end:g} after {last.step} steps"
    return f"stopped at t = {reached:g} of {end:g}; 'nlde resume' continues from t = {last.time:g}"


def _case_rows(case: dict[str, Any], components: int) -> Iterator[tuple[str, str]]:
    equation, time = case["equation"], case["time"]
    grid = Grid(case["grid"]["box"], case["grid"]["points"])
    constants = {name: value for name, value in equation.items() if isinstance(value, float)}
    yield "equation", f"{components} components, {_assignments(constants)}"
    for name, value in equation.items():
        if isinstance(value, str | list | dict) and value and value != "0.0":
            yield name, ",  ".join(map(_function, value if isinstance(value, list) else [value]))
    yield "grid", f"{grid} points on " + " × ".join(f"[{start:g}, {end:g}]" for start, end in grid.box)
    yield "method", f"{time['method']}, step {time['step']:g}"
    for name in ("absorber", "filter"):
        if name in case:
            yield name, _assignments(case[name]) or "with its defaults"


def _function(entry: Any) -> str:
    return entry.get("path", "a Python function") if isinstance(entry, dict) else str(entry)


def _files(frames: tuple[Frame, ...]) -> str:
    if not frames:
        return "none"
    first, last = frames[0], frames[-1]
    times = f"at t = {last.time:g}" if first is last else f"from t = {first.time:g} to {last.time:g}"
    content = "psi" if last.has_psi else "densities"
    size = sum(frame.size for frame in frames) / 2**20
    return f"{len(frames)} {times}, {content} on {'×'.join(map(str, last.shape))} points, {size:,.1f} MiB"


def _diagnostic_rows(run: Run) -> Iterator[tuple[str, str]]:
    diagnostics = run.diagnostics
    if not diagnostics:
        yield "diagnostics", "none"
        return
    yield "diagnostics", f"{len(diagnostics['time'])} rows of {len(diagnostics)} columns"
    for name, (words, change) in drifts(run).items():
        yield name, f"{diagnostics[name][-1]:.10g}; largest {words} {np.abs(change).max():.1e}"
    for name, series in diagnostics.items():
        if name.removesuffix("_mass") in _ACCOUNTS or name.startswith("mass_in_"):
            yield name, f"{series[-1]:.6g}"
    yield "resolution", f"at most {diagnostics['high_mode_share'].max():.1e} of the mass in the highest modes"
    yield "box", f"at most {diagnostics['edge_share'].max():.1e} of the mass at the edge"
