"""The continuum, against hydrogen's exact cross section and an independent table, and by its sum rules."""

from dataclasses import replace

import numpy as np
import pytest
import xraydb
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import (
    MEGABARN,
    X,
    aligned,
    make_line,
    make_result,
    strength_under,
    threshold,
    two_carbons,
    two_levels,
)
from scipy.linalg import eigh
from scipy.signal import find_peaks

from psi4_autopst.base.units import HARTREE_EV
from psi4_autopst.inputs.parsing import edge_name
from psi4_autopst.spectra.atomic import cross_section

CARBONS = two_carbons()
GRID = np.linspace(250, 360, 5501)


def one_carbon(lines_ev, top_ev=305.0, edge="C K", **changes):
    """Lines of (eV, strength) about a threshold of 290 eV."""
    lines = [aligned(make_line(energy, strength, edge=edge), energy) for energy, strength in lines_ev]
    ionizations = (threshold(edge, edge.split()[0] + "1", 290.0),)
    features = {"ionizations": ionizations, "continuum": True, "broadening_ev": 0.01, "resolution_ev": 0.5}
    return make_result(lines, {edge: (284.0, top_ev)}, **{**features, **changes})


def test_hydrogen_in_a_gaussian_basis_gets_its_exact_cross_section():
    r = np.linspace(0, 60, 30001)[1:]
    exponents = 0.02 * 3.0 ** np.arange(6)[:, None]
    u, slope = r**2 * np.exp(-exponents * r**2), 2 * r * (1 - exponents * r**2) * np.exp(-exponents * r**2)
    levels, states = eigh(slope @ slope.T / 2 + u * (1 / r**2 - 1 / r) @ u.T, u @ u.T)
    omegas = levels + 0.5
    strengths = 2 / 3 * omegas * (states.T @ u @ (2 * r**2 * np.exp(-r))) ** 2 * r[0]
    assert strengths[0] == pytest.approx(0.4162, abs=0.005)
    found = [(energy, f) for energy, f in zip(omegas * HARTREE_EV, strengths, strict=True) if energy < 30.2]
    lines = [aligned(make_line(energy, f, edge="H K"), energy) for energy, f in found]
    result = make_result(
        lines, {"H K": (10.2, 30.2)}, ionizations=(threshold("H K", "H1", 13.6057),), broadening_ev=0.01
    )

    grid = np.linspace(14.5, 40, 200)
    k = np.sqrt(grid / 13.6057 - 1)
    exact = 6.304 * (13.6057 / grid) ** 4 * np.exp(4 - 4 * np.arctan(k) / k) / (1 - np.exp(-2 * np.pi / k))
    misplaced = {
        on: abs(result.spectrum(grid, resolution_ev=0.5, continuum=on)[1] * MEGABARN - exact).sum() / exact.sum()
        for on in (False, True)
    }
    assert misplaced[True] < 0.25  # from a single line above the threshold
    assert misplaced[False] > 1


@pytest.mark.parametrize(("element", "level"), [("S", "K"), ("Fe", "K"), ("Mo", "K"), ("Pb", "L3"), ("Pb", "L2")])
def test_a_subshell_has_the_jump_of_elams_table(element, level):
    edge_ev = xraydb.xray_edge(element, level).energy
    below, above = xraydb.mu_elam(element, edge_ev * np.array([0.999, 1.001]), "photo")
    jump = (above - below) * xraydb.atomic_mass(element) / 6.02214e5
    ours = cross_section(edge_name(f"{element} {level}"), np.array([edge_ev / HARTREE_EV]))
    assert ours[0] * MEGABARN == pytest.approx(jump, rel=0.25 if level == "L2" else 0.15)


def test_bound_lines_stay_and_false_peaks_go():
    smooth, sharp = (CARBONS.spectrum(GRID, continuum=on)[1] for on in (True, False))
    bound = GRID < 287.8
    np.testing.assert_allclose(smooth[bound], sharp[bound], atol=0.01 * sharp.max())
    above = (GRID > 294) & (GRID < 320)
    assert len(find_peaks(sharp[above])[0]) == 7
    assert len(find_peaks(smooth[above])[0]) <= 1
    atom = cross_section(edge_name("C K"), GRID / HARTREE_EV)
    np.testing.assert_allclose(smooth[GRID > 335], 2 * atom[GRID > 335], rtol=0.02)
    assert (smooth[above] > 1.5 * atom[above]).all()


