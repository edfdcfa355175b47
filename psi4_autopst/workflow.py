"""One calculation: ground state → plan → propagate → analyse → result."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from ._version import __version__
from .analysis import caveats
from .analysis.line import DEGENERATE, merge_coincident
from .analysis.stability import check_reference
from .errors import XASWarning, bad_setting
from .ground_state import GroundState
from .output.checkpoint import Checkpoint
from .planning.edges import no_states
from .planning.planner import Setup, prepare
from .propagation.job import Job, Outcome
from .propagation.loop import duration, propagate
from .propagation.split_job import SplitJob
from .propagation.unitary_job import UnitaryJob
from .result import Result
from .settings import Settings

if TYPE_CHECKING:
    from .fock.builder import FockBuilder
    from .hosts.psi4_host import Psi4Host

_UNFINISHED = "This run is unfinished and has no lines yet; repeat the call that wrote the checkpoint."


def calculate(host: "Psi4Host", settings: Settings, checkpoint: Checkpoint | None) -> Result:
    with threadpool_limits(host.threads, user_api="blas"):
        result = _calculate(host, settings, checkpoint)
    host.say(f"\n{result.describe()}\n")
    for text in result.warnings:
        warnings.warn(text, XASWarning, stacklevel=2)
    return result


def _calculate(host: "Psi4Host", settings: Settings, checkpoint: Checkpoint | None) -> Result:
    ground, provenance = host.ground, _provenance(host)
    stored = checkpoint.result if checkpoint else None
    identity = _ground_identity(ground, provenance)
    if checkpoint and stored:
        checkpoint.check_same(identity)
        ground = checkpoint.with_stored_orbitals(ground)
    setup = prepare(ground, settings)
    identity |= _run_identity(setup)
    goal = [settings.total_time, setup.plan.tolerance_ev]
    host.say(f"\n==> Real-time XAS (psi4_autopst {__version__}) <==\n\n{setup.plan.describe()}\n")
    if checkpoint and stored:
        checkpoint.check_same(identity)
        if checkpoint.notes["finished"] == goal and stored.converged:
            host.say(f"The finished result is read from {checkpoint.typed}.")
            curve = {"broadening_ev": settings.broadening_ev, "shift_ev": settings.shift_ev}
            return replace(
                stored,
                broadening_ev=settings.broadening_ev,
                shift_ev=settings.shift_ev,
                settings={**stored.settings, **curve},
            )

    job, builder = _job(setup, host)
    provenance["fock_builder"] = builder.description
    if checkpoint and stored:
        doubts, extra_builds = checkpoint.notes["reference"]
        job.restore(checkpoint.take_job_state())
        host.say(f"Going on from {checkpoint.typed}, after {job.builds:,} Fock builds.")
    else:
        doubts, extra_builds = check_reference(ground, builder, host.one_electron_matrix(), setup.tolerance)
    known = [*setup.warnings, *doubts, *caveats.about_model(setup, provenance["auxiliary_basis"])]
    known += host.grid_warnings(setup.edges)
    host.say(f"Fock builder: {builder.description}.")
    if not job.done:
        left = max(setup.plan.expected_builds - job.builds, 0)
        host.say(f"Expected time: about {duration(left * job.seconds_per_build())}.")

    def save(result: Result, finished: bool) -> None:
        if checkpoint:
            notes = {"identity": identity, "reference": [doubts, extra_builds], "finished": goal if finished else None}
            checkpoint.save(result, ground, notes, job.state())

    def save_progress(forced: bool) -> None:
        if checkpoint and (forced or checkpoint.due):
            # While a finished run is being extended, its result stays readable.
            outcome = Outcome(runs=list(setup.plan.runs), warnings=[_UNFINISHED])
            save(stored if stored and stored.lines else _result(setup, outcome, job.builds, known, provenance), False)

    started = time.perf_counter()
    if not stored:
        save_progress(True)
    propagate(job, setup.plan.expected_builds, host.say, save_progress if checkpoint else None)
    provenance["propagation_seconds"] = time.perf_counter() - started
    result = _result(setup, job.outcome(), job.builds + extra_builds, known, provenance)
    if not result.lines and result.converged:
        raise no_states(settings, [edge.name for edge in setup.edges])
    save(result, True)
    if checkpoint and checkpoint.failure:
        reason = checkpoint.failure.strerror
        words = f"The checkpoint {checkpoint.typed} could not be written ({reason}); it keeps its last good state."
        result = replace(result, warnings=(*result.warnings, words))
    return result


def _worth_tabulating(setup: Setup) -> Sequence[int]:
    """The irreps in which a weak kick's builds will far outnumber the pairs."""
    if setup.plan.propagator == "split" or setup.settings.strong_kick:
        return ()
    irreps = sorted({irrep for sector in setup.sectors for irrep in sector})
    return irreps if setup.plan.expected_builds > 2 * len(setup.ground.pairs.sector(irreps)) else ()


