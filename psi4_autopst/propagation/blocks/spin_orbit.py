"""An atom's singlet and triplet blocks, coupled by the spin-orbit operator.

In the pairs of a hole iσ and a particle aτ, the Hamiltonian is the blocks' own plus h_ab δ_ij - h_ji δ_ab. The blocks
and h each enter as the effective operator that has their exact eigenvalues within the holes and the low virtual
orbitals (des Cloizeaux, 1960). That keeps the response's Y, and the contraction of a heavy atom's j = l - 1/2 level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import linalg

from ...analysis.localization import Holes
from ...base.units import Array
from ...model.ground_state import GroundState
from ...model.operators import Operators
from ...model.stored import State
from .atom_modes import AtomModes
from .channel import Channel
from .states import Amplitudes, States

_LEAST_ROOM = 1.0  # Eh of virtual orbitals that are kept above those of the window
_PAIRS = 1200  # up to which more are kept
_LEVEL_GAP = 1e-3  # Eh; the cut leaves degenerate orbitals together


def effective(amplitudes: Array) -> tuple[Array, Array]:
    """From eigenvectors' parts (all, subspace) in a subspace: those that lie most in it, and their nearest unitary."""
    chosen = np.sort(np.argsort(-(abs(amplitudes) ** 2).sum(axis=1))[: amplitudes.shape[1]])
    return chosen, linalg.polar(amplitudes[chosen])[0]


class Spinors:
    """The eigenstates of the scalar Fock matrix plus the operator, over all orbitals. Spin 0 is alpha and 1 beta."""

    def __init__(self, ground: GroundState, operator: Array) -> None:
        self.spins = ground.spins[0], ground.spins[-1]
        self.basis = linalg.block_diag(*(orbitals.coefficients for orbitals in self.spins))
        self.levels = np.concatenate([orbitals.energies for orbitals in self.spins])
        flat = operator.reshape(len(self.basis), -1)
        self.energies, self.vectors = np.linalg.eigh(np.diag(self.levels) + self.basis.T @ flat @ self.basis)

    def within(self, orbitals: Sequence[Array]) -> tuple[Array, Array]:
        """For some orbitals of each spin: the effective operator among them, and the spinors that they become."""
        index = np.r_[orbitals[0], len(self.spins[0].energies) + orbitals[1]].astype(int)
        chosen, unitary = effective(self.vectors[index].T)
        operator = unitary.T * self.energies[chosen] @ unitary.conj() - np.diag(self.levels[index])
        return operator, self.basis @ self.vectors[:, chosen] @ unitary.conj()


@dataclass(frozen=True)
class CoupledModes:
    """One atom's spin-orbit states. `amplitudes` is (states, holes, particles) over both spins, alpha first.

    `upper` is a state's weight on the holes with j = l + 1/2. `shifts` says how much more tightly (Eh) those and the
    others are bound than the scalar level. `virtuals` counts the particles of each spin.
    """

    energies: Array
    amplitudes: Array
    moments: Array
    errors: Array
    intruders: Array
    singlet_shares: Array
    upper: Array
    shifts: Array
    virtuals: Array

    def state(self) -> State:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


def _of_both_spins(ground: GroundState, holes: Sequence[Holes]) -> list[Holes | None]:
    return [next((own for own in holes if own.spin == min(spin, len(ground.spins) - 1)), None) for spin in range(2)]


