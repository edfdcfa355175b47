"""Basis sets as lists of shells: from the Basis Set Exchange, changed by rule, and handed to Psi4."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from psi4 import core

from ..base.units import Array
from .custom_basis import basis_on, fixed_molecule

_SAME_EXPONENT = 1.05  # primitives that are closer than this ratio count as one


class Shell(NamedTuple):
    am: int
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...] = (1.0,)


Shells = tuple[Shell, ...]


@cache
def published(number: int, *names: str) -> Shells:
    """An element's shells in the first of the named sets that has it."""
    import basis_set_exchange  # slow to import

    known = basis_set_exchange.get_metadata()
    for name in names:
        entry = known[name]
        if str(number) in entry["versions"][entry["latest_version"]]["elements"]:
            found = basis_set_exchange.get_basis(name, [number], uncontract_general=True, uncontract_spdf=True)
            return tuple(
                Shell(s["angular_momentum"][0], *(tuple(map(float, v)) for v in (s["exponents"], *s["coefficients"])))
                for s in found["elements"][str(number)]["electron_shells"]
            )
    raise KeyError(number)


def of_atom(basis: core.BasisSet, atom: int) -> Shells:
    return tuple(
        Shell(s.am, *(tuple(map(read, range(s.nprimitive))) for read in (s.exp, s.original_coef)))
        for s in map(basis.shell, range(basis.nshell()))
        if s.ncenter == atom
    )


def exponents(shells: Shells, am: int) -> list[float]:
    """Those of one angular momentum, in descending order."""
    return sorted({value for shell in shells if shell.am == am for value in shell.exponents}, reverse=True)


def decontracted(shells: Shells) -> Shells:
    kept: list[Shell] = []
    for am in sorted({shell.am for shell in shells}):
        for value in exponents(shells, am):
            if not kept or kept[-1].am != am or kept[-1].exponents[0] > _SAME_EXPONENT * value:
                kept.append(Shell(am, (value,)))
    return tuple(kept)


def extended(shells: Shells, limits: Sequence[float], ratio: float = 3.0) -> Shells:
    """With each angular momentum continued, by steps of `ratio`, until an exponent is at or below its limit."""
    added = []
    for am, limit in enumerate(limits):
        value = min(exponents(shells, am), default=limit)
        while value > limit:
            value /= ratio
            added.append(Shell(am, (value,)))
    return (*shells, *added)


def build(positions: Array, by_atom: Sequence[Shells]) -> core.BasisSet:
    """A spherical basis on points (bohr). Its molecule only holds them: the nuclear charges mean nothing."""
    described = [[[s.am, *zip(s.exponents, s.coefficients, strict=True)] for s in shells] for shells in by_atom]
    return basis_on(fixed_molecule([2] * len(positions), positions), described)


def with_charges(basis: core.BasisSet, charges: Sequence[float]) -> core.BasisSet:
    """The same basis from `build`, whose points now attract as nuclei."""
    for index, charge in enumerate(charges):
        basis.molecule().set_nuclear_charge(index, charge)
    return basis
