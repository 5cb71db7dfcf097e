"""Cross-correlation of band-limited speckle whose shift is known exactly."""

import numpy as np
import pytest
from scipy import fft

from pinon.signal.correlate import correlate_chips

CHIP = (64, 32)


def speckle(coherence, shift, bands):
    shape = (512, 512)
    by_line, by_sample = fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])
    window = (abs(by_line) < bands[0] / 2) * (abs(by_sample) < bands[1] / 2) * np.sinc(by_line) ** 2
    first, fresh = np.random.default_rng(1).standard_normal((2, *shape, 2)).view(complex)[..., 0] * window
    second = coherence * first + np.sqrt(1 - coherence**2) * fresh
    second *= np.exp(-2j * np.pi * (by_line * shift[0] + by_sample * shift[1]))
    return fft.ifft2([first, second]).astype(np.complex64)


@pytest.mark.parametrize("bands", [(0.8, 0.875), (0.8, 0.4375)])
@pytest.mark.parametrize(("coherence", "shift"), [(0.9, (0.25, -0.25)), (0.8, (-7.6, 3.4)), (0.6, (0.5, 0.1))])
def test_correlation_finds_the_shift_and_knows_its_error(coherence, shift, bands):
    offsets, sigmas = np.reshape(correlate_chips(*speckle(coherence, shift, bands), CHIP, bands)[:2], (2, 2, -1))
    assert offsets.mean(axis=1) == pytest.approx(shift, abs=0.015)
    assert offsets.std(axis=1) / sigmas.mean(axis=1) == pytest.approx([1, 1], abs=0.25)


def test_small_offsets_do_not_cling_to_zero():
    bands = 0.8, 0.875
    still, moved = (correlate_chips(*speckle(0.9, (shift, shift), bands), CHIP, bands)[0] for shift in (0, 0.1))
    assert (moved - still).mean(axis=(1, 2)) == pytest.approx([0.1, 0.1], rel=0.015)


def test_the_edge_of_the_data_is_not_matched():
    images = speckle(0.9, (1, 0), (0.8, 0.875))
    images[:, :, :40] = 0
    offsets = correlate_chips(*images, CHIP, (0.8, 0.875)).offsets
    assert np.isnan(offsets[..., :2]).all()
    assert np.isfinite(offsets[..., 2:]).all()


@pytest.mark.parametrize("shift", [(0.0, 0.0), (0.27, -0.4), (-20.6, 9.15)])
@pytest.mark.parametrize("chip", [(128, 64), (119, 57)])
def test_one_chip_alone_gives_the_shift_to_a_fiftieth_of_a_pixel(shift, chip):
    images = speckle(1, shift, (0.84, 0.84))[:, : chip[0], : chip[1]]
    assert correlate_chips(*images, chip, (0.84, 0.84)).offsets.ravel() == pytest.approx(shift, abs=0.02)


def test_the_correlation_is_about_the_squared_coherence():
    found = correlate_chips(*speckle(0.8, (0, 0), (0.8, 0.875)), CHIP, (0.8, 0.875))
    assert found.correlation.mean() == pytest.approx(0.64, abs=0.04)


def test_unrelated_and_blank_images_give_no_offset():
    first, second = speckle(0, (0, 0), (0.8, 0.875))
    assert np.isnan(correlate_chips(first, second, CHIP, (0.8, 0.875)).offsets).mean() > 0.98
    assert np.isnan(correlate_chips(first, second, (128, 64), (0.8, 0.875), least_contrast=5.5).offsets).all()
    assert np.isnan(correlate_chips(first, 0 * second, CHIP, (0.8, 0.875)).offsets).all()
