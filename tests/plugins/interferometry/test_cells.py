import numpy as np
import pytest

from pinon.geometry.grid import Looks
from pinon.insar.pair import PairBlock
from pinon_plugins.interferometry.looks import cell_means
from pinon_plugins.interferometry.smoothing import gaussian_taps, independent_looks


def test_cell_means_equal_plain_numpy():
    images = np.random.default_rng(0).normal(size=(3, 14, 100)).astype(np.float32).view(np.complex64)[:, :, 2:47]
    product = images[0] * images[1].conj()
    planes = np.stack([product.real, product.imag, *np.abs(images) ** 2])
    means = cell_means(PairBlock(*images), Looks(range=3, azimuth=7))
    np.testing.assert_allclose(means, planes.reshape(5, 2, 7, 15, 3).mean(axis=(2, 4)), atol=1e-5)


@pytest.mark.parametrize(("pixel_m", "looks"), [(3.2, 1), (3.2, 7), (7.5, 3), (15.0, 2), (20.0, 1)])
def test_cells_and_filter_together_have_half_gain_at_100_m(pixel_m, looks):
    weights = np.repeat(gaussian_taps(100, pixel_m, looks), looks) / looks
    assert abs(weights @ np.exp(2j * np.pi * np.arange(len(weights)) * pixel_m / 100)) == pytest.approx(0.5, abs=1e-3)


def test_oversampled_pixels_count_for_less():
    assert independent_looks(np.ones(1), 200, 1.0) == pytest.approx(200)
    assert independent_looks(np.ones(1), 200, 0.5) == pytest.approx(100, rel=0.02)
