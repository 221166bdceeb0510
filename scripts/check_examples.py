"""Run the examples that have a known result to their end, and compare. Exits with 1 if one is off."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import nlde_mpi as nlde

EXAMPLES = Path(__file__).parent.parent / "examples"
# What is compared, the value found, the known one, and the relative tolerance.
Findings = Iterator[tuple[str, float, float, float]]


def run(name: str, folder: Path, *overrides: str) -> nlde.Result:
    result = nlde.load_case(EXAMPLES / f"{name}.toml", overrides).run(folder, overwrite=True, quiet=True)
    if result.warnings:
        sys.exit(f"{name} warns: {result.warnings[0]}")
    return result


def edge_state(folder: Path) -> Findings:
    rows = run("edge_state", folder).diagnostics
    angle = np.unwrap(np.arctan2(rows["position_y"], rows["position_x"]))[-1]
    yield "angle travelled, against π", angle, np.pi, 2e-2
    yield "least share on the wall, against 1", rows["mass_in_wall"].min(), 1, 2e-3


def klein_angle(folder: Path) -> Findings:
    """Sauter's transmission, with the mass k_y, averaged over the packet's momenta."""
    nodes, weights = np.polynomial.hermite.hermgauss(12)
    kx, ky = np.ix_(*(2 * part(np.radians(25)) + nodes / 5 for part in (np.cos, np.sin)))
    beyond = np.sqrt(np.maximum(0, (4 - np.hypot(kx, ky)) ** 2 - ky**2))
    passed = np.sinh(0.6 * np.pi * kx) * np.sinh(0.6 * np.pi * beyond)
    passed /= np.sinh(0.3 * np.pi * (4 + kx - beyond)) * np.sinh(0.3 * np.pi * (4 - kx + beyond))
    found = run("klein_angle", folder).diagnostics["mass_in_beyond"][-1]
    yield "transmission, against Sauter's", found, weights @ passed @ weights / np.pi, 1e-3


def thirring_collision(folder: Path) -> Findings:
    rows = run("thirring_collision", folder).diagnostics
    yield (
        "mass that leaves to the right, against 4 arccos 0.3",
        rows["mass_in_right"][-1],
        4 * np.arccos(0.3),
        1e-6,
    )


def pt_threshold(folder: Path) -> Findings:
    nodes, weights = np.polynomial.hermite.hermgauss(60)
    for g in (0.9, 1.05):
        flows = [expm(-30j * np.array([[1j * g, k - 1j], [k + 1j, -1j * g]])) for k in nodes / 8]
        exact = weights @ [np.linalg.norm(flow[:, 0]) ** 2 for flow in flows] / np.sqrt(np.pi)
        found = run("pt_threshold", folder / str(g), f"parameters.g={g}").diagnostics["mass"][-1]
        yield f"final mass for g = {g}, against each mode's exponential", found, exact, 1e-5


CHECKS = {check.__name__: check for check in (edge_state, klein_angle, thirring_collision, pt_threshold)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CHECKS), help=f"of {', '.join(CHECKS)}")
    parser.add_argument("--output", type=Path, default=Path("runs/examples"))
    arguments = parser.parse_args()
    status = 0
    for name in arguments.names:
        for what, found, known, tolerance in CHECKS[name](arguments.output / name):
            is_off = not abs(found / known - 1) < tolerance
            print(f"{name}: {what}: {found:.8g} and {known:.8g}{', which is OFF' * is_off}", flush=True)
            status |= is_off
    return status


if __name__ == "__main__":
    sys.exit(main())
