"""Guards estimate, from occasional looks at the field, the errors of the grid, the step and the box."""

from .base import Subject
from .looks import Look, Looking
from .panel import Guards

__all__ = ["Guards", "Look", "Looking", "Subject"]
