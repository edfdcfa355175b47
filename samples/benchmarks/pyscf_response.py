"""Full linear response on PySCF's orbitals, integrals and kernel: the reference that the samples compare with.

The matrices A + B and A - B of each irrep are built over all its orbital pairs and diagonalized, so no line can be
missed, and they are checked against PySCF's own response function. Nothing here uses Psi4 or the plugin.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.linalg

Array = np.ndarray
HARTREE_EV = 27.211386245988
_GRID_BLOCK = 256


def _integrals(scf: Any, omega: float) -> Iterator[tuple[Array, Array]]:
    """For each occupied i in turn, (ia|jb) and (ij|ab), both indexed [a, j, b]. With `omega`, their long-range part."""
    from pyscf import ao2mo, lib

    filled, empty = scf.mo_coeff[:, scf.mo_occ > 0], scf.mo_coeff[:, scf.mo_occ == 0]
    o, v = filled.shape[1], empty.shape[1]
    if getattr(scf, "with_df", None) is None:
        with scf.mol.with_range_coulomb(omega):
            exact = scf.mol.intor("int2e", aosym="s8")
        ovov = ao2mo.general(exact, (filled, empty, filled, empty), compact=False).reshape(o, v, o, v)
        oovv = ao2mo.general(exact, (filled, filled, empty, empty), compact=False).reshape(o, o, v, v)
        yield from zip(ovov, oovv.transpose(0, 2, 1, 3), strict=True)
        return

    def transformed(fitting: Any) -> Array:
        return np.concatenate([scf.mo_coeff.T @ lib.unpack_tril(block) @ scf.mo_coeff for block in fitting.loop()])

    if omega:
        with scf.with_df.range_coulomb(omega) as attenuated:
            factor = transformed(attenuated)
    else:
        factor = transformed(scf.with_df)
    oo, ov, vv = factor[:, :o, :o].copy(), factor[:, :o, o:].copy(), factor[:, o:, o:].copy()
    del factor
    for i in range(o):
        yield np.tensordot(ov[:, i], ov, (0, 0)), np.tensordot(oo[:, i], vv, (0, 0)).transpose(1, 0, 2)


def _add_kernel(scf: Any, i: Array, a: Array, plus: Array) -> None:
    """Adds 4 (ia|f_xc|jb) of a GGA. Each point's 4 × 4 kernel is diagonalized, which halves the work."""
    numint, grids = scf._numint, scf.grids
    kernel = numint.cache_xc_kernel(scf.mol, grids, scf.xc, scf.mo_coeff, scf.mo_occ, spin=0)[2]
    values, vectors = np.linalg.eigh(4 * (kernel * grids.weights).transpose(2, 0, 1))
    vectors *= np.sqrt(abs(values))[:, None]
    filled = np.count_nonzero(scf.mo_occ)
    for start in range(0, len(values), _GRID_BLOCK):
        block = slice(start, start + _GRID_BLOCK)
        orbitals = numint.eval_ao(scf.mol, grids.coords[block], deriv=1) @ scf.mo_coeff
        slopes = np.einsum("gxk,xgp->kgp", vectors[block, 1:], orbitals[1:])
        slopes += 0.5 * vectors[block, 0].T[:, :, None] * orbitals[0]
        for sign in (1, -1):
            k, g = np.nonzero(sign * values[block].T > 0)
            if not len(g):
                continue
            value, slope = orbitals[0, g].T.copy(), slopes[k, g].T.copy()
            pairs = value[i] * slope[filled + a] + slope[i] * value[filled + a]
            scipy.linalg.blas.dsyrk(sign, pairs.T, 1.0, plus.T, trans=1, overwrite_c=True)
    plus[:] = np.tril(plus) + np.tril(plus, -1).T


