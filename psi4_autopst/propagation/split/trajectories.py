"""The `split` propagator: exact ground-state motion between mollified impulses of the Fock response.

With X = x + iy, a step is X ← EX; y ← y - Δt Φ K⁺Φx; x ← x + Δt Φ K⁻Φy; X ← EX. For a pair detuned by s from the
band's centre, Φ = sinc(sΔt/2) keeps other blocks from resonating with the step, and E = exp(-(iω + γ)Δt/2)
absorbs what leaves the band.
"""

import numpy as np

from ...base.units import Array
from ...planning.bands import Band


class Trajectories:
    """A batch of weak kicks on the same pairs, each in its own band. `amplitudes` is (kicks, pairs)."""

    def __init__(self, gaps: Array, kick_vectors: Array, bands: list[Band], steps: Array) -> None:
        self.steps = steps[:, None]
        self.sizes = np.linalg.norm(kick_vectors, axis=1)
        self.amplitudes = -1j * kick_vectors / self.sizes[:, None]
        detuning = gaps - np.array([band.centre for band in bands])[:, None]
        absorber = 0.5 * (1 - np.exp(-(np.array([band.excess(gaps) for band in bands]) ** 2)))
        self.filter = np.sinc(detuning * self.steps / (2 * np.pi))
        self.half_step = np.exp(-(1j * gaps + absorber) * self.steps / 2)

    def drift(self) -> None:
        self.amplitudes *= self.half_step

    def snapshot(self, half: int) -> Array:
        """Φx for the first `half` of the impulse, and Φy for the second."""
        return self.filter * (self.amplitudes.imag if half else self.amplitudes.real)

    def impulse(self, half: int, response: Array) -> None:
        """Apply K⁺ or K⁻ of that half's snapshot."""
        self.amplitudes += (1 if half else -1j) * self.steps * self.filter * response
