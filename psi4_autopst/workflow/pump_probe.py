"""The stage that pumps the molecule and probes it at each delay."""

from ..base.errors import InputError
from ..model.record import Record
from .stage import Context


def pump_and_probe(record: Record, context: Context) -> Record:
    raise InputError("rt-xas: pump and probe is not available.")
