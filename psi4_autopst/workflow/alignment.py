"""The stage that places each atom's lines by ΔSCF."""

from ..base.errors import InputError
from ..model.record import Record
from .stage import Context


def align(record: Record, context: Context) -> Record:
    raise InputError("rt-xas: align is not available.")
