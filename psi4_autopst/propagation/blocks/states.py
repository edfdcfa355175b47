"""An edge's states, as the blocks give them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.units import Array
from ...model.ground_state import GroundState
from .between_atoms import Absorber, coupling_matrix
from .weak_coupling import eigenstates

_DROPPED = 0.04  # of the coupling between atoms: what its fit and the terms that it leaves out may add


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Real X as (states, holes, virtuals), for the `canonical` holes of one spin and the lowest virtuals of one spin.

    Those with equal `part` are coherent; a spin-orbit state has several parts.
    """

    spin: int
    particle_spin: int
    canonical: Array
    values: Array
    part: int = 0


@dataclass(frozen=True, eq=False)
class States:
    """Arrays over the states. `moments` is (states, operators), and `by_atom` holds each absorber's part of it.

    `weights` is a state's share on the edge's own holes. `amplitudes` gives X for a list of the states.
    """

    energies: Array
    errors: Array
    dipole_errors: Array
    intruders: Array
    weights: Array
    moments: Array
    by_atom: dict[int, Array]
    amplitudes: Callable[[Array], list[Amplitudes]]
    singlet_shares: Array | None = None


def scalar_states(ground: GroundState, absorbers: Sequence[Absorber], own: int) -> States:
    """Couple the atoms' modes. The first `own` absorbers are the edge's; the rest have pairs that intrude on it."""
    modes = [absorber.modes for absorber in absorbers]
    coupling = coupling_matrix(ground, absorbers)
    energies, vectors, errors = eigenstates(np.concatenate([m.energies for m in modes]), coupling)
    dropped = _DROPPED * np.sqrt(np.ravel(coupling.multiply(coupling).sum(axis=1)))
    ends = np.cumsum([0, *(len(m.energies) for m in modes)])
    by_mode = vectors.tocsr()
    parts = [by_mode[ends[index] : ends[index + 1]].T.tocsr() for index in range(len(modes))]
    moments = [part @ m.moments for part, m in zip(parts, modes, strict=True)]
    squares = vectors.multiply(vectors).T

    def amplitudes(chosen: Array) -> list[Amplitudes]:
        total: dict[int, Amplitudes] = {}
        for absorber, part in zip(absorbers[:own], parts, strict=False):
            local = part[chosen].toarray() @ absorber.modes.amplitudes
            for sheet in absorber.channel.sheets:
                holes = sheet.holes
                if holes.spin not in total:
                    empty = np.zeros((len(chosen), len(holes.canonical), sheet.gaps.shape[1]))
                    total[holes.spin] = Amplitudes(holes.spin, holes.spin, holes.canonical, empty)
                active = np.flatnonzero(local.any(axis=1))
                total[holes.spin].values[active] += holes.rotation @ sheet.of(local[active])
        return list(total.values())

    return States(
        energies,
        errors + squares @ (np.concatenate([m.errors for m in modes]) + dropped),
        abs(vectors).T @ np.concatenate([m.dipole_errors for m in modes]),
        np.sqrt(squares @ np.concatenate([m.intruders for m in modes]) ** 2),
        squares @ (np.arange(ends[-1]) < ends[own]),
        np.sum(moments, axis=0),
        {a.channel.sheets[0].holes.atom: part for a, part in zip(absorbers[:own], moments, strict=False)},
        amplitudes,
    )
