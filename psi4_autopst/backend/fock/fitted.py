"""Density-fitted Coulomb and exchange, contracted through the occupied orbitals.

A density that involves r occupied orbitals costs r / (all occupied) of a full build, which is what makes
a core hole cheap.
"""

from collections.abc import Sequence

import numpy as np
from psi4 import core

from ...base.units import Array
from ...model.batches import chunks, same_rows
from ...model.ground_state import GroundState
from .jk import with_pair_energy
from .three_index import SLAB, ThreeIndex


class _Factor:
    """For each spin, `half` is B[Q, i, μ] and `occupied` is B[Q, i, j]."""

    def __init__(self, ground: GroundState, full: ThreeIndex, exchange_weight: float) -> None:
        self.full, self.exchange_weight = full, exchange_weight
        self.half = [full.times(orbitals.filled) for orbitals in ground.spins]
        self.occupied = [half @ orbitals.filled for half, orbitals in zip(self.half, ground.spins, strict=True)]


class FittedJK:
    def __init__(self, ground: GroundState, basis: core.BasisSet, auxiliary: core.BasisSet, on_disk: bool) -> None:
        self.ground = ground
        mix = ground.exchange
        self.coulomb = _Factor(ground, ThreeIndex(basis, auxiliary, 0.0, on_disk), mix.full)
        self.exchange = [self.coulomb] if mix.full else []
        if mix.long_range:
            self.exchange.append(_Factor(ground, ThreeIndex(basis, auxiliary, mix.omega, on_disk), mix.long_range))

    @staticmethod
    def bytes_needed(ground: GroundState, auxiliary: core.BasisSet, on_disk: bool) -> float:
        size, fitting = len(ground.overlap), auxiliary.nbf()
        rows = sum(orbitals.occupied for orbitals in ground.spins) + (0 if on_disk else size)
        factors = 1.5 if ground.exchange.long_range else 1.0  # the long-range metric has a low rank
        return 8.0 * (1.1 * factors * fitting * rows * size + 3 * min(SLAB, fitting * size**2))

    def response(self, x: Array, y: Array) -> tuple[Array, Array]:
        ground = self.ground
        real, imaginary = ground.by_spin(x), ground.by_spin(y)
        fitted = np.zeros((len(x), self.coulomb.full.rank))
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
        if not groups:
            return direct, crossed
        # All vectors share one pass over the integrals, which is what a small batch spends its time on.
        stacked = np.vstack([amplitudes[members][:, rows].reshape(-1, orbitals.shape[1]) for members, rows in groups])
        partners = stacked @ orbitals.empty.T
        starts = np.cumsum([len(members) * len(rows) for members, rows in groups])[:-1]
        for factor in self.exchange:
            weighted = factor.exchange_weight * partners
            for functions, slab in factor.full:
                for part in chunks(len(slab), SLAB / (len(partners) * slab.shape[1])):
                    products = np.split(weighted @ slab[part].reshape(-1, size).T, starts)
                    for (members, rows), product in zip(groups, products, strict=True):
                        holes = factor.occupied[spin][part][:, rows].transpose(2, 1, 0).reshape(filled, -1)
                        direct[members, :, functions] += holes @ product.reshape(len(members), -1, slab.shape[1])
            for part in chunks(factor.full.rank, SLAB / max(len(partners) * filled, orbitals.filled.size)):
                half = factor.half[spin][part]
                products = np.split(weighted @ half.reshape(-1, size).T, starts)
                for (members, rows), product in zip(groups, products, strict=True):
                    holes = half[:, rows].transpose(1, 0, 2).reshape(-1, size)
                    crossed[members] += product.reshape(len(members), -1, filled).transpose(0, 2, 1) @ holes
        return direct, crossed

    def fock(self, occupied: Sequence[Array], subgroup: tuple[int, ...]) -> tuple[list[Array], float]:
        ground, size = self.ground, len(self.ground.overlap)
        columns = [orbitals.coefficients @ c for orbitals, c in zip(ground.spins, occupied, strict=True)]
        density = ground.occupancy * np.sum([(c @ c.conj().T).real for c in columns], axis=0)
        fitted = np.sum([np.tensordot(slab, density[rows], axes=2) for rows, slab in self.coulomb.full], axis=0)
        coulomb = np.vstack([np.tensordot(fitted, slab, axes=1) for _, slab in self.coulomb.full])
        matrices = [coulomb.astype(complex) for _ in columns]
        for matrix, c in zip(matrices, columns, strict=True):
            for factor in self.exchange:
                for part in chunks(c.shape[1], SLAB / (factor.full.rank * size)):
                    half = factor.full.times(c[:, part].real).reshape(-1, size)
                    if np.iscomplexobj(c):
                        half = half + 1j * factor.full.times(c[:, part].imag).reshape(-1, size)
                    matrix -= factor.exchange_weight * (half.T @ half.conj())
        return with_pair_energy(ground, occupied, matrices)
