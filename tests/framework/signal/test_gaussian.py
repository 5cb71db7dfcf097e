import numpy as np
import pytest
from scipy import ndimage

from pinon.signal.gaussian import SIGMA_PER_WAVELENGTH, gaussian_taps, half_gain_taps, smooth, smooth_over_gaps


def gain(weights, wavelength):
    return abs(weights @ np.exp(2j * np.pi * np.arange(len(weights)) / wavelength))


def test_the_constant_gives_half_gain():
    assert gain(gaussian_taps(SIGMA_PER_WAVELENGTH * 40), 40) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("pixel_m", "looks"), [(3.2, 1), (3.2, 7), (7.5, 3), (15.0, 2), (20.0, 1)])
def test_multilooking_and_filter_together_have_half_gain_at_100_m(pixel_m, looks):
    weights = np.repeat(half_gain_taps(100, pixel_m, looks), looks) / looks
    assert gain(weights, 100 / pixel_m) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("sigma", [(0, 1.5), (2, 30), (30, 20)], ids=["direct", "mixed", "fft"])
def test_smoothing_equals_scipy(sigma):
    planes = np.random.default_rng(0).normal(size=(2, 70, 150)).astype(np.float32)
    found = smooth(planes, [gaussian_taps(each) for each in sigma])
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, ndimage.gaussian_filter(planes, (0, *sigma), mode="constant"), atol=1e-6)


@pytest.mark.parametrize("sigma", [2, 20])
def test_gaps_and_edges_leave_a_constant_as_it_is(sigma):
    known = np.random.default_rng(1).random((40, 300)) < 0.5
    known[:, 100:] = False
    mean, support = smooth_over_gaps(np.where(known, 3, np.nan).astype(np.float32), known, [gaussian_taps(sigma)] * 2)
    np.testing.assert_allclose(mean[:, :100], 3, rtol=1e-4)
    assert np.isnan(mean[:, 200:]).all()
    assert support.max() < 0.8


def test_values_count_by_their_weight():
    mean, _ = smooth_over_gaps(np.array([1.0, np.nan, 5.0]), np.array([3, 0, 1]), [gaussian_taps(1)])
    assert mean[1] == pytest.approx(2)
