"""What a spectroscopist must be told about a result."""

import numpy as np

from ..ground_state import GroundState
from ..parsing import SHELLS
from ..planning.edges import Edge
from ..planning.planner import Setup
from ..propagation.job import Outcome
from .line import Line

_FIRST_HEAVY_ELEMENT = 19
_NOTICEABLE = 0.02  # of the strongest line


def _fitting_error_ev(ground: GroundState, edge: Edge, auxiliary: str) -> float:
    """The envelope of the shifts that samples/fitting_error.py measures."""
    functions = min((int((ground.function_atoms == atom).sum()) for atom in edge.projectors), default=0)
    if "AUTOAUX" in auxiliary.upper() and functions >= 20:
        return 0.005
    return (0.004 if edge.number <= 10 else 0.012) + 0.01 * ground.exchange.binding


def _is_outermost(ground: GroundState, edge: Edge) -> bool:
    own = np.isin(ground.pairs.row, edge.rows)
    return any(own[ground.pairs.spin == spin].all() for spin in np.unique(ground.pairs.spin))


def about_model(setup: Setup, auxiliary: str | None) -> list[str]:
    """Limits that are known before the propagation. `auxiliary` names the fitting basis, if there is one."""
    ground, warnings = setup.ground, []
    for edge in setup.edges:
        in_potential = any(ground.atoms[atom].ecp_electrons for atom in edge.projectors)  # it carries the relativity
        if edge.number >= _FIRST_HEAVY_ELEMENT and not ground.relativistic and not in_potential:
            warnings.append(
                f"{edge.name} is a heavy edge, and without relativity it is misplaced by several eV to keV; "
                "set relativistic x2c."
            )
        if edge.shell in SHELLS and SHELLS[edge.shell][1] > 0:
            parts = " and ".join(edge.shell[0] + digit for digit in edge.shell[1:])
            warnings.append(f"{edge.name} lacks spin-orbit splitting: {parts} come out as one edge.")
        if edge.number and ground.functional.upper() != "HF" and _is_outermost(ground, edge):
            warnings.append(
                f"{edge.name} holds all electrons of one spin, so its diffuse states lie where the density is below "
                "the functional's cut-off. With B88 exchange such lines differ between programs by tenths of an eV."
            )
        if auxiliary and (shift := _fitting_error_ev(ground, edge, auxiliary)) > setup.plan.tolerance_ev:
            warnings.append(
                f"Density fitting may move lines of {edge.name} by up to about {shift:.3f} eV, which is past the "
                "tolerance and is not in their error bars; scf_type pk has no such error."
            )
    if setup.settings.strong_kick:
        warnings.append(
            "The kick is strong, so the response is nonlinear: lines are the harmonics of this one signal, with "
            "sidebands, and a negative strength is gain."
        )
    return warnings


def about_outcome(setup: Setup, outcome: Outcome, lines: tuple[Line, ...]) -> list[str]:
    settings, tolerance = setup.settings, setup.plan.tolerance_ev
    given = " and ".join(name for name in ("total_time", "time_step") if getattr(settings, name))
    remedy = f" Leave {given} to the planner." if given else ""
    if settings.strong_kick and not settings.time_step:
        remedy = " A longer total_time resolves more of a strong kick's sidebands."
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
                f"Intruder states (from other orbitals into the continuum) mix with {name} and were left out; "
                f"one takes {selection.borrowed:.0%} of the strongest line's strength. Another basis moves them."
            )
    return warnings
