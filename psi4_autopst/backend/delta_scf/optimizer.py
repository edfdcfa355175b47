"""A stationary determinant near a first guess, found by direct optimization.

The occupied orbitals are O + Vκ, made orthonormal, where O and V are those of the guess. No orbital is ever chosen by
its energy, so a hole is not refilled and a particle does not swap places. Each step is −gradient / Δε, which goes
uphill for the hole, and Anderson's mixing (DIIS) learns the rest of the Hessian.

The excited electron may change its shape, but not its state: it mixes only with levels far above its own. Among the
near ones it would sink to a lower state, so there the choice is left to TDDFT. That raises a line by about 0.1 eV.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...base.units import Array
from .hamiltonian import orthonormalized

_TOLERANCE = 2e-5  # Eh, in the energy that the next step would gain
_SMALLEST_GAP = 0.15  # Eh
_STIFF_GAP = 0.5  # Eh; more than binds any excited electron
_FARTHEST = 1.1  # tangent of the angle past which an orbital has become another
_HISTORY = 10

Gradient = Callable[[Sequence[Array]], tuple[float, list[Array]]]


@dataclass(frozen=True, eq=False)
class Frame:
    """One spin's guess: `filled` and `empty` orbitals, and `gaps` (empty, filled) that stand for the Hessian.

    A rotation with an infinite gap is frozen.
    """

    filled: Array
    empty: Array
    gaps: Array


def _canonical(columns: Array, fock: Array) -> tuple[Array, Array]:
    energies, vectors = np.linalg.eigh(columns.T @ fock @ columns)
    return energies, columns @ vectors


def frame(
    occupied: Array,
    fock: Array,
    overlap: Array,
    span: Array,
    hole: Array | None = None,
    has_particle: bool = False,
    hold_hole: bool = False,
    hold_particle: bool = False,
) -> Frame:
    """With `has_particle`, the last orbital is the excited electron's. It and the `hole` stay apart from the rest."""
    count = occupied.shape[1] - has_particle
    levels, filled = _canonical(occupied[:, :count], fock)
    holes = occupied[:, :0] if hole is None else hole[:, None]
    holes = orthonormalized(holes - occupied @ (occupied.T @ overlap @ holes), overlap)
    apart = np.hstack([occupied, holes])
    rest = linalg.qr(span.T @ overlap @ apart)[0][:, apart.shape[1] :] if apart.size else np.eye(span.shape[1])
    empty_levels, empty = _canonical(span @ rest, fock)
    gaps = np.maximum(empty_levels[:, None] - levels, _SMALLEST_GAP)
    if has_particle:
        filled = np.hstack([filled, occupied[:, count:]])
        levels = np.append(levels, filled[:, -1] @ fock @ filled[:, -1])
        above = empty_levels - levels[-1]
        gaps = np.column_stack([gaps, np.where((above < _STIFF_GAP) | hold_particle, np.inf, above)])
    above = np.diag(holes.T @ fock @ holes)[:, None] - levels
    own = np.where(above > _SMALLEST_GAP, above, np.minimum(above, -_SMALLEST_GAP))
    return Frame(filled, np.hstack([empty, holes]), np.vstack([gaps, own * (np.inf if hold_hole else 1.0)]))


def relax(
    gradient: Gradient, frames: Sequence[Frame], overlap: Array, longest_step: float, most_steps: int
) -> Generator[None, None, tuple[float, list[Array], bool]]:
    """The energy, the orbitals, and whether they converged. It pauses after each gradient."""
    gaps = np.concatenate([each.gaps.ravel() for each in frames])
    weights, occupancy = abs(gaps) ** -0.5, 2 / len(frames)
    kappa = np.zeros(len(gaps))
    points: list[Array] = []
    slopes: list[Array] = []
    for _ in range(most_steps):
        parts = np.split(kappa, np.cumsum([each.gaps.size for each in frames])[:-1])
        blocks = [part.reshape(each.gaps.shape) for part, each in zip(parts, frames, strict=True)]
        if any(block.size and np.linalg.norm(block, 2) > _FARTHEST for block in blocks):
            break
        occupied = [
            orthonormalized(each.filled + each.empty @ block, overlap)
            for each, block in zip(frames, blocks, strict=True)
        ]
        energy, products = gradient(occupied)
        yield
        slope = np.concatenate(
            [
                (each.empty.T @ (product - overlap @ columns @ (columns.T @ product))).ravel()
                for each, columns, product in zip(frames, occupied, products, strict=True)
            ]
        )
        if not np.isfinite(slope).all():
            break
        if occupancy * ((weights * slope) ** 2).sum() < _TOLERANCE:
            return energy - occupancy * float(slope @ (slope / gaps)), occupied, True
        points, slopes = [*points, kappa][-_HISTORY:], [*slopes, slope][-_HISTORY:]
        moves, changes = np.array(points) - kappa, np.array(slopes) - slope
        mixing = np.linalg.lstsq((changes * weights).T, -slope * weights, rcond=1e-8)[0]
        step = mixing @ moves - (slope + mixing @ changes) / gaps
        kappa = kappa + step * min(1.0, longest_step / np.linalg.norm(step))
    return energy, occupied, False
