"""The integrals that involve the core holes of one atom, from which their block of the response is made.

Indices i and j run over the holes, of all spins; p, q and r over the basis functions. "Mixed" integrals carry the
functional's exact exchange: they are those of the operator (full + long_range × erf ωr) / r.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..base.units import Array
from .fock_term import FockTerm


@dataclass(frozen=True, eq=False)
class Site:
    """Holes on one atom: `orbitals` is (p, i), and `spins` gives each one's index in `GroundState.spins`."""

    atom: int
    orbitals: Array
    spins: Array
    angular_momentum: int


@dataclass(frozen=True, eq=False)
class OneCentreFit:
    """φ_i χ_p ≈ Σ_P `coefficients`[i, P, p] g_P, in a few functions g on the atom that are Coulomb-orthonormal.

    `coulomb` and `mixed` are (P|qr). The fit is good to a few per cent, which is enough for the weak couplings.
    """

    coefficients: Array
    coulomb: Array
    mixed: Array


class HoleKernel(Protocol):
    """The ground state's exchange-correlation kernel f near the holes, as it enters the response matrices A and B.

    It is the singlet kernel of a closed shell, or f_στ of an open one. With `flip` it is that of a spin flip, which
    for a closed shell is the triplet kernel.
    """

    def block(self, flip: bool = False) -> Array:
        """(ip|f|jq) as (i, j, p, q)."""

    def coupling(self, partners: Array, others: Array, spin: int, flip: bool = False) -> Array:
        """Σ_ip `partners`[m, i, p] (ip|f|kq) as (m, k, q), for the orbitals `others` (p, k) of one spin."""


@dataclass(frozen=True, eq=False)
class HoleIntegrals:
    """As (i, j, p, q): `attraction` is the mixed (ij|pq), `coulomb` the bare (ip|jq) and `exchange` the mixed one."""

    site: Site
    attraction: Array
    coulomb: Array
    exchange: Array
    fit: OneCentreFit
    kernel: HoleKernel | None


class CoreIntegrals(Protocol):
    """`builds` counts the densities that have gone through the Coulomb and exchange builder."""

    description: str
    builds: int

    def builder(self) -> FockTerm:
        """A builder over all pairs that suits a few builds."""

    def between(self, here: Array, there: Array) -> tuple[Array, Array]:
        """The mixed (ij|pq) and the bare (ip|jq), as (i, j, p, q), for the holes of two atoms."""

    def release(self) -> None:
        """Free the memory of the integrals."""

    def of_sites(self, sites: Sequence[Site]) -> Iterator[HoleIntegrals]:
        """The integrals of each site in turn. Asking for several at once lets them share a pass."""
