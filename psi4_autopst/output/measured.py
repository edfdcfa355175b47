"""Measured spectra, read from columns of text as instruments and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError, bad_setting
from ..base.files import PathLike, bad_file, bad_line, read_lines
from ..base.units import Array

# A # before a capital letter, inside a row, begins a spreadsheet's error value and no comment.
_COMMENT = re.compile(r"^(?:[#!%]|//).*|\s(?:#(?![A-Z])|!|//).*")
_MISSING = re.compile(r"[+-]?nan|#?n/?a", re.IGNORECASE)
_CORRECT = "correct it, or start the line with # to skip it."
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass(frozen=True)
class _Row:
    number: int
    text: str
    cells: list[str]


def read_spectrum(
    path: PathLike, *, columns: Sequence[int] | None = None, decimal: str | None = None
) -> tuple[Array, Array]:
    """Ascending energies in eV and their intensities, from a text file.

    `columns` numbers the energy and intensity columns from 1, and is needed where there are more than two.
    `decimal` is "." or ",", and is needed where the file leaves open whether 2,822 is near 3 or near 3000.
    Energies are taken as eV unless the heading above them says keV. Rows with NaN are left out.
    """
    if decimal not in (None, ".", ","):
        raise bad_setting("decimal", decimal, "give '.' or ',', whichever marks the decimals in the file.")
    heading, rows = _table(path, None if columns is None else _indices(columns))
    rows = [row for row in rows if not any(map(_MISSING.fullmatch, row.cells))]
    if len(rows) < 2:
        raise bad_file(path, "has fewer than two points; give rows of an energy in eV and an intensity.")
    mark = decimal or _decimal_mark(path, rows)
    energies, intensities = np.array([[_value(path, row, cell, mark) for cell in row.cells] for row in rows]).T
    if columns is None:
        _check_roles(path, rows, energies, intensities)
    order = np.argsort(energies, kind="stable")
    in_kev = re.search(r"(?<![a-z])kev\b", heading, re.IGNORECASE) and energies.max() < 200
    return energies[order] * (1e3 if in_kev else 1.0), intensities[order]


def as_spectrum(measured: Any) -> tuple[Array, Array]:
    """Ascending energies and their intensities from a path, a pair of arrays, or an array of shape (n, 2)."""
    if isinstance(measured, str) or hasattr(measured, "__fspath__"):
        return read_spectrum(measured)
    try:
        values = np.array(measured, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim == 2 and len(values) != 2:
        values = values.T
    if values.ndim != 2 or len(values) != 2 or values.shape[1] < 2 or not np.isfinite(values).all():
        raise bad_setting("measured", measured, "give a path, or (energies in eV, intensities) as finite numbers.")
    energies, intensities = values[:, np.argsort(values[0], kind="stable")]
    return energies, intensities


def _cells(text: str) -> list[str]:
    """The cells that are not empty. A comma separates cells only where nothing else does."""
    delimiter = next((mark for mark in ";\t|" if mark in text), "," if '",' in text or ',"' in text else None)
    if delimiter:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [text]
    elif re.search(r",\s|\s,(?!\d)", text.strip(", ")):
        cells = re.split(r",\s+|\s+,", text.strip(", "))
    else:
        cells = text.strip(", ").split()
        cells = cells[0].split(",") if len(cells) == 1 else cells
    return [cell for cell in (cell.strip("\"' \t") for cell in cells) if cell]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (*_NUMBERS.values(), _MISSING))


def _indices(columns: Sequence[int]) -> list[int]:
    chosen = list(columns) if isinstance(columns, list | tuple) else []
    valid = all(isinstance(column, int | np.integer) and column >= 1 for column in chosen)
    if len(chosen) != 2 or not valid or chosen[0] == chosen[1]:
        raise bad_setting("columns", columns, "give two different numbers, counted from 1: (energy, intensity).")
    return [column - 1 for column in chosen]


def _table(path: PathLike, indices: list[int] | None) -> tuple[str, list[_Row]]:
    """The text above the numbers, and each row's energy and intensity cells."""
    lines = read_lines(path)
    texts = (_COMMENT.sub("", line).strip() for line in lines)
    rows = [_Row(number, text, cells) for number, text in enumerate(texts, 1) if (cells := _cells(text))]

    def used(row: _Row) -> list[str]:
        return row.cells if indices is None else [row.cells[index] for index in indices if index < len(row.cells)]

    start = next((n for n, row in enumerate(rows) if len(used(row)) > 1 and all(map(_is_number, used(row)))), None)
    if start is None:
        if rows and sum(map(_is_number, rows[-1].cells)) > 1:
            raise _choose_columns(path, rows[-1])
        raise bad_file(path, "has no rows of numbers; give two columns, the energy in eV and the intensity.")
    first = rows[start]
    if indices is None and len(first.cells) > 2:
        raise _choose_columns(path, first)
    if start and len(rows[start - 1].cells) == len(first.cells) and _is_damaged_row(used(rows[start - 1])):
        start -= 1
    for row in rows[start:]:
        for cell in used(row):
            if not _is_number(cell):
                raise bad_line(path, row.number, cell, f"is not a number; {_CORRECT}")
        if len(row.cells) != len(first.cells):
            fix = f"has {len(row.cells)} value(s) where line {first.number} has {len(first.cells)}; {_CORRECT}"
            raise bad_line(path, row.number, row.text, fix)
    return "\n".join(lines[: first.number - 1]), [_Row(row.number, row.text, used(row)) for row in rows[start:]]


