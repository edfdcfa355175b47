"""Several results into one: the parts of one calculation, or the geometries of an ensemble."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..base.errors import InputError, bad_setting
from ..base.units import HARTREE_EV, Array, Vector
from ..model.caveat import Topic
from ..model.line import DEGENERATE, Line, as_tensor, as_vector, merge_coincident
from ..model.provenance import Provenance
from ..model.record import AnyRecord, Record

# What the provenance says of the method, which an ensemble shares, and of the molecule, which it need not.
_METHOD = ("functional", "basis", "auxiliary_basis", "reference", "relativistic", "charge", "multiplicity")
_MOLECULE = ("symbols", "geometry", "point_group")
# Two SCF runs of one input agree far better than this, in Eh; another grid or fitting basis seldom does.
_SAME_ENERGY = 1e-6


def merge(results: Iterable[AnyRecord]) -> AnyRecord:
    """The whole from results that each hold some edges and directions of one calculation.

    Strengths add. Where the parts found different onsets, an edge ends where the first of them ends.
    """
    parts = _checked(results)
    if len(parts) == 1:
        return parts[0]
    _require_same(parts, _METHOD + _MOLECULE)
    if np.ptp([part.ground_state_energy for part in parts]) > _SAME_ENERGY:
        energies = ", ".join(dict.fromkeys(f"{part.ground_state_energy:.7f}" for part in parts))
        raise _refusal(f"their ground-state energies differ ({energies} Eh); use one set of Psi4 options for all")
    directions = _joint_directions(parts)
    whole = _pooled(parts)
    tolerance = whole.plan.tolerance_ev / HARTREE_EV
    lines = _inside(merge_coincident(_sum_shared_states(parts, tolerance)), whole.windows)
    asked = [part.settings.get("edge") or () for part in parts]
    edges = list(dict.fromkeys(itertools.chain(*asked))) if all(asked) else None
    found = {line.edge for line in lines}
    return replace(
        whole,
        lines=lines,
        warnings=tuple(c for c in whole.caveats if c.topic is not Topic.EMPTY_EDGE or c.edge not in found),
        plan=replace(whole.plan, directions=directions),
        settings={
            **whole.settings,
            "edge": edges,
            "directions": [list(d) for d in directions],
        },
        signals=tuple(signal for part in parts for signal in part.signals),
    )


def average(results: Iterable[AnyRecord], weights: Sequence[float] | None = None) -> AnyRecord:
    """The mean spectrum of several geometries, each computed whole. `weights` are normalised; by default equal.

    Every line is kept, with its strength scaled. An edge ends where the first geometry's window ends.
    """
    members = _checked(results)
    shares = _shares(weights, len(members))
    _require_same(members, _METHOD)
    first = members[0]
    for other in members[1:]:
        if other.windows.keys() != first.windows.keys():
            raise _refusal(f"one has the edges {list(first.windows)} and one {list(other.windows)}; use the same edges")
        if not _cover_the_same(first.plan.directions, other.plan.directions):
            raise _refusal("they cover different directions; merge each geometry's parts first")
    counted = [(member, share) for member, share in zip(members, shares, strict=True) if share > 0]
    whole = _pooled([member for member, _ in counted])
    lines = [_scaled(line, share) for member, share in counted for line in member.lines]
    provenance = cast(Provenance, {key: value for key, value in whole.provenance.items() if key not in _MOLECULE})
    return replace(
        whole,
        lines=_inside(sorted(lines, key=lambda line: line.energy), whole.windows),
        ground_state_energy=sum(share * member.ground_state_energy for member, share in counted),
        provenance={**provenance, "ensemble_weights": shares},
    )


def _refusal(reason: str) -> InputError:
    return InputError(f"rt-xas: these results can't be combined: {reason}.")


def _checked(results: Iterable[AnyRecord]) -> list[AnyRecord]:
    listed = list(results) if isinstance(results, Iterable) else []
    if not listed or not all(isinstance(result, Record) for result in listed):
        raise InputError(
            "rt-xas: results: give a list of one or more results; from_qcschema() reads one from a record."
        )
    return listed


def _shares(weights: Sequence[float] | None, count: int) -> list[float]:
    try:
        values = np.ones(count) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.array([])
    if values.shape != (count,) or not np.isfinite(values).all() or values.min() < 0 or values.max() == 0:
        raise bad_setting("weights", weights, f"give {count} finite numbers, none negative and not all zero.")
    values /= values.max()
    return (values / values.sum()).tolist()


def _require_same(results: Sequence[Record], keys: tuple[str, ...]) -> None:
    """Refuse results that differ in these provenance entries, in scheme or kick, or in the window asked of an edge."""

    def facts(result: Record) -> dict[str, Any]:
        return {
            **{key: result.provenance.get(key) for key in keys},
            "propagator": result.plan.propagator,
            "kick": result.settings.get("kick"),
            **{f"window_ev of {edge}": result.settings.get("window_ev") for edge in result.windows},
        }

    seen: dict[str, Any] = {}
    for result in results:
        for name, value in facts(result).items():
            if not _equal(seen.setdefault(name, value), value):
                shown = "" if name in _MOLECULE else f" ({seen[name]!r} and {value!r})"
                raise _refusal(f"they come from different calculations, with another {name}{shown}")


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_equal, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-6)
    return bool(a == b)


def _projector(directions: Sequence[Vector]) -> Array:
    return np.array(directions).T @ np.array(directions)


def _cover_the_same(a: Sequence[Vector], b: Sequence[Vector]) -> bool:
    return np.allclose(_projector(a), _projector(b), atol=1e-6)


def _joint_directions(parts: Sequence[Record]) -> tuple[Vector, ...]:
    """The directions that the parts cover together: the same for every edge, and each once."""
    for a, b in itertools.combinations(parts, 2):
        if np.abs(np.array(a.plan.directions) @ np.array(b.plan.directions).T).max() < 1e-6:
            continue
        for first, second in itertools.product(a.windows, b.windows):
            if _overlap(first, second):
                raise _refusal(
                    f"{first} along {_named(a.plan.directions)} and {second} along {_named(b.plan.directions)} "
                    "would count twice; give each edge once, in perpendicular directions"
                )
    # A part that was asked for the same edges as another, and lacks one of them, found no states of it.
    requests = {edge: _request(part) for part in parts for edge in part.windows}
    covered = {
        edge: tuple(
            d for part in parts if edge in part.windows or _request(part) == request for d in part.plan.directions
        )
        for edge, request in requests.items()
    }
    (first_edge, directions), *others = covered.items()
    for edge, own in others:
        if not _cover_the_same(directions, own):
            raise _refusal(f"{first_edge} has {_named(directions)} but {edge} has {_named(own)}; add the missing parts")
    return directions


def _overlap(a: str, b: str) -> bool:
    """Whether two edges, named as "C K", "C2 K" or "C1+C2 K", share a shell of an atom."""
    (atoms_a, _, shell_a), (atoms_b, _, shell_b) = a.rpartition(" "), b.rpartition(" ")
    pairs = itertools.product(atoms_a.split("+"), atoms_b.split("+"))
    return shell_a == shell_b and any(
        i in (j, j.rstrip("#0123456789")) or j == i.rstrip("#0123456789") for i, j in pairs
    )


def _request(part: Record) -> tuple[Any, Any]:
    return part.settings.get("edge"), part.settings.get("window_ev")


def _named(directions: Sequence[Vector]) -> str:
    return ", ".join(
        "xyz"[int(np.abs(d).argmax())] if np.abs(d).max() > 1 - 1e-9 else "({:.3g}, {:.3g}, {:.3g})".format(*d)
        for d in directions
    )


def _pooled(results: list[AnyRecord]) -> AnyRecord:
    """The first result, with the windows, plan, flags, warnings and cost of all. Its lines are not yet pooled."""
    first = results[0]
    windows: dict[str, tuple[float, float]] = {}
    for edge in {edge: None for result in results for edge in result.windows}:
        having = [result for result in results if edge in result.windows]
        with_onset = [result for result in having if any(line.edge == edge for line in result.lines)]
        lows, highs = zip(*(result.windows[edge] for result in with_onset or having), strict=True)
        windows[edge] = (min(lows), min(highs))
    plan = replace(
        first.plan,
        tolerance_ev=max(result.plan.tolerance_ev for result in results),
        runs=tuple(run for result in results for run in result.plan.runs),
        reasons=tuple(dict.fromkeys(reason for result in results for reason in result.plan.reasons)),
        expected_builds=sum(result.plan.expected_builds for result in results),
    )
    drifts = [result.energy_conservation_error for result in results]
    return replace(
        first,
        windows=dict(sorted(windows.items(), key=lambda item: item[1])),
        plan=plan,
        converged=all(result.converged for result in results),
        curve_converged=all(result.curve_converged for result in results),
        warnings=tuple(dict.fromkeys(warning for result in results for warning in result.warnings)),
        fock_builds=sum(result.fock_builds for result in results),
        energy_conservation_error=max((drift for drift in drifts if drift is not None), default=None),
        settings={
            **{
                name: value if all(result.settings.get(name) == value for result in results) else None
                for name, value in first.settings.items()
            },
            "checkpoint": None,
        },
        signals=(),
    )


def _inside(lines: Iterable[Line], windows: dict[str, tuple[float, float]]) -> tuple[Line, ...]:
    return tuple(line for line in lines if line.energy <= windows[line.edge][1])


def _sum_shared_states(parts: Sequence[Record], tolerance: float) -> list[Line]:
    """The lines of all parts, with one row for a state that several directions saw.

    Two lines are one state if they come from different parts, share edge and irrep, and agree within their error
    bars, of which no more than `tolerance` counts. The closest pairs are joined first.
    """
    found = sorted(((line, i) for i, part in enumerate(parts) for line in part.lines), key=lambda f: f[0].energy)
    pairs = []
    for a, (low, _) in enumerate(found):
        for b in range(a + 1, len(found)):
            high = found[b][0]
            gap = high.energy - low.energy
            if gap > 2 * tolerance + DEGENERATE:
                break
            reach = min(low.error, tolerance) + min(high.error, tolerance) + DEGENERATE
            if low.edge == high.edge and gap <= reach and set(low.irrep.split("+")) & set(high.irrep.split("+")):
                pairs.append((gap, a, b))
    state = [frozenset({a}) for a in range(len(found))]
    for _, a, b in sorted(pairs):
        if {found[m][1] for m in state[a]}.isdisjoint(found[m][1] for m in state[b]):
            joined = state[a] | state[b]
            for member in joined:
                state[member] = joined
    return [merge_coincident((found[m][0] for m in sorted(members)), math.inf)[0] for members in dict.fromkeys(state)]


def _scaled(line: Line, share: float) -> Line:
    return replace(
        line,
        strength=share * line.strength,
        transition_dipole=as_vector(math.sqrt(share) * np.array(line.transition_dipole)),
        dipole_tensor=as_tensor(share * np.array(line.dipole_tensor)),
    )
