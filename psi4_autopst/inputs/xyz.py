"""Molecules from XYZ files."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import bad_setting
from ..base.files import PathLike, bad_file, bad_line, read_lines
from ..base.units import BOHR_ANGSTROM, Vector
from .parsing import ELEMENTS

CLOSEST_ANGSTROM = 0.2
FARTHEST_ANGSTROM = 1e5

_COUNT = re.compile(r'"?(\d{1,9})(?:[\s,;]+(?:(bohrs?|au|a\.u\.)|(ang|angstroms?)|atoms?))?[\s,;"]*', re.IGNORECASE)
_COORDINATE = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:(?:[ed]|\*\^)[+-]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Geometry:
    """Atoms in the file's order and frame, in angstrom. Charge and multiplicity are None unless the file has them."""

    symbols: tuple[str, ...]
    positions: tuple[Vector, ...]
    charge: int | None = None
    multiplicity: int | None = None

    def in_state(self, charge: int | None = None, multiplicity: int | None = None) -> "Geometry":
        """With charge and multiplicity settled: as given, else as in the file, else neutral and the lowest."""
        if charge is None or charge == (self.charge or 0):
            charge, multiplicity = self.charge or 0, self.multiplicity if multiplicity is None else multiplicity
        protons = sum(ELEMENTS.index(symbol) + 1 for symbol in self.symbols)
        electrons = protons - charge
        if not 0 < electrons <= 2 * protons + 2:
            raise bad_setting("charge", charge, f"that gives {electrons} electrons to {protons} protons; set --charge.")
        lowest = 1 + electrons % 2
        if multiplicity is not None and multiplicity not in range(lowest, electrons + 2, 2):
            kind = "an even" if electrons % 2 else "an odd"
            fix = f"{electrons} electrons need {kind} one from {lowest} to {electrons + 1}; set --multiplicity."
            raise bad_setting("multiplicity", multiplicity, fix)
        return replace(self, charge=charge, multiplicity=multiplicity or lowest)


def read_xyz(path: PathLike) -> Geometry:
    """The one molecule in an XYZ file. The atom count and the comment may be absent.

    `bohr` after the count changes the unit. The comment may give the charge and multiplicity, as `-1 2` or as
    `charge=-1 multiplicity=2`.
    """
    lines = [(number, line) for number, line in enumerate(read_lines(path), 1) if line.strip(",; \t")]
    while lines and lines[0][1].startswith("#"):
        del lines[0]
    count = _COUNT.fullmatch(_bare(lines[0][1])) if lines else None
    comment = ""
    if count:
        count_line = lines.pop(0)
        # With one atom too many for its count, a file is refused rather than its first atom taken for a comment.
        has_room = lines and (lines[0][0] == count_line[0] + 1 or len(lines) == int(count[1]) + 1)
        if has_room and not _looks_like_atom(lines[0][1]):
            number, comment = lines.pop(0)
            _check_comment(path, number, comment, unit_given=bool(count[2] or count[3]))
    lines = [(number, _bare(line)) for number, line in lines if _bare(line)]
    for number, line in lines:
        if _COUNT.fullmatch(line):
            fix = "is an atom count, which belongs on the first line only; keep one geometry to a file."
            raise bad_line(path, number, line, fix)
    atoms = [_atom(path, number, line, BOHR_ANGSTROM if count and count[2] else 1.0) for number, line in lines]
    if not atoms:
        raise bad_file(path, "has no atoms; give the atom count, a comment, then lines such as 'O 0.0 0.0 0.117'.")
    if count and int(count[1]) != len(atoms):
        raise bad_line(path, *count_line, f"is the atom count, but {len(atoms)} atom(s) follow; make the two agree.")
    symbols, positions = zip(*atoms, strict=True)
    _check_distances(path, lines, positions)
    return Geometry(symbols, positions, *_state(comment))


def _bare(line: str) -> str:
    return re.split(r"[#!]", line, maxsplit=1)[0].strip()


def _cells(line: str) -> list[str]:
    """A comma separates cells if it follows the symbol, and is otherwise a decimal comma."""
    separators = r"[\s,;\"']+" if re.match(r"[\"']?\w+[\"']?\s*,", line) else r",?[\s;\"']+"
    return [cell for cell in re.split(separators, line.rstrip(",")) if cell]


