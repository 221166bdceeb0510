import re

import pytest
from manual import commands, gallery

from nlde_mpi.cli import COMMANDS, main


def test_the_command_reference_is_up_to_date():
    assert commands.PAGE.read_text(encoding="utf-8") == commands.text(), "run scripts/make-manual commands"


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "doctor"])
def test_the_reference_has_the_flags_that_help_prints(name, capsys, monkeypatch):
    monkeypatch.setattr("nlde_mpi.runtime.signals.catch_from_now_on", lambda: None)
    with pytest.raises(SystemExit):
        main([name, "--help"])
    printed = set(re.findall(r"(?m)^  (--[\w-]+)", capsys.readouterr().out))
    section = commands.PAGE.read_text(encoding="utf-8").split(f"## {name}\n")[1].split("\n## ")[0]
    assert set(re.findall(r"(?m)^\| `(--[\w-]+)", section)) == printed


def test_the_gallery_has_a_picture_of_each_example():
    advice = "run scripts/make-manual gallery NAME"
    assert gallery.PAGE.read_text(encoding="utf-8") == gallery.text(), advice
    assert {path.stem for path in gallery.PICTURES.iterdir()} == {path.stem for path in gallery.EXAMPLES}, (
        advice
    )
