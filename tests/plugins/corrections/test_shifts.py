"""The checks on measured shifts."""

import numpy as np
import pytest

from pinon.signal.correlate import correlate_chips
from pinon_plugins.interferometry.split_band import mean_phase
from pinon_plugins.offsets.fields import confirmed


def test_noise_gives_no_confirmed_offset():
    images = np.random.default_rng(1).standard_normal((2, 512, 1024), np.float32).view(np.complex64)
    assert not confirmed(correlate_chips(*images, (64, 32), (0.8, 0.875)).offsets).any()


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
