"""Text files in the encodings that editors and spreadsheets save, and file errors that name the path."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, bad_setting

PathLike = str | os.PathLike[str]

MAX_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What word processors and PDF files put in place of minus signs and spaces, and marks that cannot be seen.
_TYPOGRAPHY = str.maketrans("\u2212\u2010\u2011\u2013\xa0\u2009\u202f\u3000", "----    ", "\ufeff\u200b\x1a")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


def as_path(value: object, name: str = "path") -> Path:
    """`value` as a path with `~` expanded; `name` is the argument to blame if it is none."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise bad_setting(name, value, "give the path of a file.")
    return Path(os.path.expanduser(text))


def bad_file(path: PathLike, fix: str) -> InputError:
    """The error for a file as a whole."""
    return InputError(f"rt-xas: {os.fspath(path)}: {fix}")


def bad_line(path: PathLike, number: int, value: str, fix: str) -> InputError:
    """The error for one line of a file: its number, the value at fault, and what to do."""
    shown = value if len(value) <= 80 else value[:80] + "..."
    return InputError(f"rt-xas: {os.fspath(path)}, line {number}: {shown!r} {fix}")


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """The checked path, with the system's refusal to write it turned into an `InputError`."""
    target = as_path(path)
    try:
        yield target
    except OSError as problem:
        reason = problem.strerror or problem
        raise bad_file(target, f"cannot be written ({reason}); choose a file in a folder you can write to.") from None


def read_text(path: PathLike) -> str:
    """The file's text, whatever its encoding."""
    source = as_path(path)
    try:
        with source.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as problem:
        raise bad_file(source, f"cannot be read ({problem.strerror}); check the path.") from None
    if len(data) > MAX_BYTES:
        raise bad_file(source, f"is past the limit of {MAX_BYTES // 10**6} MB for a text file; check the path.")
    text = _decode(data)
    if "\0" in text:
        raise bad_file(source, "is not a text file; unpack it, or export it as plain text.")
    return text


def read_lines(path: PathLike, strip: str | None = None) -> list[str]:
    """The lines of a file of numbers, with plain minus signs and spaces, and stripped of `strip` or all white space."""
    text = read_text(path).translate(_TYPOGRAPHY | _FULL_WIDTH)
    return [line.strip(strip) for line in re.split(r"\r*\n|\r", text)]


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero byte beside each digit, and on one side only.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and element symbols, so the wrong one can garble only a title.
        return data.decode("cp1252", errors="replace")
