"""Harmonic inversion of many signals at once, after Mandelshtam and Taylor.

Band-filtered stretches of the signals form a small basis Ψ. The matrices U⁽ᵖ⁾ = Ψ†UᵖΨ of the evolution operator
follow from the same stretches p samples later, and U⁽¹⁾b = uU⁽⁰⁾b gives u = exp(-iΩτ). The problem is solved
through the SVD of Ψ, since forming U⁽⁰⁾ would square its condition number.
"""

from dataclasses import dataclass

import numpy as np

from ..base.units import Array

_LONGEST_STRETCH = 60


@dataclass(frozen=True)
class Harmonics:
    """Signals ≈ Σ_k amplitudes[k] exp(-i frequencies[k] t). Frequencies are complex; `amplitudes` is (k, channel)."""

    frequencies: Array
    errors: Array
    amplitudes: Array


def harmonic_inversion(signals: Array, interval: float, fitted: slice = slice(None), noise: float = 1e-7) -> Harmonics:
    """Find the frequencies in the `fitted` channels of `signals` (time, channel), and the amplitudes in all.

    Directions of Ψ below `noise` times the largest are dropped. The error of a frequency is the spread of U
    in its state, ‖(U - u)Ψb‖/τ, which also exposes two lines that were taken for one.
    """
    if len(signals) < 4 or not signals[:, fitted].any():
        return Harmonics(np.zeros(0, complex), np.zeros(0), np.zeros((0, signals.shape[1]), complex))
    left, weights, _ = np.linalg.svd(signals[:, fitted], full_matrices=False)
    compact = (left * weights)[:, weights > 0.1 * noise * weights[0]]
    stretch = min(len(signals) // 3, _LONGEST_STRETCH)
    stretches = np.lib.stride_tricks.sliding_window_view(compact, stretch, axis=0)
    basis = np.asarray(np.linalg.qr(stretches.reshape(len(stretches), -1).T, mode="r"))
    left, weights, right = np.linalg.svd(basis[:, :-1], full_matrices=False)
    kept = weights > noise * weights[0]
    later = basis[:, 1:] @ (right[kept].conj().T / weights[kept])
    values, vectors = np.linalg.eig(left[:, kept].conj().T @ later)
    spreads = np.linalg.norm(later @ vectors - left[:, kept] @ vectors * values, axis=0)
    values = np.where(abs(values) > 1e-30, values, 1e-30)
    # Growing terms are scaled to their last sample, so that no column of the fit overflows.
    last = (len(signals) - 1) * (abs(values) > 1)
    powers = values ** (np.arange(len(signals))[:, None] - last)
    amplitudes = np.linalg.lstsq(powers, signals, rcond=None)[0] * powers[0, :, None]
    return Harmonics(1j * np.log(values) / interval, spreads / interval, amplitudes)
