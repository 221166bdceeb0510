"""How a sweep's runs are shared out among the ranks."""

import contextlib
import os

from ... import validation as check
from ...driver.resources import memory_per_rank, node_memory
from ...errors import InputError
from ...problems.base import Problem
from ...wording import option

_MOST_OF_MEMORY = 0.9


def ranks_for_each(largest: Problem, count: int, ranks: int, wanted: int | None) -> int:
    """Runs side by side need no communication, so each of `count` gets few ranks, memory permitting."""
    if wanted is not None:
        name = option("--ranks-per-run", "ranks_per_run")
        return int(check.within(name, check.whole(name, wanted), 1, ranks))
    if largest.grid.dimension == 1:
        return 1
    roomy, neighbours = [], min(ranks, os.cpu_count() or 1)
    for group in range(1, ranks + 1):
        with contextlib.suppress(InputError):
            if memory_per_rank(largest, group) * neighbours <= _MOST_OF_MEMORY * node_memory():
                roomy.append(group)
    return max((group for group in roomy if group <= ranks // count), default=min(roomy, default=ranks))


def shares(sizes: list[float], groups: int) -> list[list[int]]:
    """The dearest first, each to the group that has least."""
    dealt: list[list[int]] = [[] for _ in range(groups)]
    loads = [0.0] * groups
    for index in sorted(range(len(sizes)), key=lambda index: -sizes[index]):
        least = loads.index(min(loads))
        dealt[least].append(index)
        loads[least] += sizes[index]
    return [sorted(share) for share in dealt]
