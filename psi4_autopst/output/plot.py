"""The spectrum as a figure. It needs no screen and leaves pyplot alone."""

import io
import itertools
import os
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoMinorLocator, MaxNLocator
from scipy.signal import find_peaks

from ..base.errors import InputError, bad_setting
from ..base.files import PathLike, as_path, writing
from ..base.text import direction_text
from ..base.units import BOHR_ANGSTROM, HARTREE_EV, SPEED_OF_LIGHT, Array
from ..inputs.settings import Settings
from ..model.record import Record
from ..spectra.curves import Selection, atoms_of, select
from .labels import Peak, label_peaks
from .measured import as_spectrum
from .table import status

MEGABARN = 100 * BOHR_ANGSTROM**2  # in a square bohr
FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")

_FONT_SIZE = 9
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_CURVE, _FILL, _FLAGGED = "#0072B2", "#E6F1F7", "#D55E00"
_ATOM_COLOURS = ("#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#7F7F7F")


class SpectrumFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


@dataclass(frozen=True)
class _Panel:
    """One edge between `low` and `high`, in eV after the shift."""

    edge: str
    selection: Selection
    low: float
    high: float


def plot(
    result: Record,
    *,
    broadening_ev: Any = None,
    shift_ev: Any = None,
    edge: Any = None,
    atom: Any = None,
    polarization: Any = None,
    window_ev: Any = None,
    by_atom: bool = False,
    measured: Any = None,
    labels: int = 6,
    title: str | None = None,
) -> SpectrumFigure:
    """The figure that `Result.plot` describes."""
    if not isinstance(labels, int) or labels < 0:
        raise bad_setting("labels", labels, "give the number of peaks to label in each panel, or 0 for none.")
    if by_atom and (atom is not None or polarization is not None):
        raise bad_setting("by_atom", by_atom, "it splits the whole isotropic curve; leave out atom and polarization.")
    shape = {"broadening_ev": broadening_ev, "shift_ev": shift_ev}
    whole = select(result, edge=edge, atom=atom, polarization=polarization, **shape)
    panels = _panels(whole, window_ev)
    points = None if measured is None else _overlapping(measured, panels)

    figure = SpectrumFigure(figsize=(6.4, 1.0 + 2.5 * len(panels)), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    atom_styles = itertools.cycle(itertools.product(("-", "--", ":", "-."), _ATOM_COLOURS))
    styles: dict[str, tuple[str, str]] = {}
    legend: dict[str, Artist] = {}
    drawn = []
    for row, panel in enumerate(panels, 1):
        axes = figure.add_subplot(len(panels), 1, row)
        grid = _grid(panel)
        curve = panel.selection.curve(grid) * MEGABARN
        height = _draw_calculated(axes, panel, grid, curve, legend)
        curves = [(grid, curve)]
        if by_atom and len(atoms := atoms_of(panel.selection.lines)) > 1:
            for label in atoms:
                dashes, colour = styles[label] = styles.get(label) or next(atom_styles)
                part = select(result, edge=panel.edge, atom=label, **shape).curve(grid) * MEGABARN
                (legend[label],) = axes.plot(grid, part, color=colour, linestyle=dashes, linewidth=1.0, label=label)
        if points is not None and (scaled := _scaled(points, panel, height)):
            (legend["measured (scaled)"],) = axes.plot(
                *scaled, color="black", linewidth=0.9, label="measured", zorder=1.5
            )
            curves.append(scaled)
        _heading(axes, result, panel, result.name if title is None else str(title), atom)
        drawn.append((axes, _peaks(panel, grid, curve)[:labels], curves))
    axes.set_xlabel("Photon energy (eV)", fontsize=_FONT_SIZE)
    if len(legend) > 1:
        key = figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=min(len(legend), 5), frameon=False, fontsize=8
        )
        for text in key.get_texts():
            _keep_as_text(text)

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, peaks, curves in drawn:
        label_peaks(axes, peaks, curves)
    return figure


