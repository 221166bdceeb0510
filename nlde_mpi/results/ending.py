"""Whether a result is finished, and whether the user has asked."""

from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass
class Ending:
    is_finished: bool
    was_read: bool = False


def noting_finished(result_class: type[T]) -> type[T]:
    """Keeps a dataclass's field `finished` in the attribute `ending`, which notes that it was read."""

    def read(result: Any) -> bool:
        result.ending.was_read = True
        return result.ending.is_finished

    def set_once(result: Any, value: bool) -> None:
        vars(result)["ending"] = Ending(value)

    result_class.finished = property(read, set_once)  # type: ignore[attr-defined]
    return result_class
