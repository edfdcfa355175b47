"""Step, aliasing and total time, on numbers alone."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psi4_autopst.base.units import TIME_FS
from psi4_autopst.model.ground_state import Exchange
from psi4_autopst.planning import aliasing, step, total_time
from psi4_autopst.planning.bands import Band

CAM = Exchange(0.19, 0.46, 0.33)
gaps = st.lists(st.floats(0.2, 120), min_size=1, max_size=12).map(np.array)


def folds_in(blocks, target, time_step):
    """Brute force: shift every block and its mirror image by each multiple of the sampling rate."""
    rate = 2 * np.pi / time_step
    shifts = rate * np.array([n for n in range(-int(250 / rate) - 1, int(250 / rate) + 2) if n])
    images = np.array([*blocks, *((-b, -a) for a, b in blocks)])[:, :, None] + shifts
    return bool(((images[:, 0] <= target[1]) & (images[:, 1] >= target[0])).any())


@given(gaps, st.floats(0.02, 3), st.integers(0, 11))
def test_the_step_is_the_largest_that_folds_nothing_into_the_target(levels, at_most, choice):
    blocks = aliasing.blocks_of(levels)
    target = blocks[choice % len(blocks)]
    found = aliasing.largest_step(blocks, [target], at_most)
    assert found <= at_most
    assert not folds_in(blocks, target, found)
    if found < at_most:
        assert all(folds_in(blocks, target, longer) for longer in np.linspace(found * (1 + 1e-6), at_most, 60))


def test_one_block_gives_the_nyquist_step():
    assert aliasing.largest_step([(0, 25.0)], [(0, 25.0)], 10.0) == pytest.approx(np.pi / 25)


@given(gaps)
def test_blocks_hold_every_gap_and_keep_apart(levels):
    blocks = np.array(aliasing.blocks_of(levels))
    assert all(((blocks[:, 0] <= level) & (level <= blocks[:, 1])).sum() == 1 for level in levels)
    assert (blocks[1:, 0] - blocks[:-1, 1] > aliasing.SEPARATION - 1e-12).all()


@pytest.mark.parametrize(("scheme", "paper_fs"), [("cfet4", 4.38e-5), ("ocfet4", 9.26e-5)])
def test_the_fits_give_the_papers_steps_for_hi(scheme, paper_fs):
    assert step.accuracy_step(scheme, CAM, 1212.92, 0.05) * TIME_FS == pytest.approx(paper_fs, rel=0.003)


@given(st.floats(0, 1), st.floats(6, 4000), st.sampled_from(["cfet4", "ocfet4"]))
def test_other_functionals_lie_between_blyp_and_hartree_fock(share, level, fit):
    most, found, least = (step.fitted_step(fit, Exchange(x), level) for x in (0, share, 1))
    assert 0.95 * least <= found <= most * (1 + 1e-12)
    assert step.fitted_step(fit, Exchange(share, 1 - share, 0.3), level) <= found


def test_a_tighter_tolerance_shortens_the_step_by_the_order():
    steps = [step.accuracy_step("ocfet4", CAM, 20.0, tolerance) for tolerance in (0.05, 0.05 / 16, 1.0)]
    assert steps == pytest.approx([steps[0], steps[0] / 2, steps[0]])


def test_even_levels_take_the_information_limit_with_its_safety_factor():
    assert total_time.sampling_time(20 + 0.05 * np.arange(9)) == pytest.approx(1.2 * 4 * np.pi / 0.05)


def test_degenerate_levels_and_later_blocks_do_not_count():
    plain = 20 + 0.1 * np.arange(5)
    crowded = np.r_[plain, plain + 0.005, 30 + 0.021 * np.arange(30)]
    assert total_time.sampling_time(crowded) == pytest.approx(total_time.sampling_time(plain))


def test_an_uneven_block_is_split_and_its_densest_part_decides():
    levels = [0, 0.04, 0.08, 0.12, 0.57, 1.02]
    assert [len(block) for block in total_time.homogeneous_blocks(levels)] == [3, 2]
    assert total_time.sampling_time(np.array(levels)) == pytest.approx(1.2 * 4 * np.pi / 0.04)


@given(gaps)
def test_the_time_is_finite_for_any_levels(levels):
    assert 30 < total_time.sampling_time(levels) <= 1.2 * 4 * np.pi / total_time.DEGENERACY


@given(st.floats(3.6, 5000))
def test_the_split_step_is_a_quarter_turn_and_does_not_shrink_with_depth(centre):
    time_step = Band(centre, 1.0).split_step()
    assert 0.14 < time_step <= 0.45
    assert abs(math.cos(centre * time_step)) < 1e-9
