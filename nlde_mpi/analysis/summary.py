"""A run in a dozen lines of text."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..diagnostics.column_names import asked_for
from ..diagnostics.drifts import ACCOUNTS, drifts
from ..grid import Grid
from ..storage.reader import StoredFrame, StoredRun
from ..storage.spectra import read_records


def summarise(run: StoredRun) -> str:
    in_time = run.kind == "time"
    rows = [
        ("run", str(run.directory)),
        *([("status", _status(run))] if in_time else _step_rows(run)),
        *([("parameters", _assignments(run.parameters))] if run.parameters else []),
        *_case_rows(run),
        *(
            [("checkpoints", _files(run.checkpoints)), ("snapshots", _files(run.snapshots))]
            if in_time
            else []
        ),
        *(_diagnostic_rows(run) if in_time else ()),
        *([("error", str(run.error_estimate))] if run.error_estimate else []),
        *(("resumed", _resume(entry)) for entry in run.resumes),
        *(("warning", text) for text in run.warnings),
    ]
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)


def _step_rows(run: StoredRun) -> Iterator[tuple[str, str]]:
    """Of a kind without time."""
    columns, last, step = run.diagnostics, round(run.case["time"]["end"]), run[-1].step
    rest = "; running" if run.is_running else "; 'nlde resume' goes on" * (not run.is_finished)
    if run.kind != "stationary":
        yield "status", f"{run.kind}, step {step} of {last}{rest}"
        yield from ((name, f"{columns[name][-1]:.10g}") for name in columns if name not in ("time", "step"))
        return
    yield "status", f"{step + 1} of {last + 1} stationary state{'s' * (last > 0)}{rest}"
    for number, mark in enumerate(run.marks[: len(columns.get("step", ()))]):
        values = ", ".join(f"{name} {columns[name][number]:.10g}" for name in ("frequency", "mass", "energy"))
        yield (
            f"state {number}",
            f"{values}, residual {columns['residual'][number]:.1e}{f' ({mark})' * bool(mark)}",
        )
    for number, record in read_records(run.directory).items():
        yield f"stability {number}", record["verdict"]


def _assignments(table: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in table.items()
    )


def _resume(entry: dict[str, Any]) -> str:
    ranks = f"{entry['ranks']} rank{'s' * (entry['ranks'] > 1)}"
    return f"at t = {entry['time']:g} on {ranks}: {'; '.join(entry['changes']) or 'nothing changed'}"


def _status(run: StoredRun) -> str:
    end = run.case["time"]["end"]
    reached = max(run[-1].time, *run.diagnostics.get("time", [0])[-1:])
    if run.is_running:
        return f"running, at t = {reached:g} of {end:g}"
    if not run.checkpoints:
        return f"at t = {reached:g} of {end:g}, with no checkpoint to resume from"
    last = run.checkpoints[-1]
    if run.is_finished:
        return f"finished at t = {end:g} after {last.step} steps"
    return f"stopped at t = {reached:g} of {end:g}; 'nlde resume' continues from t = {last.time:g}"


def _case_rows(run: StoredRun) -> Iterator[tuple[str, str]]:
    case, components = run.case, run[-1].components
    equation, time = case["equation"], case["time"]
    grid = Grid(case["grid"]["box"], case["grid"]["points"])
    constants = {name: value for name, value in equation.items() if isinstance(value, float)}
    yield "equation", f"{components} components, {_assignments(constants)}"
    for name, value in equation.items():
        if isinstance(value, str | list | dict) and value and value != "0.0":
            yield name, ",  ".join(map(_function, value if isinstance(value, list) else [value]))
    yield "grid", f"{grid} points on " + " × ".join(f"[{start:g}, {end:g}]" for start, end in grid.box)
    if run.kind == "time":
        yield "method", f"{time['method']}, step {time['step']:g}"
    for name, table in case.get("fields", {}).items():
        yield f"field {name}", _assignments(table)
    for name in ("maxwell", "absorber", "filter"):
        if name in case:
            yield name, _assignments(case[name]) or "with its defaults"


def _function(entry: Any) -> str:
    return entry.get("path", "a Python function") if isinstance(entry, dict) else str(entry)


def _files(frames: tuple[StoredFrame, ...]) -> str:
    if not frames:
        return "none"
    first, last = frames[0], frames[-1]
    times = f"at t = {last.time:g}" if first is last else f"from t = {first.time:g} to {last.time:g}"
    content = "psi" if last.has_psi else "densities"
    size = sum(frame.size for frame in frames) / 2**20
    return f"{len(frames)} {times}, {content} on {'×'.join(map(str, last.shape))} points, {size:,.1f} MiB"


def _diagnostic_rows(run: StoredRun) -> Iterator[tuple[str, str]]:
    diagnostics = run.diagnostics
    if not diagnostics:
        yield "diagnostics", "none"
        return
    yield "diagnostics", f"{len(diagnostics['time'])} rows of {len(diagnostics)} columns"
    for name, (words, change) in drifts(diagnostics, run[0].epsilon).items():
        yield name, f"{diagnostics[name][-1]:.10g}; largest {words} {np.abs(change).max():.1e}"
    own = asked_for(diagnostics)
    for name, series in diagnostics.items():
        if name.removesuffix("_mass") in ACCOUNTS or name in own:
            yield name, f"{series[-1]:.6g}"
    negative = diagnostics["mass_negative"][-1]
    yield "mass_negative", f"{negative:.3g}, by the free operator's projection, which ignores all potentials"
    yield "resolution", f"at most {diagnostics['high_mode_share'].max():.1e} of the mass in the highest modes"
    yield "box", f"at most {diagnostics['edge_share'].max():.1e} of the mass at the edge"
