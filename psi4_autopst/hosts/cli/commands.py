"""The `psi4-autopst` command. Only `run`, `plan` and `check` need Psi4."""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from ..._version import __version__
from ...base.errors import InputError, XASWarning
from ...base.files import as_path, bad_file, writing
from ...inputs.settings import Settings
from ...inputs.xyz import Geometry, read_xyz
from ...output.measured import read_spectrum
from ...result import Result, load
from . import arguments as cli_parser

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

# Water, and its first O K line (eV, f) in HF/6-31G by PySCF's linear response with exact integrals.
_WATER = Geometry(("O", "H", "H"), ((0.0, 0.0, 0.1173), (0.0, 0.7572, -0.4692), (0.0, -0.7572, -0.4692)))
_WATER_LINE = (551.0185, 0.040786)


def main(arguments: list[str] | None = None) -> int:
    """Carry out the command and return its exit status."""
    try:
        parsed = cli_parser.parse(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XASWarning)  # The table repeats them.
            return _COMMANDS[parsed.command](parsed)
    except InputError as problem:
        return _fail(BAD_INPUT, str(problem))
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "interrupted.")
    except Exception as problem:
        if os.environ.get("PSI4_AUTOPST_TRACEBACK"):
            raise
        return _fail(FAILED, f"{type(problem).__name__}: {problem}")


def _fail(status: int, message: str) -> int:
    print("psi4-autopst:", *message.removeprefix("rt-xas: ").split(), file=sys.stderr)
    return status


