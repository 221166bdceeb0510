"""The methods, by the names that case files use."""

from .base import Stepper
from .compositions import OwnSplitting, Tsfp4, Tsfp6
from .crank_nicolson import Cnfd
from .exponential import EwiFp
from .leapfrog import Lffd, Sifd1, Sifd2
from .multirevolution import Mrc
from .multirevolution4 import Mrc4
from .splitting import Tsfp

_STEPPERS: tuple[type[Stepper], ...] = (Tsfp, EwiFp, Cnfd, Lffd, Sifd1, Sifd2, Tsfp4, Mrc, Mrc4, Tsfp6)
METHODS = {stepper.name: stepper for stepper in _STEPPERS}
# The user's own splitting has a class only once its weights are known: see `Time.stepper_class`.
METHOD_NAMES = (*METHODS, OwnSplitting.name)
