"""Results, runs and frames as a notebook uses them."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sample_runs import CENTRE, CURRENT, TIMES, axes, envelope, initial_psi, sample_run, simulation
from support import nlde, python

from nlde_mpi import ArrayFile, Equation, InputError, Spinor, open_run, open_sweep


@pytest.fixture(params=["result", "frame"])
def start(request, tmp_path):
    """The 2D sample at t = 0."""
    return (
        simulation(2, end=0).run(quiet=True)
        if request.param == "result"
        else open_run(sample_run(tmp_path, 2))[0]
    )


def new_axes():
    return Figure().subplots()


def test_fields_coordinates_and_datasets_are_alike(start):
    x, y = axes(2)
    density = 1.25 * envelope(x[:, None], y) ** 2
    assert len(repr(start).splitlines()) <= 6
    assert_allclose(2 * start.density - abs(start.psi[0]) ** 2, 1.2 * density, atol=1e-14)
    assert_allclose(start.current / 1.6, np.multiply.outer(CURRENT[:2], density) / 2, atol=1e-14)
    assert_allclose(start.psi.imag.max(), 0.4)
    for coordinates in (
        start.coordinates["y"],
        start.coordinates.y,
        start.coordinates[1][0],
        start.coordinates.mesh[1][0],
    ):
        assert_allclose(coordinates, y)
    peak = start.to_xarray().sel(x=CENTRE[0], y=CENTRE[1], method="nearest")
    assert_allclose([peak.psi.sel(component=2), peak.current.sel(axis="y")], [0.3 + 0.4j, CURRENT[1]])


def test_a_map_goes_into_the_given_axes(start):
    ax = new_axes()
    assert start.plot("imag_2", ax, whole_box=True) is ax
    assert_allclose(ax.images[0].get_array().T, initial_psi(2)[1].imag, atol=1e-14)
    with pytest.raises(InputError, match="Did you mean 'density'") as refusal:
        start.plot("densty", ax)
    assert "--" not in str(refusal.value)


def test_a_run_has_time_as_its_first_axis(tmp_path):
    run = open_run(sample_run(tmp_path, 1))
    assert len(repr(run).splitlines()) <= 6
    assert_allclose(run.density[1:4:2, 3:9], [run[1].density[3:9], run[3].density[3:9]])
    dataset = run.to_xarray()
    assert_allclose(dataset.time, TIMES)
    assert_allclose(dataset.density.sum("x") * 0.5, dataset.mass.values[0])
    assert_allclose(run.plot("energy", new_axes()).lines[0].get_ydata(), run.diagnostics["energy"])
    assert [line.get_label() for line in run.plot(ax=new_axes(), times=[0.21, 0]).lines] == [
        "$t = 0$",
        "$t = 0.2$",
    ]


@pytest.mark.parametrize("dimension", [1, 3])
def test_momentum_space_is_the_gaussians_transform(dimension):
    base = simulation(dimension, end=0)
    moving = Spinor([f"({entry.source.text}) * exp(1.5i * x)" for entry in base.initial.psi])
    result = replace(base, initial=moving).run(quiet=True)
    ax = result.plot("momentum", new_axes(), **({"plane": "y"} if dimension == 3 else {}))
    mass = result.diagnostics["mass"][0]
    if dimension == 1:
        k, values = ax.lines[0].get_xydata().T
        assert_allclose(values, mass * np.exp(-((k - 1.5) ** 2)) / np.sqrt(np.pi), atol=1e-5)
    else:
        image = ax.images[0]
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("$k_x$", "$k_z$")
        assert image.get_array().max() == pytest.approx(mass / np.pi, rel=0.01)
        assert np.mean(image.get_extent()[:2]) == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("kind", ["formula", "file", "callable"])
def test_the_potential_is_drawn_behind_the_field(tmp_path, kind):
    np.save(tmp_path / "v.npy", np.sin(axes(1)[0]))
    potential = {"formula": "sin(x)", "file": ArrayFile(tmp_path / "v.npy"), "callable": lambda x: np.sin(x)}[
        kind
    ]
    result = replace(simulation(1, end=0), equation=Equation(1, V=potential)).run(
        tmp_path / "run", quiet=True
    )
    for source in [result] + [open_run(tmp_path / "run")] * (kind != "callable"):
        x, values = source.plot(new_axes()).figure.axes[1].lines[0].get_xydata().T
        assert_allclose(values, np.sin(x), atol=1e-14)


def test_the_mass_wall_is_drawn_where_the_mass_vanishes():
    case = replace(simulation(2, end=0), equation=Equation(0.5, rest_mass=0.25, S="2 - x"))
    (wall,) = case.run(quiet=True).plot(new_axes()).collections
    assert_allclose(wall.get_paths()[0].vertices[:, 0], 3)


def test_the_shipped_notebook_runs(tmp_path):
    assert nlde("example", "notebook", cwd=tmp_path).returncode == 0
    script = f"""
import nbclient, nbformat
from jupyter_client import KernelManager
notebook = nbformat.read("notebook.ipynb", 4)
kernel = KernelManager()
kernel.kernel_spec.argv[0] = {sys.executable!r}
nbclient.NotebookClient(notebook, km=kernel).execute(cleanup_kc=True)
for cell in notebook.cells:
    for output in cell.get("outputs", ()):
        print(output.get("text") or output.data["text/plain"], "image/png" in output.get("data", ()))
"""
    ended = python(
        "-c", script, cwd=tmp_path, env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    )
    assert ended.returncode == 0, ended.stderr
    assert "13 finished" in ended.stdout and "warn" not in ended.stdout and "dominates" in ended.stdout
    assert ended.stdout.count("Axes> True") == 2
    transmitted = open_sweep(tmp_path / "runs/heights")["mass_in_beyond"]
    assert transmitted[0] == pytest.approx(1, abs=1e-3) and transmitted.min() < 0.5
    assert (tmp_path / "transmission.pdf").exists()
