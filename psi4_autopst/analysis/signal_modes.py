"""Modes from the filtered particle-hole signals of a unitary run."""

import numpy as np

from ..base.units import Array
from ..model.edge import Edge
from ..model.ground_state import GroundState
from ..model.plan import FieldDirection
from .band_filter import BandFilter
from .filter_diagonalization import Harmonics, harmonic_inversion
from .modes import Modes
from .residuals import dress

MARGIN = 0.3  # Eh analysed on both sides of an edge's span
_FEWEST_SAMPLES = 12


def _harmonics(signals: BandFilter, edge: Edge, fitted: slice, noise: float) -> Harmonics:
    samples = np.array(signals.samples).reshape(-1, signals.pending.shape[1])
    found = harmonic_inversion(samples, signals.interval, fitted, noise)
    frequencies = found.frequencies + signals.centre
    kept = (frequencies.real > max(edge.span[0] - MARGIN, 1e-3)) & (frequencies.real < edge.span[1] + MARGIN)
    kept &= abs(frequencies.imag) * signals.interval < 1
    gains = signals.gain(frequencies[kept])
    return Harmonics(frequencies[kept], found.errors[kept], found.amplitudes[kept] / gains[:, None])


def _real_direction(amplitudes: Array) -> Array:
    """The phase factor of each row that makes it most nearly real."""
    return np.exp(-0.5j * np.angle((amplitudes**2).sum(axis=1)))[:, None]


def linear_modes(
    ground: GroundState, edge: Edge, probe: FieldDirection, signals: BandFilter, columns: Array, kick_vector: Array
) -> tuple[Modes, Array]:
    """The modes after the weak kick y = -`kick_vector`, and the error that the step has put in each energy.

    The signals are x, y, K⁺x and K⁻y on `columns`. Energies are the frequencies found. The recorded Fock
    response gives each mode's Rayleigh quotient, which is free of the step's error and so measures it.
    """
    pairs = ground.pairs
    found = _harmonics(signals, edge, slice(2 * len(columns)), noise=1e-7)
    x, y, kx, ky = np.split(found.amplitudes, 4, axis=1)
    phase = _real_direction(x)
    u, v, ku, kv = (phase * x).real, (1j * phase * y).real, (phase * kx).real, (1j * phase * ky).real
    # An aliased mirror image has uᵀv < 0, and a line in resonance with one has uᵀv near 0. Neither may vanish unseen.
    norms = np.maximum((u * v).sum(axis=1), (u * u + v * v).sum(axis=1) / 8) + 1e-300
    u, v, ku, kv = (part / np.sqrt(norms[:, None]) for part in (u, v, ku, kv))
    gaps = pairs.gap[columns]
    quotients = (u * (gaps * u + ku) + v * (gaps * v + kv)).sum(axis=1) / 2
    plus, minus = gaps * u + ku - quotients[:, None] * v, gaps * v + kv - quotients[:, None] * u
    dressing = dress(gaps, pairs.coupling_bound[columns], quotients, plus, minus)
    energies = found.frequencies.real
    step_errors = 1.05 * abs(energies - quotients - dressing.shift) + dressing.doubt
    # A true mode starts with the amplitude (u·kick)/2 that the kick gives it. A ghost that resembles one does not,
    # and keeps only the strength that it was seen with.
    seen = 4 * norms / ((u @ kick_vector[columns]) ** 2 + 1e-300)
    true = abs(np.log(seen)) < 0.5
    spreads = np.maximum(found.errors, np.where(true, 0.0, np.sqrt(dressing.near)))
    dipoles = (u + dressing.du) @ pairs.dipole[:, columns].T
    scale = np.where(true, 1.0, np.minimum(seen, 1.0))
    return Modes(
        ground,
        edge,
        (probe,),
        energies,
        step_errors + spreads,
        spreads,
        dipoles,
        columns,
        u,
        scale,
        blind=len(signals.samples) < _FEWEST_SAMPLES,
    ), step_errors


def nonlinear_modes(
    ground: GroundState, edge: Edge, probe: FieldDirection, signals: BandFilter, columns: Array
) -> Modes:
    """The harmonics after a strong kick. The signals are the dipole per unit kick, then x on `columns`.

    A strength is the absorptive part of the harmonic in the dipole signal, and is negative for gain.
    """
    found = _harmonics(signals, edge, slice(3, None), noise=1e-5)
    absorbed, x = found.amplitudes[:, :3].imag, found.amplitudes[:, 3:]
    along = absorbed @ probe.direction
    dipoles = absorbed / np.sqrt(abs(along) + 1e-300)[:, None]
    u = (_real_direction(x) * x).real
    u /= np.linalg.norm(u, axis=1, keepdims=True) + 1e-300
    return Modes(
        ground,
        edge,
        (probe,),
        found.frequencies.real,
        found.errors,
        found.errors,
        dipoles,
        columns,
        u,
        np.sign(along),
        blind=len(signals.samples) < _FEWEST_SAMPLES,
    )
