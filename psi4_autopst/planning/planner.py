"""AutoPST: from a ground state and settings to a propagator, steps and times."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import bad_setting
from ..ground_state import GroundState
from ..propagation.schemes import SCHEMES
from ..settings import WEAK_KICK_LIMIT, Settings, check_steps
from ..units import HARTREE_EV, Array
from . import aliasing, step, symmetry
from .bands import LONGEST_STEP, bands_of, kick_weights
from .edges import Edge, find_edges
from .plan import Plan, Probe, Run
from .total_time import sampling_time

_SPLIT_TOLERANCE_EV = 0.01
_GROUP_NAMES = {1: "C1", 8: "D2h"}


@dataclass(frozen=True, eq=False)
class Setup:
    """A plan with what it takes to carry it out.

    `sectors` gives the excited irreps of each of the plan's runs. `orbits` gives each atom's equivalent atoms.
    """

    ground: GroundState
    settings: Settings
    edges: list[Edge]
    plan: Plan
    sectors: list[tuple[int, ...]]
    orbits: list[Array]
    warnings: list[str]

    @property
    def tolerance(self) -> float:
        return self.plan.tolerance_ev / HARTREE_EV


def prepare(ground: GroundState, settings: Settings) -> Setup:
    pairs = ground.pairs
    wanted = np.array(settings.directions or np.eye(3))
    edges, warnings = find_edges(ground, settings, abs(wanted @ pairs.dipole).max(axis=0, initial=0) > 1e-9)
    # Only operations that keep the chosen atoms and the chosen directions may stand one direction for another.
    span = np.linalg.pinv(wanted) @ wanted
    operations = [
        (matrix, images)
        for matrix, images in symmetry.operations(ground)
        if all(set(images[list(edge.chosen)]) == set(edge.chosen) for edge in edges)
        and abs(matrix @ span - span @ matrix).max() < 1e-3
    ]
    matrices = np.array([matrix for matrix, _ in operations])
    axes = symmetry.natural_axes(np.eye(3)[None] if settings.strong_kick else matrices)
    directions = settings.directions or axes
    probes = symmetry.choose_probes(directions, matrices, linear=not settings.strong_kick)
    orbits = [np.unique(column) for column in np.array([images for _, images in operations]).T]
    if not any(probe.copies for probe in probes):
        orbits = [np.array([index]) for index in range(len(ground.atoms))]

    propagator, reasons = _choose_propagator(settings)
    if len(probes) < len(directions):
        reasons.append(f"Symmetry: {len(directions)} directions need only {len(probes)}, as the others are equivalent.")
    if propagator == "split":
        tolerance = settings.tolerance_ev or _SPLIT_TOLERANCE_EV
        runs, sectors, builds = _split_runs(ground, settings, edges, probes, reasons)
    else:
        tolerance = settings.tolerance_ev or step.FITTED_TOLERANCE_EV
        runs, sectors = _unitary_runs(ground, settings, edges, probes, propagator, tolerance, reasons)
        builds = SCHEMES[propagator].builds_per_step * sum(run.steps for run in runs)
    for run in runs:
        check_steps(run.time_step, run.total_time)
    plan = Plan(propagator, tolerance, tuple(runs), directions, tuple(dict.fromkeys(reasons)), builds)
    return Setup(ground, settings, edges, plan, sectors, orbits, warnings)


def _choose_propagator(settings: Settings) -> tuple[str, list[str]]:
    if settings.propagator != "auto":
        return settings.propagator, [f"Propagator: {settings.propagator}, as asked."]
    if settings.strong_kick:
        return "ocfet6", [
            f"Propagator: ocfet6. A kick above {WEAK_KICK_LIMIT:g} needs the full nonlinear equation, and of the "
            "unitary schemes this one takes the fewest Fock builds per unit time."
        ]
    return "split", [
        "Propagator: split. The kick is weak, so the ground-state motion can be propagated exactly; the step then "
        "does not shrink with the depth of the edge, and no scheme takes fewer Fock builds."
    ]


def _symmetry_words(ground: GroundState, irreps: tuple[int, ...]) -> str:
    """The excited irreps, and the subgroup in which they are totally symmetric."""
    group = ground.group
    signs = group.signs[(group.characters[list(irreps)] > 0).all(axis=0)]
    mirrors = int((signs.sum(axis=1) == 1).sum())
    name = _GROUP_NAMES.get(len(signs)) or ("C2v" if len(signs) == 4 else "Cs" if mirrors else "C2")
    return f"{'+'.join(group.labels[irrep] for irrep in irreps)} in {name}"


def _split_runs(
    ground: GroundState, settings: Settings, edges: list[Edge], probes: tuple[Probe, ...], reasons: list[str]
) -> tuple[list[Run], list[tuple[int, ...]], int]:
    """One run for each edge and irrep, in which all bands, core orbitals and directions share their snapshots."""
    if settings.time_step and settings.time_step > LONGEST_STEP:
        fix = f"that step aliases the window of 'split'; use at most {LONGEST_STEP:g}, or 'auto'."
        raise bad_setting("time_step", settings.time_step, fix)
    pairs = ground.pairs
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
            runs.append(Run((edge.name,), along, _symmetry_words(ground, (irrep,)), time_step, total_time))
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
    return runs, sectors, builds


def excited_blocks(
    ground: GroundState, edges: list[Edge], probe: Probe, strong: bool
) -> tuple[list[aliasing.Block], list[aliasing.Block]]:
    """The blocks of frequencies that the kick excites, and the parts of them that hold the edges' lines."""
    pairs = ground.pairs
    strength = abs(probe.direction @ pairs.dipole)
    excited = (kick_weights(ground, edges) > 0) & (strength > 1e-9)
    if strong:  # the whole dipole operator acts, and valence pairs come in
        excited |= strength > 0.1 * strength[excited].max()
    blocks = aliasing.blocks_of(pairs.gap[excited])
    spans = [edge.span for edge in edges]
    blocks += spans  # the attraction of the hole may pull lines below their widened block
    return blocks, spans


