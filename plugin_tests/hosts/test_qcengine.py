"""The QCEngine program, and `rt-xas` through Psi4's own QCSchema runner."""

import base64
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psi4
import psutil
import pytest
import qcengine
from qcelemental import models

import psi4_autopst
from psi4_autopst.base.errors import InputError
from psi4_autopst.hosts.qcarchive.qcschema import split_keywords

pytestmark = pytest.mark.xdist_group("qcengine")

try:
    from qcelemental.models import v1, v2
except ImportError:  # QCElemental before 0.50
    v1, v2 = models, None

# Off the origin and with its twofold axis along x, where Psi4 would never put it.
WATER = {"symbols": ["O", "H", "H"], "geometry": [1.0, 0, 0, 2.11, 1.43, 0, 2.11, -1.43, 0]}
CONFIG = {"ncores": 1, "memory": 1, "retries": 0}
needs_qcschema_runner = pytest.mark.skipif(not hasattr(psi4, "schema_wrapper"), reason="Psi4 1.3 has no --qcschema")


def task(keywords=(), method="rt-xas-hf", basis="6-31g", **fields):
    model = {"method": method, "basis": basis}
    keywords = {"scf_type": "pk", **dict(keywords)}
    return {"molecule": WATER, "driver": "energy", "model": model, "keywords": keywords, **fields}


def as_v2(given):
    """The task in the latest version of QCSchema that is installed."""
    if v2 is None:
        return given
    specification = {name: value for name, value in given.items() if name != "molecule"}
    return {"molecule": given["molecule"], "specification": specification}


def compute(given, program="psi4-autopst", config=(), **kwargs):
    return qcengine.compute(given, program, task_config={**CONFIG, **dict(config)}, **kwargs)


@pytest.fixture(scope="module")
def answer():
    given = task({"RT_XAS_Edge": "O_K"}, protocols={"native_files": "all"}, extras={"label": "mine"})
    return compute(v1.AtomicInput(**given), raise_error=True)


def test_the_answer_is_that_of_psi4(answer):
    psi4.core.clean_options()
    psi4.set_options({"scf_type": "pk"})
    molecule = psi4.geometry("units bohr\nO 0 0 0\nH 0 1.43 1.11\nH 0 -1.43 1.11")
    energy, wfn = psi4.energy("rt-xas-hf/6-31g", molecule=molecule, return_wfn=True)
    psi4.core.clean_options()

    assert isinstance(answer, v1.AtomicResult)
    assert answer.return_result == answer.properties.return_energy == pytest.approx(energy, abs=1e-7)
    assert answer.properties.calcinfo_nbasis == 13
    variables = answer.extras["qcvars"]
    assert variables["CURRENT ENERGY"] == answer.return_result
    assert variables.keys() >= wfn.xas.to_qcvars().keys()
    np.testing.assert_allclose(variables["RT-XAS EXCITATION ENERGIES"], wfn.xas.energies[:, None], atol=1e-4)
    np.testing.assert_allclose(variables["RT-XAS OSCILLATOR STRENGTHS"], wfn.xas.strengths[:, None], atol=2e-4)


def test_extras_are_plain_json_and_keep_the_callers_own(answer):
    assert json.loads(json.dumps(answer.extras, allow_nan=False)) == answer.extras
    assert answer.extras["label"] == "mine"
    assert answer.extras["rt_xas"]["lines"][0]["composition"]
    assert (answer.provenance.creator, answer.provenance.psi4_version) == ("psi4-autopst", psi4.__version__)
    assert "Total Energy" in answer.stdout


def test_the_result_is_rebuilt_from_every_form_of_the_answer(answer, tmp_path):
    (tmp_path / "water.h5").write_bytes(base64.b64decode(answer.native_files["rt-xas.h5"]))
    saved = psi4_autopst.load(tmp_path / "water.h5")
    for form in (answer, answer.convert_v(2) if v2 else answer.dict(), json.loads(answer.json())):
        result = psi4_autopst.from_qcschema(form)
        assert result.to_dict() == saved.to_dict() == answer.extras["rt_xas"]
        assert result.signals


def test_v2_properties_in_the_given_frame_with_the_given_resources(answer, tmp_path, capfd):
    given = as_v2(task({"directions": "x", "function_kwargs": {"dft_functional": "hf"}}, "rt-xas", driver="properties"))
    config = {"ncores": 2, "memory": 2, "scratch_directory": str(tmp_path), "scratch_messy": True}
    reply = compute((v2 or v1).AtomicInput(**given), config=config, raise_error=True)

    assert capfd.readouterr().out == ""
    assert isinstance(reply, (v2 or v1).AtomicResult)
    assert reply.return_result["lines"] == reply.extras["rt_xas"]["lines"]
    assert not reply.native_files
    assert "2 Threads" in reply.stdout
    assert "1843 MiB Core" in reply.stdout
    assert len(list(tmp_path.glob("*/psi4.out"))) == 1
    np.testing.assert_allclose(reply.molecule.geometry.ravel(), WATER["geometry"])
    # The first line, 1s to 4a1, is polarised along the twofold axis.
    along_x, whole = psi4_autopst.from_qcschema(reply).lines[0], psi4_autopst.from_qcschema(answer).lines[0]
    assert (along_x.energy, along_x.strength) == pytest.approx((whole.energy, whole.strength), abs=1e-4)
    assert np.abs(along_x.transition_dipole).argmax() == 0


