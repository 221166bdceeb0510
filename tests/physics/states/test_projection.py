"""Packets in A, S and P, and states that are multiplied by formulas."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from state_support import ALPHA, SIGMA, filled, mass_of, mesh_of

from nlde_mpi import Equation, Grid, InputError, Noise, PlaneWave, Simulation, Spinor, Sum, Time, WavePacket
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.states import misprojected

BOX, POINTS = [[-9, 11], [-12, 10], [-10, 10.5]], [45, 40, 36]
CENTER, WIDTH, MOMENTUM = [1.0, -0.5, 0.3], [1.2, 1.5, 1.4], [0.9, -0.6, 0.4]
A = [-1.3, 0.8, 0.5]
LINE = Grid([[-40, 40]], [256])


def negative_share(psi, grid, epsilon, vector, mass, pseudoscalar):
    """By diagonalising the operator in each mode."""
    count, identity = len(psi), np.eye(len(psi) // 2)
    matrix = mass * np.kron(SIGMA[2], identity) + pseudoscalar * np.kron(SIGMA[1], identity)
    for k, a, alpha in zip(
        np.ix_(*map(grid.wavenumbers, range(grid.dimension))), vector, ALPHA[count], strict=False
    ):
        matrix = matrix + np.multiply.outer(k / epsilon - a, alpha)
    modes = np.moveaxis(np.fft.fftn(psi, axes=range(1, psi.ndim)), 0, -1)
    weights = np.abs(np.einsum("...ab,...a->...b", np.linalg.eigh(matrix)[1].conj(), modes)) ** 2
    return weights[..., : count // 2].sum() / weights.sum()


def shares(state, equation, grid, comm=MPI.COMM_SELF):
    decomposition = Decomposition(grid, comm)
    try:
        return [share for _, share in misprojected(state, equation, decomposition)]
    finally:
        decomposition.close()


@pytest.mark.parametrize(
    ("dimension", "components", "S", "P"),
    [(1, 2, 0.7, 2.1), (1, 4, -4, 0.3), (2, 2, -5, 0), (3, 4, -1, -0.9)],
)
@pytest.mark.parametrize(("energy", "wanted"), [("positive", 0), ("negative", 1)])
def test_a_local_packet_lies_on_its_branch_and_a_free_one_says_how_far_off_it_is(
    dimension, components, S, P, energy, wanted
):
    grid = Grid(BOX[:dimension], POINTS[:dimension])
    equation = Equation(0.6, components=components, A=A[:dimension], S=S, P=P)
    free = WavePacket(CENTER[:dimension], WIDTH[:dimension], MOMENTUM[:dimension], energy=energy)
    local = replace(free, projection="local")
    psi, terms = filled(local, equation, grid), (grid, 0.6, A, 1 / 0.36 + S, P)
    assert negative_share(psi, *terms) == pytest.approx(wanted, abs=1e-12)
    assert mass_of(psi, grid) == pytest.approx(np.prod(np.sqrt(np.pi) * np.array(WIDTH[:dimension])))
    wrong = abs(negative_share(filled(free, equation, grid), *terms) - wanted)
    assert wrong > 0.03
    assert shares(free + local, equation, grid) == pytest.approx([wrong, 0], abs=1e-6)


def test_a_constant_vector_potential_is_a_gauge_by_either_key():
    def end(equation, packet):
        rows = Simulation(equation, LINE, packet, Time("tsfp4", 0.05, 2)).run(quiet=True).diagnostics
        return rows["energy"][-1], rows["position_x"][-1]

    packet, gauged = WavePacket(momentum=[1], width=4, mass=1), Equation(1, A=[-2], components=2)
    expected = end(Equation(1), packet)
    for state in replace(packet, momentum=[-1], projection="local"), packet * "exp(-2*i*x)":
        assert end(gauged, state) == pytest.approx(expected, abs=1e-5)
        assert shares(state, gauged, LINE) == pytest.approx([0], abs=1e-12)


@pytest.mark.mpi
def test_the_terms_are_those_where_the_packet_is_on_any_ranks():
    grid, comm = Grid(BOX[:2], POINTS[:2]), MPI.COMM_WORLD
    packet = WavePacket(CENTER[:2], WIDTH[:2], MOMENTUM[:2], projection="local")
    varying = Equation(0.6, components=4, A=["-2*y", "x + t"], S="x^2", P="0.3*x*y")
    # The mean of x² over exp(−(x − 1)²/1.2²) is 1 + 1.2²/2.
    uniform = Equation(0.6, components=4, A=[1, 1], S=1.72, P=-0.15)
    psi = comm.allreduce(filled(packet, varying, grid, comm))
    np.testing.assert_allclose(psi, filled(packet, uniform, grid), atol=1e-12)
    free = replace(packet, projection="free")
    assert shares(free, varying, grid, comm) == pytest.approx(shares(free, uniform, grid))


@pytest.mark.mpi
@pytest.mark.parametrize(
    "state", [WavePacket(momentum=[1, 0.5]), PlaneWave(), Noise(3) + Spinor(["x", 1], mass=2)]
)
def test_any_state_is_multiplied_and_then_scaled_to_its_mass(state):
    grid, equation, comm = Grid(BOX[:2], [15, 14]), Equation(1, components=2), MPI.COMM_WORLD
    (x, y), plain = mesh_of(grid), filled(state, equation, grid)
    for product, factors in [
        (state * "x + i*y", [x + 1j * y] * 2),
        (2 * (state * [lambda y: y, "x"]), np.broadcast_arrays(2 * y, 2 * x)),
    ]:
        np.testing.assert_allclose(
            comm.allreduce(filled(product, equation, grid, comm)), plain * factors, atol=1e-12
        )
    assert mass_of(filled(Sum([state], multiplier="x", mass=3), equation, grid), grid) == pytest.approx(3)


def test_bad_input_is_refused():
    equation = Equation(1, components=2)
    for state, message in [
        (WavePacket(multiplier="y"), "packet.multiplier uses y"),
        (Noise(multiplier=[1, 2, 3]), "one for each of the 2, not 3"),
        (Spinor([1, 0], multiplier="1/x"), "multiplier is infinite or undefined at x = 0"),
        (WavePacket(energy="none", projection="local"), "needs an energy"),
    ]:
        with pytest.raises(InputError, match=message):
            filled(state, equation, LINE)
    with pytest.raises(InputError, match="No exact solution"):
        PlaneWave(multiplier="x").exact(equation, LINE, mesh_of(LINE), 1.0)
