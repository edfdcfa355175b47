"""Psi4 as the workflow sees it: a ground state, a Fock builder, an output file, and limits on threads and memory."""

from collections.abc import Sequence
from typing import Any

import psi4
from psi4 import core

from ..fock.builder import FockBuilder, make_builder
from ..ground_state import GroundState
from ..planning.edges import Edge
from ..units import Array
from . import adapter, compat, heavy_grid


class Psi4Host:
    def __init__(self, wfn: core.Wavefunction) -> None:
        self.wfn = wfn
        self.ground = adapter.read_ground_state(wfn)
        self.threads = core.get_num_threads()
        self.scf_type, self.auxiliary, _ = compat.integral_source(wfn, self.ground.exchange)

    def say(self, text: str) -> None:
        core.print_out("".join(f"  {line}".rstrip() + "\n" for line in text.split("\n")))
        core.flush_outfile()

    def builder(self, ground: GroundState, tuned: bool, tabulate: Sequence[int], reserve: float) -> FockBuilder:
        return make_builder(self.wfn, ground, tuned, tabulate, reserve)

    def grid_warnings(self, edges: Sequence[Edge]) -> list[str]:
        coarse = heavy_grid.unresolved(self.wfn, self.ground.atoms)
        return [
            f"The radial grid is too coarse for {edge.name}, whose lines may move by tenths of an eV; "
            f"set dft_radial_points {heavy_grid.RADIAL_POINTS}."
            for edge in edges
            if edge.number in coarse
        ]

    def one_electron_matrix(self) -> Array:
        return adapter.one_electron_matrix(self.wfn)

    def provenance(self) -> dict[str, Any]:
        molecule = self.wfn.molecule()
        return {
            "psi4_version": psi4.__version__,
            "basis": self.wfn.basisset().blend(),
            "scf_type": self.scf_type,
            "auxiliary_basis": self.auxiliary.blend() if "DF" in self.scf_type else None,
            "charge": molecule.molecular_charge(),
            "multiplicity": molecule.multiplicity(),
        }
