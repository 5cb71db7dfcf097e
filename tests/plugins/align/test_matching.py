import numpy as np
import pytest

from pinon.products.alignment import Match
from pinon_plugins.align.correlation import correlate
from pinon_plugins.align.warp import fit_warp


def speckle(seed, offset=(0.0, 0.0)):
    rng, (down, across) = np.random.default_rng(seed), np.meshgrid(*map(np.fft.fftfreq, (256, 128)), indexing="ij")
    spectrum = (rng.normal(size=down.shape) + 1j * rng.normal(size=down.shape)) * (
        np.maximum(abs(down), abs(across)) < 0.42
    )
    shifted = np.fft.ifft2(spectrum * np.exp(-2j * np.pi * (down * offset[0] + across * offset[1])))
    return shifted[64:192, 32:96].astype(np.complex64)


@pytest.mark.parametrize("offset", [(0.0, 0.0), (0.27, -0.4), (-20.6, 9.15)])
def test_correlation_finds_an_offset_to_a_fiftieth_of_a_pixel(offset):
    assert correlate(speckle(0), speckle(0, offset))[:2] == pytest.approx(offset, abs=0.02)


def test_unrelated_and_blank_chips_do_not_match():
    assert correlate(speckle(0), speckle(1)).contrast < 5.5
    assert correlate(speckle(0), 0 * speckle(1)) is None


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


def test_a_stretch_seen_in_one_corner_is_not_spread_over_the_image():
    places = np.random.default_rng(0).uniform(0, 1000, (40, 2))
    warp = fit_warp(matches(places, places * 2e-4), (10_000, 10_000), True)
    assert warp.offsets(10_000, 10_000) == pytest.approx((0.1, 0.1), abs=0.03)


def test_matches_that_disagree_give_no_warp():
    rng = np.random.default_rng(0)
    assert (
        fit_warp(matches(rng.uniform(0, 1e4, (30, 2)), rng.uniform(-30, 30, (30, 2))), (10_000, 10_000), True) is None
    )
