"""The arguments of the `psi4-autopst` command."""

import argparse
import re
from typing import Any, NoReturn

from ..._version import __version__
from ...base.errors import InputError
from ...inputs import parsing, settings

MAX_THREADS = 1024

_SETTINGS = {
    "edge": "'O K', Fe_L23, 'C2 K' or valence; repeat it for several (default: the K-edge of each element past He)",
    "window_ev": "energies before any shift, such as 520-540 (default: the first 20 eV of each edge)",
    "propagator": ", ".join(settings.PROPAGATORS),
    "time_step": "in atomic units, or with a unit, such as 2as",
    "total_time": "in atomic units, or with a unit, such as 5fs",
    "tolerance_ev": "accuracy of the line positions",
    "directions": "axes of the XYZ file, such as z or xz, or a vector such as 1,1,0; repeat it for several",
    "kick": "impulse strength in atomic units",
    "broadening_ev": "full width of the lines in the curve",
    "shift_ev": "shift of the curve",
    "checkpoint": "HDF5 file that the same command resumes, extends or just reads",
    "basis_sets": "another basis for some elements, such as I:dyall-v3z",
    "fock_builder": "tuned or plain",
}


class _Parser(argparse.ArgumentParser):
    """Raises instead of printing the usage, and takes values such as -3eV or -1,0,0 for values."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'.")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """The command's arguments. `command` is the subcommand's name."""
    parser = _Parser(
        prog="psi4-autopst",
        description="X-ray absorption spectra by real-time TDDFT, with Psi4.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 written but not converged, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{run,plan,show,plot,check}")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary.capitalize().replace("xyz", "XYZ") + ".")

    run = command("run", "compute the spectrum of the molecule in an XYZ file")
    _add_calculation(run)
    run.add_argument("-o", "--output", metavar="STEM", help="write STEM.txt, .png, .h5 and .out (default: NAME.xas)")
    run.add_argument("--overwrite", action="store_true", help="replace those files if they hold an earlier result")
    _add_calculation(command("plan", "show what a run would propagate, and why"))
    _add_show(command("show", "print a saved result"))
    _add_plot(command("plot", "plot a saved result"))
    command("check", "check the installation on a small molecule")

    parsed, unknown = parser.parse_known_args(arguments)
    if unknown:
        _refuse(unknown[0], commands.choices[parsed.command])
    return parsed


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, as keyword arguments."""
    return {name: value for name in settings.NAMES if (value := getattr(arguments, name)) is not None}


def _refuse(word: str, command: argparse.ArgumentParser) -> NoReturn:
    if not word.startswith("-"):
        command.error(f"unexpected {word!r}; put a value that has spaces in quotes, as in --edge 'O K'")
    name = word.split("=")[0]
    hint = parsing.suggestion(name, re.findall(r"--[\w-]+", command.format_usage())).split("Choose from")[0]
    raise InputError(f"unknown option {name}; {hint}'{command.prog} --help' lists them all.")


def _direction(text: str) -> str | list[str]:
    parts = re.split(r"[\s,;]+", text.strip("()[] "))
    return parts if re.search(r"\d", text) else text


def _threads(text: str) -> int:
    if not re.fullmatch(r"\d{1,4}", text) or not 1 <= int(text) <= MAX_THREADS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MAX_THREADS}")
    return int(text)


def _columns(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}[\s,;:]+\d{1,9}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not two column numbers, such as 1,3")
    return tuple(map(int, re.findall(r"\d+", text)))


def _add_setting(group: Any, name: str, summary: str | None = None) -> None:
    group.add_argument(
        f"--{name.replace('_', '-')}",
        action="append" if name in ("edge", "directions", "basis_sets") else "store",
        type=_direction if name == "directions" else str,
        metavar="X",
        help=summary or _SETTINGS.get(name),
    )


def _add_calculation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("xyz", help="the molecule, in angstrom; its axes are kept")
    ground = parser.add_argument_group("ground state")
    ground.add_argument("-f", "--functional", default="cam-b3lyp", help="any of Psi4's, or hf (default: %(default)s)")
    ground.add_argument("-b", "--basis", default="def2-svpd", help="basis set (default: %(default)s)")
    ground.add_argument("--charge", type=int, help="default: as in the file's comment line, else 0")
    ground.add_argument("--multiplicity", type=int, help="default: as in the file's comment line, else the lowest")
    ground.add_argument("--relativistic", type=str.lower, choices=["no", "x2c"], help="default: no")
    ground.add_argument("--scf-type", metavar="TYPE", help="Psi4's scf_type, such as pk, df or direct")
    ground.add_argument("-n", "--threads", type=_threads, metavar="N", help="default: Psi4's")
    ground.add_argument("--memory", metavar="SIZE", help="such as 4GB (default: Psi4's)")
    group = parser.add_argument_group("settings (chosen automatically unless given)")
    for name in settings.NAMES:
        _add_setting(group, name)


def _add_show(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="an HDF5 or JSON file")
    forms = parser.add_mutually_exclusive_group()
    for name, summary in (
        ("all", "every line, however many"),
        ("plan", "the plan that was carried out"),
        ("csv", "the lines as CSV"),
        ("json", "the result as JSON"),
    ):
        forms.add_argument(f"--{name}", action="store_const", const=name, dest="form", help=summary)


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="an HDF5 or JSON file")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="PNG, PDF, SVG, ... (default: beside the result, as PNG)"
    )
    _add_setting(parser, "broadening_ev")
    _add_setting(parser, "shift_ev")
    _add_setting(parser, "edge", "show only this edge; repeat it for several")
    _add_setting(parser, "window_ev", "energies to show, before the shift, such as 520-530")
    parser.add_argument("--atom", help="show one atom's share, such as C2")
    parser.add_argument("--by-atom", action="store_true", help="add a curve for each atom")
    parser.add_argument("--polarization", type=_direction, metavar="E", help="x, y, z or a vector such as 1,1,0")
    parser.add_argument("--labels", type=int, default=6, metavar="N", help="peaks to label (default: %(default)s)")
    parser.add_argument("--title", help="replaces the molecule's name")
    parser.add_argument("--measured", metavar="FILE", help="a measured spectrum to lay over the curve")
    parser.add_argument("--columns", type=_columns, metavar="I,J", help="its energy and intensity columns, from 1")
    parser.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="its decimal mark, '.' or ','")
