"""What the user asked of Psi4's driver, which a procedure is not told."""

from collections.abc import Mapping
from types import FrameType
from typing import Any, NamedTuple

from ...base.errors import InputError, bad_setting

METHOD = "rt-xas"
GIVEN = "given_to_rt_xas"  # the keyword under which `Given` reaches the procedure
_DERIVATIVES = ("gradient", "hessian", "optimize", "optimize_geometric", "frequency")


class Given(NamedTuple):
    """The basis and the molecule, if the call itself names them."""

    basis: str | None = None
    molecule: Any = None


def method_of(frame: FrameType) -> str | None:
    """The method with which a function of the driver was called, if it is `rt-xas`."""
    names = frame.f_locals
    method = names.get("total_method_name", names.get("name", next(iter(names.get("args", ())), None)))
    return method.strip().lower() if isinstance(method, str) and method.strip().lower().startswith(METHOD) else None


def check_driver(function: str, method: str, keywords: Mapping[str, Any]) -> None:
    """Refuse the drivers that would run many spectra, and return a property of the ground state alone."""
    plain = method.removeprefix(METHOD).removeprefix("-").partition("/")[0] or "b3lyp"
    if function in (*_DERIVATIVES, "properties"):
        raise InputError(
            f"rt-xas: {function}({method!r}): a spectrum has no derivatives or properties; call {function}({plain!r}) "
            f"with the plain functional, then energy({method!r})."
        )
    if keywords.get("bsse_type") is not None:
        fix = (
            f"a spectrum has no many-body expansion; use it with energy({plain!r}), and leave it out here. For a "
            "fragment in the whole basis, make the other atoms ghosts."
        )
        raise bad_setting("bsse_type", keywords["bsse_type"], fix)
    if "[" in method:
        raise bad_setting("basis", method.partition("/")[2], "lines are not extrapolated; name one basis.")


def given(method: str, keywords: Mapping[str, Any]) -> Given:
    in_name, keyword = method.partition("/")[2], keywords.get("basis")
    if in_name and keyword and str(keyword).lower() not in (in_name, "(auto)"):
        raise bad_setting("basis", keyword, f"the method {method!r} names another; give the basis once.")
    return Given(in_name or keyword, keywords.get("molecule"))
