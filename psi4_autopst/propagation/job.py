"""What the time loop asks of a calculation, whichever propagator carries it out."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from ..analysis.line import Line
from ..analysis.modes import Selection
from ..planning.plan import Run
from ..result import Signal

State = dict[str, Any]  # nested dictionaries of arrays and numbers


@dataclass
class Outcome:
    """What a job has found. `selections` is by edge; `dense` names the edges where only the curve converged."""

    lines: list[Line] = field(default_factory=list)
    selections: dict[str, Selection] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    dense: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Job(Protocol):
    """A job is deterministic: restored from its `state`, it goes on exactly as it would have."""

    @property
    def builds(self) -> int: ...

    @property
    def done(self) -> bool: ...

    def advance(self) -> None:
        """Take one step, and any analysis that falls due."""

    def seconds_per_build(self) -> float:
        """An estimate from a trial that leaves the state as it is."""

    def outcome(self) -> Outcome: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None:
        """Take up a state, which may come from a run with a shorter time or a looser tolerance."""
