"""The time loop of `split`: all edges and irreps run in step, so that they share the Fock builder's batches."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.composition import lines_of
from ...model.batches import chunks
from ...model.caveat import Caveat, Topic
from ...model.edge import Edge
from ...model.protocols import Builder
from ...model.stored import State
from ...planning.setup import Setup
from ..job import Outcome
from .edge_run import BATCH, EdgeRun
from .sector_run import Request


class TimeLoop:
    """A job for the `edges`, or for all of the setup's."""

    def __init__(self, setup: Setup, builder: Builder, edges: Sequence[Edge] | None = None) -> None:
        self.setup, self.builder, self.builds = setup, builder, 0
        self.edges = self._edges(setup, edges or setup.edges)
        sectors = [sector for edge in self.edges for sector in edge.sectors]
        total = sum(sector.bytes_for(len(sector.inner)) for sector in sectors)
        for sector in sectors:
            sector.reserve(builder.spare_memory * sector.bytes_for(len(sector.inner)) / total)

    @staticmethod
    def _edges(setup: Setup, edges: Sequence[Edge]) -> list[EdgeRun]:
        return [edge_run for edge in edges if (edge_run := EdgeRun(setup, edge)).sectors]

    @classmethod
    def bytes_needed(cls, setup: Setup, edges: Sequence[Edge]) -> float:
        """The memory for snapshots that span every kicked pair and then some."""
        sectors = [sector for edge in cls._edges(setup, edges) for sector in edge.sectors]
        return sum(t.bytes_for(min(len(t.inner), int(1.5 * t.kick_vectors.any(axis=0).sum()) + 20)) for t in sectors)

    @property
    def done(self) -> bool:
        return all(edge.done for edge in self.edges)

    @property
    def description(self) -> str:
        return self.builder.description

    def _build(self, requests: list[Request]) -> None:
        requests = [request for request in requests if len(request[1])]
        if not requests:
            return
        size = len(self.setup.ground.pairs.gap)
        rows = [(basis, vector) for basis, vectors in requests for vector in vectors]
        for part in chunks(len(rows), max(BATCH / size, 16)):
            batch = np.zeros((len(rows[part]), size))
            for target, (basis, vector) in zip(batch, rows[part], strict=True):
                target[basis.support] = vector
            images = np.array(self.builder.response(batch, batch))
            for index, (basis, vector) in enumerate(rows[part]):
                basis.add(vector[None], images[:, index, None])
        self.builds += len(rows)

    def advance(self) -> None:
        running = [edge for edge in self.edges if not edge.done]
        sectors = [(sector, edge.progress.threshold) for edge in running for sector in edge.sectors]
        # The outer pairs' part of the kick dies at once, but its response fixes their share of each strength.
        fresh = [sector for sector, _ in sectors if not len(sector.snapshots)]
        self._build([r for t in fresh for r in t.requests_for(t.dipoles, 1e-9, t.snapshots.bases[1:])])
        for sector, _ in sectors:
            sector.note_dipole()
            sector.trajectories.drift()
        for half in range(2):
            snapshots = [sector.trajectories.snapshot(half) for sector, _ in sectors]
            requests = []
            for (sector, threshold), snapshot in zip(sectors, snapshots, strict=True):
                basis = sector.snapshots.moving
                remainder = basis.remainder(snapshot)
                if np.linalg.norm(remainder, axis=1).max() > threshold:
                    requests.append((basis, basis.novel(remainder, threshold / 3)))  # a fuller batch
            self._build(requests)
            for (sector, _), snapshot in zip(sectors, snapshots, strict=True):
                basis = sector.snapshots.moving
                sector.trajectories.impulse(half, (snapshot @ basis.vectors.T) @ basis.on_inner[half])
        for sector, _ in sectors:
            sector.trajectories.drift()
            sector.check_growth()
        self._build([request for edge in running for request in edge.check_convergence()])

    def seconds_per_build(self) -> float:
        sector = self.edges[0].sectors[0]
        batch = np.zeros((min(len(sector.kick_vectors), 8), len(self.setup.ground.pairs.gap)))
        batch[:, sector.inner] = sector.kick_vectors[: len(batch)]
        started = time.perf_counter()
        self.builder.response(batch, batch)
        return (time.perf_counter() - started) / len(batch)

    def outcome(self) -> Outcome:
        setup, outcome = self.setup, Outcome()
        for edge in self.edges:
            solutions, selection = edge.analysis()
            outcome.verdicts[edge.edge.name] = selection
            for sector, solution, reported in zip(edge.sectors, solutions, selection.reported, strict=True):
                outcome.lines += lines_of(solution.modes, reported, setup.tolerance, setup.orbits)
                reached, asked = len(sector.record) * sector.time_step, setup.settings.total_time
                total_time = asked if asked and reached < asked + sector.time_step else reached
                outcome.runs.append(replace(sector.run, time_step=sector.time_step, total_time=total_time))
                outcome.signals += sector.signals()
            if not selection.converged and edge.watch.settled:
                outcome.dense.append(edge.edge.name)
            elif not selection.converged and edge.out_of_memory:
                words = f"The snapshots of {edge.edge.name} filled Psi4's memory setting; raise it."
                outcome.warnings.append(Caveat(words, Topic.CONVERGENCE, edge.edge.name))
        return outcome

    def state(self) -> State:
        return {edge.edge.name: edge.state() for edge in self.edges}

    def restore(self, state: State) -> None:
        for edge in self.edges:
            if edge.edge.name in state:
                edge.restore(state[edge.edge.name])
