"""The snapshots of a `split` run, compressed as they come into an orthonormal basis with its Fock response.

The response to a weak kick is linear. So a snapshot needs a Fock build only for its part that earlier ones do
not span, and that part is built at unit length, which keeps the builder's noise from being magnified.
"""

from collections.abc import Iterator

import numpy as np

from ..base.units import Array
from ..model.batches import chunks
from ..model.stored import State


class ResponseBasis:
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

    The outer pairs below and above the window have a basis each, so that no vector averages the two into a
    ghost inside it.
    """

    def __init__(self, gaps: Array, labels: Array, inner: Array, outer: Array, centre: float, capacity: int) -> None:
        below = gaps[outer] < centre
        self.inner, self.outer = inner, np.r_[outer[below], outer[~below]]
        self.moving = ResponseBasis(inner, labels, inner, self.outer, capacity)
        spare = max(200, capacity // 20)
        self.bases = [
            self.moving,
            *(ResponseBasis(outer[side], 0 * labels, inner, self.outer, spare) for side in (below, ~below)),
        ]

    @staticmethod
    def bytes_for(count: int, inner: int, outer: int) -> float:
        """The memory of `count` vectors, with a few on the outer bases, and of the matrices of their analysis."""
        return count * (25.0 * inner + 9.0 * outer + 48.0 * count)

    def __len__(self) -> int:
        return sum(basis.count for basis in self.bases)

    def parts(self, width: float) -> Iterator[tuple[Array, slice, Array, Array]]:
        """All pairs, about `width` at a time: their indices, the place in the basis of the vectors that live on
        them, those vectors, and the images (2, basis, pairs) of the whole basis."""
        first = start = 0
        for basis in self.bases:
            for part in chunks(len(basis.support), width):
                if basis is self.moving:
                    images = [other.on_inner[:, :, part] for other in self.bases]
                else:
                    images = [other.on_outer[:, :, start + part.start : start + part.stop] for other in self.bases]
                place = slice(first, first + basis.count)
                yield basis.support[part], place, basis.vectors[:, part], np.concatenate(images, axis=1, dtype=float)
            first += basis.count
            start += 0 if basis is self.moving else len(basis.support)

    def state(self) -> State:
        return {str(index): basis.state() for index, basis in enumerate(self.bases)}

    def restore(self, state: State) -> None:
        for index, basis in enumerate(self.bases):
            basis.restore(state[str(index)])
