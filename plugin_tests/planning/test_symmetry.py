"""Symmetry may save work but never change a spectrum."""

import numpy as np
import pytest
from support import CH4, CO, ETHYLENE, FIXED, NH3, WATER, assert_same_lines, ground_state, lines_of, turned

import psi4_autopst

OH = "0 2; O 0 0 0; H 0 0 0.97"
ALLENE = "C 0 0 0; C 0 0 1.3; C 0 0 -1.3; H 0 0.93 1.87; H 0 -0.93 1.87; H 0.93 0 -1.87; H -0.93 0 -1.87"


def each_axis(wfn, **settings):
    """The lines of three separate runs, in which no direction can stand for another."""
    return np.vstack([lines_of(psi4_autopst.run(wfn, directions=axis, **settings)) for axis in "xyz"])


@pytest.mark.parametrize(("geometry", "needed"), [(WATER, 3), (CO, 2), (NH3, 2), (ALLENE, 2), (CH4, 1), (OH, 3)])
def test_equivalent_directions_are_done_once_in_any_orientation(geometry, needed):
    skewed = ground_state(turned(geometry, 7) + FIXED)
    expected = each_axis(skewed)
    for wfn in (ground_state(geometry), ground_state(geometry + "; symmetry c1"), skewed):
        result = psi4_autopst.run(wfn)
        assert len({probe for run in result.plan.runs for probe in run.probes}) == needed
        for low, _ in result.windows.values():
            near = abs(expected[:, 0] - low * 27.2114) < 30
            assert_same_lines(
                lines_of(result)[abs(lines_of(result)[:, 0] - low * 27.2114) < 30], expected[near], 0.01, 0.005
            )


@pytest.mark.parametrize("propagator", ["split", "ocfet4"])
def test_polarised_spectra_turn_with_the_molecule(propagator):
    expected = psi4_autopst.run(ground_state(NH3 + "; no_reorient"))
    rotation = np.linalg.qr(np.random.default_rng(5).normal(size=(3, 3)))[0]
    result = psi4_autopst.run(ground_state(turned(NH3, 5) + FIXED), propagator=propagator)
    field = np.array([0.0, 0.6, 0.8])
    grid, curve = expected.spectrum(polarization=field, broadening_ev=5)
    assert result.spectrum(grid, polarization=rotation @ field, broadening_ev=5)[1] == pytest.approx(
        curve, abs=0.025 * curve.max()
    )


@pytest.mark.parametrize("propagator", ["split", "ocfet4"])
def test_an_oblique_direction_gives_its_third(propagator):
    wfn = ground_state(WATER)
    y, z = (lines_of(psi4_autopst.run(wfn, directions=axis)) for axis in "yz")
    result = psi4_autopst.run(wfn, directions=[0, 3, 4], propagator=propagator)
    assert_same_lines(lines_of(result), np.vstack([y * [1, 0.36], z * [1, 0.64]]), 0.05, 0.01)


def test_the_planner_names_the_subgroup_and_degenerate_lines_both_irreps():
    wfn = ground_state(CO)
    plan = psi4_autopst.plan(wfn, propagator="ocfet4")
    assert sorted(run.symmetry for run in plan.runs) == ["A1 in C2v", "B1 in Cs"]
    assert psi4_autopst.run(wfn, edge="C K").lines[0].irrep == "B1+B2"


@pytest.mark.parametrize(("geometry", "atoms"), [(ETHYLENE, ["C1", "C2"]), (ALLENE, ["C1", "C2", "C3"])])
def test_the_edges_of_single_atoms_add_up_to_the_elements(geometry, atoms):
    wfn = ground_state(geometry)
    whole = psi4_autopst.run(wfn, edge="C K", window_ev=(280, 310))
    for atom in atoms:
        grid, curve = whole.spectrum(atom=atom)
        single = psi4_autopst.run(wfn, edge=f"{atom} K", window_ev=(280, 310))
        assert single.spectrum(grid)[1] == pytest.approx(curve, abs=0.01 * curve.max())
    assert whole.spectrum(atom=atoms[-1])[1] == pytest.approx(whole.spectrum(atom=atoms[-2])[1], abs=1e-5)
