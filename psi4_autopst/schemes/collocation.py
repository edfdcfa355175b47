"""A self-consistent corrector that keeps the full order of any integrator on Gauss nodes.

F(t) is taken as the polynomial through its values at the nodes. The integrator carries the state from node to
node under that polynomial, and the Fock matrices of those states are the next values.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..base.units import Array
from .stepper import Blocks, Correct, Fock, Integrator, evolve, gauss_nodes, mix


@cache
def _legs(count: int) -> list[tuple[float, Array]]:
    """For the way to each node from the one before: its length, and the polynomial's weights at its own nodes."""
    nodes = gauss_nodes(count)[0]
    starts = np.r_[0.0, nodes[:-1]]
    inverse = np.linalg.inv(np.vander(nodes))
    return [(b - a, np.vander(a + (b - a) * nodes) @ inverse) for a, b in zip(starts, nodes, strict=True)]


def collocate(
    integrate: Integrator, nodes: int, fock: Fock, state: Blocks, start: Blocks, time_step: float, corrector: Correct
) -> Blocks:
    def estimates() -> Iterator[Blocks]:
        focks, moving = [start], state
        for length, _ in _legs(nodes):
            moving = evolve(moving, focks[-1], length * time_step)
            focks.append(fock(moving))
        focks = focks[1:]
        while True:
            yield integrate(state, focks, time_step)
            moving = state
            for node, (length, weights) in enumerate(_legs(nodes)):
                moving = integrate(moving, [mix(row, focks) for row in weights], length * time_step)
                focks[node] = fock(moving)

    return corrector(estimates())
