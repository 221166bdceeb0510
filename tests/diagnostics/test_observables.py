"""Typed observables, overlaps and callbacks' values, against NumPy on the whole grid."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import SMALL_CASE, paper_problem, write_case

import nlde_mpi as nlde
from nlde_mpi.cli import main
from nlde_mpi.diagnostics.column_names import asked_for
from nlde_mpi.physics.dirac import matrices
from nlde_mpi.physics.observables import Observable

EPSILON, REST_MASS = 0.7, -0.6
GRIDS = {
    1: nlde.Grid([(-7, 8)], [61]),
    2: nlde.Grid([(-6, 7), (-5, 5.5)], [31, 26]),
    3: nlde.Grid([(-5, 6), (-5, 5.5), (-6, 5)], [13, 15, 11]),
}
OBSERVABLES = {
    "width": "(x - t)^2 * rho + 2 * n2",
    "mixed": "jx^2 / rho - s * sin(x) / x + rho * log(rho) * (jx > 0)",
    "slow": "(kx^2 < 1 + t) * rho_positive",
    "squares": "LAST * rho_negative + jx * s",
}


def lumpy(seed):
    a, b, c = np.random.default_rng(seed).normal(size=3)
    return lambda t, *x: (
        (a + 1j * b * x[0] + c * x[-1])
        * np.exp(sum(1j * a * n * y - (y - b / 2) ** 2 / 2 for n, y in enumerate(x, 1)))
    )


def expected(grid, psi, time, states):
    alphas, beta = matrices(len(psi))
    x = np.ix_(*map(grid.coordinates, range(grid.dimension)))[0]
    k = np.ix_(*map(grid.wavenumbers, range(grid.dimension)))
    modes = np.fft.fftn(psi, axes=range(1, psi.ndim), norm="ortho") * grid.cell_volume**0.5

    def density(matrix, spinor):
        return np.einsum("a...,ab,b...->...", spinor.conj(), matrix, spinor).real

    rho, s, jx = (density(matrix, psi) for matrix in (np.eye(len(psi)), beta, alphas[0]))
    operator = REST_MASS * beta + EPSILON * sum(
        np.multiply.outer(a, b) for a, b in zip(k, alphas, strict=False)
    )
    weights = np.abs(np.einsum("...ab,a...->b...", np.linalg.eigh(operator)[1].conj(), modes)) ** 2
    negative, positive = (half.sum(axis=0) for half in np.split(weights, 2))
    row = {
        "width": ((x - time) ** 2 * rho + 2 * abs(psi[1]) ** 2).sum() * grid.cell_volume,
        "mixed": (jx**2 / rho - s * np.sinc(x / np.pi) + rho * np.log(rho) * (jx > 0)).sum()
        * grid.cell_volume,
        "slow": ((k[0] ** 2 < 1 + time) * positive).sum(),
        "squares": (k[-1] * negative + density(alphas[0], modes) * density(beta, modes)).sum(),
    }
    for name, state in states.items():
        product = np.vdot(state, psi) * grid.cell_volume
        row |= {f"overlap_{name}_real": product.real, f"overlap_{name}_imag": product.imag}
        row[f"population_{name}"] = abs(product) ** 2 / np.vdot(state, state).real / grid.cell_volume
    return row


def sampled(functions, grid):
    return np.array([each(0, *np.ix_(*map(grid.coordinates, range(grid.dimension)))) for each in functions])


def check_against_numpy(dimension, components, method, folder, first_ranks):
    """It is resumed on all ranks, with another [initial] that must not count."""
    grid, comm = GRIDS[dimension], MPI.COMM_WORLD
    start, other = ([lumpy(seed + c) for c in range(components)] for seed in (0, 10))
    observables = {
        name: text.replace("LAST", f"k{grid.axis_names[-1]}") for name, text in OBSERVABLES.items()
    }
    output = nlde.Output(
        0.02, observables=observables, overlaps={"back": "initial", "bump": {"psi": other}}, guards=False
    )
    equation = nlde.Equation(EPSILON, lambda1=-0.3, V="sin(x)", rest_mass=REST_MASS)
    simulation = nlde.Simulation(equation, grid, start, nlde.Time(method, 0.01, 0.02), output)
    if comm.rank < first_ranks:
        simulation.run(folder, comm=comm if first_ranks > 1 else MPI.COMM_SELF, quiet=True)
    comm.barrier()
    longer = replace(simulation, time=nlde.Time(method, 0.01, 0.05), initial=other)
    if dimension == 3 and comm.size == 4:
        longer = replace(longer, parallel=nlde.Parallel(ranks=[2, 2]))
    result = longer.run(folder, resume=True, change_physics=True, quiet=True)
    states = {"back": sampled(start, grid), "bump": sampled(other, grid)}
    assert not result.warnings
    for index, time, psi in ((0, 0, states["back"]), (-1, 0.05, np.asarray(nlde.open_run(folder)[-1].psi))):
        row = expected(grid, psi, time, states)
        assert {name: result.diagnostics[name][index] for name in row} == pytest.approx(row, rel=1e-12)


@pytest.mark.parametrize(
    ("dimension", "components", "method"), [(1, 2, "ewi-fp"), (2, 2, "lffd"), (3, 4, "tsfp")]
)
def test_they_agree_with_numpy_across_a_resume(dimension, components, method, tmp_path):
    check_against_numpy(dimension, components, method, tmp_path, 1)


@pytest.mark.mpi
@pytest.mark.parametrize(("dimension", "components", "first_ranks"), [(2, 2, 9), (3, 4, 1)])
def test_they_agree_with_numpy_on_any_ranks(dimension, components, first_ranks, tmp_path):
    check_against_numpy(dimension, components, "tsfp", MPI.COMM_WORLD.bcast(tmp_path), first_ranks)


def test_they_change_no_bit_of_the_field_and_are_the_only_columns_asked_for():
    output = nlde.Output(observables={"w": "x^2 * rho"}, overlaps={"p": nlde.WavePacket([0], width=1)})
    plain, more = (paper_problem(end=0.3, **parts).run(quiet=True) for parts in ({}, {"output": output}))
    np.testing.assert_array_equal(more.psi, plain.psi)
    assert asked_for(more.diagnostics) == ["w", "population_p"]
    assert more.to_xarray()["w"].values == pytest.approx(more.diagnostics["w"])


def test_an_earlier_result_is_a_state_and_is_placed_by_its_coordinates():
    simulation = paper_problem(end=0.1)
    asking = replace(simulation, output=nlde.Output(overlaps={"end": simulation.run(quiet=True)}))
    assert asking.run(quiet=True).diagnostics["population_end"][-1] == pytest.approx(
        2 * np.pi**0.5, rel=1e-12
    )
    wider = replace(asking, grid=nlde.Grid([(-19, 16)], [560])).run(quiet=True)
    assert wider.diagnostics["population_end"][-1] == pytest.approx(2 * np.pi**0.5, rel=1e-9)


WELL = """
equation = {epsilon = 1, P = "-0.5 * x"}
grid = {box = [[-14, 14]], points = [96]}
initial = {psi = ["exp(-(x - 1)^2 / 4)", 0]}
stationary = {frequency = 1.1, levels = 3}
time = {method = "tsfp4", step = 0.01, end = 1}
[output]
observables = {path = "x^2 * rho"}
overlaps = {level = {states = "levels"}}
"""


def test_the_populations_of_levels_are_constant_and_their_phases_turn(tmp_path, capsys):
    case = write_case(tmp_path, WELL)
    assert main(["check", str(case)]) == 2
    assert "holds no states" in capsys.readouterr().err
    levels = nlde.load_stationary(case).solve(tmp_path / "levels", quiet=True).diagnostics
    # The lowest state of the Dirac oscillator is exp(−x²/4).
    lowest = np.abs(levels["frequency"] - 1).argmin()
    assert levels["path"][lowest] == pytest.approx(1, rel=1e-8)
    rows = nlde.load_case(case).run(tmp_path / "run", quiet=True).diagnostics
    for number, frequency in enumerate(levels["frequency"]):
        overlap = rows[f"overlap_level_{number}_real"] + 1j * rows[f"overlap_level_{number}_imag"]
        assert overlap == pytest.approx(overlap[0] * np.exp(-1j * frequency * rows["time"]), abs=1e-7)
    assert rows[f"population_level_{lowest}"] == pytest.approx((2 * np.pi) ** 0.5 * np.exp(-1 / 4), rel=1e-7)

    assert main(["check", str(case), "--set", "grid.box=[[-15, 15]]"]) == 2
    assert "a state on the box [[-14.0, 14.0]]" in capsys.readouterr().err
    wider = ["grid.box=[[-15, 15]]", "output.overlaps.level.box=[[-14, 14]]", "time.end=0"]
    moved = nlde.load_case(case, wider).run(quiet=True).diagnostics
    assert moved["population_level_1"][0] == pytest.approx(rows["population_level_1"][0], rel=1e-7)

    shutil.rmtree(tmp_path / "levels")
    nlde.load_stationary(case, ["equation.P=-0.6 * x"]).solve(tmp_path / "levels", quiet=True)
    resumed = nlde.load_case(case, ["time.end=1.1"]).run(tmp_path / "run", resume=True, quiet=True)
    assert "overlap_level_0 is with another state" in " ".join(resumed.warnings)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('observables.a = "x * kx * rho"', "mixes x"),
        ('observables.a = "y * rho_positive"', "mixes y"),
        ('observables.a = "kz * rho"', "uses kz, but the grid is 2D"),
        ('observables.a = "n3"', "needs equation.components = 4"),
        ('observables.a = "x^2"', "does not depend on the field"),
        ('observables.a = "abs(psi)^2"', "through rho"),
        ('observables.a = "i * rho"', "real and imaginary parts"),
        ('observables.a = "exp(i * ky) * rho"', "real and imaginary parts"),
        ('observables.a = "exp(i * x) * rho"', "must be real"),
        ('observables.a = "rho / kx^2"', "undefined at kx = 0"),
        ('observables.a = "rho / (x + 8)"', "undefined at x = -8"),
        ("observables.a = 3", "must be a formula"),
        ('observables.energy = "rho"', "taken by a built-in column"),
        ('observables.density = "rho"', "taken by a built-in column"),
        ('observables."a,b" = "rho"', "a name is up to"),
        ('observables.mass_in_a = "rho"\nregions.a = "x > 0"', "taken by output.regions.a"),
        ('observables.population_a = "rho"\noverlaps.a = "initial"', "taken by output.overlaps.a"),
        ('overlaps = {a.states = "b", a_1 = "initial"}', "taken by output.overlaps.a"),
        ('overlaps.a = "levels"', 'must be "initial"'),
        ("overlaps.a.psi = [1, 0, 0, 0]", "output.overlaps.a: "),
        ("overlaps.a.psi = [0, 0]", "has the mass 0"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_gets_one_message_and_starts_nothing(table, cause, command, tmp_path, capsys):
    case = write_case(tmp_path, f"{SMALL_CASE}[output]\n{table}\n")
    assert main([command, str(case), *["--output", str(tmp_path / "run")] * (command == "run")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not (tmp_path / "run").exists()


def test_an_observable_that_the_field_makes_undefined_is_named():
    result = paper_problem(end=0.02, output=nlde.Output(observables={"a": "sqrt(s)"})).run(quiet=True)
    assert np.isnan(result.diagnostics["a"]).all()
    assert "observables.a is complex, infinite or undefined" in result.warnings[0]


def test_what_callbacks_return_is_recorded_and_nothing_else_changes(tmp_path):
    def mass(frame):
        return 2 * frame.time

    callbacks = [
        mass,
        lambda frame: np.float32(frame.step),
        lambda frame: {"z/x": 1j * frame.time, "pair": (1, np.array(2.0).item()), "text": "a"},
        lambda frame: 7,
        nlde.Callback(lambda frame: frame.step, every=0.15, name="rare"),
        *(lambda frame, value=value: value for value in (False, np.True_, None, object(), "a", np.ones(99))),
    ]
    simulation = paper_problem(end=0.2, output=nlde.Output(0.1))
    simulation.run(tmp_path, callbacks=callbacks, quiet=True)
    rows = nlde.open_run(tmp_path).diagnostics
    assert rows["mass"] == pytest.approx(2 * np.pi**0.5)
    own = {name: rows[name][[0, 1, 3]].tolist() for name in asked_for(rows) if name != "rare"}
    assert own == {
        **{"callback_mass": [0, 0.2, 0.4], "callback": [0, 10, 20], "callback_2": [7] * 3},
        **{"z_x_real": [0] * 3, "z_x_imag": [0, 0.1, 0.2], "pair_0": [1] * 3, "pair_1": [2] * 3},
    }
    np.testing.assert_array_equal(rows["rare"], [0, np.nan, 15, 20])


@pytest.mark.mpi
def test_a_callbacks_sum_over_one_block_is_not_taken_for_the_whole():
    simulation = nlde.Simulation(
        nlde.Equation(1), GRIDS[2], [lumpy(0), 0], nlde.Time("tsfp", 0.01, 0.01), nlde.Output(guards=False)
    )

    def sums(frame):
        return {"part": frame.density.sum(), "whole": frame.comm.allreduce(frame.density.sum())}

    result = simulation.run(callbacks=[sums], quiet=True)
    assert result.diagnostics["whole"] * GRIDS[2].cell_volume == pytest.approx(result.diagnostics["mass"])
    assert ["part differs" in each for each in result.warnings] == [True] * (MPI.COMM_WORLD.size > 1)


def with_fields(dimension, **output):
    start = [lumpy(c) for c in range(2 if dimension < 3 else 4)]
    fields = {"phi": nlde.Field("rho", -0.2), "c0": nlde.Field("s", 0.3, screening=1, speed=2)}
    time, output = nlde.Time("tsfp", 0.01, 0.03), nlde.Output(guards=False, **output)
    return nlde.Simulation(
        nlde.Equation(EPSILON),
        GRIDS[dimension],
        start,
        time,
        output,
        fields=fields,
        maxwell=nlde.Maxwell(0.1),
    )


@pytest.mark.mpi
def test_real_fields_are_variables_and_their_energies_are_built_in(tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    observables = {"energy_a": "phi * rho * x + c0^2", "b": "maxwell_V * sin(maxwell_Ay) + maxwell_Ax * jx"}
    simulation = with_fields(2, observables=observables, overlaps={"back": "initial"})
    rows = simulation.run(folder, callbacks=[lambda frame: {"energy_phi": 1}], quiet=True).diagnostics
    frame, grid = nlde.open_run(folder)[-1], GRIDS[2]
    phi, c0, v, ax, ay = (
        frame.fields[name][...] for name in ("phi", "c0", "maxwell_V", "maxwell_Ax", "maxwell_Ay")
    )
    sums = {
        "energy_a": phi * frame.density[...] * frame.coordinates[0] + c0**2,
        "b": v * np.sin(ay) + ax * frame.current[0] * EPSILON,
        "overlap_back_imag": (sampled([lumpy(0), lumpy(1)], grid).conj() * frame.psi[...]).imag,
    }
    for name, values in sums.items():
        assert rows[name][-1] == pytest.approx(values.sum() * grid.cell_volume, rel=1e-12)
    assert asked_for(rows) == ["energy_a", "b", "population_back", "callback_energy_phi"]
    assert nlde.distribution(folder)["mass_negative"].sum() == pytest.approx(
        rows["mass_negative"][-1], rel=1e-12
    )


@pytest.mark.parametrize(
    ("observables", "cause"),
    [
        ({"a": "phy * rho"}, "'phy' is unknown. Did you mean 'phi'"),
        ({"a": "kx * maxwell_Az"}, "'maxwell_Az' is unknown"),
        ({"a": "kx * phi"}, "mixes phi"),
        ({"phi": "rho"}, r"taken by \[fields.phi\]"),
        ({"energy_maxwell_A": "rho"}, r"taken by \[maxwell\]"),
        ({"a": Observable("a", "phi * rho", {"phi": 2.0})}, "both a parameter and a field"),
    ],
)
def test_names_of_fields_are_checked(observables, cause):
    with pytest.raises(nlde.InputError, match=cause):
        with_fields(2, observables=observables)
