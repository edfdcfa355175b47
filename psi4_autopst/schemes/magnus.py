"""Magnus integrators of order 4 and 6: one exponential, with commutators."""

from collections.abc import Sequence

import numpy as np

from ..base.units import Array
from .stepper import Blocks, evolve


def _commutator(a: Array, b: Array) -> Array:
    return a @ b - b @ a


def magnus4(state: Blocks, focks: Sequence[Blocks], time_step: float) -> Blocks:
    effective = [
        (early + late) / 2 + 1j * np.sqrt(3) / 12 * time_step * _commutator(early, late)
        for early, late in zip(*focks, strict=True)
    ]
    return evolve(state, effective, time_step)


def magnus6(state: Blocks, focks: Sequence[Blocks], time_step: float) -> Blocks:
    """With a1, a2 and a3 the value, slope and curvature of -iFΔt at the middle of the step."""
    effective = []
    for early, middle, late in zip(*focks, strict=True):
        a1 = -1j * time_step * middle
        a2 = -1j * time_step * np.sqrt(15) / 3 * (late - early)
        a3 = -1j * time_step * 10 / 3 * (late - 2 * middle + early)
        inner = _commutator(a1, a2)
        nested = _commutator(a1, 2 * a3 + inner) / -60
        effective.append(1j * (a1 + a3 / 12 + _commutator(inner - 20 * a1 - a3, a2 + nested) / 240))
    return evolve(state, effective, 1.0)
