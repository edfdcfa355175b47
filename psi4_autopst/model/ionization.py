"""Core ionization energies, and what the alignment asks of a ΔSCF solver."""

from dataclasses import dataclass
from typing import Protocol

from ..base.units import HARTREE_EV


@dataclass(frozen=True)
class Ionization:
    """The threshold of one atom's level in Eh. `edge` is that of its lines, and `atom` a key of their `atoms`.

    `trusted` is false if its ΔSCF failed. `weight` is that of its geometry in an average.
    """

    edge: str
    atom: str
    energy: float
    trusted: bool = True
    weight: float = 1.0

    @property
    def energy_ev(self) -> float:
        return self.energy * HARTREE_EV


class CoreHoleSolver(Protocol):
    """Self-consistent states with a core hole."""
