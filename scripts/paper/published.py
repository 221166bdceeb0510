"""The errors at t = 2 that Bao, Cai, Jia and Yin print, misprints included."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Table:
    """Row i has ε = 2⁻ⁱ. In column j the step or the mesh size is first / ratioʲ.

    corrections: by (row, column), what a misprinted entry must be by the paper's own orders or other tables.
    """

    title: str
    method: str
    varied: Literal["h", "τ"]
    first: float
    ratio: int
    printed: str
    quantity: Literal["field", "density", "relative_current"] = "field"
    corrections: dict[tuple[int, int], float] = field(default_factory=dict)

    @property
    def rows(self) -> list[list[float]]:
        return [[float(entry) for entry in line.split()] for line in self.printed.strip().splitlines()]

    def expected(self, row: int, column: int) -> float:
        return self.corrections.get((row, column), self.rows[row][column])


CNFD_SPACE = Table(
    "CNFD in space",
    "cnfd",
    "h",
    1 / 8,
    2,
    """
    8.15e-2  2.02e-2  5.00e-3  1.25e-3  3.12e-4
    9.29e-2  2.30e-2  5.73e-2  1.43e-3  3.58e-4
    9.91e-2  2.46e-2  6.12e-3  1.53e-3  3.82e-4
    9.89e-2  2.47e-2  6.17e-3  1.54e-3  3.85e-4
    9.87e-2  2.48e-2  6.18e-3  1.54e-3  3.83e-4
    """,
    corrections={(1, 2): 5.73e-3},
)
SPECTRAL_SPACE = Table(
    "TSFP and EWI-FP in space",
    "tsfp",
    "h",
    2,
    2,
    """
    1.68     4.92e-1  4.78e-2  1.40e-4  2.15e-9
    1.48     3.75e-1  1.57e-2  4.24e-5  6.60e-10
    1.21     2.90e-1  4.66e-3  4.91e-6  6.45e-10
    1.37     2.68e-1  2.40e-3  6.00e-7  6.34e-10
    1.41     2.75e-1  1.84e-3  3.06e-7  6.13e-10
    1.45     2.76e-1  1.74e-3  2.37e-7  5.98e-10
    """,
)
CNFD_TIME = Table(
    "CNFD in time",
    "cnfd",
    "τ",
    0.1,
    8,
    """
    7.13e-2  9.76e-4  1.52e-5  2.38e-7  3.65e-9
    4.58e-1  7.75e-3  1.21e-4  1.89e-6  2.95e-8
    1.74     2.34e-1  3.86e-3  6.01e-5  9.42e-7
    3.13     5.25e-1  2.07e-1  3.49e-3  5.46e-5
    2.34     1.84     8.16e-1  2.04e-1  3.42e-3
    """,
    corrections={(0, 1): 1.14e-3},
)
EWI_TIME = Table(
    "EWI-FP in time",
    "ewi-fp",
    "τ",
    0.1,
    4,
    """
    1.62e-1  8.75e-3  5.44e-4  3.40e-5  2.12e-6  1.33e-7
    2.02     2.58e-2  1.59e-3  9.94e-5  6.21e-6  3.88e-7
    2.11     2.11     1.12e-2  6.94e-4  4.33e-5  2.71e-6
    2.12     2.12     1.52e-1  8.88e-3  5.53e-4  3.45e-5
    2.06     2.06     2.06     1.40e-1  8.24e-3  5.13e-4
    2.09     2.03     2.03     2.03     1.36e-1  8.01e-3
    """,
)
TSFP_TIME = Table(
    "TSFP in time",
    "tsfp",
    "τ",
    0.4,
    4,
    """
    1.60e-1  9.56e-3  5.95e-4  3.72e-5  2.32e-6  1.46e-7
    8.94e-1  3.91e-2  2.40e-3  1.50e-4  9.36e-6  5.87e-7
    2.60     2.18e-1  1.06e-2  6.56e-4  4.09e-5  2.56e-6
    2.28     2.33     4.84e-2  2.58e-3  1.60e-4  9.98e-6
    1.46     1.28     1.30     1.15e-2  6.19e-4  3.84e-5
    1.53     3.27e-1  4.06e-1  4.13e-1  2.83e-3  1.53e-4
    """,
)
TSFP_DENSITY = Table(
    "TSFP in time: density",
    "tsfp",
    "τ",
    0.4,
    4,
    """
    2.43e-1  1.51e-2  9.40e-4  5.88e-5  3.67e-6  2.29e-7  1.42e-8
    1.08     3.32e-2  2.04e-3  1.28e-4  7.98e-6  4.98e-7  3.09e-8
    1.53     1.67e-1  7.68e-2  4.72e-4  2.95e-5  1.84e-6  1.16e-7
    1.30     1.27     2.14e-2  9.68e-4  5.95e-5  3.72e-6  2.32e-7
    1.25     9.44e-1  9.40e-1  5.81e-3  2.74e-4  1.69e-5  1.06e-6
    1.13     3.41e-1  3.27e-1  3.27e-1  1.38e-3  6.58e-5  4.06e-6
    """,
    quantity="density",
    corrections={(2, 2): 7.68e-3},
)
TSFP_CURRENT = Table(
    "TSFP in time: current",
    "tsfp",
    "τ",
    0.4,
    4,
    """
    1.23e-1  7.20e-3  4.47e-4  2.79e-5  1.74e-6  1.09e-7  6.73e-9
    9.64e-1  4.38e-2  2.67e-3  1.67e-4  1.04e-5  6.50e-7  4.07e-8
    1.91     1.81e-1  8.19e-3  5.03e-4  3.14e-5  1.96e-6  1.23e-7
    1.53     1.59     3.40e-2  1.65e-3  1.02e-4  6.37e-6  3.98e-7
    1.00     1.43     1.44     9.42e-3  5.04e-4  3.13e-5  1.95e-6
    1.24     3.10e-1  3.71e-1  3.76e-1  1.59e-3  8.48e-5  5.26e-6
    """,
    quantity="relative_current",
)
COMPARISON = [
    Table(f"{method.upper()} at ε = 1", method, "τ", 0.1, 2, printed)
    for method, printed in {
        "cnfd": "7.13e-2  1.82e-2  4.55e-3  1.14e-3  2.84e-4  7.11e-5",
        "ewi-fp": "1.62e-1  3.56e-2  8.75e-3  2.18e-3  5.44e-4  1.36e-4",
        "tsfp": "9.56e-3  2.40e-3  6.56e-4  1.60e-4  3.84e-5  9.47e-6",
    }.items()
]
TABLES = [TSFP_TIME, TSFP_DENSITY, TSFP_CURRENT, SPECTRAL_SPACE, CNFD_SPACE, CNFD_TIME, EWI_TIME, *COMPARISON]
