"""The natural transition orbitals of a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.units import Array


@dataclass(frozen=True, eq=False)
class Transition:
    """Pairs of a hole and a particle orbital, (pairs, basis functions), in descending `weights` that add up to about 1.

    The amplitude of a state is Σ √weight |particle⟩⟨hole| over the pairs with its number in `states`: a degenerate
    line has several states, and a spin-orbit state several real components. `spins` is the hole's: 0 for alpha or a
    closed shell, and 1 for beta.
    """

    states: Array
    spins: Array
    weights: Array
    holes: Array
    particles: Array

    def particle_of(self, hole: Array, overlap: Array, spin: int = 0) -> tuple[float, Array]:
        """The weight of a normalised `hole` in the line, and the normalised orbital that its electron mostly enters."""
        amplitudes = np.sqrt(self.weights) * (self.holes @ (overlap @ hole)) * (self.spins == spin)
        by_state = (np.unique(self.states)[:, None] == self.states) * amplitudes @ self.particles
        weights, vectors = np.linalg.eigh(by_state @ overlap @ by_state.T)
        return float(weights.sum()), vectors[:, -1] @ by_state / np.sqrt(max(weights[-1], 1e-300))


def mixture(transitions: Sequence[Transition], shares: Sequence[float] | Array) -> Transition:
    """The states of several lines as one set, each line with its share of the weight."""
    offsets = np.cumsum([0, *(part.states.max(initial=0) + 1 for part in transitions)])
    weights = np.concatenate([share * part.weights for part, share in zip(transitions, shares, strict=True)])
    order = np.argsort(-weights, kind="stable")
    return Transition(
        np.concatenate([part.states + offset for part, offset in zip(transitions, offsets, strict=False)])[order],
        np.concatenate([part.spins for part in transitions])[order],
        weights[order],
        np.vstack([part.holes for part in transitions])[order],
        np.vstack([part.particles for part in transitions])[order],
    )