def test_a_resonance_stays_as_a_broad_band():
    comb = [(290.0 + n, 0.008 + 0.1 * (n == 5)) for n in range(15)]
    curve = one_carbon(comb).spectrum(GRID)[1]
    assert GRID[curve.argmax()] == pytest.approx(295, abs=0.5)
    assert curve.max() > 1.6 * curve[GRID > 305].max()
    assert np.ptp(GRID[curve > 0.75 * curve.max()]) > 3


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.tuples(st.floats(284, 305), st.floats(0, 0.2)), max_size=8))
def test_strength_is_conserved(lines):
    """On top of a comb that fills the window, further lines add just their own strength."""
    comb = [(290.0 + n, 0.01) for n in range(15)]
    more, less = (one_carbon(each).spectrum(GRID)[1] for each in (comb + lines, comb))
    assert more.min() >= 0
    assert strength_under(GRID, more - less) == pytest.approx(sum(f for _, f in lines), rel=0.01, abs=1e-4)


def test_the_whole_is_the_lines_and_the_free_atom_past_the_window():
    curve = one_carbon([(285.0, 0.05), *((290.0 + n, 0.012) for n in range(15))]).spectrum(GRID)[1]
    beyond = strength_under(GRID, cross_section(edge_name("C K"), GRID / HARTREE_EV) * (GRID > 305))
    assert strength_under(GRID, curve) == pytest.approx(0.05 + 15 * 0.012 + beyond, rel=0.01)


@pytest.mark.parametrize("top_ev", [287.0, 305.0])
def test_where_no_line_lies_above_the_threshold_the_free_atom_starts_there(top_ev):
    grid = np.array([286.5, 292.0, 300.0])
    ratios = one_carbon([(284.0, 0.05)], top_ev).spectrum(grid)[1] / cross_section(edge_name("C K"), grid / HARTREE_EV)
    assert ratios == pytest.approx([0, 1, 1], abs=0.02)


def test_atoms_and_polarizations_add_up():
    whole = CARBONS.spectrum(GRID)[1]
    first, second = (CARBONS.spectrum(GRID, atom=atom)[1] for atom in ("C1", "C2"))
    np.testing.assert_allclose(first + second, whole, rtol=1e-8)
    assert second[GRID.searchsorted(289.0)] < 0.2 * first[GRID.searchsorted(289.0)]
    frame = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    np.testing.assert_allclose(np.mean([CARBONS.spectrum(GRID, polarization=e)[1] for e in frame], axis=0), whole)
    along_x, along_z = (CARBONS.spectrum(297.0, polarization=e)[1][0] for e in "xz")
    assert along_z > 1.5 * along_x


def test_one_direction_has_a_third_of_the_step():
    part = replace(CARBONS, plan=replace(CARBONS.plan, directions=(X,)))
    assert part.spectrum(350.0)[1] == pytest.approx(CARBONS.spectrum(350.0)[1] / 3, rel=1e-3)
    assert part.spectrum(350.0, polarization="x")[1] == pytest.approx(CARBONS.spectrum(350.0)[1], rel=1e-3)


def test_each_level_has_its_step_and_a_distant_edge_stands_on_none():
    zinc = two_levels("Zn", 1022.0, 1045.0, continuum=True)
    l3, l2 = (zinc.spectrum([1038.0, 1080.0], edge=edge)[1] for edge in ("Zn L3", "Zn L2"))
    assert l3[1] / l2[1] == pytest.approx(2, rel=0.01)
    assert l2[0] < 0.03 * l3[0]
    lead = two_levels("Pb", 13035.0, 15200.0, continuum=True)
    grid, alone = lead.spectrum(np.linspace(15190, 15230, 9), edge="Pb L2")
    np.testing.assert_allclose(lead.spectrum(grid)[1], alone, rtol=1e-3)


def test_the_barrier_of_an_anion_keeps_lines_sharp_above_the_threshold():
    def height(**changes):
        return one_carbon([(294.0, 0.05)], **changes).spectrum(294.0)[1][0]

    assert height(provenance={"charge": -3}) == pytest.approx(height(continuum=False), rel=1e-3)
    assert height(provenance={"charge": -3}, settings={"solvent": "water"}) == height() < 0.3 * height(continuum=False)


def test_a_shell_that_no_table_holds_goes_on_at_the_height_of_its_lines():
    result = one_carbon([(289.5 + n, 0.01) for n in range(16)], edge="Es N45")
    assert cross_section(edge_name("Es N45"), GRID) is None
    per_ev = strength_under(np.arange(2.0), result.spectrum(296.0)[1])
    assert per_ev == pytest.approx(0.01, rel=0.15)
    assert result.spectrum(340.0)[1] == pytest.approx(result.spectrum(296.0)[1], rel=0.15)
