"""The absorption of a pumped molecule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Transient:
    """`delays` are in atomic units."""

    delays: tuple[float, ...]
