"""What an unwrapper is shown: the ground that has a phase, Goldstein-Werner filtered."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pinon.arrays import Array, Bool, Complex64, Float32
from pinon.components.unwrapper import Unwrapper
from pinon.signal.blocks import core_count
from pinon_plugins.unwrap.flood import CYCLE_RAD

_PATCH = 32
_SMALLEST_SIDE = 8  # network solvers need a few pixels each way


def above_noise(coherence: Float32, looks: float, window: tuple[int, int]) -> Bool:
    """Where the squared coherence, averaged over the window, is well above the 1 / looks of pure noise."""
    noise = min(1 / looks, 0.8)  # at one look it would be 1, and leave no room for a threshold
    # The threshold is three times the noise, but with few looks only a quarter of the way from the noise to 1.
    margin = min(2 * noise, (1 - noise) / 4)
    # Clipping as far above the threshold as noise lies below it keeps a shore from spreading into the water.
    excess = np.minimum(coherence**2 - np.float32(noise + margin), np.float32(margin))
    valid = coherence > 0
    strong = valid & (ndimage.uniform_filter(excess * valid, window) > 0)
    # What is left may still pass with half the margin, over nine times the area. Strong ground counts
    # only a little there: enough to close pinholes, but not rivers.
    excess = np.where(strong, np.float32(margin / 10), (excess + np.float32(margin / 2)) * valid)
    weak = valid & (ndimage.uniform_filter(excess, (3 * window[0], 3 * window[1])) > 0)
    # Averaging leaves a fringe of noise along a shore. Peel off the pixels there that fail by themselves.
    noisy, fails = valid & ~(strong | weak), valid & (coherence**2 < noise + margin)
    return np.asarray(valid & ~ndimage.binary_dilation(noisy, iterations=max(window) // 2, mask=fails))


def goldstein_werner(interferogram: Complex64, strength: float) -> Complex64:
    """Weights each patch's spectrum by its magnitude ** `strength`, the alpha of Goldstein and Werner 1998."""
    import whirlwind

    with suppress(RuntimeError):  # its threads can be set only once
        whirlwind.set_num_threads(core_count())
    if strength == 0 or min(interferogram.shape) < _PATCH:
        return interferogram
    return np.where(interferogram != 0, whirlwind.goldstein(interferogram, strength, _PATCH), np.complex64(0))


@dataclass(frozen=True)
class GuidedUnwrapper:
    """Unwraps a filtered copy of the coherent ground, and adds its cycles to the unfiltered phase."""

    unwrapper: Unwrapper
    strength: float
    looks: float
    window: tuple[int, int]
    """The lines and samples over which signal is told from noise."""

    def __call__(self, interferogram: Complex64, coherence: Float32) -> tuple[Float32, Array]:
        has_data = np.isfinite(interferogram) & (interferogram != 0) & (coherence > 0)
        coherence = np.where(has_data, np.minimum(coherence, 1), np.float32(0))
        usable = above_noise(coherence, self.looks, self.window)
        if min(usable.shape) < _SMALLEST_SIDE or not usable.any():
            return np.full(usable.shape, np.nan, dtype=np.float32), np.zeros(usable.shape, dtype=np.int32)
        interferogram = np.where(usable, interferogram, np.complex64(0))
        guide = goldstein_werner(interferogram, self.strength)
        guided, labels = self.unwrapper.unwrap(guide, coherence * usable, self.looks)
        wrapped = np.angle(interferogram)
        phase = wrapped + np.float32(CYCLE_RAD) * np.rint((guided - wrapped) / np.float32(CYCLE_RAD))
        return phase.astype(np.float32, copy=False), np.where(usable & np.isfinite(phase), labels, 0)
