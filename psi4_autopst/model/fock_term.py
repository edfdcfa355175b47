"""What the propagators ask of a Fock builder."""

from collections.abc import Sequence
from typing import Protocol

from ..base.units import Array


class FockTerm(Protocol):
    """A density-dependent part of the Fock matrix, or the whole of it, in the ground state's orbitals."""

    def response(self, x: Array, y: Array) -> tuple[Array, Array]:
        """K⁺x and K⁻y, for a batch of weak density changes P_ai = x + iy of shape (k, pairs).

        The change of the Fock matrix is F_ai = K⁺x + iK⁻y. Passing one array as both lets a builder share work.
        """

    def fock(self, occupied: Sequence[Array], subgroup: tuple[int, ...]) -> tuple[list[Array], float]:
        """The matrices by spin and the energy, for complex occupied orbitals of shape (orbitals, occupied).

        The density is invariant under the operations in `subgroup`, and only the blocks of the matrices
        that this symmetry allows have a meaning.
        """
