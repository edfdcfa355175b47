"""The plan: what will be propagated, with which scheme, step and time, and why."""

import math
from dataclasses import dataclass

from ..units import Vector


@dataclass(frozen=True)
class Probe:
    """A field direction that is propagated, and the directions that symmetry makes equal to it."""

    direction: Vector
    copies: tuple[Vector, ...] = ()


@dataclass(frozen=True)
class Run:
    """One propagation, in atomic units. `symmetry` names the excited irreps and the subgroup that is left."""

    edges: tuple[str, ...]
    probes: tuple[Probe, ...]
    symmetry: str
    time_step: float
    total_time: float

    @property
    def steps(self) -> int:
        return math.ceil(self.total_time / self.time_step - 1e-9)


@dataclass(frozen=True)
class Plan:
    """All runs of a calculation. In a result, steps and times are those that were used."""

    propagator: str
    tolerance_ev: float
    runs: tuple[Run, ...]
    directions: tuple[Vector, ...]
    reasons: tuple[str, ...]
    expected_builds: int

    @property
    def time_step(self) -> float:
        """The smallest step of any run, in atomic units."""
        return min(run.time_step for run in self.runs)

    @property
    def total_time(self) -> float:
        """The longest time of any run, in atomic units."""
        return max(run.total_time for run in self.runs)

    def describe(self) -> str:
        """The plan and its reasons as text."""
        from ..output.table import describe_plan

        return describe_plan(self)
