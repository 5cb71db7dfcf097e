"""The ionospheric estimate on nodes with a known screen, noise and unwrapping errors."""

import numpy as np
import pytest

from pinon_plugins.corrections.ionosphere.correction import estimate_screen
from pinon_plugins.corrections.ionosphere.cycles import torn_nodes

CYCLE_M, SPACING_M = 0.059, (500.0, 600.0)


def screen_m(shape):
    along, across = np.indices(shape) * np.array(SPACING_M)[:, None, None]
    return 0.125 * np.sin(2 * np.pi * (along + 0.4 * across) / 40_000)


def estimate(truth_m, noise_m, stated_m=None, seed=0):
    raw_m = truth_m + 3.0 + noise_m * np.random.default_rng(seed).standard_normal(truth_m.shape)
    return estimate_screen(
        raw_m, np.full(raw_m.shape, stated_m or noise_m), np.zeros(raw_m.shape, bool), SPACING_M, CYCLE_M
    )


def test_more_noise_is_smoothed_more_and_its_error_is_stated():
    truth_m = screen_m((100, 40))
    quiet, noisy = estimate(truth_m, 0.025), estimate(truth_m, 0.15)
    assert noisy.width_m > 1.3 * quiet.width_m
    for screen in quiet, noisy:
        error_m = np.std(screen.removed_m - truth_m)
        assert error_m < 0.25 * truth_m.std()
        assert error_m / np.sqrt(np.mean(screen.sigma_m**2)) == pytest.approx(1.1, abs=0.35)


@pytest.mark.parametrize("shape", [(3, 3), (12, 10), (60, 8)])
@pytest.mark.parametrize("stated_m", [0.03, 0.01])
def test_noise_alone_removes_nothing_even_if_it_is_understated(shape, stated_m):
    removed = [estimate(np.zeros(shape), 0.03, stated_m, seed).removed_m.any() for seed in range(10)]
    assert sum(removed) <= (shape == (3, 3))


def test_slipped_cycles_do_not_reach_the_screen():
    truth_m = screen_m((80, 20))
    slipped_m = truth_m.copy()
    slipped_m[50:] += 2 * CYCLE_M
    slipped_m[10:22, :8] -= CYCLE_M
    slipped_m[50] = slipped_m[[10, 21], :8] = slipped_m[10:22, 7] = np.nan
    screen = estimate(slipped_m, 0.025)
    assert np.std(screen.removed_m - truth_m) < 0.006
    assert screen.slipped_share == pytest.approx((29 * 20 + 70) / np.isfinite(slipped_m).sum())


def test_an_island_far_from_the_rest_is_not_moved_by_cycles():
    truth_m = screen_m((80, 10))
    truth_m[15:60] = np.nan
    screen = estimate(truth_m, 0.025)
    assert screen.slipped_share == 0
    assert np.nanstd(screen.removed_m - truth_m) < 0.01


def test_a_step_that_cannot_be_told_from_a_slope_is_no_screen():
    slipped_m = np.zeros((11, 3))
    slipped_m[5], slipped_m[6:] = np.nan, 3 * CYCLE_M
    assert not any(estimate(slipped_m, 0.06, seed=seed).removed_m.any() for seed in range(10))


def test_a_few_nodes_give_no_screen():
    assert estimate(np.zeros((2, 2)), 0.03) is None


def test_jumps_gaps_incoherent_lines_and_components_are_tears_and_steep_fringes_are_not():
    cycles, coherence, components = 0.3 * np.indices((130, 60))[1], np.full((130, 60), 0.7), np.ones((130, 60), int)
    cycles[15:] += 1
    cycles[43:45], coherence[74], components[105:] = np.nan, 0.2, 2
    assert torn_nodes(cycles, coherence, components, (13, 6)).mean(axis=1).tolist() == [0, *[1, 0, 0] * 4]


def test_neither_a_pinhole_nor_a_ragged_edge_bridges_a_tear():
    cycles, level = np.zeros((50, 60)), np.ones((50, 60))
    cycles[25:] += 1
    cycles[20:30, 30:40], cycles[:, :9] = np.linspace(0, 1, 10)[:, None], np.nan
    cycles[20:30, 9] = np.linspace(0, 1, 10)
    assert torn_nodes(cycles, level, level, (5, 6))[2].all()
