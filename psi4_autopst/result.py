"""The result of a calculation. It holds plain data and needs no Psi4."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .base.errors import bad_setting
from .base.files import PathLike, writing
from .base.units import Array
from .model.record import Record
from .output import export, hdf5, table
from .output.measured import as_spectrum
from .spectra.comparison import Comparison, compare
from .spectra.curves import select
from .spectra.polarization import known_components
from .spectra.variables import variables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Record):
    """An X-ray absorption spectrum: its lines, how they were made, and how far to trust them."""

    def to_qcvars(self) -> dict[str, float | Array]:
        """The Psi4 variables. None has `shift_ev` in it."""
        return variables(self)

    def describe(self, max_lines: int | None = 100) -> str:
        """The table of each edge's `max_lines` strongest lines (all of them for None), the status and any warnings."""
        return table.describe_result(self, max_lines)

    def spectrum(
        self,
        energies_ev: Any = None,
        *,
        broadening_ev: float | str | None = None,
        resolution_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        continuum: bool | None = None,
        edge: Any = None,
        atom: str | None = None,
        polarization: Any = None,
        beam: Any = None,
    ) -> tuple[Array, Array]:
        """Energies in eV, aligned and shifted, and the absorption cross section there in atomic units.

        Without `energies_ev` a grid covers the edges. The Lorentzian and Gaussian FWHM, the shift and the continuum
        default to those of the run. `edge` keeps one edge or a list, and `atom` one atom's share ("C2").
        `polarization` and `beam` ("z" or a vector) give the curve of a fixed molecule instead of the mean over
        orientations. If only one of the two is given, the other is averaged over the directions perpendicular to it.
        """
        chosen = select(
            self, broadening_ev=broadening_ev, resolution_ev=resolution_ev, shift_ev=shift_ev, continuum=continuum,
            edge=edge, atom=atom, polarization=polarization, beam=beam,
        )  # fmt: skip
        grid = chosen.grid_ev(energies_ev)
        return grid, chosen.curve(grid)

    def polarizability(
        self,
        energies_ev: Any = None,
        *,
        broadening_ev: float | str | None = None,
        resolution_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        edge: Any = None,
    ) -> tuple[Array, Array]:
        """Energies as in `spectrum`, and these lines' part of the complex α(ω) in atomic units, shape (n, 3, 3).

        It is electric-dipole and has no continuum. Components that the propagated directions leave open are NaN.
        """
        chosen = select(
            self, broadening_ev=broadening_ev, resolution_ev=resolution_ev, shift_ev=shift_ev, continuum=False,
            edge=edge,
        )  # fmt: skip
        grid = chosen.grid_ev(energies_ev)
        return grid, np.where(known_components(self), chosen.polarizability(grid), complex(np.nan, np.nan))

    def compare(
        self,
        measured: Any,
        *,
        max_shift_ev: float | str | None = None,
        resolution_ev: Any = None,
        range_ev: Any = None,
        **options: Any,
    ) -> Comparison:
        """The misplaced area against a file or (energies in eV, intensities), at the best shift, width and scale.

        `max_shift_ev` bounds the shift, counted from `shift_ev`; by default it is free. `resolution_ev` is the Gaussian
        FWHM, or its least and most (0.5 and 1.5). `range_ev` replaces the range from 2 eV below the first measured
        peak to 15 eV above it. The other options are those of `spectrum`.
        """
        return compare(select(self, **options), as_spectrum(measured), max_shift_ev, resolution_ev, range_ev)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        broadening_ev: float | str | None = None,
        resolution_ev: float | str | None = None,
        shift_ev: float | str | None = None,
        continuum: bool | None = None,
        edge: Any = None,
        atom: str | None = None,
        polarization: Any = None,
        beam: Any = None,
        window_ev: Any = None,
        by_atom: bool = False,
        measured: Any = None,
        marks: Any = None,
        labels: int = 6,
        title: str | None = None,
    ) -> "Figure":
        """A Matplotlib figure with one panel for each edge, also written to `path` (PNG, PDF, SVG, ...) if given.

        The first eight options are those of `spectrum`. `window_ev` is the range to show, aligned but before the shift.
        `by_atom` adds each atom's curve. `measured` is a file or (energies in eV, intensities), drawn unshifted and
        scaled to the curve, and `marks` are measured peak positions in eV. Up to `labels` peaks are labelled in each
        panel. `title` replaces the molecule's name.
        """
        from .output import plot  # Matplotlib is slow to import

        figure = plot.plot(
            self, broadening_ev=broadening_ev, resolution_ev=resolution_ev, shift_ev=shift_ev, continuum=continuum,
            edge=edge, atom=atom, polarization=polarization, beam=beam, window_ev=window_ev, by_atom=by_atom,
            measured=measured, marks=marks, labels=labels, title=title,
        )  # fmt: skip
        if path is not None:
            plot.save(figure, path)
        return figure

    def to_csv(
        self, path: PathLike | None = None, *, curve: bool = False, ionizations: bool = False, **options: Any
    ) -> str | None:
        """The lines as CSV, or the `ionizations`, or with `curve` the points of `spectrum(**options)`.

        Without a path, returns the text.
        """
        if curve and ionizations:
            raise bad_setting("ionizations", ionizations, "a file holds one table; leave out curve.")
        if curve:
            return export.deliver(export.curve_csv(*self.spectrum(**options)), path)
        for name, value in options.items():
            raise bad_setting(name, value, "the lines are written as they are; add curve=True to write a curve.")
        if ionizations and not self.ionizations:
            raise bad_setting("ionizations", ionizations, "this result has none; run with align=True.")
        return export.deliver((export.ionizations_csv if ionizations else export.lines_csv)(self), path)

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
