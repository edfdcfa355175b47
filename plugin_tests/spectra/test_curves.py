"""Aligned curves, line shapes, the choice of edges, and polarised curves beyond the dipole."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import (
    X,
    Y,
    aligned,
    make_line,
    make_result,
    strength_under,
    two_carbons,
    two_levels,
    with_xy_quadrupole,
)
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from psi4_autopst.base.errors import InputError
from psi4_autopst.base.units import HARTREE_EV, SPEED_OF_LIGHT
from psi4_autopst.inputs.parsing import ELEMENTS, LEVELS, SHELLS, edge_name
from psi4_autopst.spectra.atomic import natural_width_ev

LONE = make_result([make_line(528.0, 0.05)])
PRE_EDGE = make_result([with_xy_quadrupole(make_line(7000.0, 0.0, edge="Fe K"), 2e-6)], {"Fe K": (7000.0, 7020.0)})


def full_width(energies, curve):
    return np.ptp(energies[curve >= curve.max() / 2])


def test_the_shift_adds_to_the_alignment_and_the_strength_stays():
    result = make_result([aligned(make_line(520.0, 0.05), 534.0)], shift_ev=0.3, broadening_ev=0.05)
    energies, curve = result.spectrum()
    assert energies[curve.argmax()] == pytest.approx(534.3, abs=0.003)
    assert (energies[0], energies[-1]) == pytest.approx((532.3 - 0.5, 552.3 + 0.5))
    assert strength_under(energies, curve) == pytest.approx(0.05, rel=5e-3)


def test_the_resolution_is_a_gaussian_convolution():
    grid = np.linspace(508, 548, 8001)
    convolved = gaussian_filter1d(LONE.spectrum(grid)[1], 0.9 / 2.354820 / 0.005, truncate=8)
    np.testing.assert_allclose(LONE.spectrum(grid, resolution_ev=0.9)[1], convolved, atol=1e-3 * convolved.max())
    assert full_width(*LONE.spectrum(grid, broadening_ev=0.001, resolution_ev="800 meV")) == pytest.approx(
        0.8, abs=0.011
    )


def test_polarizability_has_the_same_lines_and_shape():
    result = two_carbons()
    energies, alpha = result.polarizability(resolution_ev=0.8)
    curve = 4 * np.pi * energies / HARTREE_EV / (3 * SPEED_OF_LIGHT) * np.trace(alpha, axis1=1, axis2=2).imag
    np.testing.assert_allclose(curve, result.spectrum(resolution_ev=0.8, continuum=False)[1], rtol=1e-10)
    far = [result.polarizability(200.0, resolution_ev=width)[1].real for width in (0, 0.8)]
    np.testing.assert_allclose(*far, rtol=1e-3)


def test_each_level_has_its_own_natural_width():
    """Krause and Oliver, J. Phys. Chem. Ref. Data 8, 329 (1979)."""
    lead = two_levels("Pb", 13035.0, 15200.0)
    widths = [full_width(*lead.spectrum(edge=edge)) for edge in ("Pb L3", "Pb L2")]
    assert widths == pytest.approx([5.81, 6.48], rel=0.1)
    assert widths[1] > widths[0]
    assert natural_width_ev(edge_name("Pb L23")) == pytest.approx((2 * 5.81 + 6.48) / 3)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(ELEMENTS), st.sampled_from([*SHELLS, *LEVELS]))
def test_every_edge_has_a_width_that_can_be_drawn(element, shell):
    assert 0.03 <= natural_width_ev(edge_name(f"{element} {shell}")) < 150


def test_valence_lines_keep_the_default_width():
    valence = make_result([make_line(8.0, 0.1, edge="valence")], {"valence": (8.0, 28.0)})
    np.testing.assert_array_equal(valence.spectrum(broadening_ev="natural"), valence.spectrum())


def test_a_shell_is_both_levels_and_a_level_of_a_scalar_edge_is_the_shell():
    coupled = two_levels("Cl", 201.0, 202.6, continuum=True)
    grid, both = coupled.spectrum(edge="Cl L23")
    l3, l2 = (coupled.spectrum(grid, edge=edge)[1] for edge in ("cl_l3", "Cl L2"))
    np.testing.assert_allclose(l3 + l2, both)
    assert (grid[l3.argmax()], grid[l2.argmax()]) == pytest.approx((201.0, 202.6), abs=0.01)
    scalar = make_result([make_line(196.0, 0.03, edge="Cl L23")], {"Cl L23": (196.0, 216.0)})
    np.testing.assert_array_equal(scalar.spectrum(edge="Cl L3"), scalar.spectrum())
    with pytest.raises(InputError, match="no Cl L2 edge; choose from Cl L3"):
        replace(coupled, windows={"Cl L3": coupled.windows["Cl L3"]}).spectrum(edge="Cl L2")


def test_an_edge_of_named_atoms_answers_to_its_names():
    line = make_line(400.0, 0.05, edge="N1+N2 K", atoms={"N1": 0.5, "N2": 0.5})
    result = make_result([line], {"N1+N2 K": (400.0, 420.0)})
    for edge in ("N1+N2 K", "n1+n2_k", ["N1 K", "N2 K"], "N K"):
        np.testing.assert_array_equal(result.spectrum(edge=edge), result.spectrum())
    assert result.plot(by_atom=True).axes[0].get_title("left") == "water, N1+N2 K-edge"
    for edge, words in (("N1 K", "picked with atom="), ("N1+N2+N4 K", "no N1.N2.N4 K"), ("N Q", "unknown shell")):
        with pytest.raises(InputError, match=words):
            result.spectrum(edge=edge)


def test_a_quadrupole_line_has_four_lobes_about_the_beam():
    angles = np.radians([0, 20, 45, 90])
    light = [{"polarization": [np.cos(a), np.sin(a), 0], "beam": [-np.sin(a), np.cos(a), 0]} for a in angles]
    heights = [PRE_EDGE.spectrum(7000.0, **each)[1][0] for each in light] / PRE_EDGE.spectrum(7000.0)[1]
    assert heights == pytest.approx(5 * np.cos(2 * angles) ** 2, abs=1e-9)


def test_what_is_not_given_of_the_light_is_averaged():
    def height(**light):
        return PRE_EDGE.spectrum(7000.0, **light)[1][0]

    e, u, v = Rotation.random(random_state=3).as_matrix()
    assert height(polarization=e) == pytest.approx(
        (height(polarization=e, beam=u) + height(polarization=e, beam=v)) / 2
    )
    assert height(beam=e) == pytest.approx((height(polarization=u, beam=e) + height(polarization=v, beam=e)) / 2)
    turns = Rotation.create_group("I").as_matrix()  # it averages a tensor of rank four exactly
    assert np.mean([height(polarization=turn @ e, beam=turn @ u) for turn in turns]) == pytest.approx(height())


def test_variables_come_with_their_feature():
    assert len(LONE.to_qcvars()) == 7
    assert PRE_EDGE.to_qcvars()["RT-XAS QUADRUPOLE STRENGTHS"].tolist() == [[2e-6]]
    assert PRE_EDGE.to_qcvars()["RT-XAS OSCILLATOR STRENGTHS"].tolist() == [[0.0]]
    result = two_carbons(shift_ev=2.0)
    found = result.to_qcvars()
    shifts = (found["RT-XAS ALIGNED ENERGIES"] - found["RT-XAS EXCITATION ENERGIES"]) * HARTREE_EV
    assert shifts[:, 0] == pytest.approx([11.0 if "C1" in line.atoms else 12.5 for line in result.lines])
    np.testing.assert_allclose(found["RT-XAS IONIZATION ENERGIES"] * HARTREE_EV, [[290.5], [293.5]])
    energies, curve = found["RT-XAS SPECTRUM"].T
    np.testing.assert_allclose(curve, result.spectrum(energies * HARTREE_EV + 2.0)[1], rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"polarization": "x", "beam": [1, 1, 0]}, "beam=.*perpendicular to the polarization"),
        ({"beam": "xy"}, "beam='xy': give one axis"),
        ({"beam": "x"}, "beam='x'.*outside the directions"),
        ({"beam": "z", "atom": "O1"}, "not both"),
        ({"resolution_ev": -1}, "resolution_ev=-1"),
        ({"continuum": True}, "run with align=True"),
        ({"continuum": "maybe"}, "continuum='maybe': give true or false"),
    ],
)
def test_bad_light_and_shapes_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        make_result(LONE.lines, directions=(X, Y)).spectrum(**options)
