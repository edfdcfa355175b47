"""The basis sets and the Hamiltonian that `preset="experiment"` picks where the user has set none."""

from dataclasses import dataclass, field
from typing import Any

from psi4 import core

from ..inputs.settings import Settings


@dataclass(frozen=True)
class Choice:
    """Psi4 options by upper-case name, basis sets by element under the user's own, and sentences that say so."""

    options: dict[str, Any] = field(default_factory=dict)
    basis_sets: dict[str, str] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)


def choose(molecule: core.Molecule, settings: Settings) -> Choice:
    return Choice()
