from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import paper_problem

import nlde_mpi as nlde
from nlde_mpi.physics.dirac import PAULI, matrices

EPSILON = 0.7


def lumpy(seed):
    a, b, c = np.random.default_rng(seed).normal(size=3)
    return lambda t, *x: (
        (a + 1j * b * x[0] + c * x[-1])
        * np.exp(sum(1j * a * n * y - (y - b) ** 2 for n, y in enumerate(x, 1)))
    )


def expected_row(grid, psi):
    """Every diagnostic from its definition, with dense matrices on the whole grid."""
    alphas, beta = matrices(len(psi))
    axes, names = range(1, psi.ndim), grid.axis_names
    x = np.ix_(*map(grid.coordinates, range(grid.dimension)))
    k = np.ix_(*map(grid.wavenumbers, range(grid.dimension)))
    modes = np.fft.fftn(psi, axes=axes)

    def mean(other, weight=1):
        return (weight * psi.conj() * other).sum().real * grid.cell_volume

    def times(matrix, spinor=psi):
        return np.tensordot(matrix, spinor, 1)

    p = [np.fft.ifftn(each * modes, axes=axes) for each in k]
    density, soler = (np.abs(psi) ** 2).sum(0), (psi.conj() * times(beta)).sum(0).real
    gamma = times(beta, modes) + EPSILON * sum(each * times(alphas[n], modes) for n, each in enumerate(k))
    sign = np.fft.ifftn(gamma / np.sqrt(1 + EPSILON**2 * sum(each**2 for each in k)), axes=axes)
    row = {
        "energy_kinetic": sum(mean(times(alphas[n], each)) for n, each in enumerate(p)) / EPSILON,
        "energy_rest": mean(times(beta)) / EPSILON**2,
        "energy_scalar_potential": mean(psi, np.sin(x[0])),
        "energy_vector_potential": -sum(
            mean(times(alphas[n]), (n + 1) * np.cos(x[-1])) for n in range(len(x))
        ),
        "energy_nonlinear": (-0.8 * soler**2 + 0.3 * density**2).sum() / 2 * grid.cell_volume,
    }
    row |= {"energy": sum(row.values()), "mass": mean(psi), "peak_density": density.max()}
    row |= {f"mass_{n}": (abs(part) ** 2).sum() * grid.cell_volume for n, part in enumerate(psi, 1)}
    row |= {"mass_positive": mean(psi + sign) / 2, "mass_negative": mean(psi - sign) / 2}
    row["mass_in_right"] = mean(psi, np.tanh(x[0]))
    for n, name in enumerate(names):
        row[f"position_{name}"] = mean(psi, x[n]) / mean(psi)
        row[f"current_{name}"] = mean(times(alphas[n])) / EPSILON
        row[f"momentum_{name}"] = mean(p[n])
    for n, name in enumerate("xyz"):
        if len(psi) == 4 or name == "z":
            row[f"spin_{name}"] = mean(times(np.kron(np.eye(len(psi) // 2), PAULI[n]))) / 2
        a, b = (n + 1) % 3, (n + 2) % 3
        if max(a, b) < len(x):
            row[f"angular_momentum_{name}"] = row[f"spin_{name}"] + mean(x[a] * p[b] - x[b] * p[a])
    return row


def check_against_definitions(points, components, parallel):
    grid = nlde.Grid([(-4, 5), (-5, 4.5), (-3, 4)][: len(points)], points)
    vector = [f"{n + 1} * cos({grid.axis_names[-1]})" for n in range(len(points))]
    functions = [lumpy(seed) for seed in range(components)]
    output = nlde.Output(angular_momentum=True, regions={"right": "tanh(x)"})
    equation = nlde.Equation(EPSILON, -0.8, 0.3, V="sin(x)", A=vector)
    simulation = nlde.Simulation(
        equation, grid, functions, nlde.Time("tsfp", 0.1, 0), output, parallel=parallel
    )
    measured = simulation.run(quiet=True).diagnostics
    mesh = np.ix_(*map(grid.coordinates, range(grid.dimension)))
    for name, value in expected_row(grid, np.array([each(0, *mesh) for each in functions])).items():
        assert measured[name][0] == pytest.approx(value, rel=1e-11, abs=1e-12), name


@pytest.mark.parametrize(("points", "components"), [([45], 2), ([45], 4), ([21, 26], 2), ([18, 15, 20], 4)])
def test_diagnostics_match_their_definitions(points, components):
    check_against_definitions(points, components, nlde.Parallel())


@pytest.mark.mpi
def test_diagnostics_match_their_definitions_on_many_ranks():
    size = MPI.COMM_WORLD.size
    for parallel in (nlde.Parallel(), nlde.Parallel(shared_memory=False)):
        check_against_definitions([21, 26], 2, parallel)
    for ranks in ([size, 1], [1, size], *([[2, 2]] if size == 4 else [])):
        check_against_definitions([18, 15, 20], 4, nlde.Parallel(ranks))


def test_measures_of_trust_have_known_values():
    waves = ["1 + 0.5 * exp(2j * pi * 18 * x)", "0"]
    simulation = nlde.Simulation(nlde.Equation(1), nlde.Grid([(0, 1)], [40]), waves, nlde.Time("tsfp", 1, 0))
    assert simulation.run(quiet=True).diagnostics["high_mode_share"][0] == pytest.approx(0.25 / 1.25)
    uniform = replace(simulation, initial=[1, 0]).run(quiet=True)
    assert uniform.diagnostics["edge_share"][0] == pytest.approx(5 / 40)
    assert uniform.warnings == ()


def test_each_finding_is_raised_once(capsys):
    assert paper_problem().run().warnings == ()
    paper_problem(points=40).run()
    assert capsys.readouterr().err.count("grid is too coarse") == 1
    replace(paper_problem(), grid=nlde.Grid([(-4, 5)], [512])).run()
    assert capsys.readouterr().err.count("box is too small") == 1
