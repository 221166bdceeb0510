"""The rows of diagnostics."""

from ..driver.algorithm import Algorithm
from ..driver.observer import Observer


class Rows(Observer):
    """Records what the algorithm measures. The first row comes before the first checkpoint."""

    sees_start = False

    def __init__(self, algorithm: Algorithm) -> None:
        super().__init__(algorithm)
        # Not in `begin`, where the guards would have changed the field's last bits before it.
        if algorithm.step == 0 and not len(self.session.series):
            with self.session.timing(self.activity):
                self.observe()

    def observe(self) -> None:
        algorithm = self.algorithm
        self.session.record(algorithm.time, algorithm.step, algorithm.measure())
