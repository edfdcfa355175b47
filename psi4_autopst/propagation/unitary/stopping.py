"""What an analysis of a unitary run says to do: cut the step, go on, or stop."""

from collections.abc import Iterable

from ...analysis.modes import Modes, select
from ...base.units import HARTREE_EV, Array

_SHARP = 0.1  # of the tolerance: a mode spread less than this is resolved
_RESONANCE = 1 / HARTREE_EV  # a larger step error is an alias or a resonance, which a small change of the step removes
_SAFETY = 0.8  # of the tolerance, at which a cut aims
_LONGEST = 4.0  # times the planned time
_EXTENSION = 1.3


def assess(found: Iterable[tuple[Modes, Array]], tolerance: float) -> tuple[float, bool]:
    """From modes and their step errors: the worst error (Eh) that the step is to blame for, and if all are resolved."""
    worst, resolved = 0.0, True
    for modes, step_errors in found:
        (unsettled,) = select(modes.edge, [modes], tolerance).unsettled
        sharp = modes.spreads < _SHARP * tolerance
        worst = max(worst, modes.errors[unsettled & sharp & (step_errors > modes.spreads)].max(initial=0.0))
        resolved &= not modes.blind and not (unsettled & ~sharp).any()
    return worst, resolved


def cut_factor(error: float, tolerance: float, order: int) -> float:
    """By how much to scale a step whose error falls as Δt^order."""
    return 0.9 if error > _RESONANCE else (_SAFETY * tolerance / error) ** (1 / order)


def next_check(last: float, time: float, planned: float, extend: bool) -> float | None:
    """The time of the next analysis, or None to stop. `extend` says that more time is wanted and allowed."""
    if last < planned:
        return planned
    return _EXTENSION * last if extend and time <= _LONGEST * planned else None
