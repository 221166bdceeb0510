import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_runs import CENTRE, CURRENT, envelope, sample_run, simulation

from nlde_mpi import open_run
from nlde_mpi.plots import sections
from nlde_mpi.plots.quantities import DENSITY, find_quantity
from nlde_mpi.plots.sections import Sampler


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.setattr("nlde_mpi.storage.fields.PIECE_POINTS", 130)
    return open_run(sample_run(tmp_path, 3))[0]


def test_a_cut_lies_on_the_nearest_plane_and_within_the_window(frame):
    (cut,) = Sampler({"z": (4, 7.1)}).cut(frame, [find_quantity("current_y", frame)], {"y": -0.7})
    x, z = cut.coordinates["x"], cut.coordinates["z"]
    assert cut.place == "y = -0.8"
    assert_allclose(z, 4.2 + 0.4 * np.arange(8))
    assert_allclose(cut.values, CURRENT[1] * envelope(x[:, None], -0.8, z) ** 2, atol=1e-13)


@pytest.mark.parametrize("along", "xyz")
def test_a_projection_is_the_integral_over_the_whole_axis(frame, along):
    window = {name: (centre - 1, centre + 1) for name, centre in zip("xyz", CENTRE, strict=True)}
    projection = Sampler(window).projection(frame, find_quantity("density_1", frame), along)
    mesh = dict(zip(projection.coordinates, np.ix_(*projection.coordinates.values()), strict=True))
    place = [mesh.get(name, centre) for name, centre in zip("xyz", CENTRE, strict=True)]
    assert_allclose(projection.values, np.sqrt(np.pi) * envelope(*place) ** 2, rtol=1e-5)


def test_the_densest_point_is_the_blobs_centre(frame):
    assert_allclose(list(Sampler({}).densest_point(frame).values()), CENTRE)


def test_a_grid_finer_than_the_picture_is_read_with_a_stride(frame, monkeypatch):
    monkeypatch.setitem(sections.MOST_POINTS, 3, 20)
    projection = Sampler({}).projection(frame, find_quantity("density_1", frame), "x")
    assert_allclose(projection.values.max(), np.sqrt(np.pi), rtol=1e-3)
    assert Sampler({}).cut(frame, [DENSITY], {"z": 5})[0].values.shape == (14, 15)


def test_a_space_time_map_joins_frames_of_different_strides(tmp_path):
    folder = sample_run(tmp_path, 1)
    simulation(1, end=0.5, snapshot_stride=2).run(folder, resume=True, quiet=True)
    (history,) = Sampler({}).space_time(open_run(folder).frames, [DENSITY])
    assert_allclose(history.coordinates["t"][-3:], [0.35, 0.4, 0.5])
    assert_allclose(history.values[:, 0], 1.25 * envelope(np.arange(-6, 8)) ** 2, atol=1e-13)
