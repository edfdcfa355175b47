"""Candidate modes of an edge, the choice of its lines among them, and the verdict on their convergence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base.units import Array
from ..model.edge import DEFAULT_SPAN, Edge
from ..model.ground_state import GroundState
from ..model.plan import FieldDirection

MATTERS = 1e-3  # of the edge's strongest line: above this a line must converge
FAINT = 1e-6  # below this a line is not reported even if it has
STRENGTH_TOLERANCE = 0.01  # of the strongest line, for an estimate that errs on the high side
_MAJORITY, _FRAGMENT = 0.5, 0.15  # of a mode's weight on the edge's pairs
_FRAGMENT_RANGE = 0.03  # Eh within which the fragments of one line lie
_WHOLE_LINE = 0.75  # of a line's weight that its fragments must hold together
_NEAREST = 0.02  # Eh; a mode closer to the window than this counts as that far
_LOWEST = 5e-3  # Eh; below lie the free rotations of a state with broken symmetry


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes that one run found, in atomic units.

    `dipoles` is (modes, 3). `amplitudes` is u on the pairs `columns`. `spreads` says how far in energy a mode
    may be smeared. `scale` multiplies the strengths: it is 1 where a mode is an eigenmode of the linear response.
    `blind` says that the run was too short to show whether it has modes at all.
    """

    ground: GroundState
    edge: Edge
    probes: tuple[FieldDirection, ...]
    energies: Array
    errors: Array
    spreads: Array
    dipoles: Array
    columns: Array
    amplitudes: Array
    scale: Array | float = 1.0
    dipole_errors: Array | float = 0.0
    blind: bool = False

    @cached_property
    def own(self) -> Array:
        """Which columns belong to the edge."""
        return np.isin(self.ground.pairs.row[self.columns], self.edge.rows)

    @cached_property
    def edge_weights(self) -> Array:
        squares = self.amplitudes**2
        return squares[:, self.own].sum(axis=1) / (squares.sum(axis=1) + 1e-300)

    def _strengths(self, dipoles: Array) -> Array:
        along = sum((1 + len(probe.copies)) * (dipoles @ probe.direction) ** 2 for probe in self.probes)
        return 2 / 3 * self.energies * self.scale * along

    @cached_property
    def atom_shares(self) -> dict[int, Array]:
        """Each atom's share: the strength that the mode would have from that atom's core orbitals alone."""
        if len(self.edge.projectors) < 2:
            return {atom: np.ones(len(self.energies)) for atom in self.edge.projectors}
        pairs = self.ground.pairs
        own = np.flatnonzero(np.isin(pairs.row, self.edge.rows))
        table = np.zeros((3, len(self.edge.rows), pairs.virtual.max() + 1))
        table[:, np.searchsorted(self.edge.rows, pairs.row[own]), pairs.virtual[own]] = pairs.dipole[:, own]
        columns = self.columns[self.own]
        places = np.searchsorted(self.edge.rows, pairs.row[columns]), pairs.virtual[columns]
        amplitudes = self.amplitudes[:, self.own]
        parts = {
            atom: ((amplitudes @ (projector @ table)[:, places[0], places[1]].T) ** 2).sum(axis=1) + 1e-300
            for atom, projector in self.edge.projectors.items()
        }
        total = np.sum(list(parts.values()), axis=0)
        return {atom: part / total for atom, part in parts.items()}

    @cached_property
    def chosen_share(self) -> Array:
        shares = [self.atom_shares[atom] for atom in self.edge.chosen]
        return np.sum(shares, axis=0) if shares else np.ones(len(self.energies))

    @cached_property
    def strengths(self) -> Array:
        return self._strengths(self.dipoles) * self.chosen_share

    @cached_property
    def strength_errors(self) -> Array:
        return 2 * abs(self.strengths) * self.dipole_errors / (np.linalg.norm(self.dipoles, axis=1) + 1e-300)

    @cached_property
    def edge_strengths(self) -> Array:
        """The strength that comes from the edge's own pairs, which is all that an intruder takes from the edge."""
        dipoles = self.amplitudes[:, self.own] @ self.ground.pairs.dipole[:, self.columns[self.own]].T
        return abs(self._strengths(dipoles)) * self.chosen_share


