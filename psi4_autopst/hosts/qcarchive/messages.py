"""What the harness and its worker tell each other, as JSON. The harness imports this for type checking only."""

from typing import Any, Literal, TypedDict


class Task(TypedDict):
    """The parts of an `AtomicInput` of either version, and the resources. `memory` is in bytes."""

    driver: str
    model: dict[str, Any]
    keywords: dict[str, Any]
    molecule: dict[str, Any]
    keep_files: bool
    keep_wavefunction: bool
    cores: int
    memory: int
    folder: str  # the caller's working directory


class Answer(TypedDict):
    """The fields of the `AtomicResult` that the calculation decides."""

    return_result: Any
    properties: dict[str, float]
    extras: dict[str, Any]
    native_files: dict[str, str]
    provenance: dict[str, Any]


class Failure(TypedDict):
    """`error` names one of QCEngine's exceptions."""

    error: Literal["InputError", "ResourceError", "ConvergenceError", "UnknownError"]
    message: str


class Reply(TypedDict, total=False):
    """One of the two."""

    answer: Answer
    failure: Failure
