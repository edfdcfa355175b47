"""Runs `split` on all edges and irreps in step, so that they share the Fock builder's batches, until lines converge."""

import time
from bisect import bisect
from dataclasses import replace

import numpy as np

from ..analysis import broadening
from ..analysis.composition import lines_of
from ..analysis.modes import Selection, select
from ..analysis.snapshot_modes import Solution, corrections, solve
from ..batches import chunks
from ..errors import bad_setting
from ..fock.protocol import FockTerm
from ..planning.bands import bands_of, kick_weights
from ..planning.edges import Edge
from ..planning.plan import Run
from ..planning.planner import Setup
from ..result import Signal
from ..units import HARTREE_EV, Array
from .job import Outcome, State
from .snapshots import Shelf, Snapshots
from .split import Trajectories

Request = tuple[Shelf, Array]  # new vectors that await their Fock builds

_EDGE_REACH, _INTRUDER_REACH = 6.0, 0.7  # Eh beyond a band within which an edge's pairs, and others, are propagated
_FIRST_THRESHOLD, _LAST_THRESHOLD = 3e-3, 1e-7  # of the part of a snapshot that earlier ones must leave for a build
_GROWTH = 1.2  # of the snapshots' span between two analyses
_PATIENCE = (16, 60)  # fewest and most steps to wait for that growth
_DENSE = 25 * HARTREE_EV  # lines per Eh in one irrep from which a converged curve is enough
_CURVE_TOLERANCE = 5e-3  # of its maximum
_MOST_STALLS = 25
_BATCH = 2e6  # numbers in one batch for the builder


class _Track:
    """One of the plan's runs: the kicks of one edge in one irrep, and their snapshots."""

    def __init__(self, setup: Setup, edge: Edge, run: Run, irreps: tuple[int, ...]) -> None:
        ground, pairs = setup.ground, setup.ground.pairs
        self.setup, self.edge, self.run = setup, edge, run
        bands = bands_of(ground, edge)
        sector = pairs.sector(irreps)
        excess = np.min([band.excess(pairs.gap[sector]) for band in bands], axis=0)
        moving = excess < np.where(
            np.isin(pairs.row[sector], edge.rows), _EDGE_REACH, _INTRUDER_REACH + pairs.reach[sector]
        )
        self.inner, self.outer = sector[moving], sector[~moving]
        self.centre = bands[0].centre
        self.dipoles = np.array([probe.direction for probe in run.probes]) @ pairs.dipole
        # Each core orbital is kicked on its own, so that equivalent atoms need no time to tell their lines apart.
        weights = kick_weights(ground, [edge])[self.inner]
        tapers = np.array([band.taper(pairs.gap[self.inner]) for band in bands])
        tapers *= weights / np.maximum(tapers.sum(axis=0), 1e-300)
        kicks = [
            (index, band, push)
            for index, dipole in enumerate(self.dipoles[:, self.inner])
            for band, taper in zip(bands, tapers, strict=True)
            for row in edge.kicked
            if abs(push := dipole * taper * (pairs.row[self.inner] == row)).max() > 1e-12
        ]
        self.probe_of, self.bands = np.array([kick[0] for kick in kicks]), [kick[1] for kick in kicks]
        self.pushes = np.array([kick[2] for kick in kicks])
        self.record: list[Array] = []
        self.kick(run.time_step)

    def pairs_per_hartree(self) -> float:
        """The density of the edge's pairs in the window, which is that of its lines."""
        gaps = self.setup.ground.pairs.gap[self.inner][self.pushes.any(axis=0)]
        low = max(self.edge.span[0], self.edge.lowest_gap)
        width = max(self.edge.span[1] - low, 0.1)
        return ((gaps >= low) & (gaps <= low + width)).sum() / width

    def bytes_for(self, count: int) -> float:
        return Snapshots.bytes_for(count, len(self.inner), len(self.outer))

    def reserve(self, memory: float) -> None:
        capacity = max(bisect(range(1, len(self.inner) + 1), memory, key=self.bytes_for), 2 * len(self.pushes))
        pairs = self.setup.ground.pairs
        labels = np.where(np.isin(pairs.row, self.edge.kicked), pairs.row, -1)
        self.snapshots = Snapshots(pairs.gap, labels, self.inner, self.outer, self.centre, capacity)

    def kick(self, time_step: float) -> None:
        self.time_step, self.record = time_step, []
        own = np.array([band.split_step() for band in self.bands])
        steps = np.full(len(own), time_step) if self.setup.settings.time_step else own * time_step / own.max()
        self.trajectories = Trajectories(self.setup.ground.pairs.gap[self.inner], self.pushes, self.bands, steps)

    def note_dipole(self) -> None:
        each = self.trajectories.amplitudes.real @ self.setup.ground.pairs.dipole[:, self.inner].T
        by_probe = self.probe_of == np.arange(len(self.run.probes))[:, None]
        self.record.append(-2 * (by_probe * self.trajectories.sizes) @ each)

    def requests_for(self, vectors: Array, threshold: float, shelves: list[Shelf]) -> list[Request]:
        return [(shelf, shelf.novel(shelf.remainder(vectors[:, shelf.support]), threshold)) for shelf in shelves]

    def check_growth(self) -> None:
        if not np.linalg.norm(self.trajectories.amplitudes, axis=1).max() < 100:
            if self.setup.settings.time_step or self.time_step < 0.01 * self.run.time_step:
                fix = "the propagation diverges; use a shorter step or 'auto', and check that the reference is stable."
                raise bad_setting("time_step", self.time_step, fix)
            self.kick(self.time_step / 3)  # an odd fraction, which keeps the mirror image off; the snapshots stay

    def state(self) -> State:
        return {
            "time_step": self.time_step,
            "amplitudes": self.trajectories.amplitudes,
            "record": np.array(self.record).reshape(-1, len(self.run.probes), 3),
            "snapshots": self.snapshots.state(),
        }

    def restore(self, state: State) -> None:
        self.kick(float(state["time_step"]))
        self.trajectories.amplitudes, self.record = state["amplitudes"], list(state["record"])
        self.snapshots.restore(state["snapshots"])