def _job(setup: Setup, host: "Psi4Host") -> tuple[Job, "FockBuilder"]:
    split = setup.plan.propagator == "split"
    needed = (SplitJob if split else UnitaryJob).bytes_needed(setup)
    builder = host.builder(setup.ground, setup.settings.fock_builder == "tuned", _worth_tabulating(setup), needed)
    # `split` may converge long before it has all the snapshots that it could use.
    if needed * (0.4 if split else 1.0) > builder.spare_memory:
        fix = (
            f"this run needs {needed / 1e9:.2g} GB and Psi4's memory leaves {builder.spare_memory / 1e9:.2g} GB; raise "
            + ("memory, or take fewer atoms or a narrower window." if split else "memory, or shorten total_time.")
        )
        if split:
            raise bad_setting("edge", setup.settings.edge, fix)
        raise bad_setting("total_time", setup.plan.total_time, fix)
    return SplitJob(setup, builder, builder.spare_memory) if split else UnitaryJob(setup, builder), builder


def _provenance(host: "Psi4Host") -> dict[str, Any]:
    ground = host.ground
    return {
        "version": __version__,
        **host.provenance(),
        "functional": ground.functional,
        "relativistic": ground.relativistic,
        "reference": "restricted" if len(ground.spins) == 1 else "unrestricted",
        "point_group": ground.group.symbol,
        "symbols": [atom.symbol if atom.number else f"Gh({atom.symbol})" for atom in ground.atoms],
        "geometry": [(np.round(atom.position, 8) + 0.0).tolist() for atom in ground.atoms],
    }


def _ground_identity(ground: GroundState, provenance: dict[str, Any]) -> dict[str, Any]:
    """What must be equal for a checkpoint to belong to this ground state."""
    names = ("symbols", "geometry", "charge", "multiplicity", "functional", "relativistic", "reference", "point_group")
    return {
        **{name: provenance[name] for name in names},
        "basis": [atom.basis for atom in ground.atoms],
        "scf_type": "df" if provenance["auxiliary_basis"] else "exact",
        "exact exchange": list(vars(ground.exchange).values()),
        "SCF energy": ground.energy,
    }


def _run_identity(setup: Setup) -> dict[str, Any]:
    settings = setup.settings
    return {
        "edge": [edge.name for edge in setup.edges],
        "window_ev": settings.window_ev,
        "propagator": setup.plan.propagator,
        "time_step": f"{settings.time_step:.10g}" if settings.time_step else "auto",
        "directions": setup.plan.directions,
        "kick": f"{settings.kick:.10g}" if settings.kick else "auto",
    }


def _result(setup: Setup, outcome: Outcome, builds: int, known: list[str], provenance: dict[str, Any]) -> Result:
    # Runs in different directions see one state with errors of their own, which the tolerance bounds.
    width = min(DEGENERATE if setup.plan.propagator == "split" else 4 * DEGENERATE, 0.1 * setup.tolerance)
    lines = merge_coincident(outcome.lines, width)
    open_edges = {name for name, selection in outcome.selections.items() if not selection.converged}
    drifts = [abs(signal.energy_error).max() for signal in outcome.signals if len(signal.energy_error)]
    return Result(
        name=setup.ground.name,
        lines=lines,
        windows={name: selection.window for name, selection in outcome.selections.items()},
        plan=replace(
            setup.plan, runs=tuple(outcome.runs), reasons=(*setup.plan.reasons, *dict.fromkeys(outcome.notes))
        ),
        converged=bool(outcome.selections) and not open_edges,
        curve_converged=bool(outcome.selections) and open_edges <= set(outcome.dense),
        warnings=(*known, *outcome.warnings, *caveats.about_outcome(setup, outcome, lines)),
        fock_builds=builds,
        ground_state_energy=setup.ground.energy,
        energy_conservation_error=float(max(drifts)) if drifts else None,
        broadening_ev=setup.settings.broadening_ev,
        shift_ev=setup.settings.shift_ev,
        settings=setup.settings.to_dict(),
        provenance=provenance,
        signals=tuple(outcome.signals),
    )
