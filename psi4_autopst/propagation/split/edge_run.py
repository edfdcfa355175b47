"""The runs of one edge in the time loop, their analysis, and the decision to stop."""

import numpy as np

from ...analysis import broadening
from ...analysis.modes import Selection, select
from ...analysis.snapshot_modes import Solution, corrections, solve
from ...base.units import HARTREE_EV
from ...model.edge import Edge
from ...model.stored import State
from ...planning.setup import Setup
from .sector_run import Request, SectorRun
from .stopping import CurveWatch, Progress

BATCH = 2e6  # numbers in one batch for the builder
_DENSE = 25 * HARTREE_EV  # lines per Eh in one irrep from which a converged curve is enough
_NARROWEST_NATURAL_EV = 0.1


class EdgeRun:
    def __init__(self, setup: Setup, edge: Edge) -> None:
        self.setup, self.edge = setup, edge
        runs = zip(setup.plan.runs, setup.sectors, strict=True)
        self.sectors = [SectorRun(setup, edge, run, irreps) for run, irreps in runs if run.edges == (edge.name,)]
        self.dense = any(sector.pairs_per_hartree() > _DENSE for sector in self.sectors)
        self.progress, self.watch = Progress(), CurveWatch()
        width_ev = setup.settings.broadening_ev
        self.width = (_NARROWEST_NATURAL_EV if width_ev == "natural" else width_ev) / HARTREE_EV
        self.done = False
        self._analysis: tuple[int, list[Solution], Selection] | None = None

    @property
    def size(self) -> int:
        return sum(len(sector.snapshots) for sector in self.sectors)

    @property
    def time(self) -> float:
        return min(len(sector.record) * sector.time_step for sector in self.sectors)

    @property
    def out_of_time(self) -> bool:
        return self.time >= (self.setup.settings.total_time or np.inf) * (1 - 1e-9)

    @property
    def out_of_memory(self) -> bool:
        bases = [sector.snapshots.moving for sector in self.sectors]
        return any(basis.count == basis.capacity < len(basis.support) for basis in bases)

    def analysis(self) -> tuple[list[Solution], Selection]:
        if self._analysis is None or self._analysis[0] != self.size:
            self._analysis = None
            solutions = [solve(self.setup.ground, self.edge, t.run.probes, t.snapshots) for t in self.sectors]
            self._analysis = self.size, solutions, select(self.edge, [s.modes for s in solutions], self.setup.tolerance)
        return self._analysis[1:]

    def check_convergence(self) -> list[Request]:
        """Analyse if it is due. Returns the corrections that need Fock builds of their own."""
        due = self.progress.is_due(self.size, len(self.sectors), len(self.sectors[0].record))
        if not (due or self.out_of_time or self.out_of_memory):
            return []
        stalled = self.progress.note_check(self.size)
        solutions, selection = self.analysis()
        if self.dense and not selection.converged and not stalled:
            self._watch_curve(solutions, selection)
        finished = selection.converged or self.watch.settled or self.progress.hopeless
        self.done = self.out_of_time or self.out_of_memory or (finished and not self.setup.settings.total_time)
        if finished or self.done:
            return []
        if stalled:
            self.progress.lower_threshold()
        return self._corrections(solutions, selection, stalled)

    def _corrections(self, solutions: list[Solution], selection: Selection, stalled: bool) -> list[Request]:
        requests = []
        for sector, solution, unsettled in zip(self.sectors, solutions, selection.unsettled, strict=True):
            # More time cannot mend a line that only its dressing keeps from the tolerance.
            stuck = np.flatnonzero(unsettled & (stalled | (solution.modes.errors > 2 * solution.modes.spreads)))
            if len(stuck):
                stuck = stuck[np.argsort(-solution.modes.errors[stuck])][
                    : int(BATCH / len(self.setup.ground.pairs.gap)) + 1
                ]
                vectors = corrections(self.setup.ground, sector.snapshots, solution, stuck, self.setup.tolerance)
                requests += sector.requests_for(vectors, 0.3 * self.setup.tolerance, sector.snapshots.bases)
        return requests

    def _watch_curve(self, solutions: list[Solution], selection: Selection) -> None:
        grid = np.linspace(*self.edge.span, 4000)
        energies = np.concatenate([s.modes.energies for s in solutions])
        strengths = np.concatenate([s.modes.strengths * (s.modes.edge_weights > 0.5) for s in solutions])
        self.watch.add(broadening.strength_function(grid, energies, strengths, self.width), grid <= selection.window[1])

    def state(self) -> State:
        return {
            "tracks": {str(index): sector.state() for index, sector in enumerate(self.sectors)},
            "tolerance": self.setup.tolerance,
            "width": self.width,
            "threshold": self.progress.threshold,
            "stalls": self.progress.stalls,
            "size_at_look": self.progress.size_at_check,
            "steps_since_look": self.progress.steps_since_check,
            "curve": self.watch.curve,
            "calm_looks": self.watch.calm_checks,
            "done": self.done,
        }

    def restore(self, state: State) -> None:
        for index, sector in enumerate(self.sectors):
            sector.restore(state["tracks"][str(index)])
        as_tight = self.setup.tolerance >= state["tolerance"]
        counts = int(state["stalls"]) * as_tight, int(state["size_at_look"]), int(state["steps_since_look"])
        self.progress = Progress(float(state["threshold"]), *counts)
        # A curve that has settled at one width has not at a narrower one. Format 1 does not say at which.
        if as_tight and self.width >= state.get("width", np.inf):
            self.watch, self.width = CurveWatch(state["curve"], int(state["calm_looks"])), float(state["width"])
        if self.setup.settings.total_time:
            self.done = self.out_of_time
        elif state["done"] and self.time:
            self.done = self.analysis()[1].converged or self.watch.settled
