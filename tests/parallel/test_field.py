import itertools
import platform
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from nlde_mpi import Grid, InputError, Parallel
from nlde_mpi.fourier import scheme, tiles
from nlde_mpi.fourier.engines import ENGINES
from nlde_mpi.parallel import decomposition as decompositions
from nlde_mpi.parallel import exchange, transposes
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.parallel.tuning import planned


def layouts(dimension, size):
    yield from (Parallel([size], shared_memory=shared) for shared in (True, False))
    if dimension == 3:
        yield from (Parallel([rows, size // rows]) for rows in range(1, size) if size % rows == 0)


def check_passes_against_numpy(
    points, comm, parallel, engine="fftw", layout=None, tolerance=1e-13, precision="double"
):
    grid = Grid([(0, 1)] * len(points), points, precision)
    decomposition = Decomposition(grid, comm, parallel)
    field = Field(decomposition, 4)
    layouts = [layout or each for each in (field.scheme.planes, field.scheme.lines)]
    field.use(planned(field, scheme.Scheme(engine, *layouts), ENGINES[engine]()))
    random = np.random.default_rng(5)
    psi, in_space, in_fourier = random.normal(size=(3, 4, *points)) + 1j * random.normal(size=(3, 4, *points))

    def multiplier(factors, block):
        stored = np.zeros(block.spinor_shape(4), complex)
        block.by_component(stored)[...] = factors[(slice(None), *block.slices)]

        def multiply(tile, window, scale=1):
            outer, middle = (
                slice(first, first + n) for first, n in zip(window[:2], tile.shape, strict=False)
            )
            tile[..., : window.width] *= scale * stored[outer, middle, :, window.inner :][..., : window.width]

        return multiply

    field.psi[...] = psi[(slice(None), *field.block.slices)]
    axes = range(1, len(points) + 1)
    for kind in "sfsvffss":
        if kind == "v":
            _ = field.values
        elif kind == "s":
            field.in_space(multiplier(in_space, field.block))
            psi = psi * in_space
        else:
            field.in_fourier(multiplier(in_fourier, decomposition.spectral))
            psi = np.fft.ifftn(in_fourier * np.fft.fftn(psi, axes=axes), axes=axes)
        field.in_fourier(lambda *_: None, changes=False)
        assert field.mass() == pytest.approx(np.mean(np.abs(psi) ** 2) * 4, rel=tolerance)
    np.testing.assert_allclose(
        field.psi, psi[(slice(None), *field.block.slices)], atol=100 * tolerance, rtol=0
    )
    is_slabs = decomposition.shape[1] == 1 and comm.size > 1
    assert field.uses_shared_memory == (is_slabs and parallel.shared_memory)
    field.close()
    decomposition.close()


@pytest.fixture(params=[None, 300])
def tile_size(request, monkeypatch):
    """Small tiles give small grids the ragged edges that large ones have."""
    if request.param:
        monkeypatch.setattr(tiles, "ROW_TILE", request.param)
        monkeypatch.setattr(tiles, "SMALL_TILE", request.param)
        monkeypatch.setattr(scheme, "_PLAIN_TILE", request.param)
        monkeypatch.setattr(scheme, "_PLAIN_PLANES", request.param)
        monkeypatch.setattr(transposes, "_TRADE", request.param)
        monkeypatch.setattr(exchange, "SMALLEST_MESSAGE", 16 * request.param)


@pytest.mark.parametrize("points", [[37], [2, 3], [15, 44], [18, 15, 21], [5, 2, 70]])
@pytest.mark.usefixtures("tile_size")
def test_passes_on_one_rank(points):
    check_passes_against_numpy(points, MPI.COMM_SELF, Parallel())


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[15, 44], [18, 15, 21], [4, 5, 4]])
@pytest.mark.usefixtures("tile_size")
def test_passes_on_every_process_grid(points):
    for parallel in layouts(len(points), MPI.COMM_WORLD.size):
        check_passes_against_numpy(points, MPI.COMM_WORLD, parallel)


@pytest.mark.parametrize(
    "engine", ENGINES if platform.machine() == "x86_64" else ["fftw", "fftw-timed", "vector"]
)
@pytest.mark.parametrize("layout", [tiles.Layout(size, way) for size in (300, 2**16) for way in tiles.ROUTES])
@pytest.mark.parametrize("points", [[37], [15, 44], [6, 10, 22], [5, 3, 7]])
def test_every_engine_with_every_layout(points, engine, layout):
    check_passes_against_numpy(points, MPI.COMM_SELF, Parallel(), engine, layout)


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[15, 44], [15, 15, 21]])
def test_the_direct_route_on_every_process_grid(points):
    for parallel in layouts(len(points), MPI.COMM_WORLD.size):
        check_passes_against_numpy(points, MPI.COMM_WORLD, parallel, "vector", tiles.Layout(900, "direct"))


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[15, 44], [18, 15, 21]])
@pytest.mark.usefixtures("tile_size")
def test_messages_of_single_precision(points):
    for parallel in layouts(len(points), MPI.COMM_WORLD.size):
        if not parallel.shared_memory or parallel.ranks[0] < MPI.COMM_WORLD.size:
            single = replace(parallel, message_precision="single")
            check_passes_against_numpy(points, MPI.COMM_WORLD, single, tolerance=1e-6)


