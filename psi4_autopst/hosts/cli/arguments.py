"""The arguments of the `psi4-autopst` command."""

import argparse
import re
import sys
from typing import Any, NoReturn

from ..._version import __version__
from ...base.errors import InputError
from ...inputs import parsing, settings
from ...inputs.structures import UNITS

MAX_THREADS = 1024
DEFAULT_BASIS = "def2-svpd"

# Keywords of `Result.spectrum`, of `Result.plot` beyond those, and of `read_spectrum`. Each is an option.
CURVE = ("broadening_ev", "resolution_ev", "shift_ev", "continuum", "edge", "atom", "polarization", "beam")
PLOT = ("window_ev", "by_atom", "marks", "labels", "title", "transient")
MEASURED = ("columns", "decimal", "scan", "unit")

_SWITCHES = ("align", "continuum", "spin_orbit", "quadrupole")
_REPEATED = ("edge", "directions", "basis_sets")
# Heading -> setting -> (the name of its value, its help).
_SETTINGS = {
    "the spectrum": {
        "edge": ("EDGE", "'O K', Fe_L23, 'C2 K' or valence; repeat it for several (default: each K-edge past He)"),
        "window_ev": ("LOW-HIGH", "energies before any shift, such as 520-540 (default: each edge's first 20 eV)"),
        "directions": ("AXES", "axes of the file, such as z or xz, or a vector such as 1,1,0; repeat it for several"),
        "preset": (
            "NAME",
            "tddft (default), or experiment: the spectrum as measured, with alignment, continuum, natural widths, "
            "spin-orbit and quadrupole terms where they apply, and a basis and X2C unless you give them",
        ),
        "align": ("BOOL", "place each atom's lines by Delta-SCF, and find its ionization energy"),
        "continuum": ("BOOL", "a smooth step above each ionization energy, in place of false peaks; needs --align"),
        "spin_orbit": ("BOOL", "spin-orbit coupling, which parts L3 from L2 and M5 from M4"),
        "quadrupole": ("BOOL", "add electric-quadrupole and magnetic-dipole absorption"),
        "solvent": ("NAME", "a continuum solvent, such as water"),
        "broadening_ev": ("WIDTH", "Lorentzian FWHM in eV, or natural for each edge's lifetime width"),
        "resolution_ev": ("WIDTH", "Gaussian FWHM in eV, which makes the lines Voigt profiles"),
        "shift_ev": ("SHIFT", "moves the curve by so many eV, on top of any alignment"),
    },
    "a pump pulse (the first four go together)": {
        "pump_ev": ("PHOTON", "its photon energy in eV, or a wavelength such as 800nm"),
        "pump_duration": ("TIME", "its whole length, such as 10fs"),
        "pump_intensity": ("PEAK", "in W/cm2, such as 1e13"),
        "delays": ("TIMES", "of the probe after the pulse's centre: a list such as 0,2,5fs or a range, -2:10:0.5fs"),
        "pump_polarization": ("E", "x, y, z or a vector such as 1,1,0 (default: z)"),
        "pump_phase": ("ANGLE", "carrier-envelope phase in radians, or such as 90deg (default: 0)"),
    },
    "the propagation (chosen automatically unless given)": {
        "tolerance_ev": ("ERROR", "accuracy of the line positions in eV"),
        "checkpoint": ("FILE", "HDF5 file that the same command resumes, extends or just reads; one for each frame"),
        "propagator": ("NAME", ", ".join(settings.PROPAGATORS)),
        "time_step": ("TIME", "in atomic units, or with a unit, such as 2as"),
        "total_time": ("TIME", "in atomic units, or with a unit, such as 5fs"),
        "kick": ("STRENGTH", "of the impulse, in atomic units"),
        "basis_sets": ("EL:NAME", "another basis for an element, such as I:dyall-v3z; repeat it for several"),
        "fock_builder": ("NAME", "tuned or plain"),
    },
}
_HELP = {name: entry for group in _SETTINGS.values() for name, entry in group.items()}


