"""Default settings against PySCF, on molecules, functionals and bases that were not used to tune anything."""

import numpy as np
import pytest
from pyscf_oracle import pyscf_lines
from support import CH4, CO, ETHYLENE, FIXED, HCL, NH2, NH3, WATER, assert_same_lines, ground_state, lines_of, turned

import psi4_autopst

pytestmark = pytest.mark.filterwarnings("ignore::psi4_autopst.XASWarning")

N2 = "N 0 0 0; N 0 0 1.098"
H2S = "S 0 0 0.103; H 0 0.962 -0.824; H 0 -0.962 -0.824"
HBR = "Br 0 0 0; H 0 0 1.414"
CO2 = "C 0 0 0; O 0 0 1.16; O 0 0 -1.16"
N2O = "N 0 0 -1.128; N 0 0 0; O 0 0 1.184"
SKEWED_NH3 = "N 0 0 0.1; H 0.05 0.97 -0.25; H 0.80 -0.45 -0.33; H -0.85 -0.44 -0.2"
SKEWED_H2CO = "C 0 0 0; O 0.03 0.02 1.22; H 0.1 0.95 -0.56; H 0.05 -0.92 -0.62"
SIH4 = "Si 0 0 0; H 0.854 0.854 0.854; H -0.854 -0.854 0.854; H -0.854 0.854 -0.854; H 0.854 -0.854 -0.854"
CH3 = "0 2; C 0 0 0; H 0 1.08 0; H 0.9353074361 -0.54 0; H -0.9353074361 -0.54 0"

SF6 = "S 0 0 0; F 1.56 0 0; F -1.56 0 0; F 0 1.56 0; F 0 -1.56 0; F 0 0 1.56; F 0 0 -1.56"
BENZENE = "; ".join(
    f"{atom} {radius * np.cos(k * np.pi / 3):.10f} {radius * np.sin(k * np.pi / 3):.10f} 0"
    for atom, radius in (("C", 1.397), ("H", 2.481))
    for k in range(6)
)

# Geometry, functional, basis, edge, and the edge's orbitals in order of energy.
QUICK = [
    (N2, "hf", "aug-cc-pvdz", "N K", [0, 1]),
    (H2S, "tpss", "6-31g", "S L23", [2, 3, 4]),
    ("0 3; O 0 0 0; O 0 0 1.208", "hf", "6-31g", "O K", [0, 1]),
    ("1 2; He 0 0 0", "hf", "aug-cc-pvtz", "He K", [0]),
    ("0 2; H 0 0 0", "pbe", "aug-cc-pvdz", "valence", [0]),
]
SWEEP = [
    *QUICK,
    (WATER, "svwn", "aug-cc-pvdz", "O K", [0]),
    (WATER, "pbe0", "aug-cc-pvtz", "O K", [0]),
    (WATER, "tpssh", "cc-pvdz", "O K", [0]),
    (WATER, "wb97x", "def2-svpd", "O K", [0]),
    (WATER, "blyp", "def2-svpd", "valence", [1, 2, 3, 4]),
    (turned(WATER, 1) + FIXED, "hf", "def2-tzvp", "O K", [0]),
    (NH3, "b3lyp", "aug-cc-pvdz", "N K", [0]),
    (SKEWED_NH3, "pbe", "def2-svpd", "N K", [0]),
    (CH4, "hf", "aug-cc-pvdz", "C K", [0]),
    (turned(CH4, 2) + FIXED, "b3lyp", "cc-pvdz", "C K", [0]),
    (ETHYLENE, "pbe0", "cc-pvdz", "C K", [0, 1]),
    (ETHYLENE, "hf", "aug-cc-pvdz", "C K", [0, 1]),
    (N2, "cam-b3lyp", "cc-pvtz", "N K", [0, 1]),
    (CO, "hf", "aug-cc-pvtz", "C K", [1]),
    (CO, "blyp", "cc-pcvdz", "O K", [0]),
    (CO2, "b3lyp", "cc-pvdz", "O K", [0, 1]),
    (CO2, "hf", "def2-svpd", "C K", [2]),
    (N2O, "pbe", "cc-pvdz", "N K", [1, 2]),
    (SKEWED_H2CO, "cam-b3lyp", "cc-pvdz", "C K", [1]),
    (SKEWED_H2CO, "hf", "aug-cc-pvdz", "O K", [0]),
    ("Li 0 0 0; F 0 0 1.564", "b3lyp", "def2-svp", "Li K", [1]),
    ("Ne 0 0 0", "pbe0", "aug-cc-pvtz", "Ne K", [0]),
    ("Ar 0 0 0", "hf", "aug-cc-pvtz", "Ar L23", [2, 3, 4]),
    ("-1 1; O 0 0 0; H 0 0 0.97", "hf", "aug-cc-pvdz", "O K", [0]),
    (HCL, "hf", "aug-cc-pvtz", "Cl L23", [2, 3, 4]),
    (HCL, "pbe", "cc-pvtz", "Cl L1", [1]),
    (H2S, "b3lyp", "aug-cc-pvdz", "S K", [0]),
    (turned(H2S, 3) + FIXED, "pbe0", "def2-svpd", "S L23", [2, 3, 4]),
    (SIH4, "blyp", "cc-pvdz", "Si L23", [2, 3, 4]),
    (HBR, "hf", "def2-svpd", "Br L23", [2, 3, 4]),
    (HBR, "hf", "def2-svpd", "Br M45", [9, 10, 11, 12, 13]),
    (NH2, "pbe0", "aug-cc-pvdz", "N K", [0]),
    (NH2, "tpss", "cc-pvdz", "N K", [0]),
    (CH3, "cam-b3lyp", "cc-pvdz", "C K", [0]),
    ("0 4; N 0 0 0", "b3lyp", "aug-cc-pvdz", "N K", [0]),
    ("2 6; Mn 0 0 0", "hf", "def2-svp", "Mn L23", [2, 3, 4]),
    (N2, "b3lyp", "def2-svpd", "N K", [0, 1]),
    (BENZENE, "pbe0", "6-31g", "C K", range(6)),
    (SF6, "hf", "6-31g", "F K", range(1, 7)),
    ("C 0 0 0; O 0 0 1.30; O 0 0 -1.301", "b3lyp", "6-31g", "O K", [0, 1]),
    ("C 0 0 0.6; C 0 0 -0.6; H 0 0 1.66; H 0 0 -1.68", "cam-b3lyp", "cc-pvdz", "C K", [0, 1]),
]


