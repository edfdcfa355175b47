"""Absorption beyond the dipole, against PySCF, hydrogen's exact strength, and the whole operator exp(ik·r)."""

import json

import numpy as np
import psi4
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from support import DATA, FIXED, NH2, ground_state, molecule

import psi4_autopst
from psi4_autopst.backend.engine import Psi4Engine
from psi4_autopst.base.units import SPEED_OF_LIGHT
from psi4_autopst.model.operators import Operators, beam_amplitude, multipole_strengths

pytestmark = pytest.mark.filterwarnings("ignore::psi4_autopst.XASWarning")


def table(result):
    return np.array([(n.energy_ev, n.strength, n.quadrupole_strength, n.magnetic_strength) for n in result.lines])


@pytest.mark.parametrize("name", ["e2_calcium", "e2_tih4"])
def test_references(name):
    data = json.loads((DATA / "reference" / f"{name}.json").read_text())
    wfn = ground_state(data["geometry_angstrom"], data["functional"], data["basis"])
    result = psi4_autopst.run(wfn, edge=data["edge"], quadrupole=True)
    found, expected = table(result), np.array(data["lines_ev_e1_e2_m1"])
    assert result.converged
    assert result.windows[data["edge"]][0] == pytest.approx(result.lines[0].energy)
    for energy in np.r_[found[:, 0], expected[:, 0]]:
        ours, theirs = (rows[abs(rows[:, 0] - energy) < 0.002, 1:].sum(axis=0) for rows in (found, expected))
        assert ours == pytest.approx(theirs, rel=0.003, abs=1e-10)
    assert np.ravel(wfn.variable("RT-XAS QUADRUPOLE STRENGTHS")) == pytest.approx(found[:, 2:].sum(axis=1))
    element = data["edge"].split()[0]
    assert result.lines[0].character[f"{element}1 d"] > 0.9


def test_hydrogen():
    shells = "".join(
        f"{am} 1 1.00\n{0.004 * 2.4**k} 1.0\n" for am, count in (("S", 13), ("D", 7)) for k in range(count)
    )
    psi4.basis_helper(f"assign wide\n[wide]\nspherical\n****\nH 0\n{shells}****\n")
    psi4.set_options({"scf_type": "pk", "guess": "core"})
    result = psi4.energy("rt-xas-hf", molecule=molecule("0 2; H"), edge="H K", quadrupole=True, return_wfn=True)[1].xas
    assert result.lines[0].energy == pytest.approx(4 / 9, abs=2e-4)
    assert result.lines[0].quadrupole_strength == pytest.approx(4.68e-7, rel=0.02)


def test_place_and_parts_change_nothing():
    here, far = (f"0 3; S {x} 0 0; S {x} 0 1.89{FIXED}" for x in (0, 50))
    results = [psi4_autopst.run(ground_state(g, basis="6-31g*"), edge="S K", quadrupole=True) for g in (here, far)]
    parts = [
        psi4_autopst.run(ground_state(here, basis="6-31g*"), edge="S K", quadrupole=True, directions=d)
        for d in ("x", "yz")
    ]
    grid, expected = results[0].spectrum(polarization="z", beam="x")
    for other in (results[1], psi4_autopst.merge(parts)):
        assert table(other)[:, 1:].sum(axis=0) == pytest.approx(
            table(results[0])[:, 1:].sum(axis=0), rel=1e-3, abs=1e-12
        )
        assert other.spectrum(grid, polarization="z", beam="x")[1] == pytest.approx(expected, abs=1e-3 * expected.max())
    # About the molecule's centre the dipole would leak into the quadrupole, at (kR)² ≈ 1 of its strength.
    assert table(results[0])[:, 2].sum() < 0.05 * table(results[0])[:, 1].sum()


def test_the_amplitude_is_the_first_order_of_the_whole_operator():
    """For exact states ⟨a|r_b ∇_a|i⟩ has the symmetric part -Ω Q/2. Its antisymmetric part fixes the sign of M1."""
    engine = Psi4Engine(ground_state(NH2, basis="6-31g*"))
    ground, centre = engine.ground, engine.ground.atoms[0].position
    operators = Operators.about(centre, ground, engine.multipole_integrals())
    hole, particle = np.random.default_rng(0).normal(size=(2, len(ground.overlap))) * (ground.function_atoms == 0)
    moments = operators.between(hole[:, None], particle[:, None])[:, 0]
    directions, weights = integrate.lebedev_rule(17)
    radii = np.geomspace(1e-3, 12, 200)
    points = (radii[:, None, None] * directions.T).reshape(-1, 3)
    weights = np.outer(radii**3 * np.log(radii[1] / radii[0]), weights).ravel()
    slopes = [
        (ground.basis_at(centre + points + step) - ground.basis_at(centre + points - step)) @ hole / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    exact = np.array(slopes) * weights * (ground.basis_at(centre + points) @ particle) @ points  # ⟨r_b ∇_a⟩ as (a, b)
    energy = 2.0
    amplitude = -beam_amplitude(energy, moments) * SPEED_OF_LIGHT / np.sqrt(2 * energy)
    assert amplitude - amplitude.T == pytest.approx(exact - exact.T, abs=1e-4)


@given(st.integers(0, 10**6))
def test_the_mean_over_orientations_is_the_isotropic_strength(seed):
    moments = np.random.default_rng(seed).normal(size=15)
    quadrupole = moments[3:12].reshape(3, 3)
    quadrupole[:] = quadrupole + quadrupole.T - 2 / 3 * np.trace(quadrupole) * np.eye(3)
    amplitude, (fields, weights) = beam_amplitude(3.0, moments), integrate.lebedev_rule(7)
    along = fields.T @ amplitude
    across = ((along**2).sum(axis=1) - (along * fields.T).sum(axis=1) ** 2) / 2
    assert across @ weights / weights.sum() == pytest.approx(
        sum(multipole_strengths(np.array([3.0]), moments[None]))[0]
    )


def test_an_edge_may_start_far_above_its_dark_pairs():
    result = psi4_autopst.run(ground_state("0 2; H 0 0 0", basis="cc-pvdz"), edge="H K", quadrupole=True)
    assert result.converged
    assert len(result.lines) == 1
