"""The fit to a measured curve, on curves whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import MEGABARN, drawn, make_line, make_result, two_carbons, two_levels

from psi4_autopst.base.errors import InputError

CARBONS = two_carbons()
GRID = np.arange(278, 312, 0.05)
MEASURED = (GRID, 7 * CARBONS.spectrum(GRID, shift_ev=0.8, resolution_ev=0.9)[1])


def gaussian(grid, centre, width):
    return 0.5 ** ((2 * (grid - centre) / width) ** 2) / width


def test_shift_width_and_scale_are_found(tmp_path):
    np.savetxt(tmp_path / "scan.dat", np.transpose(MEASURED))
    fit = replace(CARBONS, shift_ev=-3.0).compare(tmp_path / "scan.dat")
    assert (fit.shift_ev, fit.resolution_ev, fit.scale) == pytest.approx((0.8, 0.9, 7), abs=0.01)
    assert fit.range_ev == pytest.approx((283.3, 300.3))
    assert fit.misplaced < 0.003
    assert str(fit).startswith("C K from 283.3 to 300.3 eV: 0.")
    assert "shift_ev=+0.80, resolution_ev=0.90" in str(fit)
    (axes,) = CARBONS.plot(measured=fit).axes
    energies, curve = drawn(axes, "measured")
    np.testing.assert_allclose(curve, np.interp(energies, *drawn(axes, "calculated")), atol=0.02 * curve.max())
    assert curve.max() == pytest.approx(MEASURED[1].max() / 7 * MEGABARN, rel=0.01)


def test_a_peak_that_is_missing_is_the_misplaced_area():
    """Also 14 eV away from an unaligned result, and beside an edge that was not measured."""
    lines = [make_line(520.0, 0.05), make_line(276.0, 0.1, edge="C K")]
    result = make_result(lines, {"C K": (276.0, 296.0), "O K": (520.0, 540.0)}, broadening_ev=0.001)
    grid = np.arange(525, 560, 0.02)
    fit = result.compare((grid, 3 * gaussian(grid, 534, 1.0) + gaussian(grid, 541, 2.0)))
    assert (fit.edges, fit.at_limit) == (("O K",), ())
    assert (fit.misplaced, fit.shift_ev, fit.resolution_ev) == pytest.approx((0.25, 14.0, 1.0), abs=0.005)


def test_bounds_are_kept_and_named():
    fit = CARBONS.compare(MEASURED, max_shift_ev=0.4, resolution_ev=0.7, range_ev="283-290")
    assert (fit.shift_ev, fit.resolution_ev, *fit.range_ev) == pytest.approx((0.4, 0.7, 283, 290))
    assert str(fit).endswith("(shift_ev at the limit)")
    assert CARBONS.compare(MEASURED, max_shift_ev=0, shift_ev=0.8, resolution_ev=0.9).misplaced < 0.003
    assert CARBONS.compare(MEASURED, resolution_ev=(0.2, 0.6)).at_limit == ("resolution_ev",)


def test_both_levels_meet_a_measurement_of_the_shell():
    result = two_levels("Cl", 201.0, 202.6, continuum=True)
    fit = result.compare(result.spectrum(np.arange(195, 220, 0.05), resolution_ev=0.6))
    assert fit.edges == ("Cl L3", "Cl L2")
    assert fit.misplaced < 0.005


@pytest.mark.parametrize(
    ("measured", "options", "words"),
    [
        ((GRID + 250, MEASURED[1]), {}, "far from C K at 284 eV"),
        ((GRID, -1 - MEASURED[1]), {}, "no positive area"),
        (MEASURED, {"range_ev": (500, 520)}, "range_ev=.*from 278 to"),
        (MEASURED, {"max_shift_ev": -1}, "max_shift_ev=-1"),
        (MEASURED, {"resolution_ev": (1, 2, 3)}, "the least and the most"),
    ],
)
def test_comparisons_that_mean_nothing_are_refused(measured, options, words):
    with pytest.raises(InputError, match=words):
        CARBONS.compare(measured, **options)
