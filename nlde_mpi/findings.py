"""Warnings as objects: the text for the user, and what a program needs to act on it."""

from enum import Enum
from typing import Any


class Topic(str, Enum):
    """Where the fault lies."""

    GRID = "grid"
    STEP = "step"
    BOX = "box"
    INPUT = "input"
    # In the circumstances, such as a file system without locks. The result is not in doubt.
    RUN = "run"

    def __str__(self) -> str:
        return self.value


class Finding(str):
    """A warning's text, with its topic. A run reports each `key` once."""

    topic: Topic
    key: str

    def __new__(cls, text: str, topic: Topic = Topic.INPUT, key: str | None = None) -> "Finding":
        finding = super().__new__(cls, text)
        finding.topic, finding.key = Topic(topic), key or str(text)
        return finding

    @property
    def puts_result_in_doubt(self) -> bool:
        return self.topic is not Topic.RUN

    def stored(self) -> dict[str, Any]:
        """As a checkpoint holds it."""
        return {"text": str(self), "topic": self.topic.value, "key": self.key}

    @classmethod
    def from_stored(cls, entry: dict[str, Any]) -> "Finding":
        return cls(entry["text"], entry["topic"], entry["key"])