class _Parser(argparse.ArgumentParser):
    """Raises instead of printing the usage, and takes values such as -3eV or -1,0,0 for values."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'.")


def option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """The command's arguments. `command` is the subcommand's name."""
    parser = _Parser(
        prog="psi4-autopst",
        description="X-ray absorption spectra by real-time TDDFT, with Psi4.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 written but not converged, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")

    run = command("run", "compute the spectrum of a molecule, or the mean over a trajectory's frames")
    _add_calculation(run)
    run.add_argument("-o", "--output", metavar="STEM", help="write STEM.txt, .png, .h5 and .out (default: NAME.xas)")
    run.add_argument("--overwrite", action="store_true", help="replace those files if they hold an earlier result")
    _add_calculation(command("plan", "show what a run would propagate, and why"))
    _add_show(command("show", "print a saved result"))
    _add_plot(command("plot", "plot a saved result"))
    _add_compare(command("compare", "fit a saved result to a measured spectrum, and say how well they agree"))
    _add_orbitals(command("orbitals", "write the hole and particle orbitals of a line or a peak"))
    command("check", "check the installation on a small molecule")

    parsed, unknown = parser.parse_known_args(_with_switch_values(sys.argv[1:] if arguments is None else arguments))
    if unknown:
        _refuse(unknown[0], commands.choices[parsed.command])
    return parsed


def given(arguments: argparse.Namespace, names: tuple[str, ...] = settings.NAMES) -> dict[str, Any]:
    """Those of the named options that were given, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _with_switch_values(words: list[str]) -> list[str]:
    """Gives a bare switch its value, so that it does not take the file's name for one."""
    on, off = ({prefix + option(name)[2:]: option(name) for name in _SWITCHES} for prefix in ("--", "--no-"))
    spelt = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word in off:
            word = f"{off[word]}=false"
        elif word in on:
            try:
                parsing.switch(following)
            except ValueError:
                word += "=true"
        spelt.append(word)
    return spelt


def _refuse(word: str, command: argparse.ArgumentParser) -> NoReturn:
    if not word.startswith("-"):
        command.error(f"unexpected {word!r}; put a value that has spaces in quotes, as in --edge 'O K'")
    name = word.split("=")[0]
    hint = parsing.suggestion(name, re.findall(r"--[\w-]+", command.format_usage())).split("Choose from")[0]
    raise InputError(f"unknown option {name}; {hint}'{command.prog} --help' lists them all.")


def _direction(text: str) -> str | list[str]:
    return _list(text) if re.search(r"\d", text) else text


def _list(text: str) -> list[str]:
    return re.split(r"[\s,;]+", text.strip("()[] "))


def _switch(text: str) -> bool:
    try:
        return parsing.switch(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false") from None


def _threads(text: str) -> int:
    if not re.fullmatch(r"\d{1,4}", text) or not 1 <= int(text) <= MAX_THREADS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MAX_THREADS}")
    return int(text)