def test_a_radical_with_a_checkpoint_beside_the_caller(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    radical = {"symbols": ["N", "H", "H"], "geometry": WATER["geometry"], "molecular_multiplicity": 2, "name": "a/b c"}
    given = task({"checkpoint": "Notes.h5", "directions": "z"}, "HF", molecule=radical)
    reply = compute(given, config={"scratch_directory": "scratch"}, raise_error=True, return_dict=True)
    assert (reply["properties"]["calcinfo_nalpha"], reply["properties"]["calcinfo_nbeta"]) == (5, 4)
    assert psi4_autopst.load("Notes.h5").lines == psi4_autopst.from_qcschema(reply).lines
    assert list((tmp_path / "scratch").iterdir()) == []


def test_point_charges_and_psi4s_spelling_of_a_functional():
    water = models.Molecule.from_data("O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692")
    arguments = {"dft_functional": "b3lyp", "external_potentials": [[1.0, [2.8346, 1.3228, 3.4015]]]}
    reply = compute(task({"function_kwargs": arguments}, "scf", molecule=water), raise_error=True)
    assert psi4_autopst.from_qcschema(reply).lines[0].energy_ev == pytest.approx(520.988, abs=0.003)


@pytest.mark.parametrize("program", ["psi4-autopst", pytest.param("psi4", marks=needs_qcschema_runner)])
def test_the_preset_needs_no_basis(program, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    neon = {"symbols": ["Ne"], "geometry": [0, 0, 0]}
    given = task({"preset": "experiment", "align": False}, molecule=neon, model={"method": "rt-xas-hf"})
    result = psi4_autopst.from_qcschema(compute(given, program, raise_error=True))
    assert (result.broadening_ev, result.provenance["relativistic"]) == ("natural", True)
    assert "The preset picks the basis" in result.provenance["choices"][0]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"edge": "O K", "RT_XAS_EDGE": "N K"}, "give it once"),
        ({"delays": [0, 1], "function_kwargs": {"delays": [0]}}, "give it once"),
        ({"function_kwargs": {"molecule": "He"}}, "leave it out"),
    ],
)
def test_keywords_that_would_be_dropped_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        split_keywords(keywords)


@pytest.mark.parametrize(
    ("given", "config", "error_type", "words"),
    [
        (task({"egde": "O K"}), {}, "input_error", "did you mean 'edge'"),
        (as_v2(task({"edge": "Fe K"})), {}, "input_error", "Fe"),
        (task({"scf_type": "best"}), {}, "input_error", "scf_type='best'"),
        (task(method="rt-xas-b3lpy"), {}, "input_error", "b3lpy"),
        (task(basis="no-such-basis"), {}, "input_error", "basis"),
        (task(driver="gradient"), {}, "input_error", "use 'energy' or 'properties'"),
        (task(method="hf/sto-3g"), {}, "input_error", "give the basis once"),
        (task(protocols={"wavefunction": "all"}), {}, "input_error", "protocols.wavefunction"),
        (task({"maxiter": 1}), {}, "convergence_error", "converge"),
        (task(), {"memory": 0.01}, "resource_error", "memory"),
        (task(), {"scratch_directory": os.devnull}, "resource_error", "scratch directory"),
    ],
)
def test_failures_have_qcengines_error_types(given, config, error_type, words, capfd):
    failure = compute(given, config=config)
    assert failure.error.error_type == error_type, failure.error.error_message
    assert words in failure.error.error_message
    assert capfd.readouterr().out == ""
    with pytest.raises(InputError, match="the task failed"):
        psi4_autopst.from_qcschema(failure)


@pytest.mark.parametrize(("sent", "error_type"), [(signal.SIGKILL, "resource_error"), (signal.SIGUSR1, "random_error")])
def test_a_worker_that_dies_is_an_error(sent, error_type, tmp_path):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(compute, task(), config={"scratch_directory": str(tmp_path)})
        workers = []
        while not workers and not running.done():
            time.sleep(0.02)
            workers = [child for child in psutil.Process().children() if works_in(child, tmp_path)]
        workers[0].send_signal(sent)
    assert running.result().error.error_type == error_type


def works_in(process, folder):
    try:
        return Path(process.cwd()).parent == folder and "psi4_autopst.hosts.qcarchive.worker" in process.cmdline()
    except psutil.Error:
        return False


def test_an_answer_without_a_spectrum_is_refused():
    with pytest.raises(InputError, match="holds no spectrum"):
        psi4_autopst.from_qcschema({"success": True, "extras": {"qcvars": {}}})


@needs_qcschema_runner
@pytest.mark.parametrize("version", [1, 2])
def test_the_stock_psi4_program(answer, version, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    given = task({"edge": "O K", "rt_xas_shift_ev": 1, "directions": "x"}, protocols={"native_files": "all"})
    reply = compute(given if version == 1 else as_v2({**given, "driver": "properties"}), "psi4", raise_error=True)
    result = psi4_autopst.from_qcschema(reply)
    assert result.shift_ev == 1
    assert result.lines[0].energy == pytest.approx(answer.extras["rt_xas"]["lines"][0]["energy"], abs=1e-4)
    np.testing.assert_allclose(np.ravel(reply.extras["qcvars"]["RT-XAS EXCITATION ENERGIES"]), result.energies)
    assert (reply.convert_v(2).input_data.specification if v2 else reply).keywords == given["keywords"]
    assert compute(task({"rt_xas_egde": "O K"}), "psi4").error.error_type == "input_error"


@needs_qcschema_runner
@pytest.mark.parametrize("method", ["rt-xas-hf", "hf"])
def test_psi4_qcschema_on_the_command_line(answer, method, tmp_path):
    (tmp_path / "task.json").write_text(v1.AtomicInput(**task(method=method)).json())
    subprocess.run([sys.executable, psi4.executable, "--qcschema", "task.json"], cwd=tmp_path, check=True)
    reply = json.loads((tmp_path / "task.json").read_text())
    assert reply["return_result"] == pytest.approx(answer.return_result, abs=1e-7)
    assert ("rt_xas" in reply["extras"]) == (method == "rt-xas-hf")
