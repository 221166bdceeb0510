"""Warnings as objects: the text for the user, and what a program needs to act on it."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

# Round-off, and errors that no guard watches, can be this large.
_UNSEEN = 1e-10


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


class Cause(NamedTuple):
    """A kind of fault. The guard that finds it defines it."""

    topic: Topic
    name: str


class Source(NamedTuple):
    """One source of error: a cause, with the axis and the term that it concerns, if any."""

    cause: Cause
    axis: str = ""
    term: str = ""

    @property
    def key(self) -> str:
        """Sources with the same key share one warning, since they share a remedy."""
        topic = self.cause.topic
        where = self.axis if topic in (Topic.STEP, Topic.BOX) else self.term or self.axis
        return f"{topic}: {where}" if where else topic.value

    def __str__(self) -> str:
        return (
            f"{self.cause.name}{f' ({self.term})' * bool(self.term)}{f' along {self.axis}' * bool(self.axis)}"
        )

    def stored(self) -> dict[str, str]:
        return {
            "topic": self.cause.topic.value,
            "cause": self.cause.name,
            "axis": self.axis,
            "term": self.term,
        }

    @classmethod
    def from_stored(cls, entry: Mapping[str, Any]) -> "Source":
        return cls(Cause(Topic(entry["topic"]), entry["cause"]), entry["axis"], entry["term"])


class ErrorEstimate(NamedTuple):
    """A run's relative l2 error by the guards, and its largest source, if they saw any."""

    size: float
    source: Source | None

    def __str__(self) -> str:
        if self.size < _UNSEEN or not self.source:
            return f"none seen above {_UNSEEN:g}"
        return f"about {self.size:.1g} of the field's norm, mostly from {self.source}"

    def stored(self) -> dict[str, Any]:
        return {"size": self.size, "source": self.source and self.source.stored()}

    @classmethod
    def from_stored(cls, entry: Mapping[str, Any] | None) -> "ErrorEstimate | None":
        return cls(entry["size"], entry["source"] and Source.from_stored(entry["source"])) if entry else None


class HasErrorEstimate:
    """For results. Both properties are None if the guards were off."""

    @property
    def estimated_error(self) -> float | None:
        """The relative l2 error of the field, as the guards see it."""
        estimate: ErrorEstimate | None = self.error_estimate  # type: ignore[attr-defined]
        return estimate.size if estimate else None

    @property
    def error_source(self) -> str | None:
        """Its largest source in words, such as "finite differences along x"."""
        estimate: ErrorEstimate | None = self.error_estimate  # type: ignore[attr-defined]
        return str(estimate.source) if estimate and estimate.source else None


class Finding(str):
    """A warning's text, with its topic. A run reports each `key` once.

    source: what causes it, if a guard found it.
    error: the estimate of the relative l2 error from that source.
    remedy: case keys, as `--set` takes them, and the values that should cure the run.
    """

    topic: Topic
    key: str
    source: Source | None = None
    error: float | None = None
    remedy: Mapping[str, Any] = {}

    def __new__(cls, text: str, topic: Topic = Topic.INPUT, key: str | None = None) -> "Finding":
        finding = super().__new__(cls, text)
        finding.topic, finding.key = Topic(topic), key or str(text)
        return finding

    @classmethod
    def of(
        cls, source: Source, text: str, error: float | None = None, remedy: Mapping[str, Any] | None = None
    ) -> "Finding":
        finding = cls(text, source.cause.topic, source.key)
        finding.source, finding.error, finding.remedy = source, error, remedy or {}
        return finding

    @property
    def cause(self) -> Cause | None:
        return self.source.cause if self.source else None

    @property
    def axis(self) -> str:
        return self.source.axis if self.source else ""

    @property
    def puts_result_in_doubt(self) -> bool:
        return self.topic is not Topic.RUN

    def stored(self) -> dict[str, Any]:
        """As a checkpoint holds it."""
        entry = {"text": str(self), "topic": self.topic.value, "key": self.key}
        return entry | (
            self.source.stored() | {"error": self.error, "remedy": self.remedy} if self.source else {}
        )

    @classmethod
    def from_stored(cls, entry: Mapping[str, Any]) -> "Finding":
        if "cause" in entry:
            return cls.of(Source.from_stored(entry), entry["text"], entry["error"], entry["remedy"])
        # Release 0.2 stored no source, and had two keys for the box along one axis.
        return cls(entry["text"], entry["topic"], entry["key"].replace("box: jump along", "box:"))