class AtomCoupling:
    """The spin-orbit terms of one atom's `holes`. `highest` (Eh) is the level of the highest wanted particle.

    `attraction` is the mixed (ij|pq) of the holes.
    """

    def __init__(
        self, ground: GroundState, spinors: Spinors, holes: Sequence[Holes], attraction: Array, highest: float
    ) -> None:
        self.ground, self.holes = ground, _of_both_spins(ground, holes)
        self.counts = [len(own.energies) if own else 0 for own in self.holes]
        shell, functions = spinors.within([own.canonical if own else np.zeros(0) for own in self.holes])
        rotation = linalg.block_diag(*(own.rotation for own in self.holes if own))
        self.on_holes, self.hole_spinors = rotation.T @ shell @ rotation, functions @ rotation
        levels = np.sort(np.concatenate([o.energies[o.occupied :] for o in spinors.spins]))
        count = max(int(np.searchsorted(levels, highest + _LEAST_ROOM)), _PAIRS // sum(self.counts))
        while count < len(levels) and levels[count] - levels[count - 1] < _LEVEL_GAP:
            count += 1
        cut = levels[min(count, len(levels)) - 1]
        low = [o.occupied + np.flatnonzero(o.energies[o.occupied :] <= cut) for o in spinors.spins]
        self.virtuals = [len(own) for own in low]
        self.on_particles, self.particle_spinors = spinors.within(low)
        self.scalar = [
            linalg.block_diag(*(own.coefficients if own else np.zeros((len(ground.overlap), 0)) for own in self.holes)),
            linalg.block_diag(*(o.coefficients[:, own] for o, own in zip(spinors.spins, low, strict=True))),
        ]
        # A particle's spinor mixes in occupied orbitals, and the hole attracts those far more.
        mean = np.kron(np.eye(2), np.trace(attraction) / len(attraction))
        for sign, particles in ((-1, self.particle_spinors), (1, self.scalar[1])):
            self.on_particles = self.on_particles + sign * particles.conj().T @ mean @ particles
        levels, self.hole_states = np.linalg.eigh(self.on_holes)
        self.lower = max(sum(self.counts) // 2 - 1, 0)  # the holes with j = l - 1/2 are 2l of 4l + 2
        self.shifts = -np.array([levels[self.lower :].mean(), levels[: self.lower or None].mean()])

    def _pairs(self, spin: int, final: int) -> Array:
        """The places of a sheet's pairs among all."""
        holes = np.arange(self.counts[spin]) + spin * self.counts[0]
        particles = np.arange(self.virtuals[final]) + final * self.virtuals[0]
        return (holes[:, None] * sum(self.virtuals) + particles).ravel()

    def _embeddings(self, channel: Channel) -> list[list[tuple[Array, float]]]:
        """The ways in which the channel's pairs stand among all: each a sum of places with their coefficients."""
        if len(self.ground.spins) == 2:
            return [[(np.concatenate([self._pairs(*sheet.spins) for sheet in channel.sheets]), 1.0)]]
        same = [(self._pairs(0, 0), 0.5**0.5), (self._pairs(1, 1), -(0.5**0.5) if channel.flip else 0.5**0.5)]
        return [same, [(self._pairs(0, 1), 1.0)], [(self._pairs(1, 0), 1.0)]] if channel.flip else [same]

    def _elements(self, operators: Operators, holes: Array, particles: Array) -> Array:
        """⟨a|O|i⟩ between spinors, as (pairs, operators)."""
        halves = zip(np.split(holes, 2), np.split(particles.conj(), 2), strict=True)
        return np.sum([operators.between(*half) for half in halves], axis=0).T

    def solve(self, blocks: Sequence[tuple[Channel, AtomModes]], operators: Operators, top: float) -> CoupledModes:
        """The states that come from scalar ones up to `top` (Eh). `blocks` holds both channels, with all modes."""
        holes, particles = sum(self.counts), sum(self.virtuals)
        hamiltonian = np.kron(np.eye(holes), self.on_particles) - np.kron(self.on_holes.T, np.eye(particles))
        moments = self._elements(operators, self.hole_spinors, self.particle_spinors)
        moments -= self._elements(operators, *self.scalar)
        doubts = np.zeros((len(hamiltonian), 2))
        for channel, modes in blocks:
            kept = [s.of(modes.amplitudes)[:, :, : self.virtuals[s.particle_spin]] for s in channel.sheets]
            chosen, unitary = effective(np.hstack([part.reshape(len(part), -1) for part in kept]))
            block = unitary.T * modes.energies[chosen] @ unitary
            own_doubts = unitary.T**2 @ np.c_[modes.errors, modes.intruders**2][chosen]
            for embedding in self._embeddings(channel):
                for place, factor in embedding:
                    moments[place] += factor * unitary.T @ modes.moments[chosen]
                    doubts[place] += factor**2 * own_doubts
                    for other, other_factor in embedding:
                        hamiltonian[np.ix_(place, other)] += factor * other_factor * block
        energies, vectors = linalg.eigh(
            hamiltonian, subset_by_value=(-np.inf, top + self.shifts.max()), overwrite_a=True
        )
        amplitudes = vectors.T.reshape(-1, holes, particles)
        upper = (abs(self.hole_states[:, self.lower :].T @ amplitudes) ** 2).sum(axis=(1, 2))
        wanted = energies <= top + np.where(upper > 0.5, *self.shifts)
        vectors = vectors[:, wanted]
        (singlet,) = self._embeddings(blocks[0][0])
        singlet_shares = (abs(np.sum([factor * vectors[place] for place, factor in singlet], axis=0)) ** 2).sum(axis=0)
        errors, intruders = doubts.T @ abs(vectors) ** 2
        return CoupledModes(
            energies[wanted],
            amplitudes[wanted].astype(np.complex64),
            vectors.conj().T @ moments,
            errors,
            np.sqrt(intruders),
            singlet_shares,
            upper[wanted],
            self.shifts,
            np.array(self.virtuals),
        )


def coupled_states(
    ground: GroundState, atoms: Sequence[tuple[Sequence[Holes], CoupledModes]], hopping: float
) -> States:
    """The states of independent atoms, side by side. The `hopping` of holes between them (Eh) joins the errors."""
    modes = [own for _, own in atoms]
    owner = np.repeat(np.arange(len(modes)), [len(own.energies) for own in modes])
    moments = np.vstack([own.moments for own in modes])
    last = len(ground.spins) - 1

    def amplitudes(chosen: Array) -> list[Amplitudes]:
        total: dict[tuple[int, int], Amplitudes] = {}
        for index, (holes, own) in enumerate(atoms):
            here = owner[chosen] == index
            values, start = own.amplitudes[chosen[here] - np.searchsorted(owner, index)], 0
            for spin, of_spin in enumerate(_of_both_spins(ground, holes)):
                if of_spin is None:
                    continue
                canonical = of_spin.rotation @ values[:, start : (start := start + len(of_spin.energies))]
                for final, part in enumerate(np.split(canonical, own.virtuals[:1], axis=2)):
                    shape = len(chosen), *part.shape[1:]
                    empty = Amplitudes(min(spin, last), min(final, last), of_spin.canonical, np.zeros(shape, complex))
                    total.setdefault((spin, final), empty).values[here] = part
        return [
            Amplitudes(own.spin, own.particle_spin, own.canonical, values, 2 * number + half)
            for number, own in enumerate(total.values())
            for half, values in enumerate((own.values.real, own.values.imag))
        ]

    return States(
        np.concatenate([own.energies for own in modes]),
        np.concatenate([own.errors for own in modes]) + hopping,
        np.zeros(len(owner)),
        np.concatenate([own.intruders for own in modes]),
        np.ones(len(owner)),
        moments,
        {holes[0].atom: moments * (owner == index)[:, None] for index, (holes, _) in enumerate(atoms)},
        amplitudes,
        np.concatenate([own.singlet_shares for own in modes]),
    )
