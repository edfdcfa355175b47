"""The step at which a unitary scheme places core lines within a tolerance (the paper's section 2.4)."""

import math

import numpy as np

from ..model.ground_state import Exchange
from ..schemes.registry import SCHEMES

FITTED_TOLERANCE_EV = 0.05

# log10 Δt = a log10 |ε1s| + b, in atomic units, from Table 1 of the paper. Keys are the exact exchange at short range.
_GLOBAL = {
    "cfet4": {
        0.0: (-0.96018601, 0.63991532),  # BLYP
        0.2: (-0.96592829, 0.37019600),  # B3LYP
        0.5: (-0.97407896, 0.26693596),  # BHandHLYP
        1.0: (-0.92526295, 0.02526600),  # Hartree-Fock
    },
    "ocfet4": {
        0.0: (-0.96171191, 0.81185106),
        0.2: (-0.96656731, 0.64711096),
        0.5: (-0.97647005, 0.59990197),
        1.0: (-0.95558724, 0.48821463),
    },
}
_RANGE_SEPARATED = {
    "cfet4": {0.0: (-0.97307440, 0.24557525), 0.19: (-0.98942182, 0.30841338)},  # LC-BLYP, CAM-B3LYP
    "ocfet4": {0.0: (-0.99080653, 0.62700701), 0.19: (-0.99061081, 0.63794424)},
}

# Scheme -> (the fit that it follows, its step over that fit's).
# The ratios are just under the smallest that samples/paper/paper_steps.py finds for HF, HCl and HBr.
_RULES = {
    "cfet4": ("cfet4", 1.0),
    "ocfet4": ("ocfet4", 1.0),
    "mp4": ("cfet4", 0.64),
    "mp2": ("cfet4", 0.165),
    "etrs": ("cfet4", 0.165),
    "mp6": ("ocfet4", 0.47),
    "cfet6": ("ocfet4", 0.73),
    "ocfet6": ("ocfet4", 1.3),
}
# The fits were made for F to Br. Below this level (Eh) they would outrun the valence response itself.
_SHALLOWEST = 6.0


def _interpolated(fits: dict[float, tuple[float, float]], share: float, level: float) -> float:
    logs = [a * math.log10(level) + b for a, b in fits.values()]
    return float(10 ** np.interp(share, list(fits), logs))


def fitted_step(fit: str, exchange: Exchange, deepest_level: float) -> float:
    """The paper's step, with log Δt interpolated in the short-range exact exchange between its six functionals."""
    level = max(deepest_level, _SHALLOWEST)
    step = _interpolated(_GLOBAL[fit], exchange.full, level)
    if exchange.long_range <= 0:
        return step
    return min(step, _interpolated(_RANGE_SEPARATED[fit], exchange.full, level))


def accuracy_step(scheme: str, exchange: Exchange, deepest_level: float, tolerance_ev: float) -> float:
    """The scheme's step for the tolerance. A looser one than the fits' does not lengthen it: stability ends there."""
    fit, ratio = _RULES[scheme]
    scale = min(tolerance_ev / FITTED_TOLERANCE_EV, 1.0) ** (1 / SCHEMES[scheme].order)
    return ratio * scale * fitted_step(fit, exchange, deepest_level)
