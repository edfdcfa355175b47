"""`energy('rt-xas')`, and the functions `plan`, `run` and `scf`: where Psi4 meets the workflow."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import psi4
from psi4 import core

from ...backend import adapter, compat
from ...backend.engine import Psi4Engine
from ...backend.scf import run_scf, superfunctional
from ...base.errors import InputError, bad_setting
from ...inputs.settings import Settings
from ...model.plan import Plan
from ...output.checkpoint import open_checkpoint
from ...propagation.families import prepare
from ...result import Result
from ...workflow import calculation as workflow
from .. import hook
from . import options

METHOD = "rt-xas"
# Keywords of Psi4's own: those that its SCF takes, and those that its driver leaves behind.
_FOR_SCF = ("external_potentials", "restart_file", "engine", "write_orbitals", "scf_do_properties")
_DRIVER = ("ptype", "return_wfn", "dertype", "verbose", "bsse_type", "return_plan")


@contextmanager
def _as_validation_error() -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        raise psi4.ValidationError(str(problem)) from None


def plan(wfn: core.Wavefunction, **settings: Any) -> Plan:
    """The plan for a finished SCF, without propagating."""
    with _as_validation_error():
        checked = Settings.parse(options.current(), settings)
        return prepare(adapter.read_ground_state(wfn), checked).plan


def run(wfn: core.Wavefunction, **settings: Any) -> Result:
    """The spectrum of a finished SCF. It is also left in `wfn.xas` and in Psi4's variables."""
    with _as_validation_error():
        adapter.check_kind(wfn)
    return _energy(METHOD, ref_wfn=wfn, **settings).xas


def scf(
    functional: Any = None,
    *,
    molecule: core.Molecule | None = None,
    basis_sets: Mapping[str, str] | str | None = None,
    **settings: Any,
) -> core.Wavefunction:
    """The ground state that `energy('rt-xas')` would use with the same settings, for `plan`, `run` or `ref_wfn`."""
    for_scf = {key: settings.pop(key) for key in _FOR_SCF if key in settings}
    with compat.options_back_on_failure(), _as_validation_error():
        checked = Settings.parse(options.current(), settings, {} if basis_sets is None else {"basis_sets": basis_sets})
        molecule = molecule or core.get_active_molecule()
        return run_scf(functional, molecule, checked, for_spectrum=False, **for_scf)


def _functional(name: str, keyword: Any) -> Any:
    in_name = name.lower().removeprefix(METHOD).removeprefix("-")
    if in_name and keyword is not None and str(keyword).lower() != in_name:
        raise bad_setting("dft_functional", keyword, f"the method {name!r} names another; give the functional once.")
    return in_name or keyword


def _check_reused(wfn: core.Wavefunction, functional: Any) -> None:
    """Refuse a functional that is not the finished SCF's."""
    adapter.check_kind(wfn)
    if functional is not None and superfunctional(functional).name().lower() != wfn.functional().name().lower():
        fix = f"ref_wfn was made with {wfn.functional().name()}; leave one of the two out."
        raise bad_setting("dft_functional", functional, fix)


def _energy(name: str, **keywords: Any) -> core.Wavefunction:
    molecule, wfn = keywords.pop("molecule", None) or core.get_active_molecule(), keywords.pop("ref_wfn", None)
    for_scf = {key: keywords.pop(key) for key in _FOR_SCF if key in keywords}
    with compat.options_back_on_failure(), _as_validation_error():
        functional = _functional(name, keywords.pop("dft_functional", None))
        settings = Settings.parse(options.current(), {k: v for k, v in keywords.items() if k not in _DRIVER})
        with open_checkpoint(settings.checkpoint) as checkpoint:
            if wfn is None:
                wfn = run_scf(functional, molecule, settings, **for_scf)
            else:
                _check_reused(wfn, functional)
            result = workflow.calculate(Psi4Engine(wfn), settings, checkpoint)
    wfn.xas = result
    for key, value in {**result.to_qcvars(), "CURRENT ENERGY": wfn.energy()}.items():
        for holder in (core, wfn):
            holder.set_variable(key, value if isinstance(value, float) else compat.as_matrix(value))
    return wfn


def register() -> None:
    """Add `rt-xas`, `rt-xas-<functional>` and the options to Psi4."""
    for name in (METHOD, *(f"{METHOD}-{functional}" for functional in compat.functionals())):
        psi4.driver.procedures["energy"][name] = _energy
    options.install()
    hook.install()  # it has not run at start-up if it is switched off, or if the package is only on the path
