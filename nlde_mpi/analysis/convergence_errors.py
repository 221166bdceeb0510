"""The names that analysis/paper imports."""

from .convergence.errors import Solution, errors_against, solve

__all__ = ["Solution", "errors_against", "solve"]
