"""Results as CSV and JSON."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import ValidationError

from ..base.errors import InputError
from ..base.files import PathLike, bad_file, read_text, writing
from ..base.units import Array
from ..model.record import Record
from .table import composition_text

_LINE_COLUMNS = (
    "molecule", "edge", "energy_ev", "error_ev", "oscillator_strength", "converged", "irrep", "atoms", "composition",
)  # fmt: skip


def lines_csv(result: Record) -> str:
    """One row for each line, unshifted."""
    rows = (
        (
            result.name,
            line.edge,
            line.energy_ev,
            line.error_ev,
            line.strength,
            line.converged,
            line.irrep,
            ", ".join(f"{atom} {share:.1%}" for atom, share in line.atoms.items()),
            composition_text(line),
        )
        for line in result.lines
    )
    return _csv(_LINE_COLUMNS, rows)


def curve_csv(energies_ev: Array, curve: Array) -> str:
    """One row for each point of a curve."""
    return _csv(("energy_ev", "strength_function_au"), zip(energies_ev.tolist(), curve.tolist(), strict=True))


def to_json(result: Record) -> str:
    return json.dumps(result.to_dict(), indent=1) + "\n"


def from_json(source: PathLike) -> Record:
    """The result in a JSON file, or in JSON text."""
    if isinstance(source, str) and source.lstrip().startswith("{"):
        origin, text = "the JSON text", source
    else:
        origin, text = str(source), read_text(source)
    fix = "give what Result.to_json wrote."
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as problem:
        raise bad_file(origin, f"is not valid JSON ({problem}); {fix}") from None
    if not isinstance(data, dict) or "format_version" not in data:
        raise bad_file(origin, f"holds no rt-xas result; {fix}")
    try:
        return Record.from_dict(data)
    except ValidationError as problem:
        first = problem.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"rt-xas: {origin}: is damaged at {place} ({first['msg']}); {fix}") from None


def deliver(text: str, path: PathLike | None) -> str | None:
    """Write `text` to `path` as UTF-8, or hand it back if there is no path."""
    if path is None:
        return text
    with writing(path) as target:
        target.write_bytes(text.encode("utf-8", errors="backslashreplace"))
    return None


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(header) + "\n")
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue()


def _as_text(cell: str) -> str:
    """`cell` on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    flat = " ".join(cell.replace("\0", "").split())
    return "'" + flat if flat.startswith(("=", "+", "-", "@")) else flat
