"""The `psi4-autopst` command."""

from .commands import main

__all__ = ["main"]
