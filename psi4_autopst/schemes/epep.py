"""The paper's predictor-correctors, EPEP2 and EPEP3 (its section 2.3, and Algorithms 3 and 5).

Their Euler legs are of first order, so on a nonlinear problem the error of a step keeps a small part that
falls as Δt² whatever the integrator. At the planned steps the fourth-order part is the larger.
"""

from collections.abc import Iterator

from .etrs import etrs
from .stepper import Blocks, Correct, Fock, Integrator, evolve, gauss_nodes

_TWO_NODES, _THREE_NODES = gauss_nodes(2)[0], gauss_nodes(3)[0]


def epep2(
    integrate: Integrator, fock: Fock, state: Blocks, start: Blocks, time_step: float, corrector: Correct
) -> Blocks:
    t1, t2 = _TWO_NODES * time_step
    at_first = etrs(fock, state, start, t1, corrector)
    first = fock(at_first)

    def estimates() -> Iterator[Blocks]:
        at_second = evolve(at_first, first, t2 - t1)
        while True:
            end = integrate(state, [first, fock(at_second)], time_step)
            yield end
            at_second = evolve(end, fock(end), t2 - time_step)

    return corrector(estimates())


def epep3(
    integrate: Integrator, fock: Fock, state: Blocks, start: Blocks, time_step: float, corrector: Correct
) -> Blocks:
    t1, t2, t3 = _THREE_NODES * time_step
    at_first = etrs(fock, state, start, t1, corrector)
    first = fock(at_first)

    def estimates() -> Iterator[Blocks]:
        second = fock(evolve(at_first, first, t2 - t1))
        third = fock(evolve(at_first, second, t3 - t1))
        while True:
            end = integrate(state, [first, second, third], time_step)
            yield end
            at_third = evolve(end, fock(end), t3 - time_step)
            third = fock(at_third)
            between = fock(evolve(at_third, third, (t2 - t3) / 2))
            second = fock(evolve(at_third, between, t2 - t3))

    return corrector(estimates())
