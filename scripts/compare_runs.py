"""Check that two run folders hold the same result: end field, diagnostics and snapshots."""

import argparse
import sys
from pathlib import Path

import h5py
import numpy as np

TOLERANCE = 1e-12


class RunsDiffer(AssertionError):
    pass


def _require_close(what: str, found: np.ndarray, expected: np.ndarray) -> float:
    if np.shape(found) != np.shape(expected):
        raise RunsDiffer(f"{what}: shape {np.shape(found)} instead of {np.shape(expected)}")
    difference = float(np.abs(found - expected).max() / max(1, np.abs(expected).max()))
    if not difference <= TOLERANCE:
        raise RunsDiffer(f"{what}: differs by {difference:.1e}")
    return difference


def _compare_fields(path: Path, reference: Path) -> float:
    with h5py.File(path) as file, h5py.File(reference) as expected:
        for name in ("step", "time"):
            _require_close(f"{name} of {path}", file.attrs[name], expected.attrs[name])
        return _require_close(f"field of {path}", file["psi"][...], expected["psi"][...])


def _series(folder: Path) -> dict[str, np.ndarray]:
    table = np.genfromtxt(folder / "diagnostics.csv", delimiter=",", names=True)
    with h5py.File(folder / "latest.h5") as file:
        stored = {f"/diagnostics/{name}": values[...] for name, values in file["diagnostics"].items()}
    return stored | {f"{name} in diagnostics.csv": table[name] for name in table.dtype.names}


def compare_runs(folder: Path, reference: Path, *, field_only: bool = False) -> str:
    """A line that says how well they agree. Raises RunsDiffer if they do not."""
    report = f"end fields differ by {_compare_fields(folder / 'latest.h5', reference / 'latest.h5'):.1e}"
    if field_only:
        return report

    series, expected = _series(folder), _series(reference)
    for name, values in expected.items():
        _require_close(name, series[name], values)

    names, expected_names = ({path.name for path in run.glob("snapshots/*")} for run in (folder, reference))
    if names != expected_names:
        raise RunsDiffer(f"snapshots in only one run: {sorted(names ^ expected_names)}")
    for name in names:
        _compare_fields(folder / "snapshots" / name, reference / "snapshots" / name)
    return f"{report}; {len(series['/diagnostics/time'])} diagnostics rows and {len(names)} snapshots agree"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--field-only", action="store_true", help="the output times may differ")
    try:
        print(compare_runs(**vars(parser.parse_args())))
    except RunsDiffer as error:
        sys.exit(str(error))