def _columns(text: str) -> tuple[int | str, ...]:
    parts = re.split(r"\s*[,;:]\s*" if re.search("[,;:]", text) else r"\s+", text.strip())
    if len(parts) != 2 or not all(parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not two columns, such as 1,3 or energy,tey/i0")
    return tuple(int(part) if re.fullmatch(r"\d{1,9}", part) else part for part in parts)


def _psi4_option(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"\s*(\w+)(?:\s*=\s*|\s+)(\S.*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as maxiter=200")
    if (name := settings.bare_name(match[1])) in settings.NAMES:
        raise argparse.ArgumentTypeError(f"{match[1]} is not Psi4's; give it as {option(name)} {match[2]}")
    return match[1].lower(), match[2].strip()


def _add_setting(group: Any, name: str, summary: str | None = None) -> None:
    value, usual = _HELP.get(name, ("X", None))
    read = _switch if name in _SWITCHES else _direction if name in ("directions", "pump_polarization") else str
    form = {"nargs": "?"} if name in _SWITCHES else {"action": "append"} if name in _REPEATED else {}
    group.add_argument(option(name), type=read, metavar=value, help=summary or usual, **form)


def _add_calculation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("geometry", help="an XYZ, PDB, SDF or MOL2 file, or a trajectory; its axes are kept")
    add = parser.add_argument_group("the molecule").add_argument
    add("--charge", type=int, help="default: as in the file, else 0")
    add("--multiplicity", type=int, help="default: as in the file, else the lowest")
    add("--units", type=str.lower, choices=list(UNITS), help="default: as in the file, else angstrom")
    add("--frames", help="those to average, from 1: such as 3, 1-10, 1:100:10, 2,5,9 or last (default: all)")
    add("--topology", metavar="FILE", help="names the atoms of a DCD, XTC, TRR, NetCDF or LAMMPS trajectory")
    add("--symmetry", type=str.lower, choices=["auto", "c1"], help="c1 lets the ground state break the symmetry")
    add = parser.add_argument_group("the ground state").add_argument
    add("-f", "--functional", default="cam-b3lyp", help="any of Psi4's, or hf (default: %(default)s)")
    add("-b", "--basis", help=f"basis set (default: {DEFAULT_BASIS}, or the preset's)")
    add("--relativistic", type=str.lower, choices=["no", "x2c"], help="default: no, or the preset's")
    add("--scf-type", metavar="TYPE", help="Psi4's scf_type, such as pk, df or direct")
    add("--set", action="append", type=_psi4_option, metavar="NAME=VALUE", help="any of Psi4's options; repeat it")
    add("-n", "--threads", type=_threads, metavar="N", help="default: Psi4's")
    add("--memory", metavar="SIZE", help="such as 4GB (default: Psi4's)")
    for heading, names in _SETTINGS.items():
        group = parser.add_argument_group(heading)
        for name in names:
            _add_setting(group, name)
    for name in settings.NAMES:
        if name not in _HELP:
            _add_setting(parser, name)


def _add_curve(parser: argparse.ArgumentParser, heading: str = "the curve (by default as in the run)") -> None:
    group = parser.add_argument_group(heading)
    for name in ("broadening_ev", "shift_ev", "continuum"):
        _add_setting(group, name)
    if parser.prog.endswith("compare"):
        _add_setting(group, "resolution_ev", "Gaussian FWHM in eV, or its range (default: fitted within 0.5-1.5)")
    else:
        _add_setting(group, "resolution_ev")
    _add_setting(group, "edge", "only this edge; repeat it for several")
    group.add_argument("--atom", help="one atom's share, such as C2")
    group.add_argument("--polarization", type=_direction, metavar="E", help="x, y, z or a vector such as 1,1,0")
    group.add_argument("--beam", type=_direction, metavar="K", help="the direction in which the X-rays travel")


def _add_measured(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the measured file (needed only where it leaves them open)").add_argument
    add("--columns", type=_columns, metavar="E,I", help="by name or from 1, such as 1,3 or energy,tey/i0")
    add("--decimal", choices=[".", ","], metavar="MARK", help="its decimal mark, '.' or ','")
    add("--scan", metavar="N", help="the number of one of its scans, or mean")
    add("--unit", help="of its energies, such as eV, keV or nm")


def _add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="an HDF5 or JSON file")


def _add_show(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    forms = parser.add_mutually_exclusive_group()
    for name, summary in (
        ("all", "every line, however many"),
        ("plan", "the plan that was carried out"),
        ("csv", "the lines as CSV"),
        ("curve", "the curve as CSV"),
        ("ionizations", "the ionization energies as CSV"),
        ("transient", "a pumped molecule's curve at each delay, as CSV"),
        ("promoted", "the pump's field and the electrons that it has promoted, over time, as CSV"),
        ("json", "the result as JSON"),
    ):
        forms.add_argument(f"--{name}", action="store_const", const=name, dest="form", help=summary)
    _add_curve(parser, "with --curve or --transient (by default as in the run)")


def _add_plot(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="PNG, PDF, SVG, ... (default: beside the result, as PNG)")
    _add_setting(parser, "window_ev", "energies to show, before the shift, such as 520-530")
    add("--by-atom", action="store_true", default=None, help="add a curve for each atom")
    add("--labels", type=int, metavar="N", help="peaks to label (default: 6)")
    add("--static", dest="transient", action="store_false", default=None, help="of a pumped result, the unpumped curve")
    add("--title", help="replaces the molecule's name")
    add("--marks", type=_list, metavar="E,E", help="measured peak positions in eV, to mark")
    add("--measured", metavar="FILE", help="a measured spectrum to lay over the curve")
    _add_curve(parser)
    _add_measured(parser)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    add = parser.add_argument
    add("measured", help="a file of energies and intensities")
    add("-o", "--output", metavar="FILE", help="also plot the fit, as PNG, PDF, SVG, ...")
    add("--max-shift-ev", metavar="SHIFT", help="how far the fit may move the curve (default: freely)")
    add("--range-ev", metavar="LOW-HIGH", help="energies to compare (default: -2 to +15 eV from the first peak)")
    _add_curve(parser)
    _add_measured(parser)


def _add_orbitals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="an HDF5 file")
    which = parser.add_mutually_exclusive_group(required=True).add_argument
    which("--line", type=int, metavar="N", help="the line's place in ascending energy, from 1")
    which("--energy-ev", metavar="E", help="the nearest line, or all in a range such as 533-535; before --shift-ev")
    add = parser.add_argument
    add("-o", "--output", metavar="STEM", help="write STEM.molden, STEM.hole1.cube, ... (default: beside the result)")
    _add_setting(parser, "edge", "count only this edge's lines")
    add("--pairs", type=int, metavar="N", help="orbitals of each kind (default: those that weigh 5 %% or more)")
    add("--no-cube", dest="cube", action="store_false", help="leave out the cube files")
    add("--no-molden", dest="molden", action="store_false", help="leave out the Molden file")