def image_format(path: PathLike) -> str:
    """The format that the path's ending names."""
    ending = as_path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise bad_setting("path", os.fspath(path), f"end the name of a plot in .{', .'.join(FORMATS)}.")
    return ending


def save(figure: Figure, path: PathLike) -> None:
    """Write the figure at print resolution, with the TrueType fonts that journals ask for."""
    with writing(path) as target, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(target, format=image_format(path), dpi=300)


def _panels(whole: Selection, window_ev: Any) -> list[_Panel]:
    asked = Settings.parse({"window_ev": window_ev}).window_ev
    panels = []
    for edge, window in whole.windows.items():
        part = whole.of_edge(edge)
        low, high = (energy * HARTREE_EV for energy in window)
        if asked and (asked[1] <= low or high <= asked[0]):
            continue
        if part.lines:
            low = max(min(low, part.lines[0].energy_ev - 4 * part.broadening_ev), 0.0)
            high = max(high, part.lines[-1].energy_ev + part.broadening_ev)
        low, high = asked or (low, high)
        panels.append(_Panel(edge, part, low + part.shift_ev, high + part.shift_ev))
    if not whole.windows:
        raise InputError("rt-xas: this result has no edge to plot; finish the run that wrote it.")
    if not panels:
        spans = ", ".join(f"{low * HARTREE_EV:.1f} to {high * HARTREE_EV:.1f}" for low, high in whole.windows.values())
        raise bad_setting("window_ev", window_ev, f"give energies before the shift, within {spans} eV.")
    return panels


def _grid(panel: _Panel) -> Array:
    """Even points, and the lines' own positions so that the narrowest peak keeps its top."""
    count = int(np.clip(20 * (panel.high - panel.low) / panel.selection.broadening_ev, 600, 8000))
    positions = panel.selection.positions_ev
    inside = positions[(positions > panel.low) & (positions < panel.high)]
    return np.union1d(np.linspace(panel.low, panel.high, count), inside)


def _draw_calculated(axes: Axes, panel: _Panel, grid: Array, curve: Array, legend: dict[str, Artist]) -> float:
    """Draw the curve, the sticks and the axes, and return the curve's height."""
    selection = panel.selection
    # The height in Mb of a lone line with f = 1: each stick then reaches the top of its own peak.
    scale = 4 * np.pi * HARTREE_EV / (SPEED_OF_LIGHT * selection.broadening_ev) * MEGABARN
    axes.fill_between(grid, curve, color=_FILL, linewidth=0)
    (legend["calculated"],) = axes.plot(grid, curve, color=_CURVE, linewidth=1.4, label="calculated")
    positions, tops = selection.positions_ev, selection.strengths * scale
    inside = (positions >= panel.low) & (positions <= panel.high)
    converged = np.array([line.converged for line in selection.lines], dtype=bool)
    good, flagged = inside & converged, inside & ~converged
    axes.vlines(positions[good], 0, tops[good], color="0.25", linewidth=0.8, label="lines")
    if flagged.any():
        axes.vlines(positions[flagged], 0, tops[flagged], color=_FLAGGED, linewidth=0.8, linestyle=(0, (3, 1.5)))
        (legend["line misses the tolerance"],) = axes.plot(
            positions[flagged], tops[flagged], "x", color=_FLAGGED, markersize=3.5, label="unconverged", zorder=3
        )

    height = float(curve.max()) if curve.max() > 1e-12 else 1.0
    axes.set(xlim=(panel.low, panel.high), ylim=(0, 1.28 * height))
    axes.set_ylabel("Cross section (Mb)", fontsize=_FONT_SIZE)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    axes.xaxis.set_minor_locator(AutoMinorLocator())
    axes.tick_params(labelsize=_FONT_SIZE - 1)
    strength_axis = axes.secondary_yaxis("right", functions=(lambda y: np.divide(y, scale), lambda f: np.dot(f, scale)))
    strength_axis.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    strength_axis.set_ylabel("Oscillator strength", fontsize=_FONT_SIZE)
    strength_axis.tick_params(labelsize=_FONT_SIZE - 1)
    if not inside.any():
        axes.text(0.5, 0.5, "no lines", transform=axes.transAxes, ha="center", color="0.4", fontsize=_FONT_SIZE)
    return height


