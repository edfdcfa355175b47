"""The bands of orbital gaps that a weak kick excites, and the step of `split` in each."""

import math
from dataclasses import dataclass

import numpy as np

from ..base.units import Array
from ..model.edge import DEFAULT_SPAN, Edge
from ..model.ground_state import GroundState

_WIDEST_SLICE = 1.5  # Eh of a window in one band
_STEP = 0.3  # atomic units; an impulse of the Fock response, some 0.5 Eh, is then small
_TAPER = 1.5  # Eh outside a band over which the kick fades
_PADDING = 0.3  # Eh on both sides of a band, for the shift of a line from its pair
_ATTRACTION = 0.5  # Eh; about the bare attraction of a core hole for a valence electron
# Beyond this step the filter Φ has a zero inside the band.
LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Band:
    """Gaps within `half_width` of `centre` (Eh) are kicked in full and propagate undamped."""

    centre: float
    half_width: float

    def excess(self, gaps: Array) -> Array:
        return np.maximum(abs(gaps - self.centre) - self.half_width, 0.0)

    def taper(self, gaps: Array) -> Array:
        """The kick's weight: 1 in the band, and exactly 0 from `_TAPER` outside it."""
        return (1 + np.cos(np.pi * np.minimum(self.excess(gaps) / _TAPER, 1.0))) / 2

    def split_step(self) -> float:
        """The step near `_STEP` with centre × step = π/2 (mod π), which holds the band's mirror image farthest off."""
        turns = round(self.centre * _STEP / math.pi - 0.5)
        step = (turns + 0.5) * math.pi / self.centre
        return _STEP if step > 1.5 * _STEP else step  # a low band is simply sampled above its Nyquist rate


def bands_of(ground: GroundState, edge: Edge) -> list[Band]:
    """Bands that cover the pairs from which the edge's wanted lines are made.

    Those pairs lie at or above the lines, by the electron-hole attraction. The onset itself need not be known:
    whatever it is, its pairs start at the lowest gap.
    """
    binding = ground.exchange.binding
    low = max(edge.span[0], edge.lowest_gap)
    high = max(edge.span[1], low + 0.1) if edge.window else low + DEFAULT_SPAN
    count = math.ceil((high - low) / _WIDEST_SLICE)
    ends = np.linspace(low, high, count + 1)
    bands = [
        Band(float(a + b + _ATTRACTION * binding) / 2, float(b - a + _ATTRACTION * binding) / 2 + _PADDING)
        for a, b in zip(ends[:-1], ends[1:], strict=True)  # noqa: RUF007
    ]
    gaps = ground.pairs.gap[np.isin(ground.pairs.row, edge.kicked)]
    return [band for band in bands if band.excess(gaps).min() < 0.5] or bands[:1]


def kick_weights(ground: GroundState, edges: list[Edge]) -> Array:
    """The weight of each pair in a weak kick of the edges."""
    weights = np.zeros(len(ground.pairs.gap))
    for edge in edges:
        own = np.isin(ground.pairs.row, edge.kicked)
        weights[own] = np.max([band.taper(ground.pairs.gap[own]) for band in bands_of(ground, edge)], axis=0)
    return weights