def _say(text: str) -> None:
    """Print, with escapes for what the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, errors="backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader has had enough, as `head` does; the work goes on without it.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _host() -> ModuleType:
    try:
        import psi4  # noqa: F401
    except ImportError as problem:
        fix = "install it with 'conda install -c conda-forge psi4', or run this in the Python that has it."
        raise ImportError(f"Psi4 cannot be imported ({problem}); {fix}") from None
    from . import with_psi4 as cli_psi4

    return cli_psi4


def _run(arguments: argparse.Namespace) -> int:
    settings = Settings.parse(cli_parser.settings_of(arguments))
    geometry = read_xyz(arguments.xyz).in_state(arguments.charge, arguments.multiplicity)
    name = Path(arguments.xyz).stem.encode(errors="replace").decode()
    table, image, data, log = _outputs(arguments, f"{name}.xas", settings.checkpoint)
    host = _host()
    with host.session(log):
        molecule = host.prepare(arguments, geometry, name)
        _say(
            f"{name}: {arguments.functional}/{arguments.basis}, charge {geometry.charge}, "
            f"multiplicity {geometry.multiplicity}. The plan and the progress are in {log}\n"
        )
        result = host.run(arguments, molecule)
    if not _same_file(data, settings.checkpoint):
        result.save(data)
    with writing(table):
        table.write_text(f"{result.plan.describe()}\n\n{result.describe(max_lines=None)}\n")
    result.plot(image)
    _say(f"{result.describe()}\n\nTable:  {table}\nPlot:   {image}\nResult: {data}")
    return DONE if result.converged or result.curve_converged else NOT_CONVERGED


def _outputs(arguments: argparse.Namespace, default: str, checkpoint: str | None) -> list[Path]:
    """The paths of the table, the plot, the result and the log, checked before any work is done."""
    stem = as_path(default if arguments.output is None else arguments.output, "output")
    if stem.is_dir() or (arguments.output or "").endswith(("/", os.sep)):
        stem /= default
    elif stem.suffix.lower() in (".txt", ".png", ".h5", ".out"):
        stem = stem.with_suffix("")
    table, image, data, log = paths = [Path(f"{stem}.{ending}") for ending in ("txt", "png", "h5", "out")]
    for path in (table, image, log):
        if _same_file(path, arguments.xyz) or _same_file(path, checkpoint):
            raise bad_file(path, "would be both input and output; choose another --output.")
    if not arguments.overwrite and not _same_file(data, checkpoint):
        for path in (data, table, image):
            if path.exists():
                raise bad_file(path, "exists already; choose another --output, or give --overwrite.")
    with writing(data):
        data.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=data.parent).close()
    return paths


def _same_file(path: Path, other: str | None) -> bool:
    return other is not None and path.resolve() == as_path(other).resolve()


def _plan(arguments: argparse.Namespace) -> int:
    Settings.parse(cli_parser.settings_of(arguments))
    geometry = read_xyz(arguments.xyz).in_state(arguments.charge, arguments.multiplicity)
    host = _host()
    with host.session(None):
        plan = host.plan(arguments, host.prepare(arguments, geometry, "plan"))
    _say(plan.describe())
    return DONE


def _load(name: str) -> Result:
    path = as_path(name, "result")
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5_SIGNATURE))
    except OSError as problem:
        raise bad_file(path, f"cannot be read ({problem.strerror}); check the path.") from None
    if start == _HDF5_SIGNATURE:
        return load(path)
    if b"{" in start:
        return Result.from_json(path)
    raise bad_file(path, "is neither HDF5 nor JSON; give the .h5 file that a run wrote.")


def _show(arguments: argparse.Namespace) -> int:
    result = _load(arguments.result)
    forms: dict[str | None, Callable[[], str | None]] = {
        None: result.describe,
        "all": lambda: result.describe(max_lines=None),
        "plan": result.plan.describe,
        "csv": result.to_csv,
        "json": result.to_json,
    }
    _say(str(forms[arguments.form]()).rstrip("\n"))
    return DONE


def _plot(arguments: argparse.Namespace) -> int:
    result = _load(arguments.result)
    names = ("broadening_ev", "shift_ev", "edge", "window_ev", "atom", "by_atom", "polarization", "labels", "title")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.measured is not None:
        options["measured"] = read_spectrum(arguments.measured, columns=arguments.columns, decimal=arguments.decimal)
    elif arguments.columns or arguments.decimal:
        raise InputError("--columns and --decimal describe a measured spectrum; name its file with --measured.")
    image = Path(arguments.result).with_suffix(".png") if arguments.output is None else arguments.output
    result.plot(image, **options)
    _say(f"Plot: {image}")
    return DONE


def _check(_: argparse.Namespace) -> int:
    """Name the versions, then take water from the SCF to a saved file and a plot, and compare its first line."""
    _say(f"psi4_autopst {__version__} in {sys.executable}")
    host = _host()
    from ...backend.compat import check_numpy

    for name in ("psi4", "numpy"):
        _say(f"{name} {sys.modules[name].__version__} in {Path(str(sys.modules[name].__file__)).parent}")
    arguments = cli_parser.parse(["run", "water", "-f", "hf", "-b", "6-31g", "--scf-type", "pk"])
    try:
        check_numpy()
        _say("Arrays pass between Psi4 and NumPy intact.")
        with host.session(None), tempfile.TemporaryDirectory() as folder:
            host.run(arguments, host.prepare(arguments, _WATER.in_state(), "water")).save(Path(folder, "water.h5"))
            result = load(Path(folder, "water.h5"))
            result.plot(Path(folder, "water.png"))
    except InputError as problem:
        return _fail(FAILED, str(problem))
    line = result.lines[0]
    energy, strength = _WATER_LINE
    _say(
        f"Water's first O K line: {line.energy_ev:.3f} eV ({energy:.3f} expected), "
        f"f = {line.strength:.4f} ({strength:.4f})."
    )
    if abs(line.energy_ev - energy) > 0.01 or abs(line.strength / strength - 1) > 0.02:
        return _fail(FAILED, "the test calculation is wrong; do not use this installation of Psi4 and the plugin.")
    _say("The installation works.")
    return DONE


_COMMANDS = {"run": _run, "plan": _plan, "show": _show, "plot": _plot, "check": _check}