def _is_damaged_row(cells: list[str]) -> bool:
    """Whether a line just above the numbers is a spoilt first row, such as "532.5,(0.2)", rather than a title."""
    return any(map(_is_number, cells)) and all(re.search(r"\d|^#|^[+-]?inf", cell, re.IGNORECASE) for cell in cells)


def _choose_columns(path: PathLike, row: _Row) -> InputError:
    numbers = [column for column, cell in enumerate(row.cells, 1) if _is_number(cell)]
    fix = f"has {len(row.cells)} values; name the energy and intensity, as in columns=({numbers[0]}, {numbers[-1]})"
    if len(row.cells) in (3, 4) and re.fullmatch(r"[\d,+-]+", row.text):
        fix += ", or separate the columns by semicolons if these are decimal commas"
    return bad_line(path, row.number, row.text, fix + ".")


def _decimal_mark(path: PathLike, rows: list[_Row]) -> str:
    """The mark that the first telling cell uses. Failing that a point, unless commas leave it in doubt."""
    cells = [(row.number, cell) for row in rows for cell in row.cells]
    for _, cell in cells:
        marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            mark = marks[0]
            break
    else:
        mark = "."
    # 2,822 is a thousands group only on the word of a number that has both marks, such as 2,822.5.
    other = "," if mark == "." else "."
    if not any("." in cell and "," in cell for _, cell in cells):
        for number, cell in cells:
            if other in cell and _NUMBERS[mark].fullmatch(cell):
                fix = (
                    f"could be {cell.replace(other, '')} or {cell.replace(other, '.')}; "
                    f"give decimal={mark!r} for the first or decimal={other!r} for the second."
                )
                raise bad_line(path, number, cell, fix)
    return mark


def _value(path: PathLike, row: _Row, cell: str, mark: str) -> float:
    if not _NUMBERS[mark].fullmatch(cell):
        raise bad_line(path, row.number, cell, f"does not have the decimal mark {mark!r}; use one mark throughout.")
    value = float(re.sub(rf"[^\d{mark}e+-]", "", cell.lower().replace("d", "e")).replace(",", "."))
    if not abs(value) < 1e300:
        raise bad_line(path, row.number, cell, f"is too large; {_CORRECT}")
    return value


def _check_roles(path: PathLike, rows: list[_Row], energies: Array, intensities: Array) -> None:
    """Refuse a first column that is evidently not the energy."""
    steps, other_steps = np.diff(energies), np.diff(intensities)
    if steps.min() < 0 < steps.max() and (other_steps.min() > 0 or other_steps.max() < 0):
        row = rows[1 + int(np.argmax(np.sign(steps) == -np.sign(steps[steps != 0][0])))]
        fix = "breaks the order of column 1 while column 2 is in order; give columns=(2, 1) if the energy is second"
        raise bad_line(path, row.number, row.text, fix + ", else columns=(1, 2).")
    if (steps == 0).any() and all(re.fullmatch(r"\d+,\d+", row.text) for row in rows):
        row = rows[1 + int(np.argmax(steps == 0))]
        fix = "looks like one number with a decimal comma; add the intensity column, or give columns=(1, 2)."
        raise bad_line(path, row.number, row.text, fix)
