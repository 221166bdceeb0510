import os
import subprocess
import sys

import pytest
from support import ROOT

from nlde_mpi.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_example_is_listed_with_a_description(capsys):
    assert main(["example"]) == 0
    listed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert listed.keys() == {path.stem for path in ROOT.glob("examples/**/*.toml")}


@pytest.mark.parametrize("name", ["collision_3d", "Collision-3D", "collision_3d.toml"])
def test_an_example_is_written_unchanged(name, tmp_path):
    assert main(["example", name]) == 0
    assert (tmp_path / "collision_3d.toml").read_bytes() == (ROOT / "examples/collision_3d.toml").read_bytes()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["colision_3d"], "Did you mean 'collision_3d'?"),
        (["paper_1d", "--output", "mine.toml"], "mine.toml exists already"),
        (["paper_1d", "--output", "absent/case.toml"], "Cannot write absent/case.toml"),
    ],
)
def test_a_refusal_writes_nothing(words, message, tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("edited")
    assert main(["example", *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["edited"]


def test_a_reader_that_leaves_early_causes_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "nlde_mpi", "example"]
    finished = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (141, b"")
