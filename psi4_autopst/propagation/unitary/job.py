"""The paper's protocol: kick, propagate each direction with a unitary scheme, and diagonalize the signals."""

import math
import time

from ...analysis.composition import lines_of
from ...analysis.modes import select
from ...model.protocols import Builder
from ...model.stored import State
from ...planning.setup import Setup
from ...schemes.stepper import evolve
from ..job import Outcome
from .direction_run import DirectionRun


class UnitaryJob:
    def __init__(self, setup: Setup, builder: Builder) -> None:
        self.setup, self.builder, self.description = setup, builder, builder.description
        self.directions = [
            DirectionRun(setup, builder, *entry) for entry in zip(setup.plan.runs, setup.sectors, strict=True)
        ]

    @property
    def builds(self) -> int:
        return sum(direction.system.builds for direction in self.directions)

    @property
    def done(self) -> bool:
        return all(direction.done for direction in self.directions)

    @staticmethod
    def bytes_needed(setup: Setup) -> float:
        """The filtered signals, kept about once per atomic unit of time, their analysis, and the record of steps."""
        sizes = [
            64.0
            * len(setup.ground.pairs.sector(irreps))
            * len(run.edges)
            * min(run.steps, math.ceil(1.5 * run.total_time))
            for run, irreps in zip(setup.plan.runs, setup.sectors, strict=True)
        ]
        return sum(sizes) + 2 * max(sizes) + 200.0 * sum(run.steps for run in setup.plan.runs)

    def builder_for_checks(self) -> Builder:
        return self.builder

    def advance(self) -> None:
        next(direction for direction in self.directions if not direction.done).advance()

    def seconds_per_build(self) -> float:
        direction = self.directions[-1]
        system, builds = direction.system, direction.system.builds
        for _ in range(2):  # the first fills the builder's caches
            started = time.perf_counter()
            evolve(direction.orbitals, system.fock(direction.orbitals), direction.time_step)
        system.builds = builds
        return time.perf_counter() - started

    def outcome(self) -> Outcome:
        setup = self.setup
        outcome = Outcome(runs=[d.run() for d in self.directions], signals=[d.signal() for d in self.directions])
        found = [modes for direction in self.directions for modes, _ in direction.modes()]
        for edge in setup.edges:
            own = [modes for modes in found if modes.edge is edge]
            selection = outcome.verdicts[edge.name] = select(edge, own, setup.tolerance)
            for modes, reported in zip(own, selection.reported, strict=True):
                outcome.lines += lines_of(modes, reported, setup.tolerance, setup.orbits)
        outcome.notes = [
            f"The step of {d.planned.time_step:.4g} proved unstable or too coarse and was cut to {d.time_step:.4g}."
            for d in self.directions
            if d.cuts
        ]
        return outcome

    def state(self) -> State:
        return {str(index): direction.state() for index, direction in enumerate(self.directions)}

    def restore(self, state: State) -> None:
        for index, direction in enumerate(self.directions):
            direction.restore(state[str(index)])
