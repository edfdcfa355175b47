"""Curves from a finished result: one edge, atom or polarization, at any broadening and shift."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis import broadening
from ..base.errors import InputError, bad_setting
from ..base.units import HARTREE_EV, Array, Vector
from ..inputs import parsing
from ..inputs.settings import Settings
from ..model.line import Line
from ..model.record import Record

# How far unit vectors may be from perpendicular, or from a plane, and still count as such.
_ANGLE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Selection:
    """Lines with the oscillator strengths that they contribute to one curve. `windows` is in Eh, unshifted."""

    lines: tuple[Line, ...]
    strengths: Array
    windows: dict[str, tuple[float, float]]
    broadening_ev: float
    shift_ev: float
    polarization: Vector | None

    @property
    def positions_ev(self) -> Array:
        """Where the lines appear, shift included."""
        return self._energies * HARTREE_EV + self.shift_ev

    def of_edge(self, edge: str) -> "Selection":
        """The part that belongs to one edge."""
        kept = [index for index, line in enumerate(self.lines) if line.edge == edge]
        lines = tuple(self.lines[index] for index in kept)
        return replace(self, lines=lines, strengths=self.strengths[kept], windows={edge: self.windows[edge]})

    def grid_ev(self, energies_ev: Any = None) -> Array:
        """The user's energies, checked, or a grid over the windows and their tails, shift included."""
        if energies_ev is None:
            return broadening.energy_grid(self.windows.values(), self._width) * HARTREE_EV + self.shift_ev
        try:
            grid = np.array(energies_ev, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            grid = np.array([np.nan])
        if grid.ndim != 1 or not np.isfinite(grid).all():
            raise bad_setting("energies_ev", energies_ev, "give a list of finite energies in eV.")
        return grid

    def curve(self, grid_ev: Array) -> Array:
        """The dipole strength function in atomic units."""
        return broadening.strength_function(self._unshifted(grid_ev), self._energies, self.strengths, self._width)

    def polarizability(self, grid_ev: Array) -> Array:
        """The lines' part of α(ω) in atomic units, shape (len(grid_ev), 3, 3)."""
        return broadening.polarizability(self._unshifted(grid_ev), self._energies, _tensors(self.lines), self._width)

    @property
    def _energies(self) -> Array:
        return np.array([line.energy for line in self.lines])

    @property
    def _width(self) -> float:
        return self.broadening_ev / HARTREE_EV

    def _unshifted(self, grid_ev: Array) -> Array:
        return (grid_ev - self.shift_ev) / HARTREE_EV


def select(
    result: Record,
    *,
    broadening_ev: Any = None,
    shift_ev: Any = None,
    edge: Any = None,
    atom: Any = None,
    polarization: Any = None,
) -> Selection:
    """Check the arguments of `Result.spectrum` and apply them to the lines."""
    given = {"broadening_ev": broadening_ev, "shift_ev": shift_ev, "edge": edge}
    asked = Settings.parse(
        {"broadening_ev": result.broadening_ev, "shift_ev": result.shift_ev},
        {name: value for name, value in given.items() if value is not None},
    )
    edges = asked.edge or tuple(result.windows)
    for name in edges:
        if name not in result.windows:
            raise bad_setting("edge", edge, f"this result has no {name} edge; choose from {', '.join(result.windows)}.")
    lines = tuple(line for line in result.lines if line.edge in edges)
    strengths = np.array([line.strength for line in lines])
    field = None
    if atom is not None and polarization is not None:
        raise bad_setting("atom", atom, "the atoms' shares are isotropic; give atom or polarization, not both.")
    if atom is not None:
        label = _atom_label(atom, atoms_of(lines))
        strengths = strengths * [line.atoms.get(label, 0.0) for line in lines]
    if polarization is not None:
        field = _field(result, polarization)
        strengths = 2 * np.array([line.energy for line in lines]) * (_tensors(lines) @ field @ field)
    windows = {name: result.windows[name] for name in edges}
    return Selection(lines, strengths, windows, float(asked.broadening_ev), asked.shift_ev, field)


def atoms_of(lines: tuple[Line, ...]) -> list[str]:
    """The labels of the atoms that have a share in any of the lines, with C2 before C10."""
    return sorted({label for line in lines for label in line.atoms}, key=lambda label: (len(label), label))


def known_components(result: Record) -> Array:
    """Which Cartesian components of a dipole tensor the propagated directions determine, shape (3, 3)."""
    projector = _projector(result)
    if projector is None:
        raise InputError("rt-xas: a polarizability needs perpendicular directions; run again with directions='xyz'.")
    known = np.linalg.norm(projector - np.eye(3), axis=0) < _ANGLE_TOLERANCE
    return np.outer(known, known)


def _tensors(lines: tuple[Line, ...]) -> Array:
    return np.array([line.dipole_tensor for line in lines]).reshape(-1, 3, 3)


def _atom_label(atom: Any, labels: list[str]) -> str:
    for label in labels:
        if isinstance(atom, str) and atom.strip().lower() == label.lower():
            return label
    choices = parsing.suggestion(str(atom).capitalize(), labels) if labels else "leave atom out."
    raise bad_setting("atom", atom, f"no line has a share of that atom; {choices}")


def _projector(result: Record) -> Array | None:
    """Onto the span of the propagated directions; None where they are not orthonormal."""
    axes = np.array(result.plan.directions).reshape(-1, 3)
    return axes.T @ axes if np.allclose(axes @ axes.T, np.eye(len(axes)), rtol=0, atol=_ANGLE_TOLERANCE) else None


def _field(result: Record, polarization: Any) -> Vector:
    try:
        fields = parsing.directions(polarization)
    except ValueError:
        fields = ()
    if len(fields) != 1:
        fix = "give one axis, 'x', 'y' or 'z', or one vector of three finite numbers that is not zero."
        raise bad_setting("polarization", polarization, fix)
    projector = _projector(result)
    if projector is None:
        fix = "the propagated directions are not perpendicular; run again with directions='xyz'."
        raise bad_setting("polarization", polarization, fix)
    if np.linalg.norm(projector @ fields[0] - fields[0]) > _ANGLE_TOLERANCE:
        fix = "that lies outside the directions that were propagated; run again with directions='xyz'."
        raise bad_setting("polarization", polarization, fix)
    return fields[0]
