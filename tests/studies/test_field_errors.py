from dataclasses import replace

import numpy as np
import pytest
from support import write_case

from nlde_mpi import (
    Equation,
    Field,
    Grid,
    InputError,
    Simulation,
    Time,
    converge,
    error_table,
    load_case,
    sweep,
)
from nlde_mpi.cli import main

PSI = ["exp(-(x - 1)^2 / 2 + 0.5i * x)", 0]


def run_with(field, grid, method="tsfp"):
    return Simulation(Equation(1), grid, PSI, Time(method, 0.02, 2), fields={"phi": field})


def against_a_finer_and_wider_run(case, times=3):
    """The run, and the other's ψ and φ at its points, which are among the other's own."""
    ((start, end),), (count,) = case.grid.box, case.grid.points
    grid = Grid([(2 * start - end, 2 * end - start)], [3 * times * count])
    true = replace(case, grid=grid, time=Time("tsfp4", 0.02, case.time.end)).run(quiet=True)
    own = slice(times * count, 2 * times * count, times)
    return case.run(quiet=True), true.psi[:, own], true.fields["phi"][own]


def test_a_moving_field_that_wraps_round_counts_for_the_tolerance():
    case = run_with(Field("rho", -0.01, screening=1.5, speed=6), Grid([(-9, 10)], [75]), "tsfp4")
    found = converge(case, 1e-4, quiet=True)
    own, _, phi = against_a_finer_and_wider_run(case)
    error = np.linalg.norm(own.fields["phi"] - phi) * np.sqrt(case.grid.cell_volume)
    assert found.errors.total.diagnostics["fields.phi"] == pytest.approx(error, rel=0.05)
    assert found.errors.total.field < 1e-4 < error and found.errors.dominant == "box"
    assert found.is_met and found.simulation.grid.lengths[0] > 20


def test_an_isolated_field_is_judged_where_the_mass_is():
    case = run_with(Field("rho", -1), Grid([(-12, 11)], [45]))
    errors = converge(case, quiet=True).errors
    own, psi, phi = against_a_finer_and_wider_run(case)
    density = np.sum(np.abs(psi) ** 2, axis=0)
    error = np.sum(np.abs(own.fields["phi"] - phi) * density) / density.sum()
    assert (
        errors.total.diagnostics["fields.phi"] == pytest.approx(error, rel=0.05) and not errors.total.caveat
    )


def test_a_periodic_field_errs_by_its_distance_from_the_isolated_one_less_a_phase():
    case = run_with(Field("rho", -1, boundary="periodic"), Grid([(-12, 11)], [90]))
    found = converge(case, quiet=True)
    own, free = (each.run(quiet=True).psi for each in (case, run_with(Field("rho", -1), case.grid)))
    overlap = np.vdot(free, own)
    error = np.linalg.norm(own - free * overlap / abs(overlap)) * np.sqrt(case.grid.cell_volume)
    assert found.errors.sources["box"].field == pytest.approx(error, rel=0.1)
    assert "feels the box from afar" in repr(found)


def test_an_initial_field_from_a_file_stays_in_place_and_is_watched(tmp_path):
    x = np.linspace(-8, 9, 85, endpoint=False)
    np.save(tmp_path / "phi.npy", np.exp(-((x - 2) ** 2)))
    text = """\
equation.epsilon = 1
grid = { box = [[-8, 9]], points = [85] }
initial.psi = ["exp(-x^2)", 0]
time = { method = "tsfp4", step = 0.05, end = 3 }
fields.phi = { source = "s", coupling = -0.5, screening = 1, speed = 2, initial = { path = "phi.npy" } }
"""
    case = write_case(tmp_path, text)
    assert main(["converge", str(case), "--tolerance", "1e-4", "-o", str(tmp_path)]) == 0
    start = load_case(tmp_path / "converged.toml", {"time.end": 0}).run(quiet=True)
    (wide,) = start.coordinates
    assert wide[0] < -8 and start.fields["phi"] == pytest.approx(np.exp(-((wide - 2) ** 2)), abs=1e-9)

    table = error_table(load_case(case, {"time.end": 0.2}), methods="all", steps=0.05, quiet=True)
    assert (
        {"tsfp", "tsfp4"} <= set(table["method"])
        and "cnfd" not in table["method"]
        and not any(table["failure"])
    )
    sweep(case, {"fields.phi.coupling": [-0.5]}, tmp_path / "sweep", ["time.end=0.1"], quiet=True)
    np.save(tmp_path / "phi.npy", 0 * x)
    with pytest.raises(InputError, match=r"phi\.npy"):
        sweep(case, {"fields.phi.coupling": [-0.5, 1]}, tmp_path / "sweep", ["time.end=0.1"])
