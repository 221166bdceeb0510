"""The reasons why a growing mode could have been missed, and what to do about each."""

from enum import Enum

from ..findings import Finding, Topic
from .modes import Mode

# A limit is worth a warning if it is this many times the growth rate that is sought by default.
TOLERATED = 10
# So is a growth rate that changes by this share with the layer.
_UNCERTAIN = 0.05
# And a residual of this share of the eigenvalue.
_ROUGH = 1e-3


class Limit(Enum):
    """Each has a topic, and the words for it."""

    STATE = Topic.INPUT, "it solves its equation too roughly. Find it again with a lower stationary.tolerance"
    LAYER = (
        Topic.BOX,
        "it reaches into the absorbing layer. Enlarge grid.box; if it is meant to be periodic, name the "
        "axis in output.periodic_axes",
    )
    FILTER = Topic.GRID, "it reaches into the highest modes. Raise grid.points"
    SYMMETRY = Topic.GRID, "grid and box blur one of its symmetries. Raise grid.points and enlarge grid.box"
    UNSETTLED = (
        Topic.BOX,
        "a mode at that rate depends on the box or the grid. Enlarge grid.box, or raise grid.points",
    )
    SEARCH = (
        Topic.INPUT,
        "the search is slow for it. To go on however long it takes, set stability.smallest_growth_rate",
    )
    MODES = Topic.INPUT, "the search ended when it had stability.most_modes"


def findings_of(limits: dict[Limit, float], tolerated: float, growing: list[Mode]) -> tuple[Finding, ...]:
    """limits: the fastest growth that each could hide."""
    findings = []
    worst = max(limits, key=limits.__getitem__)
    if limits[worst] > tolerated or limits[Limit.MODES] == limits[worst] > 0:
        topic, cause = worst.value
        text = f"could have modes that grow at up to {limits[worst]:.2g} unseen: {cause}."
        findings.append(Finding(text, topic, f"stability: {worst.name.lower()}"))
    for mode in [each for each in growing if each.uncertainty > _UNCERTAIN * each.growth_rate][:1]:
        text = (
            f"has a mode that feels the absorbing layer, so its growth rate {mode.growth_rate:.3g} may be "
            f"off by {mode.uncertainty:.1g}. Enlarge grid.box."
        )
        findings.append(Finding(text, Topic.BOX, "stability: uncertain"))
    for mode in [each for each in growing if each.residual > _ROUGH * abs(each.eigenvalue)][:1]:
        text = (
            f"has a mode, λ = {mode}, with a residual of {mode.residual:.0e}, so its last digits are in "
            "doubt. Raise grid.points, or give the solver more memory."
        )
        findings.append(Finding(text, Topic.GRID, "stability: rough"))
    return tuple(findings)
