"""The samples of pump and probe, in a minimal basis."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

pytestmark = pytest.mark.slow


def said_by(name, *arguments):
    command = [sys.executable, ROOT / "samples" / name, "--functional", "hf", "--basis", "sto-3g", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_edge_beats_at_the_frequency_of_the_pumped_state():
    said = said_by("pump_co.py")
    state, beat = (float(re.search(rf"{word} at ([\d.]+) eV", said)[1]) for word in ("state", "beats"))
    assert beat == pytest.approx(state, abs=0.15)
    assert Path("results/pump_co.png").stat().st_size > 50_000


def test_the_benchmark():
    water, hcl = (row.split(" | ") for row in said_by("pump_cost.py", "--threads", "1").splitlines()[2:])
    assert water[1] == hcl[1] == "True"
    assert int(water[4]) > 20 and int(hcl[4]) > 100
