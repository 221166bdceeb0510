"""Fields in the limits that are known, and together with the other features."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from coupled_reference import LINE, MODELS, ON_LINE
from mpi4py import MPI
from support import write_case

import nlde_mpi as nlde
from nlde_mpi.cli import main

QUIET = nlde.Output(guards=False)
CASE = """\
parameters.g = -1.5
equation.epsilon = 0.9
grid = { box = [[-8, 9], [-8, 8.5]], points = [45, 42] }
initial.psi = ["exp(-(x^2 + y^2) / 2 + i * x / 2)", 0]
time = { method = "tsfp4", step = 0.05, end = 0.2 }
output = { snapshot_every = 0.1, snapshot_stride = 2 }
fields.phi = { source = "rho", coupling = "g" }
fields.sigma = { source = "s", coupling = -1, screening = 1, speed = 1.2, initial = "exp(-x^2 - y^2) / 5" }
maxwell = { coupling = 0.5, A = ["y * exp(-x^2 - y^2)", "-x * exp(-x^2 - y^2)"] }
"""
NAMES = {"phi", "sigma", "maxwell_V", "maxwell_Ax", "maxwell_Ay"}


def on_line(epsilon=1.0, method="tsfp4", step=0.01, end=1.0, lambda1=0.0, **parts):
    equation, time = nlde.Equation(epsilon, lambda1), nlde.Time(method, step, end)
    return nlde.Simulation(equation, parts.pop("grid", LINE), ON_LINE, time, QUIET, **parts).run(quiet=True)


@pytest.mark.parametrize("speed", [None, 1])
def test_a_heavy_field_tends_to_the_contact_force(speed):
    contact = on_line(lambda1=-1).psi
    errors = [
        np.abs(on_line(fields={"sigma": nlde.Field("s", -(mu**2), mu, speed)}).psi - contact).max()
        for mu in (12, 24)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def test_maxwell_tends_to_its_potential_alone():
    grid, packet = nlde.Grid([(-7, 7.5), (-7, 7)], [35, 33]), nlde.WavePacket(momentum=[0.6, 0.2], mass=1)

    def difference(epsilon):
        plain = nlde.Simulation(
            nlde.Equation(epsilon), grid, packet, nlde.Time("tsfp4", epsilon**2 / 2, 0.5), QUIET
        )
        pair = replace(plain, maxwell=nlde.Maxwell(3)), replace(plain, fields={"phi": nlde.Field("rho", 3)})
        first, second = (each.run(quiet=True).psi for each in pair)
        return np.abs(first - second).max()

    assert np.log2(difference(1 / 8) / difference(1 / 16)) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("method", "step", "error"), [("mrc", 0.025, 1e-3), ("mrc4", 0.1, 2e-5)])
def test_mrc_takes_fields_at_a_cost_that_does_not_grow(method, step, error):
    fields = {"phi": nlde.Field("rho", -1), "sigma": nlde.Field("s", -0.7, 1)}
    coarse, truth = (
        on_line(1 / 32, *way, end=0.5, fields=fields) for way in ((method, step), ("tsfp4", 5e-4))
    )
    assert np.abs(coarse.psi - truth.psi).max() < error
    assert on_line(1 / 1024, method, step, end=0.5, fields=fields).round_trips <= 1.2 * coarse.round_trips


def test_the_absorber_takes_the_radiation():
    pulse = nlde.Field("s", -1e-9, speed=2, initial="exp(-x^2) * sin(3 * x)")

    def left(**parts):
        result = on_line(
            grid=nlde.Grid([(-20, 21)], [225]), step=0.05, end=20, fields={"phi": pulse}, **parts
        )
        return np.abs(np.fft.rfft(result.fields["phi"])[13:26]).max()

    assert left(absorber=nlde.Absorber()) < 0.03 * left()


def check_a_resume_keeps_the_bits(folder):
    whole = MODELS["Maxwell in 3D"].simulation("tsfp", 0.05, 0.4, output=nlde.Output(0.1, guards=False))
    whole = replace(whole, fields={"phi": nlde.Field("p", -1, 1, 1.5), "chi": nlde.Field("s", 0.5)})
    whole.varied({"time.end": 0.2}).run(folder, quiet=True)
    resumed, unbroken = whole.run(folder, resume=True, quiet=True), whole.run(quiet=True)
    assert np.array_equal(resumed.psi, unbroken.psi)
    assert all(np.array_equal(resumed.fields[name], unbroken.fields[name]) for name in unbroken.fields)
    assert np.array_equal(resumed.diagnostics["energy"], unbroken.diagnostics["energy"])
    return whole, unbroken


def test_a_resume_keeps_the_bits(tmp_path):
    check_a_resume_keeps_the_bits(tmp_path)


@pytest.mark.mpi
def test_a_resume_keeps_the_bits_on_the_same_ranks_and_the_digits_on_others(tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    whole, unbroken = check_a_resume_keeps_the_bits(folder / "same")
    if MPI.COMM_WORLD.rank == 0:
        whole.varied({"time.end": 0.2}).run(folder / "other", comm=MPI.COMM_SELF, quiet=True)
    MPI.COMM_WORLD.Barrier()
    resumed = whole.run(folder / "other", resume=True, quiet=True)
    np.testing.assert_allclose(resumed.psi, unbroken.psi, atol=1e-13)
    np.testing.assert_allclose(resumed.fields["maxwell_Az"], unbroken.fields["maxwell_Az"], atol=1e-13)


def test_files_plots_export_and_xarray_have_the_fields(tmp_path, capsys):
    case, folder = write_case(tmp_path, CASE), tmp_path / "run"
    result = nlde.load_case(case).run(folder, quiet=True)
    assert result.warnings == () and result.to_xarray()["sigma"].dims == ("x", "y")
    dataset = nlde.open_run(folder).to_xarray()
    with h5py.File(folder / "latest.h5") as file:
        assert set(file["fields"]) == NAMES and file.attrs["format_version"] == 1
        for name in NAMES:
            assert np.array_equal(file["fields"][name], result.fields[name])
            assert np.array_equal(dataset[name][-1], result.fields[name][::2, ::2])
    for words in (["plot", "--quantity", "maxwell_Ax", "--dpi", "30"], ["export"], ["info"]):
        assert main([words[0], str(folder), *words[1:]]) == 0
    assert (folder / "plots/maxwell_Ax.png").exists() and "coupling = -1.5" in capsys.readouterr().out
    with h5py.File(next(folder.rglob("*.vtkhdf"))) as file:
        np.testing.assert_allclose(file["VTKHDF/PointData/phi"][-1].T, dataset["phi"][-1], rtol=1e-6)


def test_other_physics_is_refused_unless_asked_for_and_then_keeps_the_moving_fields(tmp_path):
    case, folder = write_case(tmp_path, CASE), tmp_path / "run"
    before = nlde.load_case(case).run(folder, quiet=True)
    other = nlde.load_case(case, {"fields.sigma.speed": 2, "time.end": 0.2001, "time.method": "tsfp"})
    with pytest.raises(nlde.InputError, match=r"fields\.sigma\.speed was 1\.2"):
        other.run(folder, resume=True, quiet=True)
    after = other.run(folder, resume=True, change_physics=True, quiet=True)
    unchanged = nlde.load_case(case, {"time.end": 0.2001}).run(quiet=True)
    rates = [(each.fields["sigma"] - before.fields["sigma"]) / 1e-4 for each in (after, unchanged)]
    assert np.abs(rates[0] - rates[1]).max() < 0.01 * np.abs(rates[1]).max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fields.sigma.boundary": "isolated"}, "fields.sigma has a speed"),
        ({"fields.phi.initial": 1}, "fields.phi has no speed"),
        ({"fields.phi.source": "jx"}, "fields.phi.source cannot be"),
        ({"fields.phi.source": "p"}, "2D with two components"),
        ({"fields.rho.source": "s", "fields.rho.coupling": 1}, "'rho' is taken"),
        ({"fields.source": "s"}, r"as in \[fields.phi\]"),
        ({"fields.sigma.initial": "z"}, "fields.sigma.initial"),
        ({"maxwell.A": ["x * exp(-x^2 - y^2)", 0]}, "maxwell.A has a divergence"),
        ({"maxwell.A": [0]}, "one entry per axis"),
        ({"time.method": "mrc"}, "whose field moves. Use tsfp, tsfp4, tsfp6"),
        ({"time.method": "cnfd"}, r"\[fields.phi\]. Use tsfp, tsfp4, mrc, mrc4"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(nlde.InputError, match=message):
        nlde.load_case(write_case(tmp_path, CASE), change).run(tmp_path / "run", quiet=True)
    assert not (tmp_path / "run").exists()
