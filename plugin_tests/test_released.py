"""What release 0.1.0 offered, and the files that it wrote. Neither these calls nor data/released may change.

The files hold water's O K-edge in HF/6-31G with exact integrals; those of `ocfet4` have only the y direction.
"""

import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import psi4
import pytest
from support import CO, DATA, WATER, assert_same_lines, ground_state, lines_of, molecule

import psi4_autopst

RELEASED = DATA / "released"
WATER_LINES = np.array([[551.0188, 0.040764], [551.6909, 0.074911], [567.0683, 0.114406], [568.4740, 0.091601]])
SETTINGS = {
    "edge": "O K",
    "window_ev": (540, 571),
    "propagator": "split",
    "time_step": 0.3,
    "total_time": "0.5 fs",
    "tolerance_ev": 0.005,
    "directions": "xyz",
    "kick": 1e-4,
    "broadening_ev": 0.6,
    "shift_ev": -17.0,
    "checkpoint": "run.h5",
    "basis_sets": {"O": "6-31g"},
    "fock_builder": "plain",
}
PROVENANCE = (
    "version psi4_version basis scf_type auxiliary_basis charge multiplicity functional relativistic reference "
    "point_group symbols geometry fock_builder propagation_seconds"
)


def test_names_and_signatures():
    names = "InputError Line Plan Result XASWarning __version__ average collect from_qcschema load merge plan run scf"
    assert {*names.split(), "submit"} <= set(psi4_autopst.__all__)
    assert all(getattr(psi4_autopst, name) for name in psi4_autopst.__all__)
    assert issubclass(psi4_autopst.InputError, ValueError)
    assert issubclass(psi4_autopst.XASWarning, UserWarning)
    for name, leading in {
        "submit": ["client", "molecules", "method", "basis", "keywords", "spread"],
        "collect": ["client", "ids"],
        "average": ["results", "weights"],
        "merge": ["results"],
        "scf": ["functional", "molecule", "basis_sets"],
        "load": ["path"],
    }.items():
        assert list(inspect.signature(getattr(psi4_autopst, name)).parameters)[: len(leading)] == leading


@pytest.mark.parametrize("way", ["keywords", "options"])
def test_settings_and_variables(way):
    molecule(WATER)
    psi4.set_options({"scf_type": "pk"})
    if way == "options":
        psi4.set_options({f"rt_xas_{name}": value for name, value in SETTINGS.items()})
    energy, wfn = psi4.energy("rt-xas-hf/6-31g", return_wfn=True, **(SETTINGS if way == "keywords" else {}))
    assert energy == pytest.approx(-75.98397447, abs=1e-7)
    assert_same_lines(lines_of(wfn.xas), WATER_LINES, 0.002, 0.002, span_ev=20)
    assert set(SETTINGS) <= set(wfn.xas.settings)
    shapes = {"EXCITATION ENERGIES": (4, 1), "OSCILLATOR STRENGTHS": (4, 1), "ENERGY ERRORS": (4, 1)}
    for holder in (wfn, psi4.core):
        assert {name: np.shape(holder.variable(f"RT-XAS {name}")) for name in shapes} == shapes
        grid, curve = np.array(holder.variable("RT-XAS SPECTRUM")).T
        assert grid[curve.argmax()] * 27.211386 == pytest.approx(567.07, abs=0.05)  # unshifted
        assert holder.variable("RT-XAS FOCK BUILDS") == wfn.xas.fock_builds
        assert holder.variable("RT-XAS TIME STEP") == 0.3
        assert holder.variable("RT-XAS TOTAL TIME") == pytest.approx(20.67, abs=0.01)


