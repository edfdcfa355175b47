"""The result of a calculation. It holds plain data and needs no Psi4."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter

from .analysis import broadening
from .analysis.line import Line
from .errors import InputError, bad_setting
from .planning.plan import Plan
from .units import HARTREE_EV, Array, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .output.files import PathLike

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

    def describe(self, max_lines: int | None = 100) -> str:
        """The table of each edge's `max_lines` strongest lines (all of them for None), the status and any warnings."""
        from .output.table import describe_result

        return describe_result(self, max_lines)

    def spectrum(
        self,
        energies_ev: Any = None,
        *,
        broadening_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        edge: Any = None,
        atom: str | None = None,
        polarization: Any = None,
    ) -> tuple[Array, Array]:
        """Energies in eV, shift included, and the dipole strength function there in atomic units.

        Without `energies_ev` a grid covers the edges. The broadening (FWHM) and the shift default to those of
        the run. `edge` keeps one edge or a list, `atom` one atom's share ("C2"), and `polarization` ("z" or a
        vector) gives the curve of a fixed molecule in that field instead of the mean over orientations.
        """
        from .output.curves import select

        chosen = select(
            self, broadening_ev=broadening_ev, shift_ev=shift_ev, edge=edge, atom=atom, polarization=polarization
        )
        grid = chosen.grid_ev(energies_ev)
        return grid, chosen.curve(grid)

    def polarizability(
        self,
        energies_ev: Any = None,
        *,
        broadening_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        edge: Any = None,
    ) -> tuple[Array, Array]:
        """Energies as in `spectrum`, and these lines' part of the complex α(ω) in atomic units, shape (n, 3, 3).

        Components that the propagated directions do not determine are NaN.
        """
        from .output.curves import known_components, select

        chosen = select(self, broadening_ev=broadening_ev, shift_ev=shift_ev, edge=edge)
        grid = chosen.grid_ev(energies_ev)
        return grid, np.where(known_components(self), chosen.polarizability(grid), complex(np.nan, np.nan))

    def plot(
        self,
        path: "PathLike | None" = None,
        *,
        broadening_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        edge: Any = None,
        atom: str | None = None,
        polarization: Any = None,
        window_ev: Any = None,
        by_atom: bool = False,
        measured: Any = None,
        labels: int = 6,
        title: str | None = None,
    ) -> "Figure":
        """A Matplotlib figure with one panel for each edge, also written to `path` (PNG, PDF, SVG, ...) if given.

        The first five options are those of `spectrum`. `window_ev` is the range to show, before the shift.
        `by_atom` adds each atom's curve. `measured` is a file or (energies in eV, intensities), drawn unshifted and
        scaled to the curve. Up to `labels` peaks are labelled in each panel. `title` replaces the molecule's name.
        """
        from .output import plot

        figure = plot.plot(
            self, broadening_ev=broadening_ev, shift_ev=shift_ev, edge=edge, atom=atom, polarization=polarization,
            window_ev=window_ev, by_atom=by_atom, measured=measured, labels=labels, title=title,
        )  # fmt: skip
        if path is not None:
            plot.save(figure, path)
        return figure

    def to_csv(self, path: "PathLike | None" = None, *, curve: bool = False, **options: Any) -> str | None:
        """The lines as CSV, or with `curve` the points of `spectrum(**options)`. Without a path, returns the text."""
        from .output import export

        if options and not curve:
            name, value = next(iter(options.items()))
            raise bad_setting(name, value, "the lines are written as they are; add curve=True to write a curve.")
        return export.deliver(export.curve_csv(*self.spectrum(**options)) if curve else export.lines_csv(self), path)

    def to_json(self, path: "PathLike | None" = None) -> str | None:
        """`to_dict` as JSON. Without a path, returns the text."""
        from .output import export

        return export.deliver(export.to_json(self), path)

    @staticmethod
    def from_json(source: "PathLike") -> "Result":
        """The result in a file or in text from `to_json`. It has no signals."""
        from .output import export

        return export.from_json(source)

    def save(self, path: "PathLike") -> None:
        """Write everything, signals included, as an HDF5 file that `psi4_autopst.load` reads."""
        from .output.files import writing
        from .output.hdf5 import write_result

        with writing(path) as target:
            write_result(target, self)

    def __repr__(self) -> str:
        from .output.table import status

        return f"<Result {self.name!r}: {', '.join(self.windows)}; {len(self.lines)} line(s); {status(self)}>"

    def _repr_html_(self) -> str:
        from .output.notebook import to_html

        return to_html(self)
