"""Commutator-free integrators: products of exponentials of Fock matrices mixed over Gauss nodes.

U = Π_i exp(-iΔt Σ_m a_im F(t_m)). CFET4 and oCFET4 are the paper's section 2.2, and its Algorithms 1 and 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.units import Array
from .stepper import Blocks, evolve, gauss_nodes, mix


@dataclass(frozen=True, eq=False)
class CommutatorFree:
    """`table[i, m]` is the weight of node m in exponential i. The first row acts first."""

    table: Array

    def __post_init__(self) -> None:
        consistent = np.allclose(self.table.sum(axis=0), gauss_nodes(self.table.shape[1])[1], atol=1e-14)
        if not consistent or not np.allclose(self.table, self.table[::-1, ::-1], atol=1e-14):
            raise ValueError("a table must add up to the Gauss weights and be symmetric in time")

    def __call__(self, state: Blocks, focks: Sequence[Blocks], time_step: float) -> Blocks:
        for weights in self.table:
            state = evolve(state, mix(weights, focks), time_step)
        return state


def _from_legendre(*rows: Sequence[float]) -> CommutatorFree:
    """A time-symmetric scheme from the Legendre coefficients of its last exponentials, latest first.

    The middle row makes up the sums, and the early rows mirror the late ones (Alvermann and Fehske, 2011).
    """
    late = np.array(rows)
    degrees = np.arange(late.shape[1])
    early = late * (-1.0) ** degrees
    middle = (degrees == 0) - (late + early).sum(axis=0)
    nodes, weights = gauss_nodes(len(degrees))
    legendre = np.polynomial.legendre.legvander(2 * nodes - 1, degrees[-1]) * (2 * degrees + 1)
    return CommutatorFree(np.vstack([early, middle, late[::-1]]) @ legendre.T * weights)


MIDPOINT = CommutatorFree(np.ones((1, 1)))
CFET4 = CommutatorFree(0.25 + np.sqrt(3) / 6 * np.array([[1, -1], [-1, 1]]))
OCFET4 = _from_legendre((11 / 40, 20 / 87, 7 / 50))
CFET6 = _from_legendre(
    (0.16, 0.14587456942714338561, 0.11762370828143015682),
    (0.38752405202531186588, 0.15089113704380764664, -0.12805075909013044594),
)
OCFET6 = _from_legendre(
    (0.1714, 0.15409059414309687213, 0.11947178242929061641, 0.07195),
    (0.37496374319946236513, 0.13813675394387646682, -0.13090674649282935743, -0.21123356253315514306),
)
