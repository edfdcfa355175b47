"""The paper's protocol: kick, propagate each direction with a unitary scheme, and diagonalize the signals."""

import math
import time
from dataclasses import replace

import numpy as np

from ..analysis.band_filter import BandFilter
from ..analysis.composition import lines_of
from ..analysis.modes import Modes, select
from ..analysis.signal_modes import MARGIN, linear_modes, nonlinear_modes
from ..errors import bad_setting
from ..fock.protocol import FockTerm
from ..planning.bands import kick_weights
from ..planning.edges import Edge
from ..planning.plan import Run
from ..planning.planner import Setup, alias_free
from ..result import Signal
from ..units import HARTREE_EV, Array
from .job import Outcome, State
from .kicked import StrongKick, WeakKick
from .schemes import SCHEMES
from .step_error import step_error
from .stepper import Blocks, Corrector, CorrectorFailed, distance, evolve

_MOST_CUTS = 6
_FIRST_LOOK = 0.4  # of the planned time, at which the step's error is first measured
_LONGEST = 4.0  # times the planned time
_DIVERGED = 5.0  # growth of the kick's energy
_PAPER_THRESHOLD = 1e-7  # of ‖ΔP‖ per orbital
_TRIAL_MODES = 4  # of a strong kick's edge, on which the step's error is measured


