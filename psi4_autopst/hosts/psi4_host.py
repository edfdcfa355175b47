"""Psi4 as the workflow sees it: a ground state, a Fock builder, an output file, and limits on threads and memory."""

from collections.abc import Sequence
from typing import Any

import psi4
from psi4 import core

from ..fock.builder import FockBuilder, make_builder
from ..ground_state import GroundState
from ..units import Array
from . import adapter, compat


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