def _matrices(scf: Any, sectors: Sequence[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    """A + B and A - B over each sector's pairs (i, a)."""
    omega, far, near = scf._numint.rsh_and_hybrid_coeff(scf.xc)
    gaps = scf.mo_energy[scf.mo_occ == 0] - scf.mo_energy[scf.mo_occ > 0, None]
    matrices = [(np.diag(gaps[sector]), np.diag(gaps[sector])) for sector in sectors]
    for attenuation, coulomb, exchange in [(0.0, 4.0, near)] + [(omega, 0.0, far - near)] * bool(omega):
        for row, (ovov, oovv) in enumerate(_integrals(scf, attenuation)):
            for (i, a), (plus, minus) in zip(sectors, matrices, strict=True):
                own = a[i == row, None]
                direct, crossed = oovv[own, i, a], ovov[a, i, own]
                plus[i == row] += coulomb * ovov[own, i, a] - exchange * (direct + crossed)
                minus[i == row] -= exchange * (direct - crossed)
    for (i, a), (plus, _) in zip(sectors, matrices, strict=True):
        _add_kernel(scf, i, a, plus)
    return matrices


def _check(scf: Any, sectors: Sequence[tuple[Array, Array]], matrices: Sequence[tuple[Array, Array]]) -> None:
    """PySCF's response function must give the matrices' product with a random vector."""
    from pyscf import tdscf

    filled = np.count_nonzero(scf.mo_occ)
    x = np.zeros((filled, len(scf.mo_occ) - filled))
    for i, a in sectors:
        x[i, a] = np.random.default_rng(0).normal(size=len(i)) / np.sqrt(len(i))
    top, bottom = tdscf.rks.TDDFT(scf).gen_vind()[0](np.r_[x.ravel(), 0 * x.ravel()]).reshape(2, *x.shape)
    for sector, (plus, minus) in zip(sectors, matrices, strict=True):
        np.testing.assert_allclose(plus @ x[sector], (top - bottom)[sector], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(minus @ x[sector], (top + bottom)[sector], rtol=1e-6, atol=1e-6)


def full_response(
    scf: Any, edges: Mapping[str, Sequence[int]], irreps: Sequence[str], span_ev: float
) -> dict[str, dict[str, list[list[float]]]]:
    """Edge -> irrep -> [energy in eV, isotropic strength] of the states within `span_ev` of the edge's lowest.

    A state belongs to an edge if over half its weight starts from the edge's occupied orbitals.
    """
    from pyscf import symm

    mol, occupied = scf.mol, scf.mo_occ > 0
    labels = scf.get_orbsym() if mol.symmetry and mol.groupname != "C1" else np.zeros(len(occupied), int)
    of_pair = labels[occupied, None] ^ labels[~occupied]
    sectors = [np.nonzero(of_pair == symm.irrep_name2id(mol.groupname, irrep)) for irrep in irreps]
    matrices = _matrices(scf, sectors)
    _check(scf, sectors, matrices)
    dipoles = scf.mo_coeff[:, occupied].T @ mol.intor("int1e_r") @ scf.mo_coeff[:, ~occupied]
    found: dict[str, dict[str, Array]] = {edge: {} for edge in edges}
    for irrep, (i, a), (plus, minus) in zip(irreps, sectors, matrices, strict=True):
        root = np.linalg.cholesky(minus)
        squares, vectors = np.linalg.eigh(root.T @ plus @ root)
        energies = np.sqrt(abs(squares))
        sums = root @ vectors / np.sqrt(energies)  # X + Y
        weights = sums * scipy.linalg.solve_triangular(root.T, vectors) * np.sqrt(energies)  # X² - Y²
        lines = np.c_[energies * HARTREE_EV, 4 / 3 * energies * ((dipoles[:, i, a] @ sums) ** 2).sum(axis=0)]
        for edge, rows in edges.items():
            found[edge][irrep] = lines[weights[np.isin(i, rows)].sum(axis=0) > 0.5]
    ends = {edge: np.concatenate(list(own.values()))[:, 0].min() + span_ev for edge, own in found.items()}
    return {
        edge: {
            irrep: [[round(energy, 4), float(f"{f:.6g}")] for energy, f in lines.tolist() if energy <= ends[edge]]
            for irrep, lines in own.items()
        }
        for edge, own in found.items()
    }
