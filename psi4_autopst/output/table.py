"""Plans and results as ASCII text."""

from dataclasses import dataclass

from ..base.errors import bad_setting
from ..base.text import aligned, as_ascii, direction_text, joined, wrapped
from ..base.units import HARTREE_EV
from ..model.line import Line
from ..model.record import Record
from ..spectra.curves import atoms_of


@dataclass(frozen=True)
class EdgeTable:
    """One edge's lines as cells of text. The first `numeric` columns hold numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    numeric: int = 3


def describe_result(result: Record, max_lines: int | None = None) -> str:
    """Each edge's lines, then how far to trust them."""
    blocks = [[as_ascii(title(result))]]
    for table in edge_tables(result, max_lines):
        blocks.append([as_ascii(table.title)])
        blocks.append(aligned(table.header, table.rows, table.numeric) if table.rows else [])
        blocks.append([wrapped(note, "  ") for note in table.notes])
    blocks.append([wrapped(value, f"{name}: ") for name, value in summary(result)])
    return joined(blocks)


def title(result: Record) -> str:
    return "X-ray absorption" + (f" of {result.name}" if result.name else "")


def status(result: Record) -> str:
    if result.converged:
        return "converged"
    return "only the curve converged" if result.curve_converged else "NOT CONVERGED"


def summary(result: Record) -> list[tuple[str, str]]:
    """The named facts that follow the tables."""
    tolerance = f"the tolerance of {result.plan.tolerance_ev:g} eV"
    if result.converged:
        meaning = f"every line that matters meets {tolerance}"
    elif result.curve_converged:
        meaning = f"the broadened spectrum holds, but single lines are too dense to meet {tolerance}"
    elif not result.windows:
        meaning = "no edge has been analysed"
    else:
        meaning = f"lines miss {tolerance}; a longer total_time or a shorter time_step may resolve them"
    facts = [("Status", f"{status(result)}; {meaning}.")]
    if len(result.plan.directions) < 3:
        names = ", ".join(map(direction_text, result.plan.directions))
        facts.append(("Directions", f"only {names}; each gives its third of the isotropic strengths."))
    facts.append(("Fock builds", f"{result.fock_builds:,} ({result.plan.propagator})"))
    facts.append(("Ground-state energy", f"{result.ground_state_energy:.8f} Eh"))
    if result.energy_conservation_error is not None:
        facts.append(("Energy conservation error", f"{result.energy_conservation_error:.2e} Eh"))
    if result.shift_ev:
        facts.append(("Shift", f"{result.shift_ev:+g} eV in curves and plots; the energies above are unshifted."))
    return facts + [("Warning", warning) for warning in result.warnings]


def edge_tables(result: Record, max_lines: int | None) -> list[EdgeTable]:
    """One table for each edge, with its `max_lines` strongest lines, or all of them for None."""
    if max_lines is not None and (not isinstance(max_lines, int) or isinstance(max_lines, bool) or max_lines < 1):
        raise bad_setting("max_lines", max_lines, "give a positive whole number, or None for every line.")
    return [_edge_table(result, edge, max_lines) for edge in result.windows]


def composition_text(line: Line) -> str:
    """The leading orbital pairs: the first, and up to two more that weigh a tenth or more."""
    parts = sorted(line.composition, key=lambda part: -part.weight)[:3]
    return ", ".join(
        f"{part.occupied} -> {part.virtual}{f' ({part.spin})' if part.spin else ''} {part.weight:.0%}"
        for rank, part in enumerate(parts)
        if rank == 0 or part.weight >= 0.1
    )


def atoms_text(line: Line) -> str:
    """The atoms with a twentieth or more of the strength, the largest three by name."""
    shares = sorted(line.atoms.items(), key=lambda item: -round(item[1], 2))
    named = [f"{atom} {share:.0%}" for rank, (atom, share) in enumerate(shares) if rank == 0 or share >= 0.05]
    return ", ".join(named[:3] + ["..."] * (len(named) > 3))


def _edge_table(result: Record, edge: str, max_lines: int | None) -> EdgeTable:
    lines = tuple(line for line in result.lines if line.edge == edge)
    by_strength = sorted(lines, key=lambda line: -line.strength)
    shown = sorted(by_strength[:max_lines], key=lambda line: line.energy)
    hidden = by_strength[len(shown) :]
    several_atoms = len(atoms_of(lines)) > 1
    header = ["energy/eV", "error/eV", "f", "", "irrep", *["atoms"] * several_atoms, "composition"]
    rows = [
        [
            f"{line.energy_ev:.4f}",
            f"{max(line.error_ev, 1e-4):.4f}" if line.error_ev < 100 else f"{line.error_ev:.0e}",
            f"{line.strength:.6f}" if abs(line.strength) >= 1e-4 else f"{line.strength:.2e}",
            "" if line.converged else "!",
            line.irrep,
            *[atoms_text(line)] * several_atoms,
            composition_text(line),
        ]
        for line in shown
    ]
    notes = [] if lines else ["No lines in this window."]
    if not all(line.converged for line in shown):
        notes.append(f"! This line misses the tolerance of {result.plan.tolerance_ev:g} eV.")
    if hidden:
        share = sum(line.strength for line in hidden) / (sum(line.strength for line in lines) or 1)
        missed = sum(not line.converged for line in hidden)
        notes.append(
            f"Not shown: {_count(len(hidden), 'weaker line')} with {share:.1%} of the strength"
            + (f", {missed} of them outside the tolerance" if missed else "")
            + ". describe(max_lines=None) lists all."
        )
    low, high = (energy * HARTREE_EV for energy in result.windows[edge])
    return EdgeTable(f"{edge}: {_count(len(lines), 'line')} from {low:.2f} to {high:.2f} eV", header, rows, notes)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
