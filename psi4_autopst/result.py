"""The result of a calculation. It holds plain data and needs no Psi4."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from .analysis import broadening
from .analysis.line import Line
from .errors import InputError
from .planning.plan import Plan
from .units import HARTREE_EV, Array, Vector

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Signal:
    """What one run recorded after a kick along `direction`, at times 0, `time_step`, ..., in atomic units.

    `dipole` is the induced dipole per unit kick, shape (n, 3). `energy_error` is E(t) - E(0⁺), shape (n,);
    it is empty for `split`, which absorbs what leaves its window and so conserves no energy.
    """

    edges: tuple[str, ...]
    direction: Vector
    time_step: float
    kick: float
    dipole: Array
    energy_error: Array

    @property
    def times(self) -> Array:
        return self.time_step * np.arange(len(self.dipole))


@dataclass(frozen=True)
class Record:
    """The part of a result that is stored as JSON. `windows` gives each edge's (low, high) in Eh, unshifted.

    `converged` says that every line that matters met the tolerance. `curve_converged` also holds where the
    lines were too dense for that but the broadened curve had stopped changing.
    """

    name: str
    lines: tuple[Line, ...]
    windows: dict[str, tuple[float, float]]
    plan: Plan
    converged: bool
    curve_converged: bool
    warnings: tuple[str, ...]
    fock_builds: int
    ground_state_energy: float
    energy_conservation_error: float | None
    broadening_ev: float
    shift_ev: float
    settings: dict[str, Any]
    provenance: dict[str, Any]


_RECORD = TypeAdapter(Record)


@dataclass(frozen=True, repr=False)
class Result(Record):
    """An X-ray absorption spectrum: its lines, how they were made, and how far to trust them."""

    signals: tuple[Signal, ...] = field(default=(), compare=False)

    @property
    def energies(self) -> Array:
        """Excitation energies in Eh, ascending and unshifted."""
        return np.array([line.energy for line in self.lines])

    @property
    def strengths(self) -> Array:
        """Isotropic oscillator strengths."""
        return np.array([line.strength for line in self.lines])

    @property
    def errors(self) -> Array:
        """Estimated errors of the energies in Eh."""
        return np.array([line.error for line in self.lines])

    def to_qcvars(self) -> dict[str, float | Array]:
        """The Psi4 variables. All are unshifted."""
        width = self.broadening_ev / HARTREE_EV
        grid = broadening.energy_grid(self.windows.values(), width)
        curve = broadening.strength_function(grid, self.energies, self.strengths, width)
        return {
            "RT-XAS EXCITATION ENERGIES": self.energies.reshape(-1, 1),
            "RT-XAS OSCILLATOR STRENGTHS": self.strengths.reshape(-1, 1),
            "RT-XAS ENERGY ERRORS": self.errors.reshape(-1, 1),
            "RT-XAS SPECTRUM": np.column_stack([grid, curve]),
            "RT-XAS FOCK BUILDS": float(self.fock_builds),
            "RT-XAS TIME STEP": self.plan.time_step,
            "RT-XAS TOTAL TIME": self.plan.total_time,
        }

    def to_dict(self) -> dict[str, Any]:
        """Everything but the signals, as plain JSON values."""
        return {"format_version": FORMAT_VERSION, **_RECORD.dump_python(self, mode="json")}

    @classmethod
    def from_dict(cls, data: dict[str, Any], signals: tuple[Signal, ...] = ()) -> "Result":
        """The inverse of `to_dict`."""
        if data.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"rt-xas: this result has format version {data.get('format_version')!r} and this release reads "
                f"version {FORMAT_VERSION}; open it with the psi4_autopst that wrote it, or a later one."
            )
        return cls(**vars(_RECORD.validate_python(data)), signals=signals)

    def describe(self) -> str:
        """The table of lines, with any warnings."""
        from .output.table import describe_result

        return describe_result(self)
