"""The natural orbitals of the holes and of the particles of a set of states."""

from dataclasses import dataclass

import numpy as np

from ..base.units import Array
from ..model.transition import Transition


@dataclass(frozen=True, eq=False)
class NaturalOrbital:
    """`kind` is "hole" or "particle", and `rank` counts from 1 within that kind and spin. Its share is `weight`."""

    kind: str
    spin: int
    rank: int
    weight: float
    coefficients: Array


def natural_orbitals(transition: Transition, overlap: Array) -> list[NaturalOrbital]:
    """The eigenvectors of Σ w |hole⟩⟨hole| and Σ w |particle⟩⟨particle| for each spin, largest weight first.

    For a single state these are its natural transition orbitals, and hole and particle of one rank belong together.
    """
    sizes, axes = np.linalg.eigh(overlap)
    root = axes * np.sqrt(sizes.clip(0))
    found = []
    for spin in np.unique(transition.spins).tolist():
        own = transition.spins == spin
        for kind, orbitals in (("hole", transition.holes), ("particle", transition.particles)):
            weighted = np.sqrt(transition.weights[own])[:, None] * orbitals[own]
            mixtures, values, _ = np.linalg.svd(weighted @ root, full_matrices=False)
            for rank, (mixture, value) in enumerate(zip(mixtures.T, values[values > 1e-4], strict=False), 1):
                orbital = mixture @ weighted / value
                found.append(
                    NaturalOrbital(kind, spin, rank, float(value**2), orbital * np.sign(max(orbital, key=abs)))
                )
    return found
