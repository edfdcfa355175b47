"""Curves, tables, plots and merges of results that Psi4 has just made."""

import numpy as np
import pytest
from support import CO, FIXED, HCL, WATER, ground_state

import psi4_autopst
from psi4_autopst import InputError, average, merge

pytestmark = pytest.mark.filterwarnings("ignore::psi4_autopst.XASWarning")


def test_two_frames_of_one_molecule_do_not_merge():
    frames = (("C 0 0 0; O 0 0 1.128", "z"), ("C 0 0 0; O 1.128 0 0", "x"))
    parts = [psi4_autopst.run(ground_state(atoms + FIXED), edge="C K", directions=along) for atoms, along in frames]
    with pytest.raises(InputError, match="another geometry or frame"):
        merge(parts)


@pytest.mark.slow
def test_aligned_atoms_merge_into_the_whole_edge():
    wfn = ground_state("N 0 0 0; N 0 0 1.13; O 0 0 2.32")
    settings = {"align": True, "continuum": True, "broadening_ev": "natural", "resolution_ev": 0.5}
    whole = psi4_autopst.run(wfn, edge=["N1 K", "N2 K"], **settings)
    merged = merge(psi4_autopst.run(wfn, edge=edge, **settings) for edge in ("N1 K", "N2 K"))
    grid, curve = whole.spectrum(edge=next(iter(whole.windows)))
    bound = grid < whole.ionizations[0].energy_ev - 3
    np.testing.assert_allclose(merged.spectrum(grid, edge="N K")[1][bound], curve[bound], atol=0.02 * curve.max())
    assert len(whole.plot(by_atom=True).axes) == len(merged.plot(by_atom=True).axes) == 1


def test_spin_orbit_levels_merge_into_their_shell():
    wfn = ground_state(HCL)
    whole, l3, l2 = (psi4_autopst.run(wfn, edge=edge, spin_orbit=True) for edge in ("Cl L23", "Cl L3", "Cl L2"))
    grid, curve = whole.spectrum(edge="Cl L23")
    np.testing.assert_allclose(merge([l3, l2]).spectrum(grid)[1], curve, atol=0.01 * curve.max())
    assert "singlet" in whole.describe()


def test_quadrupole_directions_merge_into_the_whole():
    wfn = ground_state(CO)
    whole = psi4_autopst.run(wfn, edge="O K", quadrupole=True)
    merged = merge(psi4_autopst.run(wfn, edge="O K", quadrupole=True, directions=along) for along in "xyz")
    for name in ("RT-XAS QUADRUPOLE STRENGTHS", "RT-XAS OSCILLATOR STRENGTHS"):
        assert merged.to_qcvars()[name].sum() == pytest.approx(whole.to_qcvars()[name].sum(), rel=1e-3)


def test_a_pumped_result_gives_its_transient_in_every_form():
    pump = {"pump_ev": 9.4, "pump_duration": "2 fs", "pump_intensity": 3e13, "pump_polarization": "x"}
    wfn = ground_state(WATER)
    early, late = (psi4_autopst.run(wfn, broadening_ev=1, delays=each, **pump) for each in ("-1 fs", "0.5, 1 fs"))
    result = merge([late, early])
    delays, energies, curves = result.transient()
    assert delays == pytest.approx([-1, 0.5, 1])
    np.testing.assert_allclose(curves[1:], late.transient(energies)[2], atol=1e-3 * curves.max())
    np.testing.assert_allclose(result.to_qcvars()["RT-XAS TRANSIENT SPECTRUM"][:, 1:], curves.T)
    np.testing.assert_allclose(average([result, result]).transient()[2], curves, atol=1e-10)
    static = curves - result.transient(change=True)[2]
    np.testing.assert_allclose(static[0], result.spectrum(energies)[1], atol=0.02 * curves.max())
    assert len(result.to_csv(transient=True).splitlines()) == 1 + curves.size
    assert result.to_csv(promoted=True).startswith("time_fs,")
    assert "Pump: 9.4 eV" in result.describe()
    assert len(result.plot().axes) > len(result.plot(transient=False).axes) == 1
    assert result._repr_html_().count("<img") == 2
    with pytest.raises(InputError, match="by_atom belongs to the static plot"):
        result.plot(transient=True, by_atom=True)
