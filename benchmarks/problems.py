"""The problem that every benchmark solves, in its variants."""

import nlde_mpi as nlde

STATIC_A = [
    "0.3 * cos(pi * (x + y + z) / 8)",
    "0.2 * sin(pi * (x - y + z) / 8)",
    "0.1 * cos(pi * (x + y - z) / 8)",
]
STATIC_V = "0.5 * cos(pi * x / 8) * cos(pi * y / 4) * cos(pi * z / 8)"
# Name: (method, V, A). The static potentials vary along every axis, which is the dearest case.
VARIANTS = {
    "tsfp": ("tsfp", STATIC_V, []),
    "static A": ("tsfp", STATIC_V, STATIC_A),
    "laser": ("tsfp", STATIC_V, [0, "exp(-(t - x)**2 / 8) * cos(3 * (t - x))", 0]),
    "V(t)": ("tsfp", f"{STATIC_V} * cos(t)", []),
    "ewi-fp": ("ewi-fp", STATIC_V, []),
}
PSI = [
    "exp(-(x**2 + y**2 + z**2) / 3)",
    "0.5 * i * exp(-((x - 1)**2 + y**2 + z**2) / 3)",
    "0.3 * exp(-(x**2 + (y + 1)**2 + z**2) / 3)",
    "0.2 * exp(-(x**2 + y**2 + (z - 1)**2) / 3)",
]


def problem(points, variant="tsfp", *, epsilon=1.0, step=0.01, end=0.01, precision="double", **parts):
    method, scalar, vector = VARIANTS[variant]

    def restricted(formula):
        """Without the axes that the grid lacks. No function's name has a y or z in it."""
        return str(formula).translate({ord(axis): "0" for axis in "xyz"[len(points) :]})

    return nlde.Simulation(
        nlde.Equation(epsilon, -1.0, 0.5, V=restricted(scalar), A=[*map(restricted, vector[: len(points)])]),
        nlde.Grid([(-8, 8)] * len(points), points, precision),
        [*map(restricted, PSI[: 4 if len(points) == 3 else 2])],
        nlde.Time(parts.pop("method", method), step, end),
        **parts,
    )
