"""samples/benchmarks/benchmark.py on water, run as `make bench` runs it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parents[1] / "data"
SCRIPT = Path(__file__).parents[2] / "samples" / "benchmarks" / "benchmark.py"

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("benchmark")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("nwchem"):
        pytest.skip("NWChem is not installed")
    output = tmp_path_factory.mktemp("benchmark")
    subprocess.run([sys.executable, SCRIPT, "water", "--output", output], cwd=output, check=True)
    return output


@pytest.fixture(scope="module")
def contenders(folder):
    return json.loads((folder / "water.json").read_text())["contenders"]


@pytest.mark.parametrize(
    ("label", "tolerance_ev"),
    [
        ("Plugin, default", 0.01),
        ("Plugin, ocfet4", 0.05),
        ("NWChem, linear response", 0.02),
        ("PySCF, linear response", 0.02),
    ],
)
def test_contenders_find_the_same_lines(contenders, label, tolerance_ev):
    assert not contenders[label].get("projected")
    assert contenders[label]["error_ev"] < tolerance_ev


def test_the_plugins_strengths_are_those_of_full_response(contenders):
    assert contenders["Plugin, default"]["strength_error"] < 0.01


def test_default_is_far_faster_than_nwchem_in_real_time(contenders):
    ours, theirs = contenders["Plugin, default"], contenders["NWChem, real time"]
    assert theirs["projected"]
    assert theirs["run"]["cpu"] > 300 * ours["run"]["cpu"]


def test_a_tuned_build_costs_under_a_fifth_of_stock_compute_v(folder):
    seconds = json.loads((folder / "fock_builder.json").read_text())
    assert seconds["build"] < 0.2 * seconds["compute_V"]


def test_stored_reference_agrees_with_pyscfs_own_matrices():
    key = "lines_ev_and_oscillator_strength"
    stored = json.loads((DATA / "benchmark" / "water.json").read_text())
    other = np.array(json.loads((DATA / "reference" / "water_b3lyp.json").read_text())[key][stored["edge"]])
    ours = np.array(stored[key]["exact"])[: len(other)]
    assert ours[:, 0] == pytest.approx(other[:, 0], abs=0.002)
    assert ours[:, 1] == pytest.approx(other[:, 1], rel=0.005, abs=1e-6)
