"""What a spectroscopist must be told about a result."""

from ..parsing import SHELLS
from ..planning.planner import Setup
from ..propagation.job import Outcome
from .line import Line

_FIRST_HEAVY_ELEMENT = 19
_NOTICEABLE = 0.02  # of the strongest line


def about_model(setup: Setup, fitted: bool) -> list[str]:
    """Limits that are known before the propagation."""
    ground, warnings = setup.ground, []
    for edge in setup.edges:
        if edge.number >= _FIRST_HEAVY_ELEMENT and not ground.relativistic:
            warnings.append(
                f"{edge.name} is a heavy edge, and without relativity it is misplaced by several eV to keV; "
                "set relativistic x2c."
            )
        if edge.shell in SHELLS and SHELLS[edge.shell][1] > 0:
            parts = " and ".join(edge.shell[0] + digit for digit in edge.shell[1:])
            warnings.append(f"{edge.name} lacks spin-orbit splitting: {parts} come out as one edge.")
    if setup.settings.strong_kick:
        warnings.append(
            "The kick is strong, so the response is nonlinear: lines are the harmonics of this one signal, and their "
            "error bars take the step's error from its fit, not from a measurement."
        )
    return warnings


def about_outcome(setup: Setup, outcome: Outcome, lines: tuple[Line, ...]) -> list[str]:
    settings, tolerance = setup.settings, setup.plan.tolerance_ev
    given = " and ".join(name for name in ("total_time", "time_step") if getattr(settings, name))
    remedy = f" Leave {given} to the planner." if given else ""
    warnings = []
    for name, selection in outcome.selections.items():
        own = [line for line in lines if line.edge == name]
        missed = sum(not line.converged for line in own)
        if name in outcome.dense:
            warnings.append(
                f"The lines of {name} are too dense to resolve, so the curve was converged instead, at a broadening of "
                f"{settings.broadening_ev:g} eV or more. Do not interpret the {missed} flagged lines one by one."
            )
        elif missed:
            warnings.append(
                f"{name} is not converged: {missed} of {len(own)} lines miss the tolerance of {tolerance:g} eV."
                + remedy
            )
        elif not selection.converged:
            warnings.append(f"{name} is not converged: lines may be missing, or their strengths off.{remedy}")
        elif not own:
            warnings.append(f"The {name} edge has no lines in the window.")
        if selection.borrowed > _NOTICEABLE:
            warnings.append(
                f"Intruder states (from other orbitals into the continuum) mix with {name} and were left out; one takes "
                f"{selection.borrowed:.0%} of the strongest line's strength with it. Another basis moves them."
            )
    return warnings
