"""The paper's rule for the time that filter diagonalization needs (its section 2.5)."""

import math

import numpy as np

from ..base.units import Array
from .aliasing import partition

DEGENERACY = 0.02  # Eh within which two gaps count as one
HOMOGENEITY = 0.1  # largest standard deviation of the spacings in a block, Eh
FIRST_BLOCK_GAP = 0.5  # Eh
SAFETY = 1.2


def _time_for(spacing: float) -> float:
    """T = 1.2 × 4π / Δω."""
    return SAFETY * 4 * math.pi / spacing


def distinct(levels: Array) -> list[float]:
    kept: list[float] = []
    for level in np.sort(levels).tolist():
        if not kept or level - kept[-1] >= DEGENERACY:
            kept.append(level)
    return kept


def homogeneous_blocks(levels: list[float]) -> list[Array]:
    """The spacings of each block. Neighbouring blocks share a level, so every spacing is in one block."""
    blocks: list[list[float]] = []
    for spacing in np.diff(levels).tolist():
        if blocks and np.std([*blocks[-1], spacing]) <= HOMOGENEITY:
            blocks[-1].append(spacing)
        else:
            blocks.append([spacing])
    return [np.array(block) for block in blocks]


def sampling_time(gaps: Array) -> float:
    """The time for the first block of an edge's allowed gaps.

    The paper leaves two cases open. A lone level is given the spacing that defines a block. A mean spacing
    that its own uncertainty would bring below `DEGENERACY` is held there, as no two kept levels are closer.
    """
    blocks = homogeneous_blocks(distinct(partition(gaps, FIRST_BLOCK_GAP)[0]))
    spacings = [max(block.mean() - block.std() / math.sqrt(len(block)), DEGENERACY) for block in blocks]
    return _time_for(min(spacings, default=FIRST_BLOCK_GAP))
