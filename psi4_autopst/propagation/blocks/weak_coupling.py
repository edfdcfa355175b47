"""The eigenstates of a diagonal matrix with many weak couplings, at a cost that grows only with those that count."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...base.units import Array

_STRONG = 0.05  # coupling over energy gap, from which two states are diagonalized together
_ALL_AT_ONCE = 600  # states


def eigenstates(
    energies: Array, coupling: sparse.csr_array, at_once: int = _ALL_AT_ONCE
) -> tuple[Array, sparse.csc_array, Array]:
    """Eigenvalues, eigenvectors as columns, and estimates of the eigenvalues' errors.

    States that mix strongly form clusters, each diagonalized on its own. What couples two clusters is taken as a
    two-level problem, with tan 2θ = 2V / ΔE.
    """
    size = len(energies)
    if not size:
        return energies, sparse.csc_array((0, 0)), energies
    entries = coupling.tocoo()
    strong = abs(entries.data) > _STRONG * abs(energies[entries.row] - energies[entries.col])
    links = sparse.coo_array((np.ones(strong.sum()), (entries.row[strong], entries.col[strong])), (size, size))
    cluster = np.zeros(size, int) if size <= at_once else connected_components(links, directed=False)[1]
    order = np.argsort(cluster, kind="stable")
    whole = sparse.csr_array(coupling + sparse.diags_array(energies))[order][:, order]
    ends = np.flatnonzero(np.diff(cluster[order], prepend=-1, append=-1))
    solved = [np.linalg.eigh(whole[a:b, a:b].toarray()) for a, b in zip(ends[:-1], ends[1:], strict=True)]  # noqa: RUF007
    values = np.concatenate([own for own, _ in solved])
    vectors = sparse.block_diag([sparse.coo_array(own) for _, own in solved], format="csr")[np.argsort(order)]

    across = cluster[entries.row] != cluster[entries.col]
    rest = sparse.csr_array((entries.data[across], (entries.row[across], entries.col[across])), (size, size))
    rest = (vectors.T @ rest @ vectors).tocoo()
    gaps = values[rest.col] - values[rest.row]
    gaps = np.where(gaps == 0, 1e-300 * (rest.col - rest.row), gaps)
    tangents = np.tan(np.arctan(2 * rest.data / gaps) / 2)
    shifts = np.bincount(rest.col, rest.data * tangents, size)
    mixing = np.bincount(rest.col, tangents**2, size)
    errors = 2 * np.sqrt(mixing) * np.bincount(rest.col, abs(rest.data * tangents), size)
    first_order = sparse.eye_array(size) + sparse.csc_array((tangents, (rest.row, rest.col)), (size, size))
    return values + shifts, sparse.csc_array(vectors @ first_order @ sparse.diags_array((1 + mixing) ** -0.5)), errors