class _EdgeRun:
    """The tracks of one edge, and the decision when to analyse them and when to stop."""

    def __init__(self, setup: Setup, edge: Edge) -> None:
        self.setup, self.edge = setup, edge
        runs = zip(setup.plan.runs, setup.sectors, strict=True)
        self.tracks = [_Track(setup, edge, run, irreps) for run, irreps in runs if run.edges == (edge.name,)]
        self.dense = any(track.pairs_per_hartree() > _DENSE for track in self.tracks)
        self.threshold, self.stalls = _FIRST_THRESHOLD, 0
        self.size_at_look, self.steps_since_look = 0, 0
        self.curve, self.calm_looks = np.zeros(0), 0
        self.done = False
        self._analysis: tuple[int, list[Solution], Selection] | None = None

    @property
    def size(self) -> int:
        return sum(len(track.snapshots) for track in self.tracks)

    @property
    def time(self) -> float:
        return min(len(track.record) * track.time_step for track in self.tracks)

    @property
    def out_of_time(self) -> bool:
        return self.time >= (self.setup.settings.total_time or np.inf) * (1 - 1e-9)

    @property
    def out_of_memory(self) -> bool:
        shelves = [track.snapshots.moving for track in self.tracks]
        return any(shelf.count == shelf.capacity < len(shelf.support) for shelf in shelves)

    def analysis(self) -> tuple[list[Solution], Selection]:
        if self._analysis is None or self._analysis[0] != self.size:
            self._analysis = None
            solutions = [solve(self.setup.ground, self.edge, t.run.probes, t.snapshots) for t in self.tracks]
            self._analysis = self.size, solutions, select(self.edge, [s.modes for s in solutions], self.setup.tolerance)
        return self._analysis[1:]

    def look(self) -> list[Request]:
        """Analyse if it is due. Returns the dressings that need Fock builds of their own."""
        stalled = self.size < _GROWTH * self.size_at_look + 2 * len(self.tracks)
        self.steps_since_look += 1
        patience = np.clip(0.25 * len(self.tracks[0].record), *_PATIENCE)
        if stalled and self.steps_since_look < patience and not self.out_of_time and not self.out_of_memory:
            return []
        exhausted = self.size < 1.03 * self.size_at_look + 1
        self.size_at_look, self.steps_since_look = self.size, 0
        solutions, selection = self.analysis()
        if self.dense and not selection.converged:
            self._watch_curve(solutions, selection, exhausted)
        self.stalls += exhausted
        finished = selection.converged or self.calm_looks >= 2 or self.stalls > _MOST_STALLS
        self.done = self.out_of_time or self.out_of_memory or (finished and not self.setup.settings.total_time)
        if finished or self.done:
            return []
        if exhausted:
            self.threshold = max(self.threshold / 5, _LAST_THRESHOLD)
        requests = []
        for track, solution, unsettled in zip(self.tracks, solutions, selection.unsettled, strict=True):
            # More time cannot mend a line that only its dressing keeps from the tolerance.
            stuck = np.flatnonzero(unsettled & (exhausted | (solution.modes.errors > 2 * solution.modes.spreads)))
            if len(stuck):
                stuck = stuck[np.argsort(-solution.modes.errors[stuck])][
                    : int(_BATCH / len(self.setup.ground.pairs.gap)) + 1
                ]
                vectors = corrections(self.setup.ground, track.snapshots, solution, stuck, self.setup.tolerance)
                requests += track.requests_for(vectors, 0.3 * self.setup.tolerance, track.snapshots.shelves)
        return requests

    def _watch_curve(self, solutions: list[Solution], selection: Selection, exhausted: bool) -> None:
        """Count the analyses in a row that left a dense spectrum's curve as it was."""
        width = self.setup.settings.broadening_ev / HARTREE_EV
        grid = np.linspace(*self.edge.span, 4000)
        energies = np.concatenate([s.modes.energies for s in solutions])
        strengths = np.concatenate([s.modes.strengths * (s.modes.edge_weights > 0.5) for s in solutions])
        curve = broadening.strength_function(grid, energies, strengths, width)
        shown = grid <= selection.window[1]
        calm = len(self.curve) and abs(curve - self.curve)[shown].max(initial=0) < _CURVE_TOLERANCE * curve.max()
        if not exhausted:
            self.curve, self.calm_looks = curve, self.calm_looks + 1 if calm else 0

    def state(self) -> State:
        names = ("threshold", "stalls", "size_at_look", "steps_since_look", "curve", "calm_looks", "done")
        tracks = {str(index): track.state() for index, track in enumerate(self.tracks)}
        return {"tracks": tracks, "tolerance": self.setup.tolerance, **{name: getattr(self, name) for name in names}}

    def restore(self, state: State) -> None:
        for index, track in enumerate(self.tracks):
            track.restore(state["tracks"][str(index)])
        self.threshold, self.curve = float(state["threshold"]), state["curve"]
        self.size_at_look, self.steps_since_look = int(state["size_at_look"]), int(state["steps_since_look"])
        if self.setup.tolerance >= state["tolerance"]:
            self.stalls, self.calm_looks = int(state["stalls"]), int(state["calm_looks"])
        if self.setup.settings.total_time:
            self.done = self.out_of_time
        elif state["done"]:
            self.done = self.analysis()[1].converged or self.calm_looks >= 2


