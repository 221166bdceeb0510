"""What results, runs and frames share for the user: pictures, xarray datasets and a few lines of text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnostics.column_names import asked_for
from ..errors import InputError


def plot(source: Any, quantity: Any, ax: Any, **options: Any) -> Any:
    from ..plots.axes import plot_into

    if hasattr(quantity, "figure"):
        quantity, ax = ax or "density", quantity
    return plot_into(source, quantity, ax, **options)


def load_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise InputError(
            f"to_xarray needs xarray, which could not be imported ({error}). "
            "Install it with: python -m pip install xarray"
        ) from error
    return xarray


def dataset(source: Any, components: int, has_psi: bool, time: float | np.ndarray) -> Any:
    """The fields of `source`. With several times, these are their first axis."""
    xarray, axes = load_xarray(), list(source.coordinates.keys())
    leading = {"density": [], "component_density": ["component"]}
    if has_psi:
        leading |= {"psi": ["component"], "current": ["axis"]}
    fields = {
        name: xarray.Variable(["time"] * np.ndim(time) + first + axes, _lazily(getattr(source, name)))
        for name, first in leading.items()
    }
    for name, values in source.fields.items():
        fields[name] = xarray.Variable(["time"] * np.ndim(time) + axes, _lazily(values))
    labels = {**dict(source.coordinates.items()), "time": time, "component": np.arange(1, components + 1)}
    return xarray.Dataset(fields, labels | ({"axis": axes} if has_psi else {}))


def _lazily(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array
    from .lazy_arrays import lazily_indexed  # It imports xarray.

    return lazily_indexed(array)


def with_diagnostics(dataset: Any, diagnostics: Mapping[str, np.ndarray]) -> Any:
    """They have times of their own, since they are measured more often than fields are stored."""
    if "time" not in diagnostics:
        return dataset
    series = {name: ("diagnostic_time", values) for name, values in diagnostics.items()}
    return dataset.assign_coords(diagnostic_time=series.pop("time")).assign(series)


def describe(headline: str, rows: Mapping[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join([headline, *(f"  {name:<{width}}  {text}" for name, text in rows.items())])


def field_row(shape: Sequence[int], components: int, content: str = "psi") -> str:
    return f"{content}, {components} components on {'×'.join(map(str, shape))} points"


def outcome_rows(diagnostics: Mapping[str, np.ndarray], warnings: Sequence[str]) -> dict[str, str]:
    rows = {}
    if "time" in diagnostics:
        main = [name for name in diagnostics if name in ("mass", "energy")] + asked_for(diagnostics)
        rows["diagnostics"] = f"{len(diagnostics)} series of {len(diagnostics['time'])} values"
        rows["at the end"] = ", ".join(f"{name} = {diagnostics[name][-1]:.6g}" for name in main[:5])
    if warnings:
        rows["warnings"] = warnings[0] + (f" (and {len(warnings) - 1} more)" if warnings[1:] else "")
    return rows
