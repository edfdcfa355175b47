"""The molecule after a kick, in the symmetry blocks that the field leaves: what the unitary schemes propagate."""

from dataclasses import dataclass

import numpy as np

from ...base.units import Array, Vector
from ...model.fock_term import FockTerm
from ...model.ground_state import GroundState
from ...schemes.stepper import Blocks, evolve

# The size of a weak kick's density change: its nonlinearity is 1e-8, and rounding stays below that.
_WEAK_AMPLITUDE = 1e-4


@dataclass(frozen=True)
class _Block:
    """Orbitals of one spin and one irrep of the subgroup; `pairs` is (virtual, occupied)."""

    spin: int
    orbitals: Array
    occupied: Array
    levels: Array
    pairs: Array


class KickedSystem:
    """After each `fock`, `energy` holds that state's energy above the ground state and `builds` has counted it.

    F = diag(ε) + G[P] - G[P0], so the ground state is exactly stationary however far the SCF converged,
    and fixed external potentials stay in.
    """

    def __init__(self, ground: GroundState, builder: FockTerm, direction: Vector) -> None:
        self.ground, self.builder, self.direction = ground, builder, np.array(direction)
        self.subgroup = ground.group.subgroup(direction)
        self.builds, self.energy = 0, 0.0
        self.blocks = []
        characters = ground.group.characters[:, list(self.subgroup)]
        numbers = ground.by_spin(np.arange(len(ground.pairs.gap))[None])
        for spin, orbitals in enumerate(ground.spins):
            kinds = characters[orbitals.irreps]
            for kind in np.unique(kinds[: orbitals.occupied], axis=0):
                members = np.flatnonzero((kinds == kind).all(axis=1))
                occupied, virtual = np.split(members, [np.searchsorted(members, orbitals.occupied)])
                pairs = numbers[spin][0][np.ix_(occupied, virtual - orbitals.occupied)].T
                self.blocks.append(_Block(spin, members, occupied, np.diag(orbitals.energies[members]), pairs))
        self.at_rest = [np.eye(len(block.orbitals), len(block.occupied), dtype=complex) for block in self.blocks]

    def amplitudes(self, state: Blocks) -> Array:
        """P_ai of each pair, with the factor that `Pairs.dipole` carries."""
        amplitudes = np.zeros(len(self.ground.pairs.gap), complex)
        for block, columns in zip(self.blocks, state, strict=True):
            filled = len(block.occupied)
            amplitudes[block.pairs] = columns[filled:] @ columns[:filled].conj().T
        return np.sqrt(self.ground.occupancy) * amplitudes


class WeakKick(KickedSystem):
    """Only the pairs with `weights` are kicked, and the Fock matrix answers linearly.

    To first order in the kick only its occupied-virtual block matters. After each `fock`, `response` holds
    x, y, K⁺x and K⁻y.
    """

    def __init__(self, ground: GroundState, builder: FockTerm, direction: Vector, weights: Array) -> None:
        super().__init__(ground, builder, direction)
        self.allowed = np.isin(ground.pairs.irrep, ground.group.irreps_of(direction))
        self.kick_vector = weights * self.allowed * (self.direction @ ground.pairs.dipole)
        self.kick = _WEAK_AMPLITUDE / float(np.linalg.norm(self.kick_vector))
        self.response = np.zeros((4, len(weights)))

    def _with_coupling(self, diagonal: float, coupling: Array) -> Blocks:
        matrices = []
        for block in self.blocks:
            matrix, filled = diagonal * block.levels.astype(complex), len(block.occupied)
            matrix[filled:, :filled] = coupling[block.pairs] / np.sqrt(self.ground.occupancy)
            matrix[:filled, filled:] = matrix[filled:, :filled].conj().T
            matrices.append(matrix)
        return matrices

    def displaced(self, amplitudes: Array) -> Blocks:
        """The ground state rotated so that P_ai = `amplitudes`, to first order."""
        return evolve(self.at_rest, self._with_coupling(0.0, 1j * amplitudes), 1.0)

    def start(self) -> Blocks:
        return self.displaced(-1j * self.kick * self.kick_vector)

    def fock(self, state: Blocks) -> Blocks:
        amplitudes = self.amplitudes(state) * self.allowed
        x, y = amplitudes.real, amplitudes.imag
        (plus,), (minus,) = self.builder.response(x[None].copy(), y[None].copy())
        self.builds += 1
        self.response = np.array([x, y, plus, minus])
        self.energy = float(self.ground.pairs.gap @ (x * x + y * y) + x @ plus + y @ minus)
        return self._with_coupling(1.0, plus + 1j * minus)

    def dipole(self, state: Blocks) -> Array:
        return -2 * self.ground.pairs.dipole @ self.amplitudes(state).real


class StrongKick(KickedSystem):
    """The whole dipole operator acts, and the whole nonlinear Fock matrix is built."""

    def __init__(self, ground: GroundState, builder: FockTerm, direction: Vector, kick: float) -> None:
        super().__init__(ground, builder, direction)
        self.kick = kick
        columns = [ground.spins[block.spin].coefficients[:, block.orbitals] for block in self.blocks]
        self.positions = [c.T @ ground.position @ c for c in columns]
        resting, self.resting_energy = self._two_electron(self.at_rest)
        self.fixed = [block.levels - matrix for block, matrix in zip(self.blocks, resting, strict=True)]

    def _two_electron(self, state: Blocks) -> tuple[Blocks, float]:
        occupied = [np.zeros((len(o.energies), o.occupied), complex) for o in self.ground.spins]
        for block, columns in zip(self.blocks, state, strict=True):
            occupied[block.spin][np.ix_(block.orbitals, block.occupied)] = columns
        matrices, energy = self.builder.fock(occupied, self.subgroup)
        return [matrices[block.spin][np.ix_(block.orbitals, block.orbitals)] for block in self.blocks], energy

    def _change(self, operators: Blocks, state: Blocks) -> Array:
        """tr O (P - P0), summed over the blocks."""
        changes = (c @ c.conj().T - rest @ rest.T for c, rest in zip(state, self.at_rest, strict=True))
        traces = [np.einsum("...pq,qp->...", o, change).real for o, change in zip(operators, changes, strict=True)]
        return self.ground.occupancy * np.sum(traces, axis=0)

    def start(self) -> Blocks:
        return evolve(self.at_rest, [np.tensordot(self.direction, r, axes=1) for r in self.positions], self.kick)

    def fock(self, state: Blocks) -> Blocks:
        matrices, energy = self._two_electron(state)
        self.builds += 1
        self.energy = float(self._change(self.fixed, state)) + energy - self.resting_energy
        return [fixed + matrix for fixed, matrix in zip(self.fixed, matrices, strict=True)]

    def dipole(self, state: Blocks) -> Array:
        return -self._change(self.positions, state)
