"""How a finished SCF was made, and the limits that follow from that."""

from collections.abc import Sequence
from typing import Any

import psi4
from psi4 import core

from ..model.caveat import Caveat, Topic
from ..model.edge import Edge
from ..model.ground_state import GroundState
from ..model.provenance import Provenance
from . import compat, heavy_grid, origin

# With every option that starts with DFT_, these decide the Fock matrix that a new builder makes of a density.
_INTEGRAL_OPTIONS = ("INTS_TOLERANCE", "SCREENING", "CHOLESKY_TOLERANCE", "DF_FITTING_CONDITION")


def provenance(wfn: core.Wavefunction, ground: GroundState) -> Provenance:
    scf_type, auxiliary, _ = compat.integral_source(wfn, ground.exchange)
    return {
        "psi4_version": psi4.__version__,
        "basis": wfn.basisset().blend(),
        "scf_type": scf_type,
        "auxiliary_basis": auxiliary.blend() if "DF" in scf_type else None,
        "charge": wfn.molecule().molecular_charge(),
        "multiplicity": wfn.molecule().multiplicity(),
        "choices": list(known.choices) if (known := origin.of(wfn)) else [],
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


def fock_options() -> dict[str, Any]:
    """Today's values of the options that shape a Fock builder."""
    names = [name for name in core.get_global_option_list() if name.startswith("DFT_") or name in _INTEGRAL_OPTIONS]
    return {name: compat.scf_option(name) for name in names}


def is_vouched_for(wfn: core.Wavefunction) -> bool:
    """Whether the SCF is known to be tightly converged under today's options, which spares a Fock build to check it."""
    known = origin.of(wfn)
    return known is not None and known.fock_options == fock_options()
