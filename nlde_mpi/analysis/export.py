"""Write a run as a VTKHDF time series for ParaView, and its diagnostics as CSV."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .. import validation as check
from ..errors import InputError
from ..storage.fields import Sample, real_field
from ..storage.reader import StoredFrame, StoredRun


def export_run(run: StoredRun, folder: Path, stride: int = 1) -> Iterator[Path]:
    """Write the files into `folder`, keeping every `stride`-th point per axis, and yield each when done."""
    stride = check.whole("--stride", stride)
    if folder.resolve() == run.directory.resolve():
        raise InputError(
            f"--output cannot be the run's own folder, {folder}: its diagnostics would be replaced."
        )
    folder.mkdir(parents=True, exist_ok=True)
    if run.diagnostics:
        table = np.column_stack(list(run.diagnostics.values()))
        with _replacing(path := folder / "diagnostics.csv") as partial:
            np.savetxt(partial, table, "%.17g", ",", header=",".join(run.diagnostics), comments="")
        yield path
    # One series has one grid and one set of arrays, and a resume may have changed either.
    for number, (_, frames) in enumerate(itertools.groupby(run, _layout), start=1):
        path = folder / ("fields.vtkhdf" if number == 1 else f"fields_{number}.vtkhdf")
        with _replacing(path) as partial, h5py.File(partial, "w") as file:
            _write_series(file.create_group("VTKHDF"), list(frames), stride)
        yield path


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Write under another name first: ParaView may have the old file open, and the disk may fill."""
    partial = path.with_name(path.name + ".partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _layout(frame: StoredFrame) -> tuple:
    return (
        frame.has_psi,
        frame.components,
        frame.field_names,
        [points.tolist() for points in frame.coordinates.values()],
    )


def _write_series(root: Any, frames: Sequence[StoredFrame], stride: int) -> None:
    first = frames[0]
    ranges = [range(0, count, stride) for count in first.shape]
    missing = 3 - first.dimension
    root.attrs["Version"] = (2, 0)
    root.attrs["Type"] = np.bytes_("ImageData")
    root.attrs["WholeExtent"] = [end for part in ranges for end in (0, len(part) - 1)] + [0, 0] * missing
    root.attrs["Origin"] = [points[0] for points in first.coordinates.values()] + [0.0] * missing
    root.attrs["Spacing"] = [stride * spacing for spacing in first.spacing] + [1.0] * missing
    root.attrs["Direction"] = np.eye(3).ravel()
    root["Steps/Values"] = [frame.time for frame in frames]
    root["Steps"].attrs["NSteps"] = len(frames)

    # VTK orders the axes z, y, x and leaves out those of length one at the front.
    counts = [len(part) for part in reversed(ranges)]
    flat = next((axis for axis, count in enumerate(counts) if count > 1), len(counts) - 1)
    point_data = root.create_group("PointData")
    point_data.attrs["Scalars"] = np.bytes_("density")
    for index, frame in enumerate(frames):
        for box, sample in frame.samples(*ranges):
            for name, array in _arrays(frame, sample):
                values = np.ascontiguousarray(array.T[(0,) * flat], np.float32)
                if name not in point_data:
                    shape = (len(frames), *counts[flat:], *values.shape[len(counts) - flat :])
                    # A piece is not contiguous in VTK's order, so each gets a chunk of its own.
                    point_data.create_dataset(name, shape, np.float32, chunks=(1, *values.shape))
                point_data[name][(index, *box[::-1][flat:])] = values


def _arrays(frame: StoredFrame, sample: Sample) -> Iterator[tuple[str, np.ndarray]]:
    yield "density", sample.density
    for number, density in enumerate(sample.component_density, start=1):
        yield f"density_{number}", density
    if frame.has_psi:
        # ParaView treats only arrays of three components as vectors.
        zeros = np.zeros((3 - frame.dimension, *sample.density.shape))
        yield "current", np.concatenate([sample.current, zeros])
    for name in frame.field_names:
        yield name, real_field(name, sample)
    if vector := [real_field(name, sample) for name in frame.field_names if name.startswith("maxwell_A")]:
        yield "maxwell_A", np.array([*vector, *[0 * vector[0]] * (3 - len(vector))])
