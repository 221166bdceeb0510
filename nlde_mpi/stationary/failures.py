"""Why a state was not found, and what to do about it."""

import math
from enum import Enum

from .goal import Goal


class Cause(Enum):
    """The most telling come first. {where} is the last state reached."""

    GRID = (
        "the grid is too coarse for the state near {where}, whose highest modes stall Newton's method or "
        "spoil it. Raise grid.points."
    )
    SPREAD = (
        "the guess spreads over the whole box, as the frequency lies among those of free waves. A localised "
        "state needs one inside the gap, with a negative binding energy."
    )
    VANISHES = (
        "the family could not be followed past {where}, near which it shrinks to nothing on a level of the "
        "linear equation. An attractive nonlinearity has its states below that level, and a repulsive one "
        "above."
    )
    UNBOUNDED = (
        "the family could not be followed past {where}, near which its mass grows without bound. It has no "
        "state beyond that."
    )
    FOLD = (
        "the family turns back or ends near {where}. To see it pass a fold, give stationary.follow and "
        "stationary.towards."
    )
    BOX = (
        "the family could not be followed past {where}, where its states outgrow the box. It may end there; "
        "if not, enlarge grid.box."
    )
    END = "the family could not be followed past {where}. It may end there, or meet another."
    COLLAPSE = (
        "the guess collapses to zero, as no amplitude of it has that frequency. An attractive nonlinearity "
        "lowers the frequency from the rest mass, or from a well's level, and a repulsive one raises it. "
        "Check the signs and stationary.frequency. A state near −rest_mass needs a guess in the lower "
        "components."
    )
    NODES = (
        "the guess has no nodes, but Newton's method led only to a state that has. If you want that one, "
        "give the guess its nodes."
    )
    UNLIKE = (
        "Newton's method led only to a state of another symmetry than the guess's. Give a closer guess, or "
        "follow a family from a state that works."
    )
    STALL = (
        "Newton's method did not converge, and its residual stayed at {misfit:.1e}. If that is small, refine "
        "the grid or raise stationary.tolerance. Else give a closer guess, or follow a family from a state "
        "that works."
    )


class NotFound(Exception):
    """Raised on all ranks. It may name the last state reached, and the least misfit."""

    on_every_rank = True

    def __init__(self, cause: Cause, where: str = "", misfit: float = math.inf) -> None:
        super().__init__(cause.value.format(where=where, misfit=misfit))
        self.cause, self.order = cause, (list(Cause).index(cause), misfit)


def in_words(goal: Goal, energy: float | None = None) -> str:
    """A state by its mass, its frequency or both."""
    energy = goal.energy if energy is None and not goal.mass else energy
    parts = [f"mass {goal.mass:.6g}"] if goal.mass else []
    return " and ".join(parts + ([] if energy is None else [goal.space.in_words(energy)]))
