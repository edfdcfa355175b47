"""Basis sets from bare lists of shells."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from psi4 import core

from ..base.units import Array
from ..inputs.parsing import ELEMENTS
from . import compat

Shell = Sequence[Any]  # angular momentum, then (exponent, coefficient) for each primitive


def listed(shell: Any) -> Shell:
    """One of Psi4's shells in the form that `basis_on` takes."""
    return [shell.am, *((shell.exp(p), shell.original_coef(p)) for p in range(shell.nprimitive))]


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


def basis_parts(basis: core.BasisSet, most_functions: int) -> Iterator[tuple[slice, core.BasisSet]]:
    """Runs of a basis's functions, each as a basis of its own, so that integrals can be made piece by piece."""
    if basis.nbf() <= most_functions or (1, 4) <= compat.VERSION < (1, 9):  # those versions cannot pair different bases
        yield slice(0, basis.nbf()), basis
        return
    runs: list[list[Any]] = []
    for shell in map(basis.shell, range(basis.nshell())):
        if (
            runs
            and runs[-1][0].ncenter == shell.ncenter
            and shell.function_index - runs[-1][0].function_index < most_functions
        ):
            runs[-1].append(shell)
        else:
            runs.append([shell])
    positions = np.array(basis.molecule().geometry())
    for shells in runs:
        described = [listed(shell) for shell in shells]
        part = basis_on(fixed_molecule([2], positions[[shells[0].ncenter]]), [described], basis.has_puream())
        yield slice(shells[0].function_index, shells[0].function_index + part.nbf()), part
