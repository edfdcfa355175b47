"""When the time loop of an edge is analysed, and when it has no more to gain."""

from dataclasses import dataclass, field

import numpy as np

from ...base.units import Array

_FIRST_THRESHOLD, _LAST_THRESHOLD = 3e-3, 1e-7  # of the part of a snapshot that earlier ones must leave for a build
_GROWTH = 1.2  # of the snapshots' span between two analyses
_STALL = 1.03  # less growth than this between two analyses is a stall
_PATIENCE = (16, 60)  # fewest and most steps to wait for growth
_MOST_STALLS = 25
_CURVE_TOLERANCE = 5e-3  # of its maximum
_CALM_CHECKS = 2


@dataclass
class Progress:
    """The growth of the snapshots' span. `threshold` is the novelty that earns a Fock build."""

    threshold: float = _FIRST_THRESHOLD
    stalls: int = 0
    size_at_check: int = 0
    steps_since_check: int = 0

    def is_due(self, size: int, runs: int, steps: int) -> bool:
        """Count a step. A check is due once the span has grown enough, or has been waited for long enough."""
        self.steps_since_check += 1
        grown = size >= _GROWTH * self.size_at_check + 2 * runs
        return grown or self.steps_since_check >= np.clip(0.25 * steps, *_PATIENCE)

    def note_check(self, size: int) -> bool:
        """Whether the span has stalled since the last check."""
        stalled = size < _STALL * self.size_at_check + 1
        self.size_at_check, self.steps_since_check = size, 0
        self.stalls += stalled
        return stalled

    def lower_threshold(self) -> None:
        self.threshold = max(self.threshold / 5, _LAST_THRESHOLD)

    @property
    def hopeless(self) -> bool:
        return self.stalls > _MOST_STALLS


@dataclass
class CurveWatch:
    """Counts the checks in a row that left a dense spectrum's curve as it was."""

    curve: Array = field(default_factory=lambda: np.zeros(0))
    calm_checks: int = 0

    def add(self, curve: Array, shown: Array) -> None:
        calm = len(self.curve) and abs(curve - self.curve)[shown].max(initial=0) < _CURVE_TOLERANCE * curve.max()
        self.curve, self.calm_checks = curve, self.calm_checks + 1 if calm else 0

    @property
    def settled(self) -> bool:
        return self.calm_checks >= _CALM_CHECKS
