"""Multi-revolution composition, whose cost does not grow as ε → 0.

Chartier, Makazaga, Murua and Vilmart (2014); with splitting, Chartier, Méhats, Thalhammer and Zhang (2017).
"""

import math

from .splitting import Splitting

# A cubic term has harmonics up to 4 of the fast angle, which fewer samples per revolution would alias.
_FEWEST_INNER_STEPS = 8
# Strang's error is about (substep/ε)², so substeps of this many ε·step match the composition's own error.
_SUBSTEP = 0.4


class Mrc(Splitting):
    """The rest energy's flow has the period P = 2πε²/|m|. N periods are replaced by one revolution backwards
    while (N − 1)P/2 passes and one forwards while (N + 1)P/2 passes. What is left of the step is plain
    splitting, so every step ends at the true solution's time. Potentials must vary slowly over P.
    """

    name = "mrc"
    epsilon_power = 0

    def _step(self, start: float, end: float, step: float) -> None:
        epsilon, mass = self.equation.epsilon, self.equation.rest_mass
        if mass == 0:
            self._strang(start, step, 0.0, 1)
            return
        period = math.tau * epsilon**2 / abs(mass)
        per_revolution = self.options.inner_steps or max(
            _FEWEST_INNER_STEPS, period / (_SUBSTEP * epsilon * abs(step))
        )
        periods = math.floor(abs(step) / period)
        # Each leg is (time, revolutions). Up to two periods, plain splitting is no dearer.
        legs = [(abs(step), abs(step) / period)]
        if periods > 2:
            rest = abs(step) - periods * period
            legs = [((periods - 1) * period / 2, -1), ((periods + 1) * period / 2, 1), (rest, rest / period)]
        if step < 0:
            legs = [(-time, -revolutions) for time, revolutions in reversed(legs)]
        for time, revolutions in legs:
            angle = math.copysign(math.tau, mass) * revolutions
            self._strang(start, time, angle, math.ceil(per_revolution * abs(revolutions)))
            start += time

    def _strang(self, start: float, time: float, angle: float, count: int) -> None:
        for index in range(count):
            self._drift(time / (2 * count), angle / (2 * count))
            self._kick(self.potentials.at(start + (index + 0.5) * time / count), time / count)
            self._drift(time / (2 * count), angle / (2 * count))
