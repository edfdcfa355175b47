"""Which field directions are equivalent, from the full point group of the nuclei and of the density.

This looks at the molecule itself, so it works in any orientation and when Psi4 runs in C1, and it is not
fooled by a state that has less symmetry than its nuclei, such as OH.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.units import Array, Vector
from ..model.ground_state import Atom, GroundState
from ..model.line import as_vector
from ..model.plan import FieldDirection

# Bonds that differ by this much (bohr) move a core line by about 1 meV.
_DISTANCE = 1e-4
_RELATIVE_DENSITY = 1e-3
_ALIGNED = 1e-3
_GROUP_NAMES = {1: "C1", 8: "D2h"}


def _frame(first: Array, second: Array) -> Array:
    """Orthonormal rows: along `first`, in its plane with `second`, and normal to both."""
    normal = np.cross(first, second)
    rows = np.array([first, np.cross(normal, first), normal])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _frame_about(axis: Array) -> Array:
    return _frame(axis, np.eye(3)[np.round(abs(axis) / np.linalg.norm(axis), 6).argmin()])


def _candidates(positions: Array) -> Iterator[Array]:
    """Orthogonal maps that may leave the centred positions in place. Fourfold axes stand in for infinite ones."""
    radii = np.linalg.norm(positions, axis=1)
    first = positions[radii.argmax()]
    areas = np.linalg.norm(np.cross(first, positions), axis=1)
    if areas.max() <= _DISTANCE * radii.max():
        frame = _frame_about(first) if radii.max() > _DISTANCE else np.eye(3)
        for order in itertools.permutations(range(3)):
            for signs in itertools.product((1, -1), repeat=3):
                yield frame.T @ (np.array(signs)[:, None] * frame[list(order)])
        return
    second = positions[areas.argmax()]
    for one in positions[abs(radii - radii.max()) < 4 * _DISTANCE]:
        for other in positions[abs(radii - radii[areas.argmax()]) < 4 * _DISTANCE]:
            if abs(np.linalg.norm(np.cross(one, other)) / areas.max() - 1) < 0.1:
                for handedness in (1, -1):
                    yield _frame(one, other).T @ np.diag([1, 1, handedness]) @ _frame(first, second)


def nuclear_operations(atoms: Sequence[Atom]) -> list[tuple[Array, Array]]:
    """Each operation that maps atoms on atoms of their kind: its matrix, and where it sends each atom."""
    positions = np.array([atom.position for atom in atoms])
    positions = positions - positions.mean(axis=0)
    kinds = [(atom.number, atom.ecp_electrons, atom.basis) for atom in atoms]
    found = []
    for matrix in _candidates(positions):
        distances = np.linalg.norm((positions @ matrix.T)[:, None] - positions, axis=2)
        images = distances.argmin(axis=1)
        if distances.min(axis=1).max() < _DISTANCE and [kinds[image] for image in images] == kinds:
            found.append((matrix, images))
    return found


def operations(ground: GroundState) -> list[tuple[Array, Array]]:
    """The nuclear operations that also leave each spin's density as it is."""
    positions = np.array([atom.position for atom in ground.atoms])
    centre = positions.mean(axis=0)
    offsets = np.random.default_rng(0).normal(size=(12, len(positions), 3))
    offsets *= np.linspace(0.4, 2.0, 12)[:, None, None] / np.linalg.norm(offsets, axis=2, keepdims=True)
    points = (positions - centre + offsets).reshape(-1, 3)

    def densities(matrix: Array) -> Array:
        values = ground.basis_at(centre + points @ matrix.T)
        return np.array([((values @ orbitals.filled) ** 2).sum(axis=1) for orbitals in ground.spins])

    reference = densities(np.eye(3))
    return [
        operation
        for operation in nuclear_operations(ground.atoms)
        if np.allclose(densities(operation[0]), reference, rtol=_RELATIVE_DENSITY, atol=1e-6)
    ]


def _averaged(matrices: Array, direction: Array) -> Array:
    """The mean of nnᵀ over the group. The linear response along n depends on n only through it."""
    images = matrices @ direction
    return images.T @ images / len(images)


def natural_axes(matrices: Array) -> tuple[Vector, ...]:
    """Three orthogonal directions with as many equivalent ones as the group allows; x, y, z where they serve."""
    generic = np.diag([0.0, 1.0, 3.0]) + np.array([[0, 0.7, 0.3], [0.7, 0, 0.45], [0.3, 0.45, 0]])
    values, vectors = np.linalg.eigh(np.mean(matrices @ generic @ matrices.transpose(0, 2, 1), axis=0))
    equal = np.diff(values) < _ALIGNED
    axes = np.eye(3)
    if equal.sum() == 1 and abs(unique := vectors[:, 2 if equal[0] else 0]).max() < 1 - _ALIGNED**2:
        axes = _frame_about(unique)
    return tuple(as_vector(axis) for axis in axes)


def symmetry_words(ground: GroundState, irreps: tuple[int, ...]) -> str:
    """The excited irreps, and the subgroup in which they are totally symmetric."""
    group = ground.group
    signs = group.signs[(group.characters[list(irreps)] > 0).all(axis=0)]
    mirrors = int((signs.sum(axis=1) == 1).sum())
    name = _GROUP_NAMES.get(len(signs)) or ("C2v" if len(signs) == 4 else "Cs" if mirrors else "C2")
    return f"{'+'.join(group.labels[irrep] for irrep in irreps)} in {name}"


def choose_probes(directions: Sequence[Vector], matrices: Array, linear: bool) -> tuple[FieldDirection, ...]:
    """Group the directions so that equivalent ones are propagated once.

    A strong field is equivalent only to its own images under the group. A weak one is equivalent to any
    direction in the same degenerate plane or space.
    """

    def equivalent(one: Array, other: Array) -> bool:
        if abs(one @ other) > _ALIGNED:
            return False
        if not linear:
            return bool(np.linalg.norm(matrices @ one - other, axis=1).min() < _ALIGNED)
        mean = _averaged(matrices, one)
        in_eigenspace = np.linalg.norm(np.cross(mean @ one, one)) < _ALIGNED
        return bool(in_eigenspace and abs(mean - _averaged(matrices, other)).max() < _ALIGNED)

    groups: list[list[Vector]] = []
    for direction in directions:
        home = next((g for g in groups if all(equivalent(np.array(d), np.array(direction)) for d in g)), None)
        if home is None:
            groups.append([direction])
        else:
            home.append(direction)
    return tuple(FieldDirection(group[0], tuple(group[1:])) for group in groups)
