"""Puts a Fock builder together from the parts that suit the SCF, the plan and the memory."""

from collections.abc import Sequence

import numpy as np
from psi4 import core

from ..ground_state import GroundState
from ..hosts import compat
from ..units import Array
from .fitted import FittedJK
from .grid import quadrature, response_quadrature
from .jk import StockJK
from .protocol import FockTerm
from .stock_xc import StockXC
from .tabulated import TabulatedJK
from .tuned_xc import TunedXC

_GRID_OPTIONS = ("DFT_SPHERICAL_POINTS", "DFT_RADIAL_POINTS", "DFT_GRID_NAME")
# Shares of Psi4's memory. What is left over holds the snapshots and their analysis.
_FITTED_SHARE, _JK_SHARE, _TABLE_SHARE, _GRID_SHARE = 0.55, 0.7, 0.15, 0.3


class FockBuilder:
    """The sum of the Coulomb-exchange and exchange-correlation terms."""

    def __init__(self, terms: Sequence[FockTerm], description: str = "", spare_memory: float = np.inf) -> None:
        self.terms, self.description, self.spare_memory = terms, description, spare_memory

    def response(self, x: Array, y: Array) -> tuple[Array, Array]:
        plus, minus = np.sum([term.response(x, y) for term in self.terms], axis=0)
        return plus, minus

    def fock(self, occupied: Sequence[Array], subgroup: tuple[int, ...]) -> tuple[list[Array], float]:
        matrices, energies = zip(*(term.fock(occupied, subgroup) for term in self.terms), strict=True)
        return list(np.sum(matrices, axis=0)), sum(energies)


def make_builder(
    wfn: core.Wavefunction, ground: GroundState, tuned: bool = True, tabulate: Sequence[int] = ()
) -> FockBuilder:
    """The builder for `wfn`. `tabulate` names irreps that will see far more builds than they have pairs."""
    basis, functional = wfn.basisset(), wfn.functional()
    memory = float(core.get_memory())
    scf_type, auxiliary, fallback = compat.integral_source(wfn, ground.exchange)
    term: FockTerm
    if tuned and "DF" in scf_type and (used := FittedJK.bytes_needed(ground, auxiliary)) <= _FITTED_SHARE * memory:
        term, words = FittedJK(ground, basis, auxiliary), ["fitted integrals in memory"]
    else:
        wanted = compat.jk_bytes(basis, auxiliary, scf_type, ground.exchange)
        used = wanted if wanted <= _JK_SHARE * memory else 0.2 * memory
        term = StockJK(ground, basis, auxiliary, scf_type, used)
        words = [f"Psi4's {scf_type} JK object{fallback}"]
        if tuned and "DF" in scf_type:
            needed = FittedJK.bytes_needed(ground, auxiliary) / _FITTED_SHARE
            words[0] += f" (with {needed / 1e9:.1f} GB of memory a faster one is used)"
    if tuned and tabulate and (table := TabulatedJK.bytes_needed(ground, tabulate)) <= _TABLE_SHARE * memory:
        term, used = TabulatedJK(ground, term, tabulate), used + table
        words[0] += ", tabulated over the allowed pairs"
    terms: list[FockTerm] = [term]
    if functional.needs_xc() and tuned:
        grid = response_grid = quadrature(wfn.V_potential().grid())
        if not functional.is_meta() and not any(core.has_option_changed("SCF", name) for name in _GRID_OPTIONS):
            response_grid = response_quadrature(wfn.molecule(), basis)
        cache = _GRID_SHARE * (memory - used)
        terms.append(TunedXC(ground, basis, functional, grid, response_grid, cache))
        used += cache
        words.append("exchange and correlation on symmetry-unique points")
    elif functional.needs_xc():
        terms.append(StockXC(ground, basis, functional))
        words.append("Psi4's compute_V")
    return FockBuilder(terms, "; ".join(words), memory - used)
