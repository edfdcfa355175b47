"""A spectral line, and the merging of lines that coincide."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..units import HARTREE_EV, Array, Vector

# Lines of one edge that lie closer than this are one row: grids split degenerate states by about as much.
DEGENERATE = 5e-4 / HARTREE_EV


@dataclass(frozen=True)
class Contribution:
    """The weight T_ai of one orbital pair in a line. `spin` is "alpha", "beta", or "" for a closed shell."""

    occupied: str
    virtual: str
    spin: str
    weight: float


@dataclass(frozen=True)
class Line:
    """One state, or one degenerate set, in atomic units and unshifted.

    `dipole_tensor` is Σ μμᵀ over the set, as far as the propagated directions determine it, so that
    `strength` = (2/3) `energy` × its trace. `transition_dipole` is μ of the brightest member.
    `atoms` gives each atom's share of the strength. `converged` says that `error` meets the tolerance.
    """

    edge: str
    energy: float
    strength: float
    error: float
    converged: bool
    irrep: str
    transition_dipole: Vector
    dipole_tensor: tuple[Vector, Vector, Vector]
    composition: tuple[Contribution, ...]
    atoms: dict[str, float]

    @property
    def energy_ev(self) -> float:
        return self.energy * HARTREE_EV

    @property
    def error_ev(self) -> float:
        return self.error * HARTREE_EV


def as_vector(values: Array | Sequence[float]) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def as_tensor(values: Array) -> tuple[Vector, Vector, Vector]:
    return as_vector(values[0]), as_vector(values[1]), as_vector(values[2])


def merge_coincident(lines: Iterable[Line], width: float = DEGENERATE) -> tuple[Line, ...]:
    """Lines in ascending energy, with those of one edge that lie within `width` summed into one."""
    groups: list[list[Line]] = []
    for line in sorted(lines, key=lambda line: (line.edge, line.energy)):
        first = groups[-1][0] if groups else None
        if first and first.edge == line.edge and line.energy - first.energy <= width:
            groups[-1].append(line)
        else:
            groups.append([line])
    return tuple(sorted(map(_summed, groups), key=lambda line: line.energy))


def _summed(group: list[Line]) -> Line:
    if len(group) == 1:
        return group[0]
    shares = np.array([abs(line.strength) for line in group]) + 1e-300
    shares /= shares.sum()
    energy = float(shares @ [line.energy for line in group])
    pairs: dict[tuple[str, str, str], float] = defaultdict(float)
    atoms: dict[str, float] = defaultdict(float)
    for share, line in zip(shares.tolist(), group, strict=True):
        for part in line.composition:
            pairs[part.occupied, part.virtual, part.spin] += share * part.weight
        for atom, part_of_line in line.atoms.items():
            atoms[atom] += share * part_of_line
    # A faint member, such as the same state seen along a direction it hardly absorbs, has no say in the error.
    members = [line for share, line in zip(shares, group, strict=True) if share > 0.01 / len(group)]
    return replace(
        group[int(shares.argmax())],
        energy=energy,
        strength=sum(line.strength for line in group),
        error=max(line.error for line in members),
        converged=all(line.converged for line in members),
        irrep="+".join(sorted({name for line in members for name in line.irrep.split("+")})),
        dipole_tensor=as_tensor(sum(np.array(line.dipole_tensor) for line in group) * np.ones((3, 3))),
        composition=tuple(Contribution(*key, weight) for key, weight in sorted(pairs.items(), key=lambda p: -p[1])),
        atoms=dict(atoms),
    )
