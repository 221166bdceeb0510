"""`nlde` with a sleep in each step of tsfp, so that a small run outlasts time limits on any machine."""

import sys
import time
from typing import Any

from nlde_mpi.runtime import signals

SECONDS_PER_STEP = 0.5


def main() -> int:
    signals.catch_from_now_on()
    from nlde_mpi import cli
    from nlde_mpi.steppers import METHODS

    advance = METHODS["tsfp"].advance

    def slowly(stepper: Any, times: list[float], step: float) -> None:
        # The guards' trials on grid lines are not paced.
        if min(stepper.field.grid.points) > 2:
            time.sleep(SECONDS_PER_STEP * (len(times) - 1))
        advance(stepper, times, step)

    METHODS["tsfp"].advance = slowly
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
