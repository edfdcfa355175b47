"""Filter diagonalization and broadening on signals with known content."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psi4_autopst.analysis import broadening
from psi4_autopst.analysis.band_filter import BandFilter
from psi4_autopst.analysis.filter_diagonalization import harmonic_inversion
from psi4_autopst.base.units import SPEED_OF_LIGHT


def signal(frequencies, amplitudes, times):
    return np.exp(-1j * np.outer(times, frequencies)) @ amplitudes


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 6))
def test_inversion_finds_all_harmonics_and_no_others(seed, count, channels):
    rng = np.random.default_rng(seed)
    frequencies = np.cumsum(rng.uniform(0.03, 0.15, count)) - 1
    amplitudes = rng.uniform(0.1, 1, (count, channels)) * np.exp(2j * np.pi * rng.random((count, channels)))
    found = harmonic_inversion(signal(frequencies, amplitudes, np.arange(200.0)), 1.0)
    order = np.argsort(found.frequencies.real)
    assert found.frequencies[order] == pytest.approx(frequencies, abs=1e-7)
    assert found.amplitudes[order] == pytest.approx(amplitudes, abs=1e-4)


def test_two_lines_taken_for_one_show_in_its_error():
    found = harmonic_inversion(signal([0.3, 0.3004], np.ones((2, 1)), np.arange(60.0)), 1.0, noise=1e-3)
    assert found.frequencies.real == pytest.approx([0.3002])
    resolved = harmonic_inversion(signal([0.3], np.ones((1, 1)), np.arange(60.0)), 1.0, noise=1e-3)
    assert found.errors[0] > 1e6 * resolved.errors[0]


@given(st.floats(-1, 1), st.floats(6, 30), st.floats(0.01, 0.09))
def test_the_filter_keeps_the_band_exact_and_stops_the_rest(offset, distance, time_step):
    band = BandFilter(99, 101, time_step, 2)
    frequencies = np.array([100 + offset, 100 - distance])
    for sample in signal(frequencies, np.eye(2), np.arange(0, 30, time_step)):
        band.add(sample)
    samples = np.array(band.samples)
    expected = band.gain(frequencies[:1]) * np.exp(-1j * offset * band.interval * np.arange(len(samples)))
    assert samples[:, 0] == pytest.approx(expected, abs=1e-9)
    assert abs(expected) == pytest.approx(1, abs=1e-3)
    assert abs(samples[:, 1]).max() < 3e-5


@given(st.floats(5, 1000), st.floats(0.003, 0.05))
def test_a_line_has_its_area_and_width(energy, width):
    grid = energy + width * np.linspace(-100, 100, 8001)
    curve = broadening.strength_function(grid, np.array([energy]), np.array([0.2]), width)
    assert curve.sum() * (grid[1] - grid[0]) == pytest.approx(2 * np.pi**2 * 0.2 / SPEED_OF_LIGHT, rel=0.005)
    assert curve[4020] / curve[4000] == pytest.approx(0.5, rel=0.005)
