"""The preset against measurements, through the samples that print the manual's tables."""

import re
import subprocess
import sys

import pytest
from support import ROOT

# RMS errors in eV that the manual promises.
PROMISED = {
    "First peak (K, C to F)": 0.3,
    "First peak (K, Si to Cl)": 0.6,
    "First peak (L3)": 0.7,
    "Later peak": 0.6,
    "Ionization": 0.25,
}


def sample(name, *arguments):
    job = subprocess.run(
        [sys.executable, ROOT / "samples/experiment" / name, *arguments], capture_output=True, text=True
    )
    assert job.returncode == 0, job.stderr
    return job.stdout


@pytest.mark.parametrize(
    "molecules", [("H2O", "CO", "HCl"), pytest.param((), marks=pytest.mark.slow)], ids=["few", "all"]
)
def test_peaks_and_thresholds_are_where_they_are_measured(molecules):
    assert (ROOT / "samples/experiment" / "peaks.json").exists()
    said = sample("measured_peaks.py", *molecules)
    for kind, limit in PROMISED.items():
        assert float(re.search(rf"{re.escape(kind)} \| \d+ \| ([\d.]+)", said)[1]) < limit


def test_the_timing_of_water():
    cells = sample("preset_timing.py", "water", "--threads", "1", "--memory", "2").splitlines()[-1].split("|")
    assert float(cells[4]) < 30
    assert float(cells[5]) < 2
