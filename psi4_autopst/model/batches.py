"""The structure in a batch of pair vectors that lets a builder skip work."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.units import Array
from .ground_state import GroundState


def irreps_present(ground: GroundState, *batches: Array) -> Array:
    """For each vector and irrep, whether any of the batches has an amplitude there."""
    used = np.logical_or.reduce([batch != 0 for batch in batches])
    irreps = range(len(ground.group.labels))
    return np.column_stack([used[:, ground.pairs.irrep == irrep].any(axis=1) for irrep in irreps])


def same_rows(blocks: Sequence[Array]) -> Iterator[tuple[Array, list[Array]]]:
    """Group vectors by the occupied orbitals they involve: yields the members, and the rows of each spin."""
    used = np.concatenate([block.any(axis=2) for block in blocks], axis=1)
    groups: dict[bytes, list[int]] = {}
    for index, pattern in enumerate(used):
        groups.setdefault(pattern.tobytes(), []).append(index)
    for members in groups.values():
        by_spin = np.split(used[members[0]], [blocks[0].shape[1]])[: len(blocks)]
        yield np.array(members), [np.flatnonzero(rows) for rows in by_spin]


def chunks(length: int, size: float) -> Iterator[slice]:
    """Slices that cover `length` items, about `size` at a time."""
    size = max(1, int(size))
    return (slice(start, min(start + size, length)) for start in range(0, length, size))
