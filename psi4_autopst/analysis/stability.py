"""Checks that the reference is a converged minimum. They give no lines; they only guard the spectrum."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..base.errors import InputError
from ..base.units import Array
from ..model.caveat import Caveat, Topic
from ..model.fock_term import FockTerm
from ..model.ground_state import GroundState
from ..model.protocols import Engine

UNSTABLE = -2e-3  # Eh; the zero modes of an open-shell atom or of OH scatter by less than this on a grid
_HARDEST = 0.65  # Eh; (ii|aa) of two valence orbitals on one atom, as on oxygen
_STABLE_MARGIN = 0.07  # Eh; the coupling between pairs lowers the softest by less
_MOST_ROUNDS = 12
_HIGHEST_SOFT_GAP = 1.5  # Eh


def fock_mismatch(ground: GroundState, builder: FockTerm, one_electron: Array) -> float:
    """How far (Eh) the orbitals' own Fock matrix is from diag(ε), among the levels that XAS involves."""
    occupied = [np.eye(len(orbitals.energies), orbitals.occupied) for orbitals in ground.spins]
    matrices, _ = builder.fock(occupied, tuple(range(len(ground.group.signs))))
    worst = 0.0
    for orbitals, matrix in zip(ground.spins, matrices, strict=True):
        error = matrix + orbitals.coefficients.T @ one_electron @ orbitals.coefficients - np.diag(orbitals.energies)
        low = (orbitals.energies < 1.0) | (np.arange(len(error)) < orbitals.occupied)
        worst = max(
            worst, abs(error[np.outer(low, low) & (orbitals.irreps[:, None] == orbitals.irreps)]).max(initial=0)
        )
    return float(worst)


def lowest_curvature(ground: GroundState, builder: FockTerm) -> tuple[float, int]:
    """An upper bound on the lowest eigenvalue of ω + K⁺ and ω + K⁻, and the builds that it took.

    Davidson's method starts from the lowest pairs of each irrep, and stops as soon as the sign is clear.
    """
    gaps = ground.pairs.gap
    sectors = [ground.pairs.sector([irrep]) for irrep in range(len(ground.group.labels))]
    sectors = [sector for sector in sectors if len(sector) and gaps[sector].min() < _HIGHEST_SOFT_GAP]
    fresh = {}
    for index, sector in enumerate(sectors):
        softest = sector[np.argsort(gaps[sector], kind="stable")[: len(ground.spins) * (2 if len(sectors) < 3 else 1)]]
        fresh[index] = (np.arange(len(gaps)) == softest[:, None]).astype(float)
    spaces = {index: np.zeros((3, 0, len(gaps))) for index in fresh}  # vectors, and their two images
    lowest, builds = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        if not fresh or lowest < UNSTABLE:
            break
        batch = np.vstack(list(fresh.values()))
        built = np.array([batch, *(image + gaps * batch for image in builder.response(batch, batch))])
        builds += len(batch)
        parts = np.split(built, np.cumsum([len(vectors) for vectors in fresh.values()])[:-1], axis=1)
        for index, part in zip(list(fresh), parts, strict=True):
            spaces[index] = np.concatenate([spaces[index], part], axis=1)
            value, fresh[index] = _next_vectors(gaps, spaces[index])
            lowest = min(lowest, value)
            if not len(fresh[index]):
                del fresh[index]
    return float(lowest), builds


def _next_vectors(gaps: Array, space: Array) -> tuple[float, Array]:
    """The lowest Ritz value, and new directions for each matrix whose sign is still open."""
    basis, lowest = space[0], np.inf
    for images in space[1:]:
        values, vectors = np.linalg.eigh(space[0] @ images.T)
        residual = vectors[:, 0] @ (images - values[0] * space[0])
        step = residual / np.maximum(gaps - values[0], 0.05)
        lowest = min(lowest, values[0])
        if values[0] - 4 * residual @ step < 0 and residual @ step > 1e-5:
            for _ in range(2):
                step -= (basis @ step) @ basis
            if np.linalg.norm(step) > 1e-6:
                basis = np.vstack([basis, step / np.linalg.norm(step)])
    return lowest, basis[space.shape[1] :]


def is_plainly_stable(ground: GroundState) -> bool:
    """Whether a closed shell's pairs all stay well above zero under the attraction of their holes.

    The attraction (ii|aa) is taken from the orbitals' atomic populations, with Ohno's 1/√(R² + 1/U²) at its largest.
    """
    if len(ground.spins) > 1:
        return False
    (orbitals,) = ground.spins
    on_atoms = np.arange(len(ground.atoms))[:, None] == ground.function_atoms
    filled, empty = np.split(on_atoms @ (ground.overlap_root @ orbitals.coefficients) ** 2, [orbitals.occupied], axis=1)
    positions = np.array([atom.position for atom in ground.atoms])
    squares = ((positions[:, None] - positions) ** 2).sum(axis=2)
    exchange = ground.exchange
    mix = exchange.full + max(exchange.long_range, 0) * special.erf(exchange.omega * np.sqrt(squares + _HARDEST**-2))
    attraction = filled.T @ (mix / np.sqrt(squares + _HARDEST**-2)) @ empty
    return bool((ground.pairs.gap - attraction.ravel()).min(initial=np.inf) > _STABLE_MARGIN)


def check_reference(
    ground: GroundState, engine: Engine, builder: Callable[[], FockTerm], tolerance: float
) -> tuple[list[Caveat], int]:
    """Refuse or flag a reference that is unconverged or unstable. Returns the warnings and the builds used."""
    warnings, builds, mismatch = [], 0, 0.0
    if not engine.is_vouched_for():
        mismatch, builds = fock_mismatch(ground, builder(), engine.one_electron_matrix()), 1
    words = (
        f"its orbital energies miss their own Fock matrix by {mismatch:.1e} Eh, so the SCF is unconverged or was "
        "run with other options or potentials than are set now"
    )
    if mismatch > max(5e-3, 10 * tolerance):
        raise InputError(
            f"rt-xas: ref_wfn cannot be used: {words}; converge it (maxiter, d_convergence) under today's options."
        )
    if mismatch > max(tolerance, 1e-5):
        warnings.append(f"The reference may move lines by more than the tolerance: {words}.")
    if not is_plainly_stable(ground):
        curvature, used = lowest_curvature(ground, builder())
        builds += used
        if curvature < UNSTABLE:
            warnings.append(
                f"The reference is unstable: an orbital rotation lowers its energy (curvature {curvature:.3g} Eh), so "
                f"this is not the spectrum of the ground state. {remedy(ground)}"
            )
    return [Caveat(text, Topic.REFERENCE) for text in warnings], builds


def remedy(ground: GroundState) -> str:
    """What to do about an unstable reference."""
    restricted = ", with reference 'uks'," if len(ground.spins) == 1 else ""
    return f"Check the multiplicity, or set stability_analysis follow{restricted} and let rt-xas run the SCF."
