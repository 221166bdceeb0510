"""Usage: python scripts/vector_ffts.py [BYTES] [single]

Compares the engine "vector" with FFTW for every length that it accepts, which takes a minute or two of
compiling. BYTES is the width of a vector: 16, 32 or 64, by default this processor's own.
"""

import sys
from pathlib import Path

import numpy as np

from nlde_mpi.fourier.engines import Vector, vector


def main(words: list[str]) -> int:
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests/parallel"))
    from test_vector_engine import largest_error

    kind = np.complex64 if "single" in words else np.complex128
    for width in (int(word) for word in words if word.isdecimal()):
        vector.vector_bytes = lambda width=width: width  # type: ignore[assignment, misc]
    lengths = filter(Vector.is_direct, range(2, vector.LONGEST + 1))
    errors = {length: largest_error(length, kind) for length in lengths}
    worst = max(errors, key=errors.__getitem__)
    print(f"{len(errors)} lengths; the largest relative error is {errors[worst]:.1e}, for {worst} points.")
    return int(not all(error < 3 * np.finfo(kind).eps for error in errors.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
