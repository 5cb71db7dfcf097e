"""The estimators on band-limited speckle whose shift is known exactly."""

import numpy as np
import pytest
from scipy import fft

from pinon_plugins.interferometry.split_band import mean_phase
from pinon_plugins.offsets.correlation import correlate_chips
from pinon_plugins.offsets.fields import confirmed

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
    offsets, sigmas = correlate_chips(*speckle(coherence, shift, bands), CHIP, bands).reshape(2, 2, -1)
    assert offsets.mean(axis=1) == pytest.approx(shift, abs=0.015)
    assert offsets.std(axis=1) / sigmas.mean(axis=1) == pytest.approx([1, 1], abs=0.25)


def test_small_offsets_do_not_cling_to_zero():
    bands = 0.8, 0.875
    still, moved = (correlate_chips(*speckle(0.9, (shift, shift), bands), CHIP, bands)[0] for shift in (0, 0.1))
    assert (moved - still).mean(axis=(1, 2)) == pytest.approx([0.1, 0.1], rel=0.015)


def test_noise_gives_no_offset():
    offsets, _ = correlate_chips(*speckle(0, (0, 0), (0.8, 0.875)), CHIP, (0.8, 0.875))
    assert not confirmed(offsets).any()


def test_the_edge_of_the_data_is_not_matched():
    images = speckle(0.9, (1, 0), (0.8, 0.875))
    images[:, :, :40] = 0
    offsets, _ = correlate_chips(*images, CHIP, (0.8, 0.875))
    assert np.isnan(offsets[..., :2]).all()
    assert np.isfinite(offsets[..., 2:]).all()


def test_a_false_peak_is_dropped_and_a_fault_is_kept():
    offsets = np.zeros((2, 6, 6), np.float32)
    offsets[0, 3:], offsets[1, 1, 2] = 2.0, 5.0
    assert np.argwhere(~confirmed(offsets)).tolist() == [[1, 2]]


@pytest.mark.parametrize("signal", [0, 2])
def test_a_mean_phase_knows_its_error_and_refuses_noise(signal):
    cells = signal * np.exp(3j) + np.random.default_rng(2).standard_normal((2000, 100, 2)).view(complex)[..., 0]
    phase, sigma = mean_phase(*(each.sum(axis=1) for each in (cells, abs(cells) ** 2, cells**2)))
    if signal:
        assert np.std(np.angle(np.exp(1j * (phase - 3))) / sigma) == pytest.approx(1, abs=0.06)
    else:
        assert np.isnan(phase).all()
