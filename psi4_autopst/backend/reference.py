"""How a finished SCF was made, and the limits that follow from that."""

from collections.abc import Sequence

import psi4
from psi4 import core

from ..model.caveat import Caveat, Topic
from ..model.edge import Edge
from ..model.ground_state import GroundState
from ..model.provenance import Provenance
from . import compat, heavy_grid


def provenance(wfn: core.Wavefunction, ground: GroundState) -> Provenance:
    scf_type, auxiliary, _ = compat.integral_source(wfn, ground.exchange)
    return {
        "psi4_version": psi4.__version__,
        "basis": wfn.basisset().blend(),
        "scf_type": scf_type,
        "auxiliary_basis": auxiliary.blend() if "DF" in scf_type else None,
        "charge": wfn.molecule().molecular_charge(),
        "multiplicity": wfn.molecule().multiplicity(),
    }


def caveats(wfn: core.Wavefunction, ground: GroundState, edges: Sequence[Edge]) -> list[Caveat]:
    coarse = heavy_grid.unresolved(wfn, ground.atoms)
    return [
        Caveat(
            f"The radial grid is too coarse for {edge.name}, whose lines may move by tenths of an eV; "
            f"set dft_radial_points {heavy_grid.RADIAL_POINTS}.",
            Topic.NUMERICS,
            edge.name,
        )
        for edge in edges
        if edge.number in coarse
    ]


def is_vouched_for(wfn: core.Wavefunction) -> bool:
    """Whether the SCF is known to be tightly converged under today's options, which spares a Fock build to check it."""
    return False
