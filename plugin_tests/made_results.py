"""Results that are built from known lines, and ways to read their tables and plots."""

from dataclasses import replace

import numpy as np
from matplotlib.text import Annotation

from psi4_autopst.base.units import HARTREE_EV, SPEED_OF_LIGHT
from psi4_autopst.model.ionization import Ionization
from psi4_autopst.model.line import Contribution, Line, as_tensor, as_vector
from psi4_autopst.model.plan import FieldDirection, Plan, Run
from psi4_autopst.result import Result

MEGABARN = 28.00285
X, Y, Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
DIAGONAL = (0.5**0.5, 0.5**0.5, 0.0)


def make_line(energy_ev, strength, axis=Z, virtual="4a1", edge="O K", atoms=None, converged=True, spin=""):
    energy = energy_ev / HARTREE_EV
    dipole = np.sqrt(1.5 * strength / energy) * np.array(axis)
    pairs = (Contribution("1a1", virtual, spin, 0.85), Contribution("1a1", "9a1", spin, 0.12))
    return Line(
        edge, energy, strength, (0.002 if converged else 0.3) / HARTREE_EV, converged, virtual[-2:].upper(),
        as_vector(dipole), as_tensor(np.outer(dipole, dipole)), pairs, atoms or {edge.split()[0] + "1": 1.0},
    )  # fmt: skip


def make_result(lines, windows_ev=None, directions=(X, Y, Z), **changes):
    windows_ev = windows_ev or {"O K": (518.0, 538.0)}
    runs = tuple(Run(tuple(windows_ev), (FieldDirection(axis),), "A1 in C2v", 0.8, 100.0) for axis in directions)
    converged = all(line.converged for line in lines)
    result = Result(
        name="water", lines=tuple(sorted(lines, key=lambda line: line.energy)),
        windows={edge: (low / HARTREE_EV, high / HARTREE_EV) for edge, (low, high) in windows_ev.items()},
        plan=Plan("split", 0.01, runs, directions, ("The kick is weak.",), 400), converged=converged,
        curve_converged=converged, warnings=(), fock_builds=1234, ground_state_energy=-76.38029381,
        energy_conservation_error=None, broadening_ev=0.4, shift_ev=0.0, settings={}, provenance={},
    )  # fmt: skip
    return replace(result, **changes)


def aligned(line, energy_ev, **changes):
    return replace(line, aligned_energy=energy_ev / HARTREE_EV, **changes)


def threshold(edge, atom, energy_ev, **changes):
    return Ionization(edge, atom, energy_ev / HARTREE_EV, **changes)


def with_xy_quadrupole(line, strength):
    """A line with the strength C (e_x k_y + e_y k_x)², whose mean over orientations is C/5."""
    amplitude = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]).ravel()
    tensor = 5 * strength * np.outer(amplitude, amplitude)
    return replace(line, quadrupole_strength=strength, beam_tensor=tuple(tensor.ravel().tolist()))


def two_carbons(move_ev=0.0, **changes):
    """Two unlike carbons, each with a π* line, a Rydberg line and a comb of lines above its threshold."""
    lines, thresholds = [], []
    for atom, shift, edge_ev in (("C1", 11.0, 290.5), ("C2", 12.5, 293.5)):
        above = [(edge_ev + 1 + 2.5 * n, 0.02 + 0.05 * (n == 2), (X, Y, Z)[n % 3]) for n in range(5)]
        for energy, strength, axis in [(edge_ev - 6, 0.06, X), (edge_ev - 3, 0.01, Z), *above]:
            line = make_line(energy - shift + move_ev, strength, axis, edge="C K", atoms={atom: 1.0})
            lines.append(aligned(line, energy + move_ev))
        thresholds.append(threshold("C K", atom, edge_ev + move_ev))
    features = {"ionizations": tuple(thresholds), "continuum": True, "broadening_ev": "natural", "resolution_ev": 0.5}
    return make_result(lines, {"C K": (273.5 + move_ev, 294.0)}, **{**features, **changes})


def two_levels(element, l3_ev, l2_ev, **changes):
    """A spin-orbit split edge, aligned 5 eV above its TDDFT energies."""
    lines, windows, thresholds = [], {}, []
    for level, start, strength, share in (("L3", l3_ev, 0.02, 0.62), ("L2", l2_ev, 0.01, 0.35)):
        edge = f"{element} {level}"
        lines.append(aligned(make_line(start - 5, strength, edge=edge), start, singlet_share=share))
        windows[edge] = (start - 5, start + 15)
        thresholds.append(threshold(edge, element + "1", start + 6))
    return make_result(lines, windows, **{"ionizations": tuple(thresholds), "broadening_ev": "natural", **changes})


def strength_under(energies_ev, curve):
    """The oscillator strength under a curve on an even grid."""
    return curve.sum() * (energies_ev[1] - energies_ev[0]) / HARTREE_EV * SPEED_OF_LIGHT / (2 * np.pi**2)


def row_with(text, word):
    (row,) = [row for row in text.splitlines() if word in row]
    return row


def drawn(axes, label):
    (line,) = [line for line in axes.get_lines() if line.get_label() == label]
    return line.get_xdata(), line.get_ydata()


def peak_labels(axes):
    return [text for text in axes.texts if isinstance(text, Annotation)]
