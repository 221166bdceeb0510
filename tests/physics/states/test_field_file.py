from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from state_support import filled, mesh_of

from nlde_mpi import Equation, FieldFile, Grid, InputError, Output, Simulation, Time, WavePacket, open_run

EQUATION = Equation(1, -1, components=2)
GRID = Grid([[-9, 10], [-11, 9]], [54, 60])


def gaussians(grid, center=(0, 0)):
    x, y = (axis - origin for axis, origin in zip(mesh_of(grid), center, strict=True))
    return np.array([np.exp(-(x**2) / 2 - y**2 / 2 + 1j * x), 0.5j * y * np.exp(-(x**2) / 2 - y**2 / 1.5)])


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    output = Output(snapshot_every=1, snapshot_stride=2, snapshot_precision="single")
    simulation = Simulation(EQUATION, GRID, WavePacket(width=1.5), Time("tsfp", 0.1, 0.5), output)
    return folder, simulation, simulation.run(folder, quiet=True).psi


def test_a_run_continues_from_the_folder_of_another(earlier):
    folder, simulation, psi = earlier
    assert np.array_equal(filled(FieldFile(folder), EQUATION, GRID), psi)
    continued = replace(simulation, initial=FieldFile(folder)).run(quiet=True)
    unbroken = replace(simulation, time=Time("tsfp", 0.1, 1)).run(quiet=True)
    np.testing.assert_allclose(continued.psi, unbroken.psi, atol=1e-13)


def test_a_thinned_snapshot_is_resampled_and_keeps_its_place_in_another_box(earlier):
    folder, _, psi = earlier
    x, y = GRID.coordinates(0), GRID.coordinates(1)
    inner = Grid([[x[10], x[45]], [y[7], y[50]]], [35, 43])
    snapshot = max((folder / "snapshots").iterdir())
    np.testing.assert_allclose(filled(FieldFile(snapshot), EQUATION, inner), psi[:, 10:45, 7:50], atol=1e-3)


def test_npy_is_placed_in_a_larger_box(tmp_path):
    np.save(tmp_path / "psi.npy", gaussians(GRID))
    larger = Grid([[-20, 25], [-16, 12]], [101, 75])
    state = FieldFile(tmp_path / "psi.npy", box=GRID.box, shift=[7.3, -2.1], amplitude=2)
    np.testing.assert_allclose(
        filled(state, EQUATION, larger), 2 * gaussians(larger, (7.3, -2.1)), atol=1e-11
    )


def test_a_run_resumes_after_its_source_was_deleted(tmp_path):
    np.save(tmp_path / "psi.npy", gaussians(GRID))
    simulation = Simulation(EQUATION, GRID, FieldFile(tmp_path / "psi.npy"), Time("tsfp", 0.1, 0.2))
    simulation.run(tmp_path / "run", quiet=True)
    (tmp_path / "psi.npy").unlink()
    longer = replace(simulation, time=Time("tsfp", 0.1, 0.4))
    assert longer.run(tmp_path / "run", resume=True, quiet=True).step == 4
    with pytest.raises(InputError, match="There is no file"):
        longer.run(quiet=True)


def test_too_many_components_are_refused_before_the_run(tmp_path):
    np.save(tmp_path / "psi.npy", np.ones((54, 60, 4)))
    with pytest.raises(InputError, match=r"shape \(2, Nx, Ny\), not \(54, 60, 4\)"):
        FieldFile(tmp_path / "psi.npy").check(EQUATION, GRID)


def test_a_time_of_a_run_is_picked_by_its_value_or_its_number(earlier):
    folder, simulation, psi = earlier
    assert np.array_equal(filled(FieldFile(folder, time=0.5), EQUATION, GRID), psi)
    start = filled(simulation.initial, EQUATION, GRID)
    for keys in {"time": 0}, {"time_index": 0}, {"time": "first"}:
        np.testing.assert_allclose(filled(FieldFile(folder, **keys), EQUATION, GRID), start, atol=1e-3)
    with pytest.raises(InputError, match="lists no stationary states"):
        FieldFile(folder, state=0).check(EQUATION, GRID)


@pytest.mark.parametrize("kind", ["family", "levels"])
def test_a_state_of_a_folder_is_picked_by_its_number_or_its_frequency(kind):
    folder = Path(__file__).parents[2] / "storage" / "release_0_2" / kind
    frames = open_run(folder).frames
    grid, equation = Grid(**frames[0].case["grid"]), Equation(1, components=2)
    for number, frame in enumerate(frames):
        for keys in (
            {"state": number},
            {"state": number - len(frames)},
            {"frequency": round(frame.frequency, 4)},
        ):
            assert np.array_equal(filled(FieldFile(folder, **keys), equation, grid), frame.psi[...])
    between = (frames[0].frequency + frames[1].frequency) / 2
    for path, keys, message in [
        (folder, {"frequency": between}, r"Nearest: .* \(state = 0\) and .* \(state = 1\)"),
        (folder, {"state": len(frames)}, f"It has {len(frames)} states"),
        (folder, {"state": 0, "frequency": 1}, "not both"),
        (frames[0].path, {"state": 0}, "must be a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            FieldFile(path, **keys).check(equation, grid)
