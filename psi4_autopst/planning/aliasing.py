"""The block aliasing conditions (the paper's section 2.4): which steps keep other frequencies out of a block."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.units import Array

Block = tuple[float, float]

BROADENING = 0.5  # Eh by which a block is widened, for the error of orbital gaps as excitation energies
SEPARATION = 0.2  # Eh that must be left between two widened blocks


def partition(levels: Array, gap: float) -> list[Array]:
    """Sorted levels, cut wherever two neighbours are more than `gap` apart."""
    ordered = np.sort(levels)
    return np.split(ordered, np.flatnonzero(np.diff(ordered) > gap) + 1) if len(ordered) else []


def blocks_of(gaps: Array, broadening: float = BROADENING) -> list[Block]:
    """The widened blocks of angular frequencies that orbital gaps fall into."""
    parts = partition(gaps, 2 * broadening + SEPARATION)
    return [(max(float(part[0]) - broadening, 0.0), float(part[-1]) + broadening) for part in parts]


def largest_step(blocks: Sequence[Block], targets: Sequence[Block], at_most: float) -> float:
    """The largest step up to `at_most` at which no image of a block, or of its mirror, meets a target.

    Sampling at the angular rate r = 2π/Δt copies a block to each multiple of r. A copy meets the target if some
    n·r lies between the smallest and the largest distance of the two, and raising r to (largest distance)/n
    is the least change that clears it.
    """
    mirrored = [*blocks, *((-high, -low) for low, high in blocks)]
    distances = [(low - b, high - a) for low, high in targets for a, b in mirrored]
    distances += [(-largest, -smallest) for smallest, largest in distances]
    rate, step = 2 * math.pi / at_most, at_most
    while True:
        clearing = [
            largest / n
            for smallest, largest in distances
            if (n := math.floor(largest / rate)) >= 1 and n * rate >= smallest
        ]
        if not clearing:
            return step
        rate = max(clearing) * (1 + 1e-9)
        step = 2 * math.pi / rate
