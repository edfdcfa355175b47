"""Two-electron integrals over orbital pairs, held in memory for runs of very many builds."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...base.units import Array
from ...model.batches import chunks
from ...model.fock_term import FockTerm
from ...model.ground_state import GroundState


class TabulatedJK:
    """The Coulomb and exchange response of some irreps, from one pass of `source` over their pairs."""

    def __init__(self, ground: GroundState, source: FockTerm, irreps: Iterable[int]) -> None:
        self.source = source
        self.sectors = [ground.pairs.sector([irrep]) for irrep in irreps]
        self.tables = [np.empty((2, len(sector), len(sector))) for sector in self.sectors]
        for part in chunks(max(map(len, self.sectors)), 64):
            # One unit vector of each irrep rides in the same density.
            units = np.zeros((part.stop - part.start, len(ground.pairs.gap)))
            for sector in self.sectors:
                units[np.arange(len(sector[part])), sector[part]] = 1
            images = np.array(source.response(units, units))
            for sector, table in zip(self.sectors, self.tables, strict=True):
                table[:, part] = images[:, : len(sector[part]), sector]

    @staticmethod
    def bytes_needed(ground: GroundState, irreps: Iterable[int]) -> float:
        return sum(16.0 * len(ground.pairs.sector([irrep])) ** 2 for irrep in irreps)

    def response(self, x: Array, y: Array) -> tuple[Array, Array]:
        plus, minus = np.zeros_like(x), np.zeros_like(y)
        rest_x, rest_y = x.copy(), y.copy()
        for sector, table in zip(self.sectors, self.tables, strict=True):
            if x[:, sector].any() or y[:, sector].any():
                plus[:, sector], minus[:, sector] = x[:, sector] @ table[0], y[:, sector] @ table[1]
                rest_x[:, sector] = rest_y[:, sector] = 0
        if rest_x.any() or rest_y.any():
            more_plus, more_minus = self.source.response(rest_x, rest_y)
            return plus + more_plus, minus + more_minus
        return plus, minus

    def fock(self, occupied: Sequence[Array], subgroup: tuple[int, ...]) -> tuple[list[Array], float]:
        return self.source.fock(occupied, subgroup)
