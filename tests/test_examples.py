import shutil
from dataclasses import replace

import numpy as np
import pytest
from check_examples import CHECKS
from support import ROOT

from nlde_mpi import load_case, load_stationary

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_first_steps_keep_the_mass_and_raise_no_warning(path, tmp_path):
    example = load_case(path)
    short = replace(example, time=replace(example.time, end=2 * example.time.step))
    result = short.run(tmp_path, quiet=True)
    assert result.finished and not result.warnings
    mass = result.diagnostics["mass"] - result.diagnostics.get("gained_mass", 0)
    np.testing.assert_allclose(mass, mass[0], rtol=1e-12)
    assert len(list((tmp_path / "snapshots").iterdir())) >= 2


@pytest.mark.parametrize("name", ["thirring_collision", "pt_threshold"])
def test_the_quick_examples_give_their_known_results(name, tmp_path):
    for what, found, known, tolerance in CHECKS[name](tmp_path):
        assert found == pytest.approx(known, rel=tolerance), what


def test_the_vortex_is_found_and_starts_its_run(tmp_path):
    cases = shutil.copytree(ROOT / "examples/stationary", tmp_path / "cases")
    found = load_stationary(cases / "vortex.toml").solve(cases / "vortex", quiet=True)
    result = load_case(cases / "vortex_breakup.toml", {"time.end": 0.4}).run(quiet=True)
    assert not found.warnings and not result.warnings
    np.testing.assert_allclose(
        result.diagnostics["angular_momentum_z"], 1.5 * found.diagnostics["mass"][0], rtol=1e-4
    )
    assert load_stationary(cases / "soler_family.toml").stationary.is_family


def test_the_manual_lists_every_example():
    manual = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    assert [path.stem for path in ROOT.glob("examples/**/*.toml") if f"`{path.stem}`" not in manual] == []
