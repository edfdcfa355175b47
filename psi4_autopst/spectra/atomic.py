"""What is tabulated for free atoms: lifetime widths, and the cross sections of subshells. xraydb supplies both."""

import warnings
from functools import cache
from types import ModuleType

import numpy as np

from ..base.units import BOHR_ANGSTROM, HARTREE_EV, Array
from ..inputs.parsing import ELEMENTS, LEVELS, VALENCE, EdgeName
from ..inputs.settings import Settings

# For shallow holes the tables give 0 to 0.01 eV, since a free ion has few electrons to decay with. In a molecule or a
# neutral excited atom there are more, and measured widths are some tens of meV.
NARROWEST_WIDTH_EV = 0.03
_LAST_WIDTH, _LAST_CROSS_SECTION = "Cf", "U"
_DALTON_GRAM = 1.66053906660e-24
# Where d ln σ / d ln ω exceeds this, the table is crossing an edge. Delayed maxima rise at half the rate or less.
_JUMP_SLOPE = 15.0
# The tables of edges and of cross sections may place one edge this far apart, as a share of its energy.
_EDGE_MISMATCH = 0.1


def level_shares(name: EdgeName) -> dict[str, float]:
    """The levels of an edge, each with its 2j + 1 over the 4l + 2 of the whole shell."""
    halves = sorted(level for level, shell in LEVELS.items() if shell == name.shell)
    am = name.angular_momentum
    shares = {level: (am + rank) / (2 * am + 1) for rank, level in enumerate(halves)} or {name.shell: 1.0}
    return {level: share for level, share in shares.items() if name.level in (None, level)}


def _xraydb() -> ModuleType:
    """It is slow to import, and would replace the user's warning filters."""
    with warnings.catch_warnings():
        import xraydb
    return xraydb


@cache
def natural_width_ev(name: EdgeName) -> float:
    """The hole's lifetime width (Krause and Oliver; Keski-Rahkonen and Krause), a mean where an edge has two levels.

    Elements past the tables take their last row. Valence states have no such width, and take the default one.
    """
    if name.shell == VALENCE:
        return float(Settings.broadening_ev)
    widths = _xraydb().core_width(min(name.element, _LAST_WIDTH, key=ELEMENTS.index))
    shares = level_shares(name)
    mean = np.average([widths.get(level, 0.0) for level in shares], weights=list(shares.values()))
    return max(float(mean), NARROWEST_WIDTH_EV)


def cross_section(name: EdgeName, energies: Array) -> Array | None:
    """One atom's photoionization cross section from this edge's levels in bohr², or None if the table shows none.

    Below the free atom's edge it keeps the value that it has there.
    """
    table = _shell_table(name.element, name.shell)
    if table is None:
        return None
    return sum(level_shares(name).values()) * np.exp(np.interp(np.log(np.maximum(energies, 1e-9)), *table))


@cache
def _shell_table(element: str, shell: str) -> tuple[Array, Array] | None:
    """ln ω and ln σ of a whole shell, from Chantler's total cross section.

    The shell's part is its own jump at the edge. From there on it falls as the total does, without any jumps.
    """
    if ELEMENTS.index(element) > ELEMENTS.index(_LAST_CROSS_SECTION):
        return None
    xraydb = _xraydb()
    grid_ev = np.unique(xraydb.chantler_energies(element))[1:-1]
    per_gram = xraydb.mu_chantler(element, grid_ev, photo=True)
    total = per_gram * xraydb.atomic_mass(element) * _DALTON_GRAM / (1e-8 * BOHR_ANGSTROM) ** 2
    rises = np.diff(np.log(total))
    steep = rises > _JUMP_SLOPE * np.diff(np.log(grid_ev))
    jumps = np.flatnonzero(np.diff(steep, prepend=False, append=False)).reshape(-1, 2)
    edges = xraydb.xray_edges(element)
    own = []
    for level in level_shares(EdgeName(element, shell)).keys() & edges.keys():
        mismatch = abs(np.log(grid_ev[jumps].mean(axis=1) / edges[level].energy))
        if mismatch.min(initial=np.inf) < _EDGE_MISMATCH:
            own.append(tuple(jumps[mismatch.argmin()]))
    if not own:
        return None
    start, end = min(own)
    ratio = np.prod([total[above] / total[below] for below, above in set(own)])
    decline = np.cumsum(np.where(steep, 0.0, rises)[end - 1 :])
    return np.log(grid_ev[end:] / HARTREE_EV), np.log((ratio - 1) * total[start]) + decline
