"""References on disk, keyed by the problem and by the reference solver's source."""

import hashlib
import os
from pathlib import Path

import numpy as np

from .reference.problem import Problem
from .reference.solution import Solution, solve


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nlde-guard-study"


def reference_for(problem: Problem, folder: Path) -> Solution:
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("reference/*.py")))
    path = folder / f"{hashlib.sha256(source + repr(problem).encode()).hexdigest()[:32]}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, **vars(solve(problem)))
        unfinished.replace(path)
    with np.load(path) as stored:
        return Solution(
            **{key: value if key == "series" else value.tolist() for key, value in stored.items()}
        )
