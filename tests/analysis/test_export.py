"""Exported files are read back by VTK, the library inside ParaView."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_runs import CENTRE, CURRENT, TIMES, envelope, sample_run, simulation, spinor
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader

from nlde_mpi import open_run
from nlde_mpi.analysis.export import export_run


def read_with_vtk(path, time):
    """The series' times, and at `time` the positions of the points and the arrays on them."""
    source = vtkHDFReader()
    source.SetFileName(str(path))
    source.UpdateInformation()
    times = source.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    source.UpdateTimeStep(time)
    image = source.GetOutputDataObject(0)
    data = image.GetPointData()
    arrays = {data.GetArrayName(n): vtk_to_numpy(data.GetArray(n)) for n in range(data.GetNumberOfArrays())}
    return times, np.array([image.GetPoint(n) for n in range(image.GetNumberOfPoints())]), arrays


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_vtk_finds_the_blob_at_the_right_place_and_time(tmp_path, monkeypatch, dimension):
    monkeypatch.setattr("nlde_mpi.storage.fields.PIECE_POINTS", 130 if dimension > 1 else 11)
    run = open_run(sample_run(tmp_path, dimension))
    _, path = export_run(run, tmp_path / "export")

    times, points, arrays = read_with_vtk(path, 0)
    assert_allclose(times, TIMES)
    padding = (0, 3 - dimension)
    assert_allclose(points[arrays["density"].argmax()], np.pad(CENTRE[:dimension], padding))
    profile = envelope(*points.T[:dimension]) ** 2
    for number, weight in enumerate(spinor(dimension), start=1):
        assert_allclose(arrays[f"density_{number}"], abs(weight) ** 2 * profile, atol=1e-6)
    assert_allclose(arrays["current"], np.outer(profile, np.pad(CURRENT[:dimension], padding)), atol=1e-6)

    # The solver's own mean position follows the blob, which moves by far more than this tolerance.
    for time in times:
        _, points, arrays = read_with_vtk(path, time)
        row = abs(run.diagnostics["time"] - time).argmin()
        expected = [run.diagnostics[f"position_{name}"][row] for name in run.coordinates]
        assert_allclose(
            np.average(points, axis=0, weights=arrays["density"])[:dimension], expected, atol=1e-5
        )


@pytest.mark.parametrize("stride", [3, 10])
def test_strides_of_the_run_and_of_the_export_combine(tmp_path, stride):
    folder = sample_run(
        tmp_path, 3, snapshot_stride=2, snapshot_precision="single", snapshot_content="density"
    )
    _, path = export_run(open_run(folder), tmp_path / "export", stride)
    _, points, arrays = read_with_vtk(path, 0)
    assert_allclose(points[1] - points[0], [stride, 0, 0])
    assert_allclose(arrays["density_1"], envelope(*points.T) ** 2, rtol=1e-6, atol=np.finfo("f4").tiny)
    assert "current" not in arrays


def test_a_resume_that_thins_the_snapshots_starts_a_second_series(tmp_path):
    folder = sample_run(tmp_path, 2)
    simulation(2, end=0.5, snapshot_stride=2).run(folder, resume=True, quiet=True)
    _, whole, thinned = export_run(open_run(folder), tmp_path / "export")
    assert len(read_with_vtk(whole, 0)[1]) == 28 * 15
    times, points, _ = read_with_vtk(thinned, 0.5)
    assert_allclose(times, [0.4, 0.5])
    assert len(points) == 14 * 8


def test_the_table_keeps_every_digit(tmp_path):
    run = open_run(sample_run(tmp_path, 1))
    path, _ = export_run(run, tmp_path / "export")
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert table.dtype.names == tuple(run.diagnostics)
    for name, series in run.diagnostics.items():
        assert_array_equal(table[name], series)
