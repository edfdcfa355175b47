"""PySCF's core-only linear response as a contender."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf_response import HARTREE_EV
from timing import Stopwatch


def core_only_response(geometry: str, basis: str, cores: Sequence[int]) -> dict[str, Any]:
    """A fitted B3LYP SCF, then PySCF's A and B for these orbitals alone, diagonalized: faster than its Davidson."""
    from pyscf import df, dft, gto, tdscf  # noqa: F401  (imports are not timed)

    watch = Stopwatch()
    mol = gto.M(atom=geometry.replace("symmetry c1", ""), basis=basis, max_memory=8000, verbose=0)
    scf = mol.RKS(xc="b3lyp").density_fit().run()
    record = {"scf": watch.lap()}
    scf.grids.atom_grid = (75, 146)  # the size of the plugin's grid for the response
    scf.grids.build(with_non0tab=True)
    frozen = [index for index in np.flatnonzero(scf.mo_occ) if index not in cores]
    a, b = (matrix.reshape(matrix[0, 0].size, -1) for matrix in tdscf.rhf.get_ab(scf, frozen=frozen))
    root = np.linalg.cholesky(a - b)
    squares, vectors = np.linalg.eigh(root.T @ (a + b) @ root)
    dipoles = (scf.mo_coeff[:, list(cores)].T @ mol.intor("int1e_r") @ scf.mo_coeff[:, scf.mo_occ == 0]).reshape(3, -1)
    lines = np.c_[np.sqrt(squares) * HARTREE_EV, 4 / 3 * ((dipoles @ root @ vectors) ** 2).sum(axis=0)]
    return record | {"run": watch.lap(), "work": f"{len(a)} x {len(a)} matrix", "lines": lines.tolist()}
