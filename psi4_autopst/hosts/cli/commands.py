"""The `psi4-autopst` command. What works on a saved result needs no Psi4, but for its orbitals."""

import os
import warnings

from ...base.errors import InputError, XASWarning
from . import calculations, installation, saved
from .arguments import parse
from .status import BAD_INPUT, FAILED, INTERRUPTED
from .wording import complain

_COMMANDS = {
    "run": calculations.run,
    "plan": calculations.plan,
    "show": saved.show,
    "plot": saved.plot,
    "compare": saved.compare,
    "orbitals": saved.orbitals,
    "check": installation.check,
}


def main(arguments: list[str] | None = None) -> int:
    """Carry out the command and return its exit status."""
    try:
        parsed = parse(arguments)
        with warnings.catch_warnings():
            if parsed.command == "run":
                warnings.simplefilter("ignore", XASWarning)  # The table repeats them.
            warnings.showwarning = lambda message, *_, **__: complain(str(message))
            return _COMMANDS[parsed.command](parsed)
    except InputError as problem:
        status, message = BAD_INPUT, str(problem)
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted."
    except Exception as problem:
        if os.environ.get("PSI4_AUTOPST_TRACEBACK"):
            raise
        status, message = FAILED, f"{type(problem).__name__}: {problem}"
    complain(message)
    return status
