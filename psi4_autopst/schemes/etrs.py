"""The enforced time-reversal symmetry propagator, exp(-iF(t + Δt) Δt/2) exp(-iF(t) Δt/2): the paper's Algorithm 4."""

from collections.abc import Iterator

from .stepper import Blocks, Correct, Fock, evolve


def etrs(fock: Fock, state: Blocks, start: Blocks, time_step: float, corrector: Correct) -> Blocks:
    halfway = evolve(state, start, time_step / 2)

    def estimates() -> Iterator[Blocks]:
        end = start
        while True:
            estimate = evolve(halfway, end, time_step / 2)
            yield estimate
            end = fock(estimate)

    return corrector(estimates())
