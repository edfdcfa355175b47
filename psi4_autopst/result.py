"""The result of a calculation. It holds plain data and needs no Psi4."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .analysis import broadening
from .base.errors import bad_setting
from .base.files import PathLike, writing
from .base.units import HARTREE_EV, Array
from .model.record import Record
from .output import export, hdf5, table
from .spectra.curves import known_components, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Record):
    """An X-ray absorption spectrum: its lines, how they were made, and how far to trust them."""

    def to_qcvars(self) -> dict[str, float | Array]:
        """The Psi4 variables. All are unshifted."""
        width = float(self.broadening_ev) / HARTREE_EV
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

    def describe(self, max_lines: int | None = 100) -> str:
        """The table of each edge's `max_lines` strongest lines (all of them for None), the status and any warnings."""
        return table.describe_result(self, max_lines)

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
        chosen = select(self, broadening_ev=broadening_ev, shift_ev=shift_ev, edge=edge)
        grid = chosen.grid_ev(energies_ev)
        return grid, np.where(known_components(self), chosen.polarizability(grid), complex(np.nan, np.nan))

    def plot(
        self,
        path: PathLike | None = None,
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
        from .output import plot  # Matplotlib is slow to import

        figure = plot.plot(
            self, broadening_ev=broadening_ev, shift_ev=shift_ev, edge=edge, atom=atom, polarization=polarization,
            window_ev=window_ev, by_atom=by_atom, measured=measured, labels=labels, title=title,
        )  # fmt: skip
        if path is not None:
            plot.save(figure, path)
        return figure

    def to_csv(self, path: PathLike | None = None, *, curve: bool = False, **options: Any) -> str | None:
        """The lines as CSV, or with `curve` the points of `spectrum(**options)`. Without a path, returns the text."""
        if options and not curve:
            name, value = next(iter(options.items()))
            raise bad_setting(name, value, "the lines are written as they are; add curve=True to write a curve.")
        return export.deliver(export.curve_csv(*self.spectrum(**options)) if curve else export.lines_csv(self), path)

    def to_json(self, path: PathLike | None = None) -> str | None:
        """`to_dict` as JSON. Without a path, returns the text."""
        return export.deliver(export.to_json(self), path)

    @staticmethod
    def from_json(source: PathLike) -> "Result":
        """The result in a file or in text from `to_json`. It has no signals."""
        return Result.of(export.from_json(source))

    def save(self, path: PathLike) -> None:
        """Write everything, signals included, as an HDF5 file that `psi4_autopst.load` reads."""
        with writing(path) as target:
            hdf5.write_result(target, self)

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {', '.join(self.windows)}; {len(self.lines)} line(s); {table.status(self)}>"

    def _repr_html_(self) -> str:
        from .output.notebook import to_html  # it imports Matplotlib

        return to_html(self)


def load(path: PathLike) -> Result:
    """The result in an HDF5 file from `checkpoint=` or `Result.save`. Psi4 is not needed."""
    with hdf5.reading(path) as file:
        return Result.of(hdf5.read_result(file))
