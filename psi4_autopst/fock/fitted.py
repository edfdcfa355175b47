"""Density-fitted Coulomb and exchange from three-index integrals held in memory.

A density that involves r occupied orbitals costs r / (all occupied) of a full build, which is what makes
a core hole cheap. Long-range exchange is fitted in its own metric, so its error is of second order and the
response stays symmetric.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from psi4 import core

from ..batches import chunks, same_rows
from ..ground_state import GroundState
from ..units import Array
from .jk import with_pair_energy

_WORKSPACE = 4e6  # numbers in one intermediate


@dataclass(frozen=True)
class _Factor:
    """(pq|rs) = Σ_Q full[Q, p, q] full[Q, r, s]. `half` has, for each spin, the first index in occupied orbitals."""

    exchange_weight: float
    full: Array
    half: list[Array]
    occupied: list[Array]


class FittedJK:
    def __init__(self, ground: GroundState, basis: core.BasisSet, auxiliary: core.BasisSet) -> None:
        self.ground = ground
        mix = ground.exchange
        # The long-range factor goes first: it shrinks before the other takes its room.
        attenuated = [self._factor(basis, auxiliary, mix.long_range, mix.omega)] if mix.long_range else []
        self.coulomb = self._factor(basis, auxiliary, mix.full, 0.0)
        self.exchange = [factor for factor in [self.coulomb, *attenuated] if factor.exchange_weight]

    @staticmethod
    def bytes_needed(ground: GroundState, auxiliary: core.BasisSet) -> float:
        size = len(ground.overlap)
        rows = size + sum(orbitals.occupied for orbitals in ground.spins)
        copies = 2 if ground.exchange.long_range else 1
        return 8.0 * (copies * auxiliary.nbf() * rows * size + 4 * auxiliary.nbf() ** 2 + 3 * _WORKSPACE)

    def _factor(self, basis: core.BasisSet, auxiliary: core.BasisSet, weight: float, omega: float) -> _Factor:
        mints, unit = core.MintsHelper(basis), core.BasisSet.zero_ao_basis_set()

        def integrals(third: core.BasisSet, fourth: core.BasisSet) -> Array:
            if omega:
                matrix = mints.ao_erf_eri(omega, core.IntegralFactory(auxiliary, unit, third, fourth))
            else:
                matrix = mints.ao_eri(auxiliary, unit, third, fourth)
            return np.asarray(matrix).reshape(auxiliary.nbf(), -1)

        metric = integrals(auxiliary, unit)
        scale = np.ones(len(metric)) if omega else np.diag(metric) ** -0.5
        values, vectors = np.linalg.eigh(metric * scale * scale[:, None])
        kept = values > 1e-12 * values[-1]
        whitening = (vectors[:, kept] / np.sqrt(values[kept])).T * scale
        raw = integrals(basis, basis)
        full = np.empty((len(whitening), raw.shape[1])) if omega else raw[: len(whitening)]
        for part in chunks(raw.shape[1], _WORKSPACE / len(raw)):
            full[:, part] = whitening @ raw[:, part]
        full = full.reshape(len(full), basis.nbf(), basis.nbf())
        half = [orbitals.filled.T @ full for orbitals in self.ground.spins]
        return _Factor(weight, full, half, [h @ o.filled for h, o in zip(half, self.ground.spins, strict=True)])

    def response(self, x: Array, y: Array) -> tuple[Array, Array]:
        ground = self.ground
        real, imaginary = ground.by_spin(x), ground.by_spin(y)
        fitted = np.zeros((len(x), len(self.coulomb.full)))
        for orbitals, block, half in zip(ground.spins, real, self.coulomb.half, strict=True):
            fitted += (block @ orbitals.empty.T).reshape(len(x), -1) @ half.reshape(len(half), half[0].size).T
        plus = [2 * ground.occupancy * np.tensordot(fitted, half, axes=1) for half in self.coulomb.half]
        minus = [np.zeros_like(block) for block in plus]
        for spin in range(len(ground.spins)):
            direct, crossed = self._exchange(spin, real[spin])
            plus[spin] -= direct + crossed
            if y is not x:
                direct, crossed = self._exchange(spin, imaginary[spin])
            minus[spin] -= direct - crossed
        return (
            ground.joined(block @ orbitals.empty for block, orbitals in zip(plus, ground.spins, strict=True)),
            ground.joined(block @ orbitals.empty for block, orbitals in zip(minus, ground.spins, strict=True)),
        )

    def _exchange(self, spin: int, amplitudes: Array) -> tuple[Array, Array]:
        """Σ (ji|μa) x_ia and Σ (ja|iμ) x_ia, each of shape (k, occupied j, function μ)."""
        orbitals = self.ground.spins[spin]
        size, filled = orbitals.filled.shape
        direct, crossed = np.zeros((2, len(amplitudes), filled, size))
        groups = [(members, rows) for members, (rows,) in same_rows([amplitudes]) if len(rows)]
        if not groups or not self.exchange:
            return direct, crossed
        # All vectors share one pass over the integrals, which is what a small batch spends its time on.
        partners = (
            np.vstack([amplitudes[m][:, rows].reshape(len(m) * len(rows), -1) for m, rows in groups]) @ orbitals.empty.T
        )
        starts = np.cumsum([len(members) * len(rows) for members, rows in groups])[:-1]
        for factor in self.exchange:
            for part in chunks(len(factor.full), _WORKSPACE / partners.size):
                half, holes = factor.half[spin][part], factor.occupied[spin][part]
                with_basis = np.split(partners @ factor.full[part].reshape(-1, size).T, starts)
                with_filled = np.split(partners @ half.reshape(-1, size).T, starts)
                for (members, rows), basis_part, filled_part in zip(groups, with_basis, with_filled, strict=True):
                    left = factor.exchange_weight * holes[:, rows].transpose(2, 1, 0).reshape(filled, -1)
                    direct[members] += left @ basis_part.reshape(len(members), -1, size)
                    right = factor.exchange_weight * half[:, rows].transpose(1, 0, 2).reshape(-1, size)
                    crossed[members] += filled_part.reshape(len(members), -1, filled).transpose(0, 2, 1) @ right
        return direct, crossed

    def fock(self, occupied: Sequence[Array], subgroup: tuple[int, ...]) -> tuple[list[Array], float]:
        ground = self.ground
        columns = [orbitals.coefficients @ c for orbitals, c in zip(ground.spins, occupied, strict=True)]
        size = len(ground.overlap)
        density = ground.occupancy * np.sum([(c @ c.conj().T).real for c in columns], axis=0)
        flat = self.coulomb.full.reshape(-1, size * size)
        coulomb = ((flat @ density.ravel()) @ flat).reshape(size, size)
        matrices = [coulomb.astype(complex) for _ in columns]
        for matrix, c in zip(matrices, columns, strict=True):
            for factor in self.exchange if c.size else ():
                for part in chunks(len(factor.full), _WORKSPACE / (4 * c.size)):
                    block = factor.full[part].reshape(-1, size).T
                    half = (c.real.T.copy() @ block + 1j * (c.imag.T.copy() @ block)).reshape(-1, size)
                    matrix -= factor.exchange_weight * (half.T @ half.conj())
        return with_pair_energy(ground, occupied, matrices)
