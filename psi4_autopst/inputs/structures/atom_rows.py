"""Lines of atoms: which cells are the label and the coordinates, among indices, flags, charges and forces."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.files import PathLike, bad_line
from ...base.units import Array
from ..parsing import ELEMENTS
from . import bonds
from .labels import readings

Line = tuple[int, str]

LARGEST_COORDINATE = 1e5
# In a sound geometry, each atom's shortest bond has a stretch in this range.
_SOUND_BONDS = (0.79, 1.25)

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:(?:[ed]|\*\^)[+-]?\d+)?", re.IGNORECASE)
_INTEGER = re.compile(r"[+-]?\d+")
_OPEN = "leaves open which values are x, y and z; keep the element and those three."


def bare(line: str) -> str:
    return re.split(r"[#!]", line, maxsplit=1)[0].strip()


def cells(line: str) -> list[str]:
    """A comma separates cells if it follows the first, and is otherwise a decimal comma."""
    separators = r"[\s,;|\"]+" if re.match(r"[\"']?\w+[\"']?\s*,", line) else r",?[\s;|\"]+"
    return [cell for cell in (cell.strip("'") for cell in re.split(separators, bare(line).rstrip(","))) if cell]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_atom(line: str) -> bool:
    """Whether the line has a label and three numbers, after an index or not."""
    row = cells(line)
    starts = (0, 1) if row and row[0].isdigit() else (0,)
    return any(len(row) >= n + 4 and readings(row[n]) and all(map(is_number, row[n + 1 : n + 4])) for n in starts)


def value(path: PathLike, number: int, cell: str) -> float:
    if not is_number(cell):
        raise bad_line(path, number, cell, "is not a number; give a coordinate such as -0.4692.")
    found = float(re.sub(r"[dD]|\*\^", "e", cell.replace(",", ".")))
    if abs(found) > LARGEST_COORDINATE:
        raise bad_line(path, number, cell, f"is past the limit of {LARGEST_COORDINATE:g} angstrom; check the unit.")
    return found


def columns(path: PathLike, lines: list[Line], start: int, count: int) -> Array:
    """The numbers (lines, count) from the column `start` on."""
    for number, line in lines:
        if len(cells(line)) < start + count:
            raise bad_line(path, number, line, "has fewer columns than the comment's Properties; make the two agree.")
    return np.array([[value(path, number, c) for c in cells(line)[start : start + count]] for number, line in lines])


def atoms(path: PathLike, lines: list[Line]) -> tuple[list[str], Array, list[str]]:
    """Labels, positions (atoms, 3) and notes, from lines whose columns have no names."""
    rows = _without_index([cells(line) for _, line in lines])
    for (number, line), row in zip(lines, rows, strict=True):
        if len(row) < 4:
            raise bad_line(path, number, line, "is not an atom; give an element and three coordinates.")
        # Decimal commas between commas split each number in two.
        if len(row) > 4 and (row[1].isalpha() or re.match(r"\W*\w+\W*,[^.]*$", line)):
            raise bad_line(path, number, line, _OPEN)
    labels = [row[0] for row in rows]

    def positions(skips: Sequence[int]) -> Array:
        listed = zip(lines, rows, skips, strict=True)
        return np.array([[value(path, n, cell) for cell in row[1 + skip : 4 + skip]] for (n, _), row, skip in listed])

    # Of four numbers the last may be a charge, or the first a nuclear charge (GAMESS) or a freeze flag (Gaussian).
    four = [len(row) > 4 and is_number(row[4]) and not (len(row) > 5 and is_number(row[5])) for row in rows]
    plain = positions([False] * len(rows))
    suspects = [n for n, has_four in enumerate(four) if has_four]
    if not suspects or not all(_INTEGER.fullmatch(rows[n][1]) or _is_nuclear_charge(rows[n]) for n in suspects):
        width = min(map(len, rows))
        if width > 4 and all(is_number(cell) for row in rows for cell in row[1:width]) and not _is_sound(labels, plain):
            for skip in {1, width - 4}:
                if _is_sound(labels, positions([skip] * len(rows))):
                    raise bad_line(path, *lines[0], _OPEN)
        return labels, plain, []
    shifted = positions(four)
    if np.allclose(bonds.distances(plain), bonds.distances(shifted)) and not all(map(_is_nuclear_charge, rows)):
        return labels, plain, []
    choices = [_is_sound(labels, plain), _is_sound(labels, shifted)]
    if all(four) and all(map(_is_nuclear_charge, rows)) and {row[1] for row in rows} != {"1"}:
        choices = [False, True]
    if choices[0] == choices[1]:
        raise bad_line(path, *lines[suspects[0]], _OPEN)
    if choices[0]:
        return labels, plain, []
    return labels, shifted, ["The number after each element is not a coordinate; the next three are x, y and z."]


def _without_index(rows: list[list[str]]) -> list[list[str]]:
    """Drops a leading count of the atoms, as Tinker writes, and the type column of Gaussian's output."""
    if not all(len(row) > 4 and row[0].isdigit() for row in rows):
        return rows
    if not any(is_number(row[1]) for row in rows):
        return [row[1:5] for row in rows]
    counted = len(rows) > 1 and [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
    if counted and all(row[1].isdigit() and readings(row[1]) and len(row) < 7 for row in rows):
        return [[row[1], *row[-3:]] for row in rows]
    return rows


def _is_nuclear_charge(row: list[str]) -> bool:
    return any(re.fullmatch(rf"{ELEMENTS.index(symbol) + 1}(\.0*)?", row[1]) for symbol in readings(row[0]))


def _is_sound(labels: list[str], positions: Array) -> bool:
    if not all(map(readings, labels)):
        return False
    shortest = bonds.stretches([readings(label)[0] for label in labels], bonds.distances(positions)).min(axis=1)
    return bool(((_SOUND_BONDS[0] < shortest) & (shortest < _SOUND_BONDS[1])).all())
