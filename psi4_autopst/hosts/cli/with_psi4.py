"""What the `psi4-autopst` command asks of Psi4: a molecule in the file's frame, the options, and the calculation."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psi4

from ...base.errors import InputError, bad_setting
from ...base.files import writing
from ...inputs.xyz import Geometry
from ...model.plan import Plan
from ...result import Result
from ..plugin import procedure
from .arguments import settings_of


def prepare(arguments: argparse.Namespace, geometry: Geometry, name: str) -> Any:
    """Set Psi4's options from the arguments, and return the molecule. `geometry` must have its state."""
    charge, multiplicity = geometry.charge, geometry.multiplicity
    if arguments.threads is not None:
        psi4.core.set_num_threads(arguments.threads, quiet=True)
    if arguments.memory is not None:
        try:
            psi4.set_memory(arguments.memory)
        except (psi4.ValidationError, TypeError):
            raise bad_setting("memory", arguments.memory, "give 250 MiB or more with its unit, such as 4GB.") from None
    for option in ("basis", "scf_type", "relativistic"):
        if (value := getattr(arguments, option)) is not None:
            try:
                psi4.core.set_global_option(option.upper(), value)
            except RuntimeError:
                raise bad_setting(option, value, "Psi4 has no such choice; use one such as pk, df or direct.") from None

    # Moving the centre of mass turns no axis, and lets Psi4 find the symmetry that lies along the file's axes.
    atoms = zip(geometry.symbols, geometry.positions, strict=True)
    rows = [f"{symbol} {x:.12f} {y:.12f} {z:.12f}" for symbol, (x, y, z) in atoms]
    molecule = psi4.core.Molecule.from_string("\n".join([f"{charge} {multiplicity}", *rows, "no_reorient"]))
    molecule.set_name(name)
    molecule.update_geometry()
    return molecule


def plan(arguments: argparse.Namespace, molecule: Any) -> Plan:
    settings = settings_of(arguments)
    wfn = procedure.scf(arguments.functional, molecule=molecule, basis_sets=settings.get("basis_sets"))
    return procedure.plan(wfn, **settings)


def run(arguments: argparse.Namespace, molecule: Any) -> Result:
    settings = settings_of(arguments)
    _, wfn = psi4.energy("rt-xas", dft_functional=arguments.functional, molecule=molecule, return_wfn=True, **settings)
    return wfn.xas


@contextmanager
def session(log: Path | None) -> Iterator[None]:
    """Send Psi4's output to `log`, or nowhere, and turn what Psi4 refuses into an `InputError`."""
    with tempfile.TemporaryDirectory() as folder:
        with writing(log or Path(folder, "psi4.out")) as target:
            target.write_bytes(b"")
        psi4.core.set_output_file(str(target), False)
        try:
            yield
        except psi4.ValidationError as problem:
            raise InputError(str(problem)) from None
        finally:
            psi4.core.clean()
            psi4.core.close_outfile()
