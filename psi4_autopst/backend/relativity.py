"""The cases in which Psi4's scalar-relativistic Hamiltonian is known to be wrong."""

import numpy as np
from psi4 import core

from ..base.errors import InputError
from ..base.units import SPEED_OF_LIGHT
from ..model.ground_state import GroundState

# The X2C transformation inverts the overlap of the decontracted basis with no guard.
_SMALLEST_OVERLAP_EIGENVALUE = 1e-10


def _refuse(problem: str) -> None:
    raise InputError(f"rt-xas: relativistic={core.get_global_option('RELATIVISTIC').lower()!r}: {problem}")


def check_basis(basis: core.BasisSet, decontracted: core.BasisSet) -> None:
    if basis.has_ECP():
        _refuse("the basis has a core potential (ECP), which counts relativity twice; use an all-electron basis.")
    if not basis.has_puream() and basis.max_am() > 1:
        _refuse("Psi4's X2C is wrong in a Cartesian basis; set puream true.")
    smallest = np.linalg.eigvalsh(np.array(core.MintsHelper(decontracted).ao_overlap()))[0]
    if smallest < _SMALLEST_OVERLAP_EIGENVALUE:
        _refuse(
            f"the decontracted basis is nearly linearly dependent (overlap eigenvalue {smallest:.1e}), which "
            "breaks Psi4's X2C; use a basis made for it, such as dyall-v3z or x2c-tzvpall."
        )


def check_levels(ground: GroundState) -> None:
    """No level can lie below the bare 1s level of the heaviest nucleus by more than the others attract it."""
    charge = max(atom.number for atom in ground.atoms)
    dirac = SPEED_OF_LIGHT**2 * (1 - np.sqrt(1 - (charge / SPEED_OF_LIGHT) ** 2))
    if ground.deepest_level > 1.02 * dirac + 2:
        _refuse(
            f"the lowest level, {-ground.deepest_level:.6g} Eh, has collapsed below the Dirac limit of "
            f"{-dirac:.6g} Eh; use a basis made for X2C, such as dyall-v3z or x2c-tzvpall."
        )