def _heading(axes: Axes, result: Record, panel: _Panel, name: str, atom: str | None) -> None:
    """What the panel shows on the left, and how it was made on the right."""
    selection = panel.selection
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    subject = [name if len(name) <= 36 else name[:35] + "…"] if name else []
    subject.append(panel.edge if panel.edge == "valence" else f"{panel.edge}-edge")
    making = [f"FWHM {selection.broadening_ev:g} eV"]
    if selection.shift_ev:
        making.append(f"shifted by {selection.shift_ev:+g} eV".replace("-", "−"))
    scope = [] if atom is None else [f"atom {atom.strip().capitalize()}"]
    if selection.polarization:
        scope.append(f"E ∥ {direction_text(selection.polarization)}")
    elif len(result.plan.directions) < 3:
        scope.append(f"only {', '.join(map(direction_text, result.plan.directions))}")
    if not result.converged:
        scope.append(status(result).lower())
    _keep_as_text(axes.set_title(", ".join(subject), loc="left", fontsize=_FONT_SIZE + 1))
    note = "\n".join(", ".join(words) for words in (scope, making) if words)
    _keep_as_text(axes.set_title(note, loc="right", fontsize=_FONT_SIZE - 2, color="0.3"))


def _keep_as_text(text: Text) -> None:
    text.set_parse_math(False)
    text.set_usetex(False)


def _peaks(panel: _Panel, grid: Array, curve: Array) -> list[Peak]:
    """The curve's maxima, highest first, each with the orbital pair that carries most of it, if one does."""
    selection = panel.selection
    found = find_peaks(curve, prominence=max(0.03 * curve.max(), 1e-12))[0]
    peaks = []
    for index in sorted(found, key=lambda index: -curve[index]):
        energy = float(grid[index])
        shares = selection.strengths / (1 + (2 * (selection.positions_ev - energy) / selection.broadening_ev) ** 2)
        line = selection.lines[int(shares.argmax())]
        text = f"{energy:.1f}" if selection.broadening_ev >= 0.2 else f"{energy:.2f}"
        leading = max(line.composition, key=lambda part: part.weight, default=None)
        if leading and leading.weight * shares.max() > 0.4 * shares.sum():
            spin = {"alpha": " α", "beta": " β"}.get(leading.spin, "")
            text = f"{leading.virtual}{spin}\n{text}"
        peaks.append(Peak(energy, float(curve[index]), text))
    return peaks


def _overlapping(measured: Any, panels: list[_Panel]) -> tuple[Array, Array]:
    energies, intensities = as_spectrum(measured)
    if not any(_scaled((energies, intensities), panel, 1.0) for panel in panels):
        spans = ", ".join(f"{panel.low:.1f} to {panel.high:.1f}" for panel in panels)
        raise InputError(
            f"rt-xas: the measured spectrum runs from {energies[0]:g} to {energies[-1]:g} eV and the plot from "
            f"{spans} eV; give the shift_ev that brings them together, and check the measured energies' unit."
        )
    return energies, intensities


def _scaled(points: tuple[Array, Array], panel: _Panel, height: float) -> tuple[Array, Array] | None:
    """The measured points in the panel, stretched from zero to `height`; None if there are fewer than two."""
    inside = (points[0] >= panel.low) & (points[0] <= panel.high)
    if inside.sum() < 2:
        return None
    energies, intensities = points[0][inside], points[1][inside]
    return energies, (intensities - intensities.min()) / (np.ptp(intensities) or 1.0) * height
