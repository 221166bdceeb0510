"""Usage: python scripts/same_bits.py OTHER_PYTHON

Runs the first steps of the examples with `fft = "fftw"`, here and in another installation, and compares the
bits of the fields and of the diagnostics that both have.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_STEPS = 25
_EXAMPLES = """
import sys, numpy as np, nlde_mpi as nlde
from pathlib import Path
for path in sorted(Path(sys.argv[1]).glob("*.toml")):
    step, steps = nlde.load_case(path).time.step, int(sys.argv[3])
    changes = {"time.end": steps * step, "output.diagnostics_every": 10 * step, "parallel.fft": "fftw"}
    result = nlde.load_case(path, changes).run(quiet=True)
    np.savez(Path(sys.argv[2], path.stem), psi=result.psi, **result.diagnostics)
"""


def main(other: str) -> int:
    """The examples are the other installation's."""
    with tempfile.TemporaryDirectory() as scratch:
        where = "import nlde_mpi; print(nlde_mpi.__path__[0])"
        examples = Path(
            subprocess.check_output([other, "-c", where], text=True, cwd=scratch).strip(), "examples"
        )
        folders = Path(scratch, "here"), Path(scratch, "there")
        for python, folder in zip((sys.executable, other), folders, strict=True):
            folder.mkdir()
            subprocess.run([python, "-c", _EXAMPLES, examples, folder, str(_STEPS)], check=True, cwd=scratch)
        status = 0
        for path in sorted(folders[1].iterdir()):
            here, there = np.load(folders[0] / path.name), np.load(path)
            differing = [name for name in there if not np.array_equal(here[name], there[name])]
            print(f"{path.stem:24} {'differs in ' + ', '.join(differing) if differing else 'same bits'}")
            status |= bool(differing)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
