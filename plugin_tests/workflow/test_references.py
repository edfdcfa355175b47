"""Whole calculations against the lines of PySCF, NWChem and Psi4's own linear response."""

import numpy as np
import psi4
import pytest
from support import WATER, assert_same_lines, ground_state, lines_of, molecule, reference

import psi4_autopst
from psi4_autopst.base.units import HARTREE_EV

pytestmark = pytest.mark.filterwarnings("ignore::psi4_autopst.XASWarning")
slow = pytest.mark.slow

# NWChem's QA test rt_tddft_water_abs_spec.
NWCHEM_WATER = "O 0 -0.00001441 -0.34824012; H 0 0.76001092 -0.93285191; H 0 -0.75999650 -0.93290797"
NWCHEM_LINES = np.array(
    [[9.3516, 0.01440], [11.7516, 0.11174], [13.8249, 0.09795], [15.4847, 0.44373], [19.1028, 0.26642]]
)


@pytest.mark.parametrize("name", ["water_hf", "water_b3lyp", "co_b3lyp", "hcl_cam-b3lyp", "nh2_b3lyp"])
def test_defaults_match_pyscf(name):
    wfn, edges = reference(name)
    result = psi4_autopst.run(wfn, edge=list(edges))
    assert result.converged
    assert result.plan.propagator == "split"
    assert result.fock_builds < 100 * len(edges)
    for edge, lines in edges.items():
        assert_same_lines(lines_of(result, edge), lines, 0.01, 0.01)


@pytest.mark.parametrize(
    ("name", "edges"),
    [
        ("water_hf", ["O K"]),
        pytest.param("water_b3lyp", ["O K"], marks=slow),
        pytest.param("nh2_b3lyp", ["N K"], marks=slow),
        pytest.param("hcl_cam-b3lyp", ["Cl K", "Cl L23"], marks=slow),
        pytest.param("co_b3lyp", ["C K", "O K"], marks=slow),
    ],
)
def test_the_papers_protocol_matches_pyscf(name, edges):
    wfn, expected = reference(name)
    result = psi4_autopst.run(wfn, edge=edges, propagator="ocfet4")
    assert result.converged
    for edge in edges:
        assert_same_lines(lines_of(result, edge), expected[edge], 0.05, 0.05, above=0.02, relative=True)


@pytest.mark.parametrize("propagator", ["cfet4", "mp4", "mp2", "etrs", "mp6", "cfet6", "ocfet6"])
def test_every_scheme_meets_its_tolerance_and_its_error_bars(propagator):
    wfn = ground_state(WATER)
    exact = psi4_autopst.run(wfn, directions="y", tolerance_ev=1e-4)
    result = psi4_autopst.run(wfn, directions="y", propagator=propagator)
    assert result.converged
    assert_same_lines(lines_of(result), lines_of(exact), 0.05, 0.02)
    assert all(abs(exact.energies - line.energy).min() <= line.error + 1e-5 for line in result.lines)
    assert result.energy_conservation_error < 1e-7


@pytest.mark.parametrize(("propagator", "accuracy"), [("auto", 0.001), ("ocfet4", 0.01)])
def test_valence_matches_nwchem(propagator, accuracy):
    wfn = ground_state(NWCHEM_WATER)
    assert wfn.energy() == pytest.approx(-75.984096878, abs=1e-7)
    result = psi4_autopst.run(wfn, edge="valence", propagator=propagator)
    assert_same_lines(lines_of(result), NWCHEM_LINES, accuracy, 0.002, span_ev=10)


def test_the_dipole_signal_is_the_sum_of_its_lines():
    wfn = ground_state(NWCHEM_WATER, basis="sto-3g")
    result = psi4_autopst.run(
        wfn, edge="valence", window_ev=(0, 60), directions="y", propagator="ocfet6", total_time=60
    )
    (signal,) = result.signals
    expected = 3 * np.sin(np.outer(signal.times, result.energies)) @ (result.strengths / result.energies)
    assert signal.dipole[:, 1] == pytest.approx(expected, abs=2e-3 * expected.max())