class SplitJob:
    def __init__(self, setup: Setup, builder: FockTerm, memory: float) -> None:
        self.setup, self.builder, self.builds = setup, builder, 0
        self.edges = self._edges(setup)
        tracks = [track for edge in self.edges for track in edge.tracks]
        total = sum(track.bytes_for(len(track.inner)) for track in tracks)
        for track in tracks:
            track.reserve(memory * track.bytes_for(len(track.inner)) / total)

    @staticmethod
    def _edges(setup: Setup) -> list[_EdgeRun]:
        return [edge_run for edge in setup.edges if (edge_run := _EdgeRun(setup, edge)).tracks]

    @classmethod
    def bytes_needed(cls, setup: Setup) -> float:
        """The memory for snapshots that span every kicked pair and then some."""
        tracks = [track for edge in cls._edges(setup) for track in edge.tracks]
        return sum(t.bytes_for(min(len(t.inner), int(1.5 * t.pushes.any(axis=0).sum()) + 20)) for t in tracks)

    @property
    def done(self) -> bool:
        return all(edge.done for edge in self.edges)

    def _build(self, requests: list[Request]) -> None:
        requests = [request for request in requests if len(request[1])]
        if not requests:
            return
        size = len(self.setup.ground.pairs.gap)
        rows = [(shelf, vector) for shelf, vectors in requests for vector in vectors]
        for part in chunks(len(rows), max(_BATCH / size, 16)):
            batch = np.zeros((len(rows[part]), size))
            for target, (shelf, vector) in zip(batch, rows[part], strict=True):
                target[shelf.support] = vector
            images = np.array(self.builder.response(batch, batch))
            for index, (shelf, vector) in enumerate(rows[part]):
                shelf.add(vector[None], images[:, index, None])
        self.builds += len(rows)

    def advance(self) -> None:
        running = [edge for edge in self.edges if not edge.done]
        tracks = [(track, edge.threshold) for edge in running for track in edge.tracks]
        # The outer pairs' part of the kick dies at once, but its response fixes their share of each strength.
        fresh = [track for track, _ in tracks if not len(track.snapshots)]
        self._build([r for t in fresh for r in t.requests_for(t.dipoles, 1e-9, t.snapshots.shelves[1:])])
        for track, _ in tracks:
            track.note_dipole()
            track.trajectories.drift()
        for half in range(2):
            snapshots = [track.trajectories.snapshot(half) for track, _ in tracks]
            requests = []
            for (track, threshold), snapshot in zip(tracks, snapshots, strict=True):
                shelf = track.snapshots.moving
                remainder = shelf.remainder(snapshot)
                if np.linalg.norm(remainder, axis=1).max() > threshold:
                    requests.append((shelf, shelf.novel(remainder, threshold / 3)))  # a fuller batch
            self._build(requests)
            for (track, _), snapshot in zip(tracks, snapshots, strict=True):
                shelf = track.snapshots.moving
                track.trajectories.impulse(half, (snapshot @ shelf.vectors.T) @ shelf.on_inner[half])
        for track, _ in tracks:
            track.trajectories.drift()
            track.check_growth()
        self._build([request for edge in running for request in edge.look()])

    def seconds_per_build(self) -> float:
        track = self.edges[0].tracks[0]
        batch = np.zeros((min(len(track.pushes), 8), len(self.setup.ground.pairs.gap)))
        batch[:, track.inner] = track.pushes[: len(batch)]
        started = time.perf_counter()
        self.builder.response(batch, batch)
        return (time.perf_counter() - started) / len(batch)

    def outcome(self) -> Outcome:
        setup, outcome = self.setup, Outcome()
        for edge in self.edges:
            solutions, selection = edge.analysis()
            outcome.selections[edge.edge.name] = selection
            for track, solution, reported in zip(edge.tracks, solutions, selection.reported, strict=True):
                outcome.lines += lines_of(solution.modes, reported, setup.tolerance, setup.orbits)
                reached, asked = len(track.record) * track.time_step, setup.settings.total_time
                total_time = asked if asked and reached < asked + track.time_step else reached
                outcome.runs.append(replace(track.run, time_step=track.time_step, total_time=total_time))
                dipoles = np.array(track.record).transpose(1, 0, 2)
                outcome.signals += [
                    Signal(
                        track.run.edges,
                        probe.direction,
                        track.time_step,
                        setup.settings.kick or 0.0,
                        dipole,
                        np.zeros(0),
                    )
                    for probe, dipole in zip(track.run.probes, dipoles, strict=True)
                ]
            if not selection.converged and edge.calm_looks >= 2:
                outcome.dense.append(edge.edge.name)
            elif not selection.converged and edge.out_of_memory:
                outcome.warnings.append(f"The snapshots of {edge.edge.name} filled Psi4's memory setting; raise it.")
        return outcome

    def state(self) -> State:
        return {"builds": self.builds, **{str(index): edge.state() for index, edge in enumerate(self.edges)}}

    def restore(self, state: State) -> None:
        self.builds = int(state["builds"])
        for index, edge in enumerate(self.edges):
            edge.restore(state[str(index)])