@pytest.mark.parametrize("engine", ENGINES if platform.machine() == "x86_64" else ["fftw", "vector"])
@pytest.mark.parametrize("route", ["in place", "turned", "direct"])
def test_every_engine_in_single_precision(engine, route):
    check_passes_against_numpy(
        [6, 10, 22], MPI.COMM_SELF, Parallel(), engine, tiles.Layout(600, route), 2e-6, "single"
    )


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[15, 44], [18, 15, 21]])
def test_a_field_of_single_precision_on_every_process_grid(points):
    for parallel in layouts(len(points), MPI.COMM_WORLD.size):
        check_passes_against_numpy(points, MPI.COMM_WORLD, parallel, tolerance=2e-6, precision="single")


@pytest.mark.mpi
def test_rows_and_columns_are_traded_within_a_node_however_the_launcher_deals_out_ranks(monkeypatch):
    world, nodes = MPI.COMM_WORLD, 2 - MPI.COMM_WORLD.size % 2
    monkeypatch.setattr(decompositions, "nodes", lambda comm: (comm.rank % nodes, comm.size // nodes))
    parallel = Parallel([nodes, world.size // nodes], shared_memory=False)
    decomposition = Decomposition(Grid([(0, 1)] * 3, [7, 9, 8]), world, parallel)
    assert set(decomposition.subcomms[1].allgather(world.rank % nodes)) == {world.rank % nodes}
    decomposition.close()
    check_passes_against_numpy([7, 9, 8], world, parallel)


def test_pencils_are_as_wide_as_fits_in_a_node():
    grid = Grid([(0, 1)] * 3, [96] * 3)
    assert Parallel().process_grid(grid, 576) == (24, 24)
    assert Parallel().process_grid(grid, 576, per_node=36) == (48, 12)


@pytest.mark.parametrize(
    ("points", "ranks", "expected"),
    [
        ([18, 15, 20], 4, (4, 1)),
        ([64] * 3, 64, (64, 1)),
        ([64] * 3, 256, (16, 16)),
        ([2, 9, 9], 3, (1, 3)),
        ([512], 8, (1, 1)),
    ],
)
def test_slabs_are_chosen_while_they_suffice(points, ranks, expected):
    assert Parallel().process_grid(Grid([(0, 1)] * len(points), points), ranks) == expected


def test_too_many_ranks_are_refused_with_a_count_that_works():
    for points, (ranks, works) in zip(([4, 4, 4], [9, 3]), ((11, 9), (4, 3)), strict=True):
        with pytest.raises(InputError, match=f"Too many ranks.*Use {works} ranks"):
            Parallel().process_grid(Grid(list(itertools.repeat((0, 1), len(points))), points), ranks)
