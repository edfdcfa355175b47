"""From lines to curves, in atomic units."""

from collections.abc import Iterable

import numpy as np

from ..base.units import SPEED_OF_LIGHT, Array


def energy_grid(windows: Iterable[tuple[float, float]], width: float) -> Array:
    """Ascending energies that cover each window and its tails, with 20 points to a line width where they fit."""
    spans: list[list[float]] = []
    for low, high in sorted((max(low - 10 * width, 0.0), high + 10 * width) for low, high in windows):
        if spans and low <= spans[-1][1]:
            spans[-1][1] = max(high, spans[-1][1])
        else:
            spans.append([low, high])
    grids = [np.linspace(low, high, min(int(20 * (high - low) / width) + 2, 200_000)) for low, high in spans]
    return np.concatenate(grids) if grids else np.empty(0)


def _poles(grid: Array, energies: Array, weights: Array, width: float) -> Array:
    """Σ_k weights_k / (Ω_k² - (ω + i width/2)²) at each ω of the grid."""
    squared = (grid + 0.5j * width) ** 2
    total = np.zeros(grid.shape + weights.shape[1:], complex)
    for start in range(0, len(energies), 32):
        part = slice(start, start + 32)
        total += np.tensordot(1 / (energies[part] ** 2 - squared[:, None]), weights[part], axes=1)
    return total


def polarizability(grid: Array, energies: Array, dipole_tensors: Array, width: float) -> Array:
    """The lines' part of α(ω), shape (len(grid), 3, 3), with Lorentzians of full width `width`."""
    return _poles(grid, energies, 2 * energies[:, None, None] * dipole_tensors, width)


def strength_function(grid: Array, energies: Array, strengths: Array, width: float) -> Array:
    """S(ω) = (4πω / 3c) Im tr α(ω). A line of oscillator strength f has the area 2π²f / c."""
    return 4 * np.pi * grid / SPEED_OF_LIGHT * _poles(grid, energies, strengths, width).imag
