"""The rules by which the two time loops stop."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psi4_autopst.propagation.split.stopping import CurveWatch, Progress
from psi4_autopst.propagation.unitary.stopping import cut_factor, next_check


@given(st.integers(0, 5000), st.integers(1, 8))
def test_a_span_that_has_stopped_growing_is_given_up(size, runs):
    progress, steps = Progress(size_at_check=size), 0
    while not progress.hopeless:
        steps += 1
        if progress.is_due(size, runs, steps):
            assert progress.note_check(size)
            progress.lower_threshold()
    assert steps < 2000
    assert progress.threshold == pytest.approx(1e-7)


def test_growth_brings_a_check_at_once():
    progress = Progress(size_at_check=100)
    assert not progress.is_due(110, 1, 10)
    assert progress.is_due(130, 1, 11)
    assert not progress.note_check(130)


def test_a_curve_settles_after_two_calm_checks_in_a_row():
    watch, settled = CurveWatch(), []
    for height in (1.0, 1.001, 1.1, 1.101, 1.102):
        watch.add(np.array([height, 0.0]), np.array([True, True]))
        settled.append(watch.settled)
    assert settled == [False, False, False, False, True]


@given(st.floats(1.01, 15), st.sampled_from([2, 4, 6]))
def test_a_cut_meets_the_tolerance(excess, order):
    assert 0.5 < excess * cut_factor(excess * 1e-3, 1e-3, order) ** order < 1


def test_time_is_extended_only_so_far():
    times = [40.0]
    while later := next_check(times[-1], times[-1], 100.0, extend=True):
        times.append(later)
    assert times[1] == 100
    assert 400 < times[-1] < 530
    assert next_check(100.0, 100.0, 100.0, extend=False) is None