class _Direction:
    """One run. It starts again with a shorter step if the automatic one proves unstable or too coarse."""

    def __init__(self, setup: Setup, builder: FockTerm, run: Run, irreps: tuple[int, ...]) -> None:
        ground, (probe,) = setup.ground, run.probes
        self.setup, self.planned, self.probe = setup, run, probe
        self.scheme = SCHEMES[setup.plan.propagator]
        self.edges = [edge for edge in setup.edges if edge.name in run.edges]
        weights = kick_weights(ground, self.edges)
        self.system: WeakKick | StrongKick
        if setup.settings.kick and setup.settings.strong_kick:
            self.system = StrongKick(ground, builder, probe.direction, setup.settings.kick)
            self.columns = np.flatnonzero(weights)
        else:
            self.system = WeakKick(ground, builder, probe.direction, weights)
            self.columns = ground.pairs.sector(irreps)
        self.cuts, self.done = 0, False
        self._start(run.time_step)

    def _start(self, time_step: float) -> None:
        self.time_step, self.orbitals = time_step, self.system.start()
        self.next_look = self.setup.settings.total_time or _FIRST_LOOK * self.planned.total_time
        self.record: list[Array] = []  # dipole and energy at each step
        self._analysis: tuple[int, list[tuple[Modes, Array]]] = -1, []
        weak = isinstance(self.system, WeakKick)
        channels = 4 * len(self.columns) if weak else 3 + len(self.columns)
        self.filters = [BandFilter(e.span[0] - MARGIN, e.span[1] + MARGIN, time_step, channels) for e in self.edges]
        # The paper's test is absolute, so any weak kick would pass it. This one scales with the kick and
        # with the phase error that a step may make; at the fitted steps it takes the paper's two iterations.
        threshold = 50 * self.setup.tolerance * time_step * distance(self.orbitals, self.system.at_rest)
        if not weak:
            threshold = min(threshold, _PAPER_THRESHOLD * len(self.setup.ground.spins[0].energies))
        self.settle = Corrector(max(threshold, 1e-13))

    @property
    def time(self) -> float:
        return len(self.record) * self.time_step

    def advance(self) -> None:
        system = self.system
        fock = system.fock(self.orbitals)
        dipole = system.dipole(self.orbitals) / system.kick
        self.record.append(np.r_[dipole, system.energy])
        if isinstance(system, WeakKick):
            signal = system.response[:, self.columns].ravel()
        else:
            signal = np.r_[dipole, system.amplitudes(self.orbitals).real[self.columns]]
        for band in self.filters:
            band.add(signal)
        if not abs(system.energy) < _DIVERGED * abs(self.record[0][3]):
            return self._cut(0.85, "the propagation diverges")
        try:
            self.orbitals = self._reorthonormalized(
                self.scheme.step(system.fock, self.orbitals, fock, self.time_step, self.settle)
            )
        except CorrectorFailed:
            return self._cut(0.6, "the corrector fails to converge")
        if self.time >= self.next_look * (1 - 1e-9):
            self._look()
        return None

    @staticmethod
    def _reorthonormalized(state: Blocks) -> Blocks:
        """Removes the rounding errors that millions of unitary steps would otherwise pile up."""
        return [columns @ (1.5 * np.eye(columns.shape[1]) - 0.5 * columns.conj().T @ columns) for columns in state]

    def _cut(self, factor: float, why: str) -> None:
        if self.setup.settings.time_step or self.cuts >= _MOST_CUTS:
            fix = (
                f"{why} at time {self.time:.4g}; use a shorter step or 'auto', and check that the reference is stable."
            )
            raise bad_setting("time_step", self.time_step, fix)
        self.cuts += 1
        self._start(alias_free(self.setup, self.probe, factor * self.time_step))

    def modes(self) -> list[tuple[Modes, Array]]:
        """For each edge, its modes and the error that the step puts in each."""
        if self._analysis[0] != len(self.record):
            self._analysis = len(self.record), list(map(self._analyse, self.edges, self.filters))
        return self._analysis[1]

    def _analyse(self, edge: Edge, signals: BandFilter) -> tuple[Modes, Array]:
        ground, system = self.setup.ground, self.system
        if isinstance(system, WeakKick):
            return linear_modes(ground, edge, self.probe, signals, self.columns, system.kick * system.push)
        modes = nonlinear_modes(ground, edge, self.probe, signals, self.columns)
        # These signals do not show the step's error, so all harmonics get the worst of the strongest ones',
        # with a margin for the valence pairs that the trial leaves out.
        trial = WeakKick(ground, system.builder, self.probe.direction, kick_weights(ground, [edge]))
        settle, worst = Corrector(np.inf, self.settle.iterations), 0.0
        for amplitudes in modes.amplitudes[np.argsort(-abs(modes.strengths))[:_TRIAL_MODES]]:
            u = np.zeros(len(trial.allowed))
            u[self.columns] = amplitudes * trial.allowed[self.columns]
            if (length := np.linalg.norm(u)) > 0.5:
                worst = max(worst, 1.3 * step_error(trial, self.scheme, settle, u / length, self.time_step))
        system.builds += trial.builds
        return replace(modes, errors=modes.spreads + worst), np.full(len(modes.energies), worst)

    def _look(self) -> None:
        settings, tolerance = self.setup.settings, self.setup.tolerance
        worst, resolved = 0.0, True
        for modes, step_errors in self.modes():
            (unsettled,) = select(modes.edge, [modes], tolerance).unsettled
            resolved &= not modes.blind
            sharp = modes.spreads < 0.1 * tolerance
            worst = max(worst, modes.errors[unsettled & sharp & (step_errors > modes.spreads)].max(initial=0.0))
            resolved &= not (unsettled & ~sharp).any()
        if worst and not settings.time_step and self.cuts < _MOST_CUTS:
            factor = (0.8 * tolerance / worst) ** (1 / self.scheme.order)
            # An error far above the fit's is an alias or a resonance, which a small change of the step removes.
            self._cut(0.9 if worst > 1 / HARTREE_EV else factor, "the tolerance is missed")
        elif self.next_look < self.planned.total_time:
            self.next_look = self.planned.total_time
        elif resolved or settings.total_time or settings.strong_kick or self.time > _LONGEST * self.planned.total_time:
            self.done = True
        else:
            self.next_look *= 1.3

    def run(self) -> Run:
        total_time = self.next_look if self.time < self.next_look + self.time_step else self.time
        return replace(self.planned, time_step=self.time_step, total_time=total_time)

    def signal(self) -> Signal:
        record = np.array(self.record)
        kick = self.setup.settings.kick or self.system.kick
        drift = (record[:, 3] - record[0, 3]) * (kick / self.system.kick) ** 2
        return Signal(self.planned.edges, self.probe.direction, self.time_step, kick, record[:, :3], drift)

    def state(self) -> State:
        return {
            "time_step": self.time_step,
            "next_look": self.next_look,
            "cuts": self.cuts,
            "iterations": self.settle.iterations,
            "builds": self.system.builds,
            "record": np.array(self.record).reshape(-1, 4),
            "orbitals": dict(enumerate(self.orbitals)),
            "filters": {index: band.state() for index, band in enumerate(self.filters)},
        }

    def restore(self, state: State) -> None:
        self.system.builds = int(state["builds"])
        self._start(float(state["time_step"]))
        self.settle.iterations = int(state["iterations"])
        self.cuts, self.record = int(state["cuts"]), list(state["record"])
        self.next_look = self.setup.settings.total_time or float(state["next_look"])
        self.orbitals = [state["orbitals"][str(index)] for index in range(len(self.orbitals))]
        for index, band in enumerate(self.filters):
            band.restore(state["filters"][str(index)])
        if self.time >= self.next_look * (1 - 1e-9):
            self._look()


class UnitaryJob:
    def __init__(self, setup: Setup, builder: FockTerm) -> None:
        self.setup = setup
        self.directions = [
            _Direction(setup, builder, *entry) for entry in zip(setup.plan.runs, setup.sectors, strict=True)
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
            selection = outcome.selections[edge.name] = select(edge, own, setup.tolerance)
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
