import numpy as np
import pytest
from mpi4py import MPI
from state_support import filled

from nlde_mpi.grid import Grid
from nlde_mpi.parallel.process_grid import Parallel
from nlde_mpi.physics.equation import Equation
from nlde_mpi.physics.states import FieldFile, Noise, PlaneWave, SolitaryWave, WavePacket

pytestmark = pytest.mark.mpi


def states(grid, folder):
    def cut(*values):
        return values[: grid.dimension]

    np.save(folder / "psi.npy", np.random.default_rng(1).normal(size=(4, *cut(3, 20, 7))))
    packet = WavePacket(cut(1, -1, 0.5), 1.3, cut(0.5, 1, -0.7), [1, 1, 0], mass=2)
    return [
        packet,
        PlaneWave(cut(np.pi / 5, -np.pi / 3, 0), energy="negative"),
        SolitaryWave(0.8, cut(0.3, -0.4, 0.2), cut(4, 0, -1)),
        FieldFile(folder / "psi.npy", shift=cut(0.2, 0, -1)),
        packet + Noise(5, amplitude=0.1) + packet,
    ]


@pytest.mark.parametrize("dimension", [2, 3])
def test_every_process_grid_gives_the_serial_state(dimension, tmp_path):
    world = MPI.COMM_WORLD
    grid = Grid([[-5, 5], [-6, 6], [-4, 7]][:dimension], [18, 15, 20][:dimension])
    equation = Equation(0.7, -1, components=4, A=[0.1] * dimension)
    layouts = [Parallel([world.size]), Parallel([world.size], shared_memory=False)]
    if dimension == 3:
        layouts += [
            Parallel([rows, world.size // rows]) for rows in range(1, world.size) if world.size % rows == 0
        ]
    for state in states(grid, tmp_path):
        serial = filled(state, equation, grid)
        for parallel in layouts:
            joined = world.allreduce(filled(state, equation, grid, world, parallel))
            np.testing.assert_allclose(joined, serial, rtol=0, atol=1e-13)