def alias_free(setup: Setup, probe: Probe, time_step: float) -> float:
    """A step up to `time_step` for a run that has failed, perhaps by resonance with pairs that were not kicked.

    The aliasing conditions are now applied to all allowed pairs, unless that would cost more than half the step.
    """
    ground = setup.ground
    blocks, targets = excited_blocks(ground, setup.edges, probe, setup.settings.strong_kick)
    others = aliasing.blocks_of(ground.pairs.gap[ground.pairs.sector(ground.group.irreps_of(probe.direction))])
    strict = aliasing.largest_step([*blocks, *others], targets, time_step)
    return strict if strict > time_step / 2 else aliasing.largest_step(blocks, targets, time_step)


def _unitary_runs(
    ground: GroundState,
    settings: Settings,
    edges: list[Edge],
    probes: tuple[Probe, ...],
    scheme: str,
    tolerance_ev: float,
    reasons: list[str],
) -> tuple[list[Run], list[tuple[int, ...]]]:
    """The paper's protocol: one run for each direction, with all edges in it."""
    pairs = ground.pairs
    fitted = step.accuracy_step(scheme, ground.exchange, ground.deepest_level, tolerance_ev)
    reasons.append(
        "Step: as given; it meets the block aliasing conditions."
        if settings.time_step
        else f"Step: {fitted:.4g} from the fit to |eps(1s)| = {ground.deepest_level:.6g} Eh and "
        f"{ground.exchange.full:.0%} short-range exact exchange; it is cut if the run shows it too long."
    )
    runs, sectors = [], []
    for probe in probes:
        irreps = ground.group.irreps_of(probe.direction)
        allowed = abs(probe.direction @ pairs.dipole) > 1e-9
        kicked = [edge for edge in edges if (allowed & (kick_weights(ground, [edge]) > 0)).any()]
        if not kicked:
            continue
        wanted = settings.time_step or min(fitted, settings.total_time or fitted)
        time_step = aliasing.largest_step(*excited_blocks(ground, edges, probe, settings.strong_kick), wanted)
        if time_step < wanted and settings.time_step:
            fix = f"that step aliases other frequencies into the window; use {time_step * 0.9999:.5g}, or 'auto'."
            raise bad_setting("time_step", wanted, fix)
        if time_step < wanted:
            reasons.append(f"Aliasing: the block conditions cut a step to {time_step:.4g}.")
        own = [allowed & np.isin(pairs.row, edge.kicked) & (pairs.gap >= edge.lowest_gap) for edge in kicked]
        total_time = settings.total_time or max(sampling_time(pairs.gap[mask]) for mask in own if mask.any())
        run = Run(tuple(edge.name for edge in kicked), (probe,), _symmetry_words(ground, irreps), time_step, total_time)
        runs.append(run if settings.total_time else replace(run, total_time=max(total_time, 60.0)))
        sectors.append(irreps)
    reasons.append(
        "Time: as given; lines that miss the tolerance by then are flagged."
        if settings.total_time
        else "Time: from the spacing of the allowed pairs at each edge; it is extended if lines are still unresolved."
    )
    return runs, sectors
