"""The runs of `split`."""

import math

import numpy as np

from ..base.errors import bad_setting
from ..inputs.settings import Settings
from ..model.edge import Edge
from ..model.ground_state import GroundState
from ..model.plan import FieldDirection, Run
from .bands import LONGEST_STEP, bands_of, kick_weights
from .setup import Schedule
from .symmetry import symmetry_words

_TOLERANCE_EV = 0.01
_WHY = (
    "Propagator: split. The kick is weak, so the ground-state motion can be propagated exactly; the step then "
    "does not shrink with the depth of the edge, and no scheme takes fewer Fock builds."
)


def schedule(
    ground: GroundState, settings: Settings, edges: list[Edge], probes: tuple[FieldDirection, ...]
) -> Schedule:
    """One run for each edge and irrep, in which all bands, core orbitals and directions share their snapshots."""
    if settings.time_step and settings.time_step > LONGEST_STEP:
        fix = f"that step aliases the window of 'split'; use at most {LONGEST_STEP:g}, or 'auto'."
        raise bad_setting("time_step", settings.time_step, fix)
    pairs = ground.pairs
    reasons = [_WHY if settings.propagator == "auto" else "Propagator: split, as asked."]
    sectors: list[tuple[int, ...]] = []
    runs, builds = [], 0
    for edge in edges:
        bands, weights = bands_of(ground, edge), kick_weights(ground, [edge])
        time_step = settings.time_step or max(band.split_step() for band in bands)
        if settings.total_time and not settings.time_step:
            time_step = min(time_step, settings.total_time)
        for irrep in range(len(ground.group.labels)):
            along = tuple(probe for probe in probes if irrep in ground.group.irreps_of(probe.direction))
            kicked = (weights > 0) & (pairs.irrep == irrep)
            if not any(abs(probe.direction @ pairs.dipole[:, kicked]).max(initial=0) > 1e-9 for probe in along):
                continue
            trajectories = len(along) * len(np.unique(pairs.row[kicked])) * len(bands)
            guess = 5.0 + 0.35 * kicked.sum() / math.sqrt(trajectories)
            total_time = settings.total_time or time_step * math.ceil(guess / time_step)
            runs.append(Run((edge.name,), along, symmetry_words(ground, (irrep,)), time_step, total_time))
            sectors.append((irrep,))
            builds += min(math.ceil(1.1 * kicked.sum()), 2 * trajectories * runs[-1].steps) + 2 * len(along)
        if len(bands) > 1:
            reasons.append(f"Window: {edge.name} is kicked in {len(bands)} bands, which share one analysis.")
    reasons.append(
        "Step: as given."
        if settings.time_step
        else "Step: a quarter period of the window's centre (mod half a period), so its mirror image cannot alias."
    )
    reasons.append(
        "Time: as given; lines that miss the tolerance by then are flagged."
        if settings.total_time
        else "Time: a first guess from the density of allowed pairs; each edge stops when its lines meet the tolerance."
    )
    return Schedule("split", settings.tolerance_ev or _TOLERANCE_EV, runs, sectors, builds, reasons)
