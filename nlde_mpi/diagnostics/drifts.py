"""How far the mass and the energy have moved from where they began."""

from collections.abc import Mapping

import numpy as np

ACCOUNTS = {"absorbed": 1, "filtered": 1, "gained": -1}


def drifts(diagnostics: Mapping[str, np.ndarray], epsilon: float) -> dict[str, tuple[str, np.ndarray]]:
    """For the mass and the energy: in words and in numbers, how they have changed since the start."""
    accounts = {name: sign for name, sign in ACCOUNTS.items() if f"{name}_mass" in diagnostics}
    mass = diagnostics["mass"] + sum(
        sign * np.nan_to_num(diagnostics[f"{name}_mass"]) for name, sign in accounts.items()
    )
    balance = "mass" + "".join(f" {'+' if sign > 0 else '−'} {name}" for name, sign in accounts.items())
    changes = {}
    for name, series, words, natural_size in (
        ("mass", mass, balance, 0),
        ("energy", diagnostics["energy"], "energy", mass[0] / epsilon**2),
    ):
        # Positive and negative energies can cancel, and then a relative change would mislead.
        if abs(series[0]) > 0.01 * natural_size:
            # Gain raises the round-off in the mass's account along with the mass.
            grown = name == "mass" and "gained" in accounts
            scale = np.maximum.accumulate(diagnostics["mass"]) if grown else abs(series[0])
            changes[name] = f"relative change of {words}", (series - series[0]) / scale
        else:
            changes[name] = f"change of {words}", series - series[0]
    return changes