@pytest.mark.skipif("td-hf" not in psi4.driver.procedures["energy"], reason="this Psi4 has no TDSCF")
@pytest.mark.parametrize("functional", ["hf", "pbe0"])
def test_matches_psi4s_tdscf(functional):
    from psi4.driver.procrouting.response.scf_response import tdscf_excitations

    wfn = ground_state(WATER, functional, "sto-3g", save_jk=True)
    states = tdscf_excitations(wfn, states=[4, 1, 1, 4])  # all that this basis has
    lines = np.array([(s["EXCITATION ENERGY"] * HARTREE_EV, s["OSCILLATOR STRENGTH (LEN)"]) for s in states])
    assert_same_lines(lines_of(psi4_autopst.run(wfn)), lines[lines[:, 0] > 400], 0.002, 0.002)


def test_builds_per_line_do_not_grow_with_atomic_number():
    costs = []
    for geometry, edge in (("F; H 1 0.917", "F K"), ("Cl; H 1 1.275", "Cl K"), ("Br; H 1 1.414", "Br K")):
        result = psi4_autopst.run(ground_state(geometry, "b3lyp", "def2-svpd"), edge=edge)
        costs.append(result.fock_builds / len(result.lines))
    assert max(costs[1:]) <= costs[0] < 5


def test_energy_returns_the_scf_energy_and_sets_the_variables():
    molecule(WATER)
    psi4.core.set_output_file("run.out", False)
    before = psi4.driver.p4util.prepare_options_for_modules(changedOnly=True)
    energy, wfn = psi4.energy("rt-xas/6-31g", return_wfn=True, shift_ev=1, KICK=1e-4)
    assert psi4.driver.p4util.prepare_options_for_modules(changedOnly=True) == before
    assert wfn.functional().name().lower() == "cam-b3lyp"
    for holder in (psi4.core, wfn):
        assert np.array(holder.variable("RT-XAS EXCITATION ENERGIES")) == pytest.approx(wfn.xas.energies[:, None])
        assert np.array(holder.variable("RT-XAS SPECTRUM")).shape[1] == 2
        assert holder.variable("RT-XAS FOCK BUILDS") == wfn.xas.fock_builds
        assert holder.variable("RT-XAS TIME STEP") == psi4_autopst.plan(wfn).time_step
    assert energy == pytest.approx(psi4.energy("cam-b3lyp/6-31g"), abs=1e-6)
    psi4.core.flush_outfile()
    with open("run.out") as file:
        output = file.read()
    assert 0 < output.index("Expected Fock builds") < output.index("Expected time") < output.index("1a1 -> 4a1")


def test_a_functional_may_be_a_dictionary_or_come_with_the_reference():
    molecule(WATER)
    psi4.set_options({"basis": "sto-3g"})
    own = {
        "name": "mine",
        "x_functionals": {"GGA_X_PBE": {"alpha": 0.75}},
        "x_hf": {"alpha": 0.25},
        "c_functionals": {"GGA_C_PBE": {}},
    }
    _, by_dictionary = psi4.energy("rt-xas", dft_functional=own, return_wfn=True)
    energy, scf = psi4.energy("pbe0", return_wfn=True)
    again, reused = psi4.energy("rt-xas", ref_wfn=scf, return_wfn=True)
    assert again == energy
    assert_same_lines(lines_of(reused.xas), lines_of(by_dictionary.xas), 0.001, 0.001)


def test_a_refused_call_leaves_psi4s_options_as_they_were():
    molecule(WATER)
    psi4.set_options({"basis": "sto-3g"})
    before = psi4.driver.p4util.prepare_options_for_modules(changedOnly=True)
    with pytest.raises(psi4.ValidationError, match="no Fe"):
        psi4.energy("rt-xas-hf/6-31g", edge="Fe K")
    assert psi4.driver.p4util.prepare_options_for_modules(changedOnly=True) == before
