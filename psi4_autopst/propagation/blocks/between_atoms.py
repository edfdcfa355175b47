"""The coupling of one atom's modes with another's."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from ...analysis.localization import Holes
from ...base.units import Array
from ...model.core_hole import HoleIntegrals
from ...model.ground_state import GroundState
from ...model.stored import State
from .atom_modes import AtomModes
from .channel import Channel

_NEGLIGIBLE = 1e-6  # Eh


@dataclass(frozen=True)
class Absorber:
    """One atom's modes, with what couples them to others.

    `fitted` (modes, P) expands their transition densities in the atom's functions g_P. `potentials` holds (P|jb) over
    the pairs of all absorbers, one absorber after another.
    """

    channel: Channel
    modes: AtomModes
    fitted: Array
    potentials: Array

    @classmethod
    def of(
        cls, channel: Channel, modes: AtomModes, integrals: HoleIntegrals, channels: Sequence[Channel]
    ) -> "Absorber":
        fit = integrals.fit
        fitted = np.hstack([hole @ s.particles for s in channel.sheets for hole in fit.coefficients[s.index]])
        potentials = [
            (sheet.holes.coefficients.T @ fit.coulomb @ sheet.particles).reshape(len(fitted), -1)
            for other in channels
            for sheet in other.sheets
        ]
        return cls(channel, modes, modes.amplitudes @ fitted.T, np.hstack(potentials))

    def state(self) -> State:
        return {"modes": self.modes.state(), "fitted": self.fitted, "potentials": self.potentials}

    @classmethod
    def restored(cls, channel: Channel, state: State) -> "Absorber":
        return cls(channel, AtomModes(**state["modes"]), state["fitted"], state["potentials"])


def hopping(ground: GroundState, one: Holes, other: Holes) -> Array:
    """F_ij between the holes of two atoms; zero unless they are mixtures of the same orbitals."""
    if one.spin != other.spin or not np.array_equal(one.canonical, other.canonical):
        return np.zeros((len(one.energies), len(other.energies)))
    return one.rotation.T * ground.spins[one.spin].energies[one.canonical] @ other.rotation


def coupling_matrix(ground: GroundState, absorbers: Sequence[Absorber]) -> sparse.csr_matrix:
    """V = X (w(ia|jb) - F_ij δ_ab) Xᵀ between the modes of different atoms.

    The product of two holes on different atoms has neither charge nor extent, so (ij|ab) and the kernel are left out.
    """
    ends = np.cumsum([0, *(absorber.modes.amplitudes.shape[1] for absorber in absorbers)])
    sizes = [len(absorber.modes.energies) for absorber in absorbers]
    blocks = [[sparse.coo_matrix((rows, columns)) for columns in sizes] for rows in sizes]

    def coulomb(a: int, b: int) -> Array:
        return absorbers[a].fitted @ (
            absorbers[a].potentials[:, ends[b] : ends[b + 1]] @ absorbers[b].modes.amplitudes.T
        )

    for a, b in combinations(range(len(absorbers)), 2):
        one, other = absorbers[a], absorbers[b]
        block = one.channel.weight * (coulomb(a, b) + coulomb(b, a).T) / 2
        for here in one.channel.sheets:
            for there in other.channel.sheets:
                fock = hopping(ground, here.holes, there.holes)
                if abs(fock).max() > _NEGLIGIBLE:
                    moved = fock @ there.of(other.modes.amplitudes)
                    block -= np.tensordot(here.of(one.modes.amplitudes), moved, axes=((1, 2), (1, 2)))
        blocks[a][b] = sparse.coo_matrix(block * (abs(block) > _NEGLIGIBLE))
        blocks[b][a] = blocks[a][b].T
    return sparse.bmat(blocks, format="csr")
