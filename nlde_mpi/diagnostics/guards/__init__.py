"""Guards estimate, from occasional samples of the field, the errors of the grid, the step and the box."""

from .all_guards import Guards
from .base import Ledger
from .sampler import FieldSampler
from .sampling import FieldSample
from .subject import Subject

__all__ = ["FieldSample", "FieldSampler", "Guards", "Ledger", "Subject"]
