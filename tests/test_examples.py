from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from nlde_mpi import load_case

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_first_steps_keep_the_mass_and_raise_no_warning(path, tmp_path):
    example = load_case(path)
    short = replace(example, time=replace(example.time, end=2 * example.time.step))
    result = short.run(tmp_path, quiet=True)
    assert result.finished and not result.warnings
    np.testing.assert_allclose(result.diagnostics["mass"], result.diagnostics["mass"][0], rtol=1e-12)
    assert len(list((tmp_path / "snapshots").iterdir())) >= 2


def test_the_manual_lists_every_example():
    manual = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    assert [path.stem for path in EXAMPLES if f"`{path.stem}`" not in manual] == []
