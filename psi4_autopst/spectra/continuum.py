"""The continuum above each atom's threshold, in atomic units.

A Gaussian basis is a box of radius R around the hole. An electron that can reach its wall has no true states in it:
their strength is gathered into lines about Δ = πv/R apart, where v is its speed at the wall. Such lines say how much
strength there is within Δ, and no more. So each is spread into a band of that width, and gives part of its strength to
a step of the free atom's shape. Past the window, where the lines run out, the step goes on at the free atom's height.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis import broadening
from ..base.units import HARTREE_EV, Array
from ..inputs.parsing import EdgeName, edge_name
from ..model.ionization import Ionization
from ..model.line import Line
from ..model.record import Record
from . import atomic
from .edges import DISTANT, aligned_window, position

# A diffuse function of exponent 0.03 on a neighbouring atom keeps 1 % of its density this far out, in bohr.
BASIS_RADIUS = 12.0
# An anion repels the electron that leaves it. The top of that barrier lies just outside the ligands, in bohr.
BARRIER_RADIUS = 5.0
# The most that a line gives to the step. The rest stays where the line is, so that a resonance shows.
STEP_SHARE = 0.5
# An edge's continuum fades out between these distances below the next distant edge.
_FADE = (30 / HARTREE_EV, 15 / HARTREE_EV)


@dataclass(frozen=True)
class Rise:
    """From `energy` on, the continuum is higher by `height` times one atom's cross section. `blur` is a FWHM."""

    energy: float
    height: float
    blur: float


@dataclass(frozen=True, eq=False)
class Continuum:
    """One edge's continuum. Each line keeps the share `kept` of its strength, with the added Gaussian FWHM `spreads`.

    `level` is one atom's cross section, where the tables have none. `next_edge` is where another edge begins.
    """

    name: EdgeName
    kept: Array
    spreads: Array
    rises: tuple[Rise, ...]
    level: float
    next_edge: float

    def step(self, grid: Array, width: float, blur: float) -> Array:
        """The part of the strength function that belongs to no line."""
        height = np.zeros(len(grid))
        for rise in self.rises:
            height += rise.height * broadening.step(grid - rise.energy, width, np.hypot(blur, rise.blur))
        # As in a measurement whose background has been taken off, no edge stands on the continuum of a distant one.
        fade = np.sin(np.pi / 2 * np.clip((self.next_edge - _FADE[1] - grid) / (_FADE[0] - _FADE[1]), 0, 1)) ** 2
        tabulated = atomic.cross_section(self.name, grid)
        return np.maximum(height, 0.0) * fade * (self.level if tabulated is None else tabulated)


def level_spacing(excess: Array | float) -> Array:
    """Δ = πv/R for an electron with the kinetic energy `excess` = v²/2 at the wall, and zero if it can't get there."""
    return np.pi * np.sqrt(2 * np.maximum(excess, 0.0)) / BASIS_RADIUS


def escape_offset(result: Record) -> float:
    """The least energy, counted from the threshold, with which an electron reaches the wall.

    It leaves an ion of charge z behind, so that is -z/R. A solvent screens all of z but the new hole.
    """
    in_solvent = result.settings.get("solvent") or result.provenance.get("solvent")
    z = 1 + (0 if in_solvent else result.provenance.get("charge", 0))
    return -z / (BASIS_RADIUS if z > 0 else BARRIER_RADIUS)


def continuum_of(result: Record, edge: str, strengths: Array, atom: str | None, coverage: float) -> Continuum | None:
    """The continuum of one edge, or None if it has no threshold.

    `strengths` are what the edge's lines add to the curve, which may be polarised or of one `atom` only. `coverage`
    is the share of a free atom's cross section that such a curve holds.
    """
    thresholds = [each for each in result.ionizations if each.edge == edge]
    if not thresholds:
        return None
    name, lines = edge_name(edge), [line for line in result.lines if line.edge == edge]
    (bottom, top), offset = aligned_window(result, edge), escape_offset(result)
    shares = _shares(lines, thresholds)
    onsets = np.array([each.energy for each in thresholds]) + offset
    excess = np.array([position(line) for line in lines]) - shares @ onsets
    onset_blur = 1 / BASIS_RADIUS / 2
    free = np.clip(excess / onset_blur, 0, 1)
    whole = np.array([line.total_strength for line in lines]) * 3 / len(result.plan.directions)

    starts = np.clip(onsets, bottom, max(top, bottom))
    weights = np.array([each.weight for each in thresholds])
    supply = (free * whole) @ shares
    level = broadening.AREA * supply.sum() / max(weights @ (top - starts), onset_blur)
    room = np.array([_atomic_strength(name, start, top, level) for start in starts])
    taken = np.where(room > 0, np.minimum(STEP_SHARE, weights * room / np.maximum(supply, 1e-300)), 0.0)
    given = free * (shares @ taken)
    heights = (given * strengths) @ _of_atom(shares, thresholds, atom) / np.where(room > 0, room, np.inf)

    rises = []
    for each, onset, start, height in zip(thresholds, onsets, starts, heights, strict=True):
        full = coverage * each.weight * (atom in (None, each.atom))
        rises += [
            Rise(onset, full, onset_blur),
            Rise(max(start, onset), height - full, onset_blur),
            Rise(max(top, onset), full - height, max(float(level_spacing(top - onset)), onset_blur)),
        ]
    later = (aligned_window(result, other)[0] for other in result.windows)
    next_edge = min((low for low in later if low > max(top, onsets.max()) + DISTANT), default=np.inf)
    return Continuum(name, 1 - given, level_spacing(excess), tuple(rises), level, next_edge)


def _shares(lines: Sequence[Line], thresholds: Sequence[Ionization]) -> Array:
    """How each line is divided among the thresholds of its geometry, shape (lines, thresholds)."""
    shares = np.array(
        [[(line.atoms.get(each.atom, 0.0) + 1e-12) * each.weight for each in thresholds] for line in lines]
    ).reshape(-1, len(thresholds))
    return shares / shares.sum(axis=1, keepdims=True)


def _of_atom(shares: Array, thresholds: Sequence[Ionization], atom: str | None) -> Array:
    """The same for one atom's part of each line, which goes to that atom's thresholds alone."""
    own = shares * [atom in (None, each.atom) for each in thresholds]
    return own / own.sum(axis=1, keepdims=True) if own.any() else shares


def _atomic_strength(name: EdgeName, low: float, high: float, level: float) -> float:
    """The oscillator strength of one free atom between two energies."""
    middles = low + (np.arange(32) + 0.5) / 32 * (high - low)
    tabulated = atomic.cross_section(name, middles)
    return float(level if tabulated is None else tabulated.mean()) * (high - low) / broadening.AREA
