"""Filter diagonalization on the snapshots of a `split` run.

The propagation has filtered the kick down to the window. In the span of its snapshots the quotient
(uᵀ(ω + K⁺)u + vᵀ(ω + K⁻)v) / 2uᵀv is made stationary with the Fock response already built, so the step,
the filter and the absorber leave no error in the result, and no further build is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base import heap
from ..base.errors import InputError
from ..base.units import Array
from ..model.edge import Edge
from ..model.ground_state import GroundState
from ..model.plan import FieldDirection
from .modes import Modes
from .residuals import PerturbativeCorrection, dress
from .snapshots import Snapshots
from .stability import UNSTABLE

_MARGIN = 0.5  # Eh beyond the edge's span in which modes are examined for hidden lines
_WORKSPACE = 1e6  # numbers in one intermediate
_ROUNDING = 1e-8  # Eh


@dataclass(frozen=True)
class Solution:
    """The `modes`, with their u and v as coefficients (modes, basis) of the snapshots."""

    modes: Modes
    u: Array
    v: Array


def cholesky_root(matrix: Array) -> Array:
    """L with LLᵀ = matrix. Zero modes of a symmetry-broken reference are lifted just above zero."""
    try:
        return linalg.cholesky(matrix, lower=True, check_finite=False)
    except linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < UNSTABLE:
            raise InputError(
                f"rt-xas: the reference is unstable (an orbital rotation has the curvature {values[0]:.3g} Eh), so "
                "this spectrum does not exist; set reference 'uks' and stability_analysis follow, without ref_wfn."
            ) from None
        return vectors * np.sqrt(np.maximum(values, 1e-8))


def _stationary(gaps: Array, snapshots: Snapshots, low: float, high: float) -> tuple[Array, Array, Array]:
    """Energies from `low` to `high`, and the coefficients of u and v."""
    size = len(snapshots)
    projected = np.zeros((2, size, size))
    for pairs, place, vectors, images in snapshots.parts(_WORKSPACE / size):
        images[:, place] += gaps[pairs] * vectors
        for matrix, image in zip(projected, images, strict=True):
            matrix[place] += vectors @ image.T
    if projected.size > _WORKSPACE:
        heap.trim()  # what follows is the peak of a large run
    for matrix in projected:
        matrix[:] = cholesky_root((matrix + matrix.T) / 2)
    product = projected[0].T @ projected[1]
    if max(product.max(), -product.min()) ** 2 < 1e6 * max(low, 0.1):
        product = (product.T @ product).T  # in Fortran's order, which LAPACK overwrites without a copy
        squares, right = linalg.eigh(product, subset_by_value=(low**2, high**2), overwrite_a=True, check_finite=False)
        del product
        energies = np.sqrt(squares)
        u = projected[1] @ right / np.sqrt(energies)
        del right
        return energies, u.T, (projected[0] @ (projected[0].T @ u) / energies).T
    # Squaring would lose the window's digits to the highest virtual orbitals.
    left, energies, right = np.linalg.svd(product)
    kept = np.flatnonzero((energies > low) & (energies <= high))[::-1]
    left, energies, right = left[:, kept], energies[kept], right[kept].T
    return energies, (projected[1] @ right / np.sqrt(energies)).T, (projected[0] @ left / np.sqrt(energies)).T


def residuals(
    ground: GroundState, snapshots: Snapshots, energies: Array, u: Array, v: Array
) -> Iterator[tuple[Array, Array, Array, Array, PerturbativeCorrection]]:
    """A few pairs at a time: their indices, u on them, the residuals r⁺ and r⁻, and the dressing."""
    for pairs, place, vectors, images in snapshots.parts(_WORKSPACE / len(snapshots)):
        gaps, on_u, on_v = ground.pairs.gap[pairs], u[:, place] @ vectors, v[:, place] @ vectors
        plus = u @ images[0] + gaps * on_u - energies[:, None] * on_v
        minus = v @ images[1] + gaps * on_v - energies[:, None] * on_u
        yield pairs, on_u, plus, minus, dress(gaps, ground.pairs.coupling_bound[pairs], energies, plus, minus)


def solve(ground: GroundState, edge: Edge, probes: tuple[FieldDirection, ...], snapshots: Snapshots) -> Solution:
    low = max(edge.span[0] - _MARGIN, 1e-3) if edge.window else max(edge.span[0] - 2.0, 1e-3)
    energies, u, v = _stationary(ground.pairs.gap, snapshots, low, edge.span[1] + _MARGIN)
    # The dressing couples close lines to each other, so it is diagonalized, not merely added.
    effective = np.diag(energies)
    for _, _, plus, minus, dressing in residuals(ground, snapshots, energies, u, v):
        effective += (plus @ dressing.du.T + minus @ dressing.dv.T) / 2
    dressed, rotation = np.linalg.eigh((effective + effective.T) / 2)
    dipoles = np.zeros((len(energies), 3))
    near, doubt, dipole_errors = np.zeros((3, len(energies)))
    for pairs, on_u, plus, minus, dressing in residuals(ground, snapshots, energies, u, v):
        dipoles += (on_u + dressing.du) @ ground.pairs.dipole[:, pairs].T
        rotated = dress(
            ground.pairs.gap[pairs], ground.pairs.coupling_bound[pairs], dressed, rotation.T @ plus, rotation.T @ minus
        )
        near += rotated.near
        doubt += rotated.doubt
        dipole_errors += rotated.du_doubt @ np.linalg.norm(ground.pairs.dipole[:, pairs], axis=0)
    u, v = rotation.T @ u, rotation.T @ v
    amplitudes = u[:, : snapshots.moving.count] @ snapshots.moving.vectors
    spreads = np.sqrt(near)
    # A vector of the outer bases has no amplitude on the propagated pairs, and is no line of this edge.
    kept = (amplitudes**2).sum(axis=1) > 0.2 * (u**2).sum(axis=1)
    errors, dipoles = spreads + doubt + _ROUNDING, rotation.T @ dipoles
    modes = Modes(
        ground,
        edge,
        probes,
        dressed[kept],
        errors[kept],
        spreads[kept],
        dipoles[kept],
        snapshots.inner,
        amplitudes[kept],
        dipole_errors=dipole_errors[kept],
    )
    return Solution(modes, u[kept], v[kept])


def corrections(
    ground: GroundState, snapshots: Snapshots, solution: Solution, chosen: Array, tolerance: float
) -> Array:
    """For the chosen modes, the dressing of X and of Y, and the residual near them: (vectors, all pairs).

    Each is scaled so that its norm is roughly the error in Eh that it accounts for.
    """
    energies = solution.modes.energies[chosen]
    vectors = np.zeros((3, len(energies), len(ground.pairs.gap)))
    for pairs, _, plus, minus, dressing in residuals(
        ground, snapshots, energies, solution.u[chosen], solution.v[chosen]
    ):
        vectors[0][:, pairs], vectors[1][:, pairs] = (dressing.du + dressing.dv) / 2, (dressing.du - dressing.dv) / 2
        vectors[2][:, pairs] = (plus + minus) / 2 * (dressing.du == 0)
    doubts = np.maximum((solution.modes.errors - solution.modes.spreads)[chosen], tolerance)
    vectors[:2] *= (doubts / (np.sqrt((vectors[:2] ** 2).sum(axis=(0, 2))) + 1e-300))[:, None]
    return vectors.reshape(-1, vectors.shape[2])