def _symbol(label: str) -> str | None:
    """The element of a label such as "Cl", "CL", "C12" or "17"."""
    if re.fullmatch(r"\d{1,3}(\.0*)?", label):
        return ELEMENTS[number - 1] if 1 <= (number := int(float(label))) <= len(ELEMENTS) else None
    match = re.fullmatch(r"([A-Za-z]{1,2})(?:\d+|_\w+)?", label)
    symbol = match[1].capitalize() if match else ""
    return symbol if symbol in ELEMENTS else "H" if symbol in ("D", "T") else None


def _looks_like_atom(line: str) -> bool:
    cells = _cells(_bare(line))
    return len(cells) >= 4 and _symbol(cells[0]) is not None and all(map(_COORDINATE.fullmatch, cells[1:4]))


def _atom(path: PathLike, number: int, line: str, unit: float) -> tuple[str, Vector]:
    cells = _cells(line)
    if len(cells) < 4:
        raise bad_line(path, number, line, "is not an atom; give an element and three coordinates.")
    symbol = _symbol(cells[0])
    if symbol is None:
        raise bad_line(path, number, cells[0], "is not an element; give its symbol or its atomic number.")
    # Further columns hold charges or forces. Some programs put an index or the nuclear charge before the
    # coordinates instead, and decimal commas between commas split each number in two.
    whole_numbers = re.match(r"\W*\w+\W*,[^.]*$", line)
    if len(cells) > 4 and (cells[1].isalpha() or (len(cells) == 5 and _symbol(cells[1]) == symbol) or whole_numbers):
        raise bad_line(path, number, line, "leaves open which values are x, y and z; keep the element and those three.")
    values = []
    for cell in cells[1:4]:
        if not _COORDINATE.fullmatch(cell):
            raise bad_line(path, number, cell, "is not a number; give a coordinate such as -0.4692.")
        values.append(unit * float(re.sub(r"[dD]|\*\^", "e", cell.replace(",", "."))))
        if abs(values[-1]) > FARTHEST_ANGSTROM:
            raise bad_line(path, number, cell, f"is past the limit of {FARTHEST_ANGSTROM:g} angstrom; check the unit.")
    return symbol, (values[0], values[1], values[2])


def _check_comment(path: PathLike, number: int, comment: str, unit_given: bool) -> None:
    if not unit_given and re.search(r"\bbohrs?\b", comment, re.IGNORECASE):
        fix = "mentions bohr, but XYZ files are in angstrom; write 'bohr' or 'angstrom' after the atom count."
        raise bad_line(path, number, comment, fix)
    layout = re.search(r"\bproperties=\"?([^\s\"]+:[^\s\"]+)", comment, re.IGNORECASE)
    if layout and not re.match(r"\w+:[SI]:1:pos\w*:R:3", layout[1], re.IGNORECASE):
        raise bad_line(path, number, layout[1], "has other columns first; begin with the element and its position.")


def _check_distances(path: PathLike, lines: list[tuple[int, str]], positions: tuple[Vector, ...]) -> None:
    points = np.array(positions)
    for index in range(1, len(points)):
        distances = np.linalg.norm(points[:index] - points[index], axis=1)
        if distances.min() < CLOSEST_ANGSTROM:
            other = lines[int(distances.argmin())][0]
            fix = f"is {distances.min():.3g} angstrom from the atom on line {other}; remove one, or check the unit."
            raise bad_line(path, *lines[index], fix)


def _state(comment: str) -> tuple[int | None, int | None]:
    """The charge and multiplicity that the comment gives."""
    if pair := re.fullmatch(r"([+-]?\d{1,2})[\s,;]+([1-9]\d?)[\s,;]*", comment):
        return int(pair[1]), int(pair[2])
    charge, multiplicity = (
        re.search(rf"\b{name}\s*[=:]\s*\"?([+-]?\d{{1,3}})(?:\.0*)?(?![\w.])", comment, re.IGNORECASE)
        for name in ("charge", "mult(?:iplicity)?")
    )
    return int(charge[1]) if charge else None, int(multiplicity[1]) if multiplicity else None
