"""The plugin's own SCF: Psi4's, after every check that can be made without it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psi4
from psi4 import core

from ..base.errors import bad_setting
from ..inputs.parsing import VALENCE, suggestion
from ..inputs.settings import Settings
from ..model.ground_state import Atom
from ..planning import edges
from . import adapter, basis_sets, compat, heavy_grid, origin, preset, reference, relativity
from .threads import inside_psi4

DEFAULT_FUNCTIONAL = "cam-b3lyp"
_CONVERGENCE = 1e-8  # Psi4's own for an SCF on which another method builds
_TIGHT = 1e-6  # the orbital gradient up to which lines hold to 0.001 eV
_EXACT_IN_THE_BUILDER = ("DF", "MEM_DF", "DISK_DF", "PK", "DIRECT", "OUT_OF_CORE")


def superfunctional(functional: Any) -> core.SuperFunctional:
    """Psi4's object for a functional's name, dictionary or builder."""
    if isinstance(functional, str) and functional.lower() not in (known := compat.functionals()):
        hint = suggestion(functional.lower(), known).partition("Choose from")[0]
        raise bad_setting(
            "dft_functional", functional, f"unknown functional; {hint}use one of Psi4's, such as 'b3lyp'."
        )
    if not isinstance(functional, str | dict) and not callable(functional):
        raise bad_setting("dft_functional", functional, "give a name such as 'b3lyp', or Psi4's dictionary form.")
    with compat.scf_options(SCF_TYPE="PK"):  # whether scf_type suits the functional is for the SCF to say
        return psi4.driver.dft.build_superfunctional(functional, True)[0]


def _check_edges(atoms: Sequence[Atom], settings: Settings) -> None:
    for name in settings.edge_names:
        if name.shell != VALENCE:
            edges.check_not_removed(name, atoms)
    if not settings.edge and not settings.window_ev:
        edges.without_removed(edges.default_names(atoms), atoms, [])


def _reference(molecule: core.Molecule) -> dict[str, str]:
    """An open shell is unrestricted unless the user said otherwise."""
    reference = core.get_option("SCF", "REFERENCE").lower()
    if reference in ("rohf", "cuhf"):
        adapter.refuse_reference(reference)
    if molecule.multiplicity() == 1 or reference in ("uhf", "uks"):
        return {}
    if core.has_option_changed("SCF", "REFERENCE"):
        raise bad_setting("reference", reference, "the molecule has unpaired electrons; use 'uhf' or 'uks'.")
    return {"REFERENCE": "UHF"}


@contextmanager
def _own_scratch(keep: bool) -> Iterator[None]:
    """Scratch files from an SCF in another basis make the next one fail, so none is met and none is left."""
    if not keep:
        core.clean()
    try:
        yield
    finally:
        core.clean()


@contextmanager
def _within_memory(functions: int) -> Iterator[None]:
    """A large SCF spends all of the setting on its arrays, and the program itself comes on top."""
    setting = core.get_memory()
    core.set_memory_bytes(int(0.9 * setting) if functions > 100 else setting, True)
    try:
        yield
    finally:
        core.set_memory_bytes(setting, True)


def run_scf(
    functional: Any, molecule: core.Molecule, settings: Settings, for_spectrum: bool = True, **passed_on: Any
) -> core.Wavefunction:
    """Without `for_spectrum` the edges may still be chosen later, so a molecule that has no default one is taken."""
    compat.check_numpy()
    molecule.update_geometry()
    if not molecule.natom():
        raise bad_setting("molecule", None, "there is no molecule; define one with psi4.geometry(...).")
    functional = DEFAULT_FUNCTIONAL if functional is None else functional
    built = superfunctional(functional)
    adapter.check_functional(built)
    if core.has_option_changed("SCF", "DFT_GRAC_SHIFT") and core.get_option("SCF", "DFT_GRAC_SHIFT"):
        shift = core.get_option("SCF", "DFT_GRAC_SHIFT")
        raise bad_setting("dft_grac_shift", shift, "the Fock builder leaves out GRAC's response; unset it.")
    adapter.refuse_solvent(compat.solvent_option())
    if built.is_x_lrc() and core.get_global_option("SCF_TYPE") == "CD":
        raise bad_setting("scf_type", "cd", "it is wrong for range-separated exchange; use 'df', 'pk' or 'direct'.")
    spin = _reference(molecule)
    choice = preset.choose(molecule, settings)
    for sentence in choice.words:
        core.print_out(f"\n  rt-xas: {sentence}\n")
    overrides = {**choice.basis_sets, **(settings.basis_sets or {})}
    with compat.scf_options(**choice.options), basis_sets.resolved(molecule, overrides) as (basis, decontracted):
        atoms = adapter.read_atoms(basis.molecule(), basis)
        if for_spectrum or settings.edge:
            _check_edges(atoms, settings)
        if decontracted is not None:
            relativity.check_basis(basis, decontracted)
        scf_type, fock_options = compat.scf_type(), reference.fock_options()
        criteria = {
            n: _CONVERGENCE for n in ("E_CONVERGENCE", "D_CONVERGENCE") if not core.has_option_changed("SCF", n)
        }
        options = {**spin, **criteria, **heavy_grid.options(atoms), "SCF_TYPE": scf_type}
        restarting = bool(passed_on.get("restart_file"))
        with compat.scf_options(**options), _own_scratch(keep=restarting), _within_memory(basis.nbf()), inside_psi4():
            named = {} if isinstance(functional, str) else {"dft_functional": functional}
            wfn = psi4.energy("scf" if named else functional, molecule=molecule, return_wfn=True, **named, **passed_on)[
                1
            ]
            tight = core.get_option("SCF", "D_CONVERGENCE") <= _TIGHT and core.get_option("SCF", "FAIL_ON_MAXITER")
    vouched = tight and scf_type in _EXACT_IN_THE_BUILDER
    origin.attach(wfn, origin.Origin(wfn.energy(), scf_type, tuple(choice.words), fock_options if vouched else None))
    return wfn
