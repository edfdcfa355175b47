"""Basis sets from bare lists of shells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psi4 import core

from ..base.units import Array
from . import compat

Shell = Sequence[Any]  # angular momentum, then (exponent, coefficient) for each primitive


def fixed_molecule(numbers: Sequence[int], positions: Array) -> core.Molecule:
    """Atoms exactly at `positions` (bohr), without symmetry."""
    molecule = core.Molecule.from_arrays(
        elez=list(numbers), geom=positions.ravel(), units="Bohr", fix_com=True, fix_orientation=True, fix_symmetry="c1"
    )
    molecule.set_geometry(core.Matrix.from_array(np.array(positions, float)))  # unrounded
    return molecule


def basis_on(molecule: core.Molecule, shells: Sequence[Sequence[Shell]], pure: bool = True) -> core.BasisSet:
    """The basis with these shells on each atom."""
    entry = {
        "key": "BASIS",
        "name": "CUSTOM",
        "blend": "CUSTOM",
        "puream": int(pure),
        "shell_map": [[molecule.label(atom), f"CUSTOM{atom}", *own] for atom, own in enumerate(shells)],
    }
    with compat.scf_options(PUREAM=pure):
        return core.BasisSet.construct_from_pydict(molecule, entry, int(pure))
