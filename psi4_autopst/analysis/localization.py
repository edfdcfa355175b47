"""An edge's canonical core orbitals, rotated so that each sits on one atom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base.units import Array
from ..inputs.parsing import SHELLS
from ..model.core_hole import Site
from ..model.edge import Edge
from ..model.ground_state import GroundState

_BOYS_STEPS = 3


@dataclass(frozen=True, eq=False)
class Holes:
    """The orbitals of one shell, atom and spin, which diagonalize the Fock matrix among themselves.

    They are `rotation` (canonical, holes) of the spin's `canonical` occupied orbitals. `coefficients` is
    (basis functions, holes), and `energies` their Fock matrix elements in Eh.
    """

    atom: int
    spin: int
    canonical: Array
    rotation: Array
    coefficients: Array
    energies: Array


def localized_holes(ground: GroundState, edge: Edge) -> list[Holes]:
    """The holes of every atom of the edge's element, whether it was chosen or not, by spin and then by atom."""
    found = []
    for spin, orbitals in enumerate(ground.spins):
        first = spin * ground.spins[0].occupied
        places = np.flatnonzero((edge.rows >= first) & (edge.rows < first + orbitals.occupied))
        if not len(places):
            continue
        canonical = edge.rows[places] - first
        filled = orbitals.filled[:, canonical]
        projectors = {atom: projector[np.ix_(places, places)] for atom, projector in edge.projectors.items()}
        rotation, owners = _by_population(projectors)
        centres = np.array([ground.atoms[atom].position for atom in owners])
        rotation = _without_mutual_dipoles(rotation, filled.T @ ground.position @ filled, centres)
        for atom in dict.fromkeys(owners.tolist()):
            own = rotation[:, owners == atom]
            energies, vectors = np.linalg.eigh(own.T * orbitals.energies[canonical] @ own)
            found.append(Holes(atom, spin, canonical, own @ vectors, filled @ own @ vectors, energies))
    return found


def site_of(edge: Edge, holes: Sequence[Holes]) -> Site:
    """One atom's holes of all spins, one spin after the other, as `CoreIntegrals` takes them."""
    spins = np.concatenate([np.full(len(own.energies), own.spin) for own in holes])
    return Site(holes[0].atom, np.hstack([own.coefficients for own in holes]), spins, SHELLS[edge.shell][1])


def _by_population(projectors: dict[int, Array]) -> tuple[Array, Array]:
    """Orthonormal orbitals nearest to those with the largest populations on single atoms, and their atoms."""
    values, vectors = np.linalg.eigh(np.array(list(projectors.values())))
    size = values.shape[1]
    atoms, columns = np.divmod(np.sort(np.argsort(-values.ravel())[:size]), size)
    return linalg.polar(vectors[atoms, :, columns].T)[0], np.array(list(projectors))[atoms]


def _without_mutual_dipoles(rotation: Array, position: Array, centres: Array) -> Array:
    """Newton steps to Boys's condition ⟨i|r|j⟩·(R_i - R_j) = 0, at which φ_iφ_j has no charge on either atom."""
    bonds = centres.T[:, :, None] - centres.T[:, None, :]
    bonds /= np.maximum((bonds**2).sum(axis=0), 1e-12)
    for _ in range(_BOYS_STEPS):
        rotation = rotation @ linalg.expm(-(rotation.T @ position @ rotation * bonds).sum(axis=0))
    return rotation