def compare(geometry, functional, basis, edge, rows):
    """Check one case. Returns each line's true error and its error bar, in eV."""
    wfn = ground_state(geometry, functional, basis)
    energy, expected = pyscf_lines(geometry.replace(FIXED, ""), functional, basis, rows)
    assert wfn.energy() == pytest.approx(energy, abs=5e-5)
    result = psi4_autopst.run(wfn, edge=edge)
    assert result.converged
    top = result.windows[edge][1] * 27.211386
    assert_same_lines(lines_of(result), expected[expected[:, 0] < top + 0.1], 0.01, 0.01, span_ev=top - expected[0, 0])
    errors = np.array([(abs(expected[:, 0] - line.energy_ev).min(), line.error_ev) for line in result.lines])
    assert errors[:, 0].max() < 0.01
    return errors


@pytest.mark.parametrize("case", QUICK, ids=lambda case: f"{case[3]}-{case[1]}")
def test_matches_pyscf(case):
    errors = compare(*case)
    assert (errors[:, 0] <= np.maximum(errors[:, 1], 0.002)).all()


def test_x2c_matches_pyscf():
    wfn = ground_state(HCL, basis="cc-pvdz", relativistic="x2c")
    _, expected = pyscf_lines(HCL, "hf", "cc-pvdz", [0], x2c=True)
    assert_same_lines(lines_of(psi4_autopst.run(wfn)), expected, 0.01, 0.01)


@pytest.mark.slow
def test_error_bars_hold_across_the_sweep(figure):
    errors, failures = [], []
    for case in SWEEP:
        try:
            errors.append(compare(*case))
            print(
                f"{case[3]:7} {case[1]:9} {case[2]:11} {len(errors[-1]):3} lines, worst {errors[-1][:, 0].max():.4f} eV"
            )
        except AssertionError as problem:
            failures.append(f"{case}: {problem}")
    true, bars = np.vstack(errors).T
    figure(true.max(), ".4f", f"{len(errors)} cases, {len(true)} lines; worst in eV")
    assert not failures
    assert figure(np.mean(true <= np.maximum(bars, 0.002)), ".1%", "within their bars") >= 0.95
