"""X-ray absorption spectra by real-time TDDFT, as a Psi4 plugin.

Importing this package adds `energy('rt-xas')` to Psi4. Without Psi4, saved results can still be read.
"""

import importlib
from typing import Any

from ._version import __version__

# Public name -> its module, which is imported at first use.
_HOMES = {
    "plan": "hosts.procedure",
    "run": "hosts.procedure",
    "scf": "hosts.procedure",
    "load": "output.hdf5",
    "from_qcschema": "hosts.qcschema",
    "submit": "hosts.fractal",
    "collect": "hosts.fractal",
    "merge": "analysis.combine",
    "average": "analysis.combine",
    "Result": "result",
    "Line": "analysis.line",
    "Plan": "planning.plan",
    "InputError": "errors",
    "XASWarning": "errors",
}
__all__ = [
    "InputError",
    "Line",
    "Plan",
    "Result",
    "XASWarning",
    "__version__",
    "average",
    "collect",
    "from_qcschema",
    "load",
    "merge",
    "plan",
    "run",
    "scf",
    "submit",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _register() -> None:
    try:
        import psi4  # noqa: F401
    except ImportError:
        return
    from .hosts.procedure import register

    register()


_register()
