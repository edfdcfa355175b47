"""Basis sets from bare lists of shells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psi4 import core

from ..base.units import Array
from ..inputs.parsing import ELEMENTS
from . import compat

Shell = Sequence[Any]  # angular momentum, then (exponent, coefficient) for each primitive


def fixed_molecule(numbers: Sequence[int], positions: Array, real: Array | None = None) -> core.Molecule:
    """Atoms exactly at `positions` (bohr), without symmetry, each with its own label. `real` is false for ghosts."""
    rows = [
        f"{'' if real is None or real[index] else '@'}{ELEMENTS[number - 1]}{index + 1} 0 0 {2 * index}"
        for index, number in enumerate(numbers)
    ]
    molecule = core.Molecule.from_string("\n".join([*rows, "units bohr", "no_com", "no_reorient", "symmetry c1"]))
    molecule.set_geometry(core.Matrix.from_array(np.array(positions, float)))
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