def test_calls_and_the_result_object():
    from psi4_autopst.output.measured import read_spectrum

    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    wfn = psi4_autopst.scf("hf", molecule=molecule(CO), basis_sets={"C": "6-31g"})
    plan = psi4_autopst.plan(wfn, edge="C K")
    assert isinstance(plan, psi4_autopst.Plan)
    assert (plan.propagator, plan.tolerance_ev, len(plan.directions)) == ("split", 0.01, 3)
    assert all([plan.runs, plan.reasons, plan.expected_builds, "split" in plan.describe()])
    parts = [psi4_autopst.run(wfn, edge=edge) for edge in ("C K", "O K")]
    result = psi4.energy("rt-xas", dft_functional="hf", ref_wfn=wfn, return_wfn=True)[1].xas
    assert_same_lines(lines_of(psi4_autopst.merge(parts)), lines_of(result), 0.01, 0.01, span_ev=300)
    assert psi4_autopst.average([result, result], [1, 3]).strengths.sum() == pytest.approx(result.strengths.sum())

    assert (result.converged, result.curve_converged, result.warnings) == (True, True, ())
    assert list(result.windows) == ["C K", "O K"]
    assert len(result.energies) == len(result.errors) == len(result.strengths) == len(result.lines)
    assert result.ground_state_energy == wfn.energy()
    assert result.energy_conservation_error is None
    assert isinstance(result.provenance, dict)
    assert set(PROVENANCE.split()) <= set(result.provenance)
    assert (result.provenance["relativistic"], result.provenance["symbols"]) == (False, ["C", "O"])
    signal, line = result.signals[0], result.lines[0]
    assert signal.dipole.shape == (len(signal.times), 3)
    assert (signal.edges, len(signal.direction), signal.kick, len(signal.energy_error)) == (("C K",), 3, 0, 0)
    assert isinstance(line, psi4_autopst.Line)
    assert (line.edge, line.irrep, line.converged, line.atoms) == ("C K", "B1+B2", True, {"C1": 1.0})
    assert (line.energy_ev, line.error_ev) == pytest.approx((27.211386 * line.energy, 27.211386 * line.error))
    assert line.strength == pytest.approx(2 / 3 * line.energy * np.trace(line.dipole_tensor))
    assert len(line.transition_dipole) == 3
    pair = line.composition[0]
    assert (pair.occupied, pair.virtual[0], pair.spin, pair.weight > 0.4) == ("2a1", "2", "", True)

    grid, curve = result.spectrum(broadening_ev=0.8, shift_ev=1, edge="C K", atom="C1")
    along = [result.spectrum(grid, broadening_ev=0.8, shift_ev=1, edge="C K", polarization=e)[1] for e in "xyz"]
    assert np.mean(along, axis=0) == pytest.approx(curve)
    assert result.polarizability(grid, broadening_ev=1, shift_ev=0, edge="C K")[1].shape == (len(grid), 3, 3)
    measured = read_spectrum(DATA / "spectrum.csv", columns=(1, 2), decimal=".")
    shown = {"window_ev": (545, 560), "shift_ev": -16, "labels": 2, "title": "CO", "by_atom": True}
    assert result.plot("co.pdf", measured=measured, edge="O K", **shown).axes
    assert result.describe(max_lines=None).isascii()
    assert "<img" in result._repr_html_()
    header = "molecule,edge,energy_ev,error_ev,oscillator_strength,converged,irrep,atoms,composition"
    assert result.to_csv().splitlines()[0] == header
    assert result.to_csv(curve=True, edge="C K").splitlines()[0] == "energy_ev,strength_function_au"
    assert "RT-XAS SPECTRUM" in result.to_qcvars()
    result.save("co.h5")
    assert psi4_autopst.load("co.h5") == psi4_autopst.Result.from_json(result.to_json()) == result
    with h5py.File("co.h5") as file:
        assert json.loads(file["result"][()])["lines"] == result.to_dict()["lines"]


def test_commands():
    def command(*words):
        job = subprocess.run([sys.executable, "-m", "psi4_autopst", *words], capture_output=True, text=True)
        assert job.returncode == 0, job.stderr
        return job.stdout

    Path("water.xyz").write_text("3\n0 1\n" + WATER.replace(";", "\n"))
    scf = "water.xyz -f hf -b 6-31g --charge 0 --multiplicity 1 --relativistic no --scf-type pk --threads 1"
    calculation = [*scf.split(), "--memory", "1GB", "--edge", "O K", "--total-time", "0.5fs"]
    assert "split" in command("plan", *calculation)
    assert "551.01" in command("run", *calculation, "-o", "out", "--overwrite")
    assert all(Path(f"out.{ending}").stat().st_size for ending in ("txt", "png", "h5", "out"))
    for form, word in {"--all": "551.01", "--plan": "split", "--csv": "551.01", "--json": "lines"}.items():
        assert word in command("show", "out.h5", form)
    measured = ["--measured", str(DATA / "spectrum.csv"), "--columns", "1,2", "--decimal", "."]
    assert "out.pdf" in command("plot", "out.h5", "--shift-ev", "-17", *measured, "-o", "out.pdf")
    assert "works" in command("check")


def test_stored_results_open_whole():
    stored = json.loads((RELEASED / "result.json").read_text())
    answer = json.loads((RELEASED / "qcschema.json").read_text())
    opened = [psi4_autopst.load(RELEASED / name) for name in ("saved.h5", "finished_split.h5")]
    for result in [*opened, psi4_autopst.Result.from_json(RELEASED / "result.json")]:
        again = result.to_dict()
        for old, new in zip(stored["lines"], again["lines"], strict=True):
            assert old.items() <= new.items()
        assert all(again[key] == stored[key] for key in stored.keys() - {"format_version", "lines"})
        assert "551.0188" in result.describe()
    assert [len(result.signals) for result in opened] == [3, 3]
    for source, signals in ((answer, 3), ({**answer, "native_files": {}}, 0)):
        result = psi4_autopst.from_qcschema(source)
        assert lines_of(result) == pytest.approx(WATER_LINES, abs=1e-4)
        assert len(result.signals) == signals


@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"propagator": "split"}, WATER_LINES),
        ({"propagator": "ocfet4", "directions": "y", "total_time": 30}, np.array([[551.7153, 0.074979]])),
    ],
)
def test_stored_checkpoints_go_on(state, settings, expected):
    shutil.copy(RELEASED / f"{state}_{settings['propagator']}.h5", "old.h5")
    old = psi4_autopst.load("old.h5")
    assert old.converged == (state == "finished")
    result = psi4_autopst.run(ground_state(WATER), checkpoint="old.h5", **settings)
    assert result.converged
    assert result.fock_builds >= old.fock_builds > 0
    assert_same_lines(lines_of(result), expected, 0.001, 0.001, span_ev=20)
    assert psi4_autopst.load("old.h5") == result
