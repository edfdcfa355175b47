"""A limit of a result. Users see a sentence; the code sees what it is about."""

from enum import Enum


class Topic(str, Enum):
    """The values are stored in files."""

    OTHER = "other"
    MODEL = "model"  # physics that is left out
    NUMERICS = "numerics"  # grids, fitting and intruder states
    REFERENCE = "reference"
    CONVERGENCE = "convergence"
    EMPTY_EDGE = "empty_edge"
    UNFINISHED = "unfinished"
    ALIGNMENT = "alignment"
    PUMP = "pump"


class Caveat(str):
    """A sentence of `Result.warnings`, with its topic and the edge that it concerns, if only one."""

    topic: Topic
    edge: str | None

    def __new__(cls, text: str, topic: Topic = Topic.OTHER, edge: str | None = None) -> "Caveat":
        caveat = super().__new__(cls, text)
        caveat.topic, caveat.edge = topic, edge
        return caveat


def as_caveat(text: str) -> Caveat:
    return text if isinstance(text, Caveat) else Caveat(text)
