import sys

import pytest
from PIL import Image
from sample_runs import sample_run

from nlde_mpi.cli import main

EVERY_RUN = {"conservation", "observables", "density", "components"}


def written(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("dimension", "extra"), [(1, {"spacetime"}), (2, {"current"}), (3, {"current", "slices"})]
)
def test_each_dimension_gets_its_pictures(tmp_path, capsys, dimension, extra):
    folder = sample_run(tmp_path, dimension)
    assert main(["plot", str(folder)]) == 0
    paths = [folder / "plots" / f"{name}.png" for name in EVERY_RUN | extra]
    assert set(capsys.readouterr().out.splitlines()) == set(map(str, paths))
    for path in paths:
        with Image.open(path) as image:
            assert len(image.getcolors(2**24)) > 100


def test_thinned_snapshots_can_be_animated(tmp_path):
    folder = sample_run(
        tmp_path, 3, snapshot_stride=2, snapshot_precision="single", snapshot_content="density"
    )
    assert main(["plot", str(folder), "--animate", "--log", "--plane", "x=2", "--format", "pdf"]) == 0
    assert written(folder / "plots") == {f"{name}.pdf" for name in EVERY_RUN | {"slices"}} | {"density.gif"}
    with Image.open(folder / "plots/density.gif") as animation:
        assert animation.n_frames == 5


def test_checkpoints_are_enough(tmp_path):
    folder, target = sample_run(tmp_path, 1, snapshot_every=None), tmp_path / "new/pictures"
    options = ["--quantity", "phase_2", "--animate", "--window", "x=0:5", "--time", "0.2", "-o", str(target)]
    assert main(["plot", str(folder), *options]) == 0
    assert written(target) == {
        "conservation.png",
        "observables.png",
        "components.png",
        "phase_2.png",
        "phase_2.gif",
    }


@pytest.mark.parametrize(
    ("dimension", "options", "message"),
    [
        (1, ["--quantity", "densty"], "Did you mean 'density'?"),
        (1, ["--plane", "z"], "this one is 1D"),
        (1, ["--window", "y=0:1"], "--window"),
        (1, ["--window", "x=2:1"], "rising limits"),
        (1, ["--window", "x=20:30"], "from -6 to 7.5"),
        (1, ["--time", "nan"], "must be finite"),
        (3, ["--plane", "z=0"], "between 1 and 9"),
        (3, ["--plane", "xy"], "such as z=1.5"),
    ],
)
def test_a_wrong_option_is_named_before_anything_is_written(tmp_path, capsys, dimension, options, message):
    folder = sample_run(tmp_path, dimension)
    assert main(["plot", str(folder), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "plots").exists()


def test_a_missing_matplotlib_is_explained(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["plot", str(sample_run(tmp_path, 1))]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err


def test_size_and_resolution_are_exact(tmp_path):
    folder = sample_run(tmp_path, 1)
    options = ["--size", "3.4x5", "--dpi", "50", "--times", "0", "0.3", "--quantity", "momentum"]
    assert main(["plot", str(folder), *options]) == 0
    with Image.open(folder / "plots/momentum.png") as image:
        assert image.size == (170, 250)
