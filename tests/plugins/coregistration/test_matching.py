import numpy as np
import pytest

from pinon.products.alignment import Match
from pinon_plugins.coregistration.aligners import fit_warp, fitted_chip
from pinon_plugins.coregistration.chips import _filled_part


def test_a_chip_at_the_edge_of_the_data_is_cut_to_fit_unless_little_is_left():
    filled = np.ones((128, 64), bool)
    filled[:6] = filled[:, 60:] = False
    assert _filled_part(filled) == (slice(6, 128), slice(0, 60))
    filled[:30] = False
    assert _filled_part(filled) is None
    assert _filled_part(np.zeros((128, 64), bool)) is None


@pytest.mark.parametrize(
    ("shape", "chip"),
    [
        ((9000, 5000), (128, 64)),
        ((90, 400), (90, 64)),
        ((140, 140), (64, 64)),
        ((70, 70), (35, 32)),
        ((9, 9), (32, 32)),
    ],
)
def test_chips_shrink_until_four_fit_but_not_without_end(shape, chip):
    assert fitted_chip(shape) == chip


def matches(places, offsets):
    return [
        Match(line=line, sample=sample, line_offset=down, sample_offset=across, correlation=1)
        for (line, sample), (down, across) in zip(places, offsets, strict=True)
    ]


def test_the_warp_recovers_six_parameters_among_a_third_of_outliers():
    rng, planes = np.random.default_rng(0), np.array([[3.0, -1.0], [2e-4, 5e-5], [-1e-4, 3e-4]])
    places = rng.uniform(0, 10_000, (150, 2))
    offsets = planes[0] + places @ planes[1:] + rng.normal(0, 0.02, (150, 2))
    offsets[:50] = rng.uniform(-30, 30, (50, 2))
    warp = fit_warp(matches(places, offsets), (10_000, 10_000), True)
    np.testing.assert_allclose(np.transpose(warp.offsets(*places.T)), planes[0] + places @ planes[1:], atol=0.02)
    assert not any(match.used for match in warp.matches[:50])


def test_relief_in_range_hides_no_outlier_in_azimuth():
    rng = np.random.default_rng(0)
    places, offsets = rng.uniform(0, 10_000, (100, 2)), rng.normal(0, (0.02, 2), (100, 2))
    offsets[:10, 0] += 1
    warp = fit_warp(matches(places, offsets), (10_000, 10_000), False)
    assert [match.used for match in warp.matches] == [False] * 10 + [True] * 90


def test_a_stretch_seen_in_one_corner_is_not_spread_over_the_image():
    places = np.random.default_rng(0).uniform(0, 1000, (40, 2))
    warp = fit_warp(matches(places, places * 2e-4), (10_000, 10_000), True)
    assert warp.offsets(10_000, 10_000) == pytest.approx((0.1, 0.1), abs=0.03)


def test_matches_that_disagree_give_no_warp():
    rng = np.random.default_rng(0)
    assert (
        fit_warp(matches(rng.uniform(0, 1e4, (30, 2)), rng.uniform(-30, 30, (30, 2))), (10_000, 10_000), True) is None
    )