@dataclass(frozen=True)
class Verdict:
    """An edge's window in Eh, and whether all lines in it that matter have converged.

    `borrowed` is the most strength that any intruder takes from the edge, over that of the strongest line.
    `earlier_onset` is the energy of the edge's first line, where that is known to lie below a given window.
    """

    window: tuple[float, float]
    converged: bool
    borrowed: float
    earlier_onset: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Selection(Verdict):
    """With, for each `Modes` of the edge, masks of the lines to report and of the modes that still need work."""

    reported: list[Array]
    unsettled: list[Array]


def _of_edge(modes: Modes) -> Array:
    """Modes that are mostly the edge's, and the fragments of a line that intruders have left without a majority."""
    weights = np.where(modes.energies > _LOWEST, modes.edge_weights, 0.0)
    fragments = (weights > _FRAGMENT) & (weights <= _MAJORITY)
    for index in np.flatnonzero(fragments):
        close = (weights <= _MAJORITY) & (abs(modes.energies - modes.energies[index]) < _FRAGMENT_RANGE)
        own = modes.amplitudes[close][:, modes.own]
        direction = modes.amplitudes[index, modes.own] / np.linalg.norm(modes.amplitudes[index, modes.own])
        fragments[index] = ((own @ direction) ** 2).sum() > _WHOLE_LINE
    return (weights > _MAJORITY) | fragments


def select(edge: Edge, found: Sequence[Modes], tolerance: float) -> Selection:
    """Choose the edge's lines from all its runs, which share one window and one scale of strength."""
    of_edge = [_of_edge(modes) for modes in found]
    energies = np.concatenate([modes.energies[mask] for modes, mask in zip(found, of_edge, strict=True)])
    strengths = np.concatenate([abs(modes.strengths[mask]) for modes, mask in zip(found, of_edge, strict=True)])
    low, high = edge.window or _first_span(energies, strengths, edge)
    strongest = strengths[(energies >= low) & (energies <= high)].max(initial=0.0)
    yardstick = strongest or strengths.max(initial=0.0)
    reported, unsettled, borrowed = [], [], 0.0
    for modes, mask in zip(found, of_edge, strict=True):
        outside = np.maximum(low - modes.energies if edge.window else 0.0, modes.energies - high).clip(0)
        lines, settled = mask & (outside == 0), modes.errors <= tolerance
        matters = abs(modes.strengths) >= MATTERS * strongest
        reported.append(lines & (abs(modes.strengths) > max(FAINT * strongest, 1e-14)) & (matters | settled))
        # By Chebyshev's inequality, the strength that any other mode may hide inside the window.
        hidden = modes.edge_strengths * np.minimum(modes.errors / np.maximum(outside, _NEAREST), 1.0) ** 2
        open_lines = reported[-1] & (~settled | (modes.strength_errors > STRENGTH_TOLERANCE * strongest))
        unsettled.append(np.where(lines, open_lines, (hidden > 2 * MATTERS * yardstick) & ~settled))
        intruders = ~mask & (outside == 0) & (modes.energies > low - 0.05)
        borrowed = max(borrowed, modes.edge_strengths[intruders].max(initial=0.0) / (strongest or np.inf))
    converged = not any(modes.blind or mask.any() for modes, mask in zip(found, unsettled, strict=True))
    return Selection((low, high), converged, borrowed, reported, unsettled)


def _first_span(energies: Array, strengths: Array, edge: Edge) -> tuple[float, float]:
    """The 20 eV from the onset, which is the lowest line that matters."""
    bright = energies[strengths > max(MATTERS * strengths.max(initial=0.0), 1e-14)]
    onset = float(bright.min()) if len(bright) else edge.lowest_gap
    return onset, onset + DEFAULT_SPAN
