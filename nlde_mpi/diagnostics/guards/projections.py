"""Projections on positive or negative energy that use the free operator where the real one is far from it."""

import math
from collections.abc import Iterator

import numpy as np

from ...findings import Cause, Finding, Source, Topic
from ...parallel.decomposition import Decomposition
from ...physics import dirac
from ...physics.states import WavePacket, misprojected
from .base import Estimate, Guard, percent
from .sampling import FieldSample
from .subject import Subject

PROJECTION = Cause(Topic.INPUT, "a packet on the wrong branch of energy")
# With this share of the mass on the other branch, a packet visibly splits or trembles.
_MOST_MISPLACED = 0.02


def misprojected_packets(subject: Subject, decomposition: Decomposition) -> list[Finding]:
    """At most one warning, of the worst packet. Collective."""
    found = misprojected(subject.initial, subject.equation, decomposition)
    wrong = sorted((each for each in found if each[1] > _MOST_MISPLACED), key=lambda each: -each[1])
    if not wrong:
        return []
    (worst, share), packets = (
        wrong[0],
        [leaf for leaf in subject.initial.leaves if isinstance(leaf, WavePacket)],
    )
    remedy = {
        f"initial.packet.{number}.projection": "local"
        for number, packet in enumerate(packets)
        if packet.projection == "free" and any(packet is each for each, _ in wrong)
    }
    cause = "its multiplier adds a momentum that the projection does not know. Put that into its momentum."
    if worst.projection == "free":
        cause = 'it is projected with the free operator, which ignores A, S and P. Set projection = "local".'
    text = f"{percent(share)} of [{worst.section}] does not have {worst.energy} energy: {cause}"
    return [Finding.of(Source(PROJECTION), text, remedy=remedy)]


class FreeColumns(Guard):
    """Notes when the columns `mass_positive` and `mass_negative` are far from the real branches."""

    _is_done = False

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        if self._is_done or not self.subject.equation.terms:
            return
        shares = [self._misplaced(axis, sample) for axis in range(self.grid.dimension)]
        # The terms are then all like V, which leaves the branches alone.
        self._is_done = not max(shares) and not self.operator.can_change(sample)
        if max(shares) > _MOST_MISPLACED:
            self._is_done = True
            self.ledger.notes.append(
                "mass_positive and mass_negative refer to the free operator. Here the other terms change the "
                "branches of energy, so these columns show no pair creation, and depend on the gauge of A."
            )
        yield from ()

    def _misplaced(self, axis: int, sample: FieldSample) -> float:
        """sin² of half the angle between the two operators, at the field's mean momentum."""
        equation, components = self.subject.equation, len(sample.lines[0])
        alphas, beta = dirac.matrices(components)
        means = [each @ self.grid.wavenumbers(a) / equation.epsilon for a, each in enumerate(sample.spectrum)]
        spread = (math.hypot(*sample.wavenumbers) / equation.epsilon) ** 2 - math.hypot(*means) ** 2 + 1e-300
        motion = np.tensordot(means, alphas[: len(means)], 1)
        local = motion + self.operator.medium(axis, sample).matrices
        free = motion + equation.rest_energy * beta

        def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.einsum("...ab,...ba->...", first, second).real / components + spread

        cosines = product(free, local) / np.sqrt(product(free, free) * product(local, local))
        return round(float(sample.density[axis] @ (1 - cosines)) / 2, 12)
