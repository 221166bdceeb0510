"""A run in a dozen lines of text."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..grid import Grid
from ..storage.reader import Frame, Run


def drift(series: np.ndarray) -> tuple[np.ndarray, bool]:
    """The change of a series since its start, and whether it is relative, which it is unless that is 0."""
    start = abs(series[0])
    return (series - series[0]) / (start or 1), bool(start)


def conserved_mass(diagnostics: dict[str, np.ndarray]) -> np.ndarray:
    """The mass in the box plus what an absorbing layer has taken."""
    return diagnostics["mass"] + np.nan_to_num(diagnostics.get("absorbed_mass", 0.0))


def summarise(run: Run) -> str:
    rows = [
        ("run", str(run.directory)),
        ("status", _status(run)),
        *_case_rows(run.case, run[-1].components),
        ("checkpoints", _files(run.checkpoints)),
        ("snapshots", _files(run.snapshots)),
        *_diagnostic_rows(run.diagnostics),
    ]
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)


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
    constants = ", ".join(f"{name} = {equation.get(name, 0):g}" for name in ("epsilon", "lambda1", "lambda2"))
    yield "equation", f"{components} components, {constants}"
    if equation.get("V"):
        yield "V", str(equation["V"])
    if equation.get("A"):
        yield "A", ",  ".join(map(str, equation["A"]))
    yield "grid", f"{grid} points on " + " × ".join(f"[{start:g}, {end:g}]" for start, end in grid.box)
    yield "method", f"{time['method']}, step {time['step']:g}"


def _files(frames: tuple[Frame, ...]) -> str:
    if not frames:
        return "none"
    first, last = frames[0], frames[-1]
    times = f"at t = {last.time:g}" if first is last else f"from t = {first.time:g} to {last.time:g}"
    content = "psi" if last.has_psi else "densities"
    size = sum(frame.size for frame in frames) / 2**20
    return f"{len(frames)} {times}, {content} on {'×'.join(map(str, last.shape))} points, {size:,.1f} MiB"


def _diagnostic_rows(diagnostics: dict[str, np.ndarray]) -> Iterator[tuple[str, str]]:
    if not diagnostics:
        yield "diagnostics", "none"
        return
    yield "diagnostics", f"{len(diagnostics['time'])} rows of {len(diagnostics)} columns"
    for name, series in (("mass", conserved_mass(diagnostics)), ("energy", diagnostics["energy"])):
        change, is_relative = drift(series)
        largest = f"largest {'relative ' * is_relative}change {np.abs(change).max():.1e}"
        note = ", counting what was absorbed" * (name == "mass" and "absorbed_mass" in diagnostics)
        yield name, f"{diagnostics[name][-1]:.10g}, {largest}{note}"
    for name, series in diagnostics.items():
        if name == "absorbed_mass" or name.startswith("mass_in_"):
            yield name, f"{series[-1]:.6g}"
    yield "resolution", f"at most {diagnostics['high_mode_share'].max():.1e} of the mass in the highest modes"
    yield "box", f"at most {diagnostics['edge_share'].max():.1e} of the mass at the edge"
