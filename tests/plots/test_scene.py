import dataclasses

import pytest
from sample_runs import CENTRE, sample_run, simulation

from nlde_mpi import Spinor, open_run
from nlde_mpi.plots.scene import Choices, set_scene


def test_by_default_the_plane_and_the_window_hold_the_blob(tmp_path):
    run = open_run(sample_run(tmp_path, 3))
    scene = set_scene(run, Choices(time=0))
    assert scene.plane == {"z": pytest.approx(CENTRE[2])}
    low, high = scene.close_up.window["x"]
    assert CENTRE[0] - 4 < low < CENTRE[0] - 2.4 and CENTRE[0] + 2.4 < high < CENTRE[0] + 4
    assert set_scene(run, Choices(whole_box=True, window={"y": (0, 2)})).overview.window == {"y": (0, 2)}


def test_the_default_plane_contains_two_blobs_that_lie_along_z(tmp_path):
    pair = "exp(-(x - 1)**2 - (y + 2)**2) * (exp(-(z - 3)**2) + exp(-(z - 7)**2))"
    dataclasses.replace(simulation(3, end=0.05), initial=Spinor([pair, "0", "0", "0"])).run(
        tmp_path, quiet=True
    )
    assert set_scene(open_run(tmp_path), Choices()).plane == {"y": pytest.approx(-2)}
