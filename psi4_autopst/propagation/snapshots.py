"""The snapshots of a `split` run, compressed as they come into an orthonormal basis with its Fock response.

The response to a weak kick is linear. So a snapshot needs a Fock build only for its part that earlier ones do
not span, and that part is built at unit length, which keeps the builder's noise from being magnified.
"""

from collections.abc import Iterator

import numpy as np

from ..batches import chunks
from ..units import Array
from .job import State


class Shelf:
    """Orthonormal vectors on the pairs `support`, and their images under K⁺ and K⁻.

    Each vector lies within one group of pairs (those with equal `labels`). With a group for each core orbital,
    a Fock build involves a single hole, and needs the grid around a single atom.
    The images on the `outer` pairs enter only small corrections and are kept in single precision.
    Room is reserved at once; the system hands it out as it is used.
    """

    def __init__(self, support: Array, labels: Array, inner: Array, outer: Array, capacity: int) -> None:
        self.support, self.inner, self.outer = support, inner, outer
        self.groups = [np.flatnonzero(labels[support] == label) for label in np.unique(labels[support])]
        self._reserve(capacity)

    def _reserve(self, capacity: int) -> None:
        support, inner, outer = self.support, self.inner, self.outer
        self.capacity, self.count = min(capacity, len(support)), 0
        self._vectors = np.empty((self.capacity, len(support)))
        self._on_inner = np.empty((2, self.capacity, len(inner)))
        self._on_outer = np.empty((2, self.capacity, len(outer)), np.float32)

    @property
    def vectors(self) -> Array:
        return self._vectors[: self.count]

    @property
    def on_inner(self) -> Array:
        return self._on_inner[:, : self.count]

    @property
    def on_outer(self) -> Array:
        return self._on_outer[:, : self.count]

    def remainder(self, vectors: Array) -> Array:
        return vectors - (vectors @ self.vectors.T) @ self.vectors

    def novel(self, remainder: Array, threshold: float) -> Array:
        """Orthonormal vectors for what exceeds `threshold` in a `remainder`, as far as there is room."""
        found = [np.zeros((0, len(self.support)))]
        for group in self.groups:
            if np.linalg.norm(remainder[:, group]) > threshold and self.count < self.capacity:
                _, sizes, directions = np.linalg.svd(remainder[:, group], full_matrices=False)
                directions = directions[sizes > max(threshold, 1e-10 * sizes[0])]
                known = self.vectors[:, group]
                for _ in range(2):
                    directions -= (directions @ known.T) @ known
                values, rotation = np.linalg.eigh(directions @ directions.T)
                found.append(np.zeros((int((values > 0.25).sum()), len(self.support))))
                found[-1][:, group] = (rotation[:, values > 0.25] / np.sqrt(values[values > 0.25])).T @ directions
        return np.vstack(found)[: self.capacity - self.count]

    def add(self, vectors: Array, images: Array) -> None:
        """Store new vectors, with their `images` (2, vectors, all pairs)."""
        self._store(vectors, images[:, :, self.inner], images[:, :, self.outer])

    def _store(self, vectors: Array, on_inner: Array, on_outer: Array) -> None:
        place = slice(self.count, self.count + len(vectors))
        self._vectors[place], self._on_inner[:, place], self._on_outer[:, place] = vectors, on_inner, on_outer
        self.count = place.stop

    def state(self) -> State:
        return {"vectors": self.vectors, "on_inner": self.on_inner, "on_outer": self.on_outer}

    def restore(self, state: State) -> None:
        if len(state["vectors"]) > self.capacity:  # stored by a run with more memory
            self._reserve(len(state["vectors"]))
        self.count = 0
        self._store(state["vectors"], state["on_inner"], state["on_outer"])


class Snapshots:
    """One symmetry sector: the `inner` pairs are propagated, and the `outer` ones only follow them.

    The outer pairs below and above the window have a shelf each, so that no vector averages the two into a
    ghost inside it.
    """

    def __init__(self, gaps: Array, labels: Array, inner: Array, outer: Array, centre: float, capacity: int) -> None:
        below = gaps[outer] < centre
        self.inner, self.outer = inner, np.r_[outer[below], outer[~below]]
        self.moving = Shelf(inner, labels, inner, self.outer, capacity)
        spare = max(200, capacity // 20)
        self.shelves = [
            self.moving,
            *(Shelf(outer[side], 0 * labels, inner, self.outer, spare) for side in (below, ~below)),
        ]

    @staticmethod
    def bytes_for(count: int, inner: int, outer: int) -> float:
        """The memory of `count` vectors, with a few on the outer shelves, and of the matrices of their analysis."""
        return count * (25.0 * inner + 9.0 * outer + 48.0 * count)

    def __len__(self) -> int:
        return sum(shelf.count for shelf in self.shelves)

    def parts(self, width: float) -> Iterator[tuple[Array, slice, Array, Array]]:
        """All pairs, about `width` at a time: their indices, the place in the basis of the vectors that live on
        them, those vectors, and the images (2, basis, pairs) of the whole basis."""
        first = start = 0
        for shelf in self.shelves:
            for part in chunks(len(shelf.support), width):
                if shelf is self.moving:
                    images = [other.on_inner[:, :, part] for other in self.shelves]
                else:
                    images = [other.on_outer[:, :, start + part.start : start + part.stop] for other in self.shelves]
                place = slice(first, first + shelf.count)
                yield shelf.support[part], place, shelf.vectors[:, part], np.concatenate(images, axis=1, dtype=float)
            first += shelf.count
            start += 0 if shelf is self.moving else len(shelf.support)

    def state(self) -> State:
        return {str(index): shelf.state() for index, shelf in enumerate(self.shelves)}

    def restore(self, state: State) -> None:
        for index, shelf in enumerate(self.shelves):
            shelf.restore(state[str(index)])
