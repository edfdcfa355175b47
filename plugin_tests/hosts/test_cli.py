"""The `psi4-autopst` command and its XYZ reader."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psi4_autopst
from psi4_autopst.base.errors import InputError
from psi4_autopst.hosts.cli.commands import main
from psi4_autopst.inputs.parsing import ELEMENTS
from psi4_autopst.inputs.settings import NAMES
from psi4_autopst.inputs.xyz import Geometry, read_xyz
from psi4_autopst.result import Result

ROOT = Path(__file__).parents[2]
WATER_XYZ = str(ROOT / "samples" / "water.xyz")
MEASURED = str(ROOT / "plugin_tests" / "data" / "spectrum.csv")
WATER = Geometry(("O", "H", "H"), ((0.0, 0.0, 0.1173), (0.0, 0.7572, -0.4692), (0.0, -0.7572, -0.4692)))
ATOMS = "O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692\n"
SMALL = ("-f", "hf", "-b", "6-31g", "--scf-type", "pk")
SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)

# Water's first O K lines in HF/6-31G, (eV, f), by PySCF's linear response: along the twofold axis, and along H-H.
AXIAL, IN_PLANE = (551.0185, 0.040786), (551.6907, 0.074969)

pytestmark = pytest.mark.xdist_group("cli")


def command(folder, *arguments, without_psi4=False, stdout=subprocess.PIPE):
    """Run the command in a process of its own, since a process has one set of Psi4 options and one output file."""
    block = "sys.modules['psi4'] = None; " if without_psi4 else ""
    program = f"import runpy, sys; {block}runpy.run_module('psi4_autopst', run_name='__main__')"
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    call = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(
        call, cwd=folder, env=environment, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=300
    )


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("xyz") / "molecule.xyz"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_xyz(path)

    return read


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run of water that lies off the origin, with its twofold axis along x and H-H along z."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "My Water.xyz").write_text("3\n\nO 1.1173 2 3\nH 0.5308 2 3.7572\nH 0.5308 2 2.2428\n")
    process = command(folder, "run", "My Water.xyz", *SMALL, "--edge", "o_k", "--memory", "1GB", "--shift-ev", "-17eV")
    assert (process.returncode, process.stderr) == (0, "")
    return folder, process.stdout


def test_sample_is_water():
    assert read_xyz(WATER_XYZ) == WATER


@pytest.mark.parametrize(
    "text",
    [
        ATOMS,
        "3\n" + ATOMS,
        "\n# made by hand\n3 atoms\n\n" + ATOMS + "\n\n",
        "3\n17\n" + ATOMS,
        '"3"\n\nwater\n' + ATOMS,
        "3 angstrom\nconverted from bohr\n" + ATOMS,
        "3\nwater\no1 0 0 1.173D-1 # oxygen\nD 0 .7572 \u22120.4692\n1 0 -0.7572 -4.692*^-1\n",
        "3,,,\nwater,,,\n" + ATOMS.replace(" ", ","),
        "3\nwater\n" + ATOMS.replace(" ", ";").replace(".", ","),
        "3\nProperties=species:S:1:pos:R:3:q:R:1\n" + ATOMS.replace("\n", " 0.3\n"),
    ],
)
def test_forms_of_one_molecule(read, text):
    assert read(text) == WATER


def test_bohr_after_the_count_is_the_unit(read):
    assert read("2 bohr\n\nH 0 0 0\nH 0 0 1.4\n").positions[1][2] == pytest.approx(0.740848)


@pytest.mark.parametrize(
    ("comment", "state"),
    [("1 2", (1, 2)), ("charge=-1 mult=2", (-1, 2)), ("Charge: 2", (2, None)), ("step 1 2", (None, None))],
)
def test_comment_may_give_charge_and_multiplicity(read, comment, state):
    geometry = read(f"3\n{comment}\n{ATOMS}")
    assert (geometry.charge, geometry.multiplicity) == state


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no atoms"),
        ("4\n\n" + ATOMS, "line 1: '4' is the atom count, but 3"),
        ("2\n" + ATOMS, "line 1: '2' is the atom count, but 3"),
        (("3\nframe\n" + ATOMS) * 2, "line 6: '3' .*one geometry to a file"),
        ("3\nin Bohr\n" + ATOMS, "line 2: 'in Bohr' .*after the atom count"),
        ("1\nProperties=species:S:1:forces:R:3:pos:R:3\nO 0. 0. 0. 1. 1. 1.", "line 2: .*other columns first"),
        ("1\n\nQq 0 0 0\n", "line 3: 'Qq' is not an element"),
        ("1\n\nO 0 0\n", "line 3: 'O 0 0' is not an atom"),
        ("1\n\nO 0 0 nan\n", "line 3: 'nan' is not a number"),
        ("1\n\nO 0 0 1e999\n", "line 3: '1e999' is past the limit"),
        ("1\n\nO,0,0,0,0,0,1173\n", "line 3: .*which values are x, y and z"),
        ("1\n\nO 8.0 0.0 0.0 0.1173\n", "line 3: .*which values are x, y and z"),
        ("1\n\n1 O 0.0 0.0 0.1173\n", "line 3: .*which values are x, y and z"),
        ("2\n\nO 0 0 0\nH 0 0 0.096\n", "line 4: .* 0.096 angstrom from the atom on line 3"),
    ],
)
def test_doubtful_molecules_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@SEEDED
@given(
    atoms=st.lists(
        st.tuples(st.sampled_from(ELEMENTS), st.floats(-99, 99), st.floats(-99, 99)), min_size=1, max_size=5
    ),
    style=st.sampled_from([(",", "."), (", ", "."), *((gap, mark) for gap in (";", "\t", "  ") for mark in ".,")]),
    case=st.sampled_from([str, str.upper, str.lower]),
    comment=st.sampled_from(["", "Ångström, 25 °C", "E = -76.4"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
)
def test_what_was_saved_is_read(read, atoms, style, case, comment, newline, encoding):
    symbols = tuple(symbol for symbol, _, _ in atoms)
    positions = tuple((x, y, 1.5 * index) for index, (_, x, y) in enumerate(atoms))
    rows = [style[0].join([case(symbol), *map(repr, at)]) for symbol, at in zip(symbols, positions, strict=True)]
    text = newline.join([str(len(atoms)), comment, *(row.replace(".", style[1]) for row in rows)])
    assert read(text.encode(encoding)) == Geometry(symbols, positions)


@SEEDED
@given(st.integers(0, 70), st.integers(0, 3), st.text('019.,;-e\n\t#"OHé\0 ', max_size=3))
def test_a_spoilt_file_gives_a_molecule_or_a_refusal(read, start, length, typed):
    text = "3\nwater\n" + ATOMS
    try:
        geometry = read(text[:start] + typed + text[start + length :])
    except InputError as problem:
        assert "molecule.xyz" in str(problem)
    else:
        assert len(geometry.symbols) == 3
        assert np.isfinite(geometry.positions).all()


def test_run_writes_its_files_and_says_where(finished):
    folder, output = finished
    result = psi4_autopst.load(folder / "My Water.xas.h5")
    assert (result.name, result.shift_ev) == ("My Water", -17)
    assert result.describe() in output
    assert result.describe() in (folder / "My Water.xas.txt").read_text()
    assert (folder / "My Water.xas.png").read_bytes().startswith(b"\x89PNG")
    assert all(f"My Water.xas.{ending}" in output for ending in ("txt", "png", "h5", "out"))


def test_run_keeps_the_axes_and_the_symmetry(finished):
    result = psi4_autopst.load(finished[0] / "My Water.xas.h5")
    for line, (energy, strength), axis in zip(result.lines, (AXIAL, IN_PLANE), "xz", strict=False):
        assert line.energy_ev == pytest.approx(energy, abs=0.01)
        assert line.strength == pytest.approx(strength, rel=0.01)
        polarised, mean = (
            result.spectrum(energy, shift_ev=0, broadening_ev=0.05, polarization=e)[1] for e in (axis, None)
        )
        assert polarised == pytest.approx(3 * mean, rel=0.02)
    assert result.lines[0].irrep.upper() == "A1"


def test_save_keeps_lines_and_signals(finished, tmp_path):
    result = psi4_autopst.load(finished[0] / "My Water.xas.h5")
    result.save(tmp_path / "copy.h5")
    copy = psi4_autopst.load(tmp_path / "copy.h5")
    assert copy == result == Result.from_json(result.to_json())
    np.testing.assert_array_equal(copy.signals[0].dipole, result.signals[0].dipole)


def test_an_earlier_result_is_kept(finished, capsys):
    assert main(["run", WATER_XYZ, "-o", str(finished[0] / "My Water.xas")]) == 2
    assert "My Water.xas.h5: exists already" in capsys.readouterr().err


def test_show_in_every_form(finished, capsys, tmp_path):
    path = str(finished[0] / "My Water.xas.h5")
    result = psi4_autopst.load(path)
    result.to_json(tmp_path / "water.json")
    for arguments, expected in (
        ([str(tmp_path / "water.json")], result.describe()),
        ([path, "--all"], result.describe(max_lines=None)),
        ([path, "--plan"], result.plan.describe()),
        ([path, "--csv"], result.to_csv()),
        ([path, "--json"], result.to_json()),
    ):
        assert main(["show", *arguments]) == 0
        assert capsys.readouterr().out.strip() == expected.strip()


def test_plot_needs_no_psi4(finished):
    options = ["-o", "fit.svg", "--measured", MEASURED, "--polarization", "-1,0,1", "--title", "$x$"]
    process = command(finished[0], "plot", "My Water.xas.h5", *options, without_psi4=True)
    assert (process.returncode, process.stdout, process.stderr) == (0, "Plot: fit.svg\n", "")
    assert "$x$, O K-edge" in (finished[0] / "fit.svg").read_text()


def test_plan_of_an_ion_writes_nothing(tmp_path):
    process = command(tmp_path, "plan", WATER_XYZ, *SMALL, "--charge", 1, "--propagator", "ocfet4", "--directions", "z")
    assert process.returncode == 0, process.stderr
    assert process.stdout.startswith("Plan: propagator ocfet4")
    assert not list(tmp_path.glob("water*"))


def test_a_run_that_is_too_short_has_its_own_status_even_if_nobody_reads(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    options = ["--total-time", 4, "--tolerance-ev", 1e-6, "-o", "new/"]
    process = command(tmp_path, "run", WATER_XYZ, *SMALL, *options, stdout=writer)
    os.close(writer)
    assert (process.returncode, process.stderr) == (3, "")
    assert "NOT CONVERGED" in (tmp_path / "new" / "water.xas.txt").read_text()


def test_check(tmp_path):
    process = command(tmp_path, "check")
    assert (process.returncode, process.stdout.splitlines()[-1]) == (0, "The installation works.")


def test_check_without_psi4_says_how_to_get_it(tmp_path):
    process = command(tmp_path, "check", without_psi4=True)
    assert process.returncode == 1
    assert "conda install -c conda-forge psi4" in process.stderr


def test_every_setting_is_an_option(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    text = capsys.readouterr().out
    assert [name for name in NAMES if f"--{name.replace('_', '-')} " not in text] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["run", "absent.xyz"], "absent.xyz: cannot be read"),
        (["run", WATER_XYZ, "--edge", "O", "K"], "unexpected 'K'"),
        (["run", WATER_XYZ, "--totaltime", "3"], "did you mean '--total-time'?"),
        (["run", WATER_XYZ, "--time-step", "-2as"], "time_step='-2as': give a positive"),
        (["plan", WATER_XYZ, "--directions", "0,0,0"], "not zero"),
        (["run", WATER_XYZ, "--charge", "half"], "--charge: invalid int"),
        (["run", WATER_XYZ, "--multiplicity", "2"], "multiplicity=2: 10 electrons need an odd one"),
        (["run", WATER_XYZ, "--charge", "10"], "charge=10: that gives 0 electrons"),
        (["run", WATER_XYZ, "--threads", "0"], "--threads: '0' is not"),
        (["run", WATER_XYZ, "-o", WATER_XYZ + "/out"], "cannot be written"),
        (["show", WATER_XYZ], "neither HDF5 nor JSON"),
        (["plot", "absent.h5"], "absent.h5: cannot be read"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("option", "value"), [("--basis", "no-such-basis"), ("--edge", "N K")])
def test_what_psi4_refuses_gets_one_line(tmp_path, option, value):
    process = command(tmp_path, "run", WATER_XYZ, *SMALL, option, value)
    assert process.returncode == 2
    (line,) = process.stderr.splitlines()
    assert value.lower() in line.lower()
