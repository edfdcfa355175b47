"""From selected modes to lines: strengths, dipole tensors, orbital compositions and atoms."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.units import Array
from ..model.batches import chunks
from ..model.edge import atom_label
from ..model.line import Contribution, Line, as_tensor, as_vector
from ..model.transition import Transition
from .modes import Modes
from .transitions import Component, characters_of, transitions_of

SMALLEST_WEIGHT = 0.005
MOST_PAIRS = 12
_WORKSPACE = 2e6  # numbers in one intermediate


def lines_of(modes: Modes, reported: Array, tolerance: float, orbits: Sequence[Array]) -> Iterator[Line]:
    """`orbits` are the sets of equivalent atoms, which share equally where one direction stands for several."""
    ground = modes.ground
    scales = modes.scale * modes.chosen_share
    for index, transition, character in _with_orbitals(modes, np.flatnonzero(reported)):
        weights = modes.amplitudes[index] ** 2 / (modes.amplitudes[index] ** 2).sum()
        leading = [k for k in np.argsort(-weights)[:MOST_PAIRS] if weights[k] >= min(SMALLEST_WEIGHT, weights.max())]
        shares = {
            atom: float(np.mean([modes.atom_shares[twin][index] for twin in orbits[atom]]))
            for atom in modes.edge.chosen or modes.atom_shares
        }
        yield Line(
            edge=modes.edge.name,
            energy=float(modes.energies[index]),
            strength=float(modes.strengths[index]),
            error=float(modes.errors[index]),
            converged=bool(modes.errors[index] <= tolerance),
            irrep=_irreps(modes, ground.pairs.irrep[modes.columns[leading[0]]], modes.dipoles[index]),
            transition_dipole=as_vector(np.sqrt(abs(scales[index])) * modes.dipoles[index]),
            dipole_tensor=as_tensor(scales[index] * _tensor(modes, modes.dipoles[index])),
            composition=tuple(_contribution(modes, modes.columns[k], weights[k]) for k in leading),
            atoms={atom_label(ground.atoms, atom): share / sum(shares.values()) for atom, share in shares.items()},
            character=character,
            transition=transition,
        )


def _with_orbitals(modes: Modes, indices: Array) -> Iterator[tuple[int, Transition, dict[str, float]]]:
    """The transition orbitals and character of these modes, from the edge's own pairs."""
    ground, columns = modes.ground, modes.columns[modes.own]
    for part in chunks(len(indices), _WORKSPACE / len(ground.pairs.gap)):
        amplitudes = np.zeros((len(indices[part]), len(ground.pairs.gap)))
        amplitudes[:, columns] = modes.amplitudes[indices[part]][:, modes.own]
        components = [
            Component(spin, orbitals.filled[:, rows], orbitals.empty, block[:, rows])
            for spin, (orbitals, block) in enumerate(zip(ground.spins, ground.by_spin(amplitudes), strict=True))
            if (rows := block.any(axis=(0, 2))).any()
        ]
        transitions = transitions_of(components)
        yield from zip(indices[part].tolist(), transitions, characters_of(ground, transitions), strict=True)


def _irreps(modes: Modes, own: int, dipole: Array) -> str:
    """The mode's irrep, and those of the partners that symmetry has supplied."""
    group = modes.ground.group
    probe = max(modes.probes, key=lambda probe: abs(dipole @ probe.direction))
    irreps = {own, *(irrep for copy in probe.copies for irrep in group.irreps_of(copy))}
    return "+".join(sorted(group.labels[irrep] for irrep in irreps))


def _tensor(modes: Modes, dipole: Array) -> Array:
    """The part of μμᵀ that the run's directions determine; the parts of orthogonal directions add up to all of it."""
    tensor = np.zeros((3, 3))
    for probe in modes.probes:
        along = dipole @ probe.direction
        if probe.copies:
            tensor += along**2 * sum(np.outer(n, n) for n in (probe.direction, *probe.copies))
        else:
            tensor += along * np.outer(dipole, probe.direction)
    return (tensor + tensor.T) / 2


def _contribution(modes: Modes, pair: int, weight: float) -> Contribution:
    pairs, spin = modes.ground.pairs, modes.ground.pairs.spin[pair]
    labels = modes.ground.orbital_labels[spin]
    name = ("alpha", "beta")[spin] if len(modes.ground.spins) == 2 else ""
    return Contribution(labels[pairs.occupied[pair]], labels[pairs.virtual[pair]], name, float(weight))
