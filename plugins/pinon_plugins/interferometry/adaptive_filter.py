"""A filter that follows the fringes, and widens where coherence is low.

It is a windowed Fourier filter (after Kemao 2004). In a small patch, fringes of any rate and direction fill few bins
of the spectrum, while noise fills all alike, so only the bins that stand above the noise are kept. The lower the
coherence, the fewer those are, and the wider the filter is on the ground.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pinon.kit import Array, Bool, Complex64, Float32, gaussian_taps
from pinon.signal.gaussian import smooth

# In cells. The small patch follows fringes that curve, and the large one finds faint ones. Their results are added.
_PATCH_SIDES = (16, 32)
_OVERLAP = 4  # Patches that cover a cell, along each axis.
# With this many looks, a coherence of 0.2 stands 5 standard deviations above noise.
_LOOKS_TO_DETECT = 300
# Noise passes this in one cell of 44, and a coherence of 0.2 fails it in one of 500.
_DETECTION_SIGMAS = 2.0
# The Gaussian's own noise takes it this far from the truth in one cell of 370.
_GAUSSIAN_SIGMAS = 3.0
# Calm water is 10 dB darker than its banks, or more. Speckle does not take a window of land 6 dB down.
_DARK_SHARE = 0.25
# A river or a trace one cell wide fills this much of the window around it. Chance makes only smaller blots.
_LEAST_GAP_SHARE = 0.2
_ROUNDING = 1e-7  # of a coherence in single precision


class Filtered(NamedTuple):
    phasor: Complex64
    looks: Float32
    """How many independent looks, at each cell's coherence, would give a phase as good."""


class AdaptiveFilter:
    """Filters rows of cells. Given `halo` more rows on each side, the result does not depend on which rows."""

    def __init__(self, cell_looks: float, gaussian_looks: float) -> None:
        """The independent looks of a cell, and those of the Gaussian filter."""
        self._cell_looks, self._gaussian_looks = cell_looks, gaussian_looks
        # A Gaussian window averages 4 pi sigma^2 cells. One narrower than a cell would see no neighbours.
        sigma = max(np.sqrt(_LOOKS_TO_DETECT / cell_looks / (4 * np.pi)), 1.0)
        self._near, self._around = (gaussian_taps(each, int(np.ceil(3 * each))) for each in (sigma, 2 * sigma))
        self.halo = max(_PATCH_SIDES) + 2 * (len(self._around) // 2) + len(self._near) // 2

    def apply(self, means: Float32, first_row: int, gaussian: Complex64, coherence: Float32) -> Filtered:
        """Better the phase of the Gaussian filter, whose magnitude is kept.

        `means` are the first four planes of `multilook_pair`, with zeros in the gaps, from `first_row` of the grid.
        `gaussian` and its `coherence` are on the same rows.
        """
        real, imag, first_power, second_power = means
        # Each cell's own complex coherence: the texture of the brightness would spread the fringes' spectrum.
        power = np.sqrt(first_power) * np.sqrt(second_power)
        cells = ((real + 1j * imag) / np.where(power > 0, power, 1)).astype(np.complex64)
        results = [_above_noise(cells, first_row, side) for side in _PATCH_SIDES]
        fringes = np.exp(1j * np.angle(sum(signal for signal, _ in results)))
        kept_share = np.mean([share for _, share in results], axis=0)

        change_rad = np.angle(fringes * np.conj(gaussian))
        has_data = gaussian != 0
        coherence = np.where(has_data, coherence, np.nan)
        gaussian_power = (np.abs(gaussian) / coherence).astype(np.float32)
        is_found = has_data & (kept_share > 0) & self._is_detected(cells, fringes)
        is_found &= ~self._is_gap(coherence * np.cos(change_rad), gaussian_power, has_data)

        # Detail that was too faint in its patch, such as the lip of a rupture, still shows in the Gaussian's phase.
        sigma_rad = np.sqrt(np.maximum(1 - coherence**2, _ROUNDING) / (2 * self._gaussian_looks)) / coherence
        change_sigmas = np.clip(change_rad / sigma_rad, -_GAUSSIAN_SIGMAS, _GAUSSIAN_SIGMAS)
        phasor = gaussian * np.exp(1j * np.where(is_found, change_sigmas * sigma_rad, 0))
        looks = self._gaussian_looks / np.where(is_found, self._variance_share(kept_share, change_sigmas, is_found), 1)
        return Filtered(phasor.astype(np.complex64), np.where(has_data, looks, np.nan).astype(np.float32))

    def _is_detected(self, cells: Complex64, fringes: Complex64) -> Bool:
        """Where the ground nearby shows these fringes itself. Water does not, though a patch carries them over it."""
        agreement = smooth((cells * np.conj(fringes)).real, [self._near, self._near])
        variance_of_noise = smooth(np.abs(cells) ** 2 / 2, [self._near**2, self._near**2])
        return np.asarray(agreement > _DETECTION_SIGMAS * np.sqrt(variance_of_noise))

    def _is_gap(self, agreement: Float32, power: Float32, has_data: Bool) -> Bool:
        """Rivers and broken traces that are too narrow for `_is_detected`, from what the Gaussian's window holds.

        They do not show the fringes, and are either much less coherent or much darker than the ground around them.
        """
        sigma = 1 / np.sqrt(2 * self._gaussian_looks)
        is_less_coherent = agreement < self._mean_around(agreement, has_data) - _DETECTION_SIGMAS * sigma
        is_darker = power < _DARK_SHARE * self._mean_around(power, has_data)
        is_doubtful = (agreement < _DETECTION_SIGMAS * sigma) & (is_darker | is_less_coherent)
        return np.asarray(is_doubtful & (smooth(is_doubtful.astype(np.float32), [self._near] * 2) > _LEAST_GAP_SHARE))

    def _variance_share(self, kept_share: Float32, change_sigmas: Float32, is_found: Bool) -> Float32:
        """The mean square error over the Gaussian's: the noise that was kept, and the detail that was lost.

        Taking out noise alone would change the Gaussian's phase by just that noise. Any more change is lost detail.
        Ground that is noisier than its coherence says counts as that too, so this errs toward too few looks.
        """
        noise = kept_share * self._gaussian_looks / self._cell_looks
        detail = self._mean_around(change_sigmas**2, is_found) - np.abs(1 - noise)
        return np.asarray(noise + np.maximum(detail, 0))

    def _mean_around(self, values: Float32, known: Bool) -> Float32:
        total, weight = smooth(np.array([np.where(known, values, 0), known], np.float32), [self._around, self._around])
        return np.asarray(total / np.where(weight > 0, weight, np.nan))


def _above_noise(cells: Complex64, first_row: int, side: int) -> tuple[Complex64, Float32]:
    """The cells without their noise, and the share of the spectrum that was kept around each."""
    step = side // _OVERLAP
    taper = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side) ** 2
    window = np.outer(taper, taper)
    # The window is applied twice, and the squares of those that overlap add up to a constant.
    closing_window = window * step**2 / np.sum(window**2)
    # Patches start at multiples of the step in the whole grid, so every block lays the same ones.
    above = side + first_row % step
    padded = np.pad(cells, [(above, side), (side, side)])
    signal, kept_share = np.zeros_like(padded), np.zeros(padded.shape, np.float32)

    for top in range(0, len(padded) - side + 1, step):
        rows = slice(top, top + side)
        spectra = fft.fft2(sliding_window_view(padded[rows], (side, side))[0, ::step] * window, overwrite_x=True)
        gains = _gains(spectra.real**2 + spectra.imag**2)
        _add_patches(signal[rows], fft.ifft2(spectra * gains, overwrite_x=True) * closing_window)
        shares = np.mean(gains > 0, axis=(1, 2), keepdims=True, dtype=np.float32)
        _add_patches(kept_share[rows], shares * (window * closing_window))
    inside = slice(above, -side), slice(side, -side)
    return signal[inside], kept_share[inside]


def _gains(power: Float32) -> Float32:
    """For spectra [patch, row, column]: nothing up to a threshold, and toward 1 far above it.

    The power of noise is exponentially distributed. So its mean is its median over ln 2, and about one bin in a patch
    exceeds ln(bins) times that mean: the universal threshold of Donoho and Johnstone 1994.
    """
    bins = power[0].size
    median = np.partition(power.reshape(-1, bins), bins // 2)[:, bins // 2, None, None]
    threshold = median * np.float32(np.log(bins) / np.log(2))
    return np.asarray(np.maximum(power - threshold, 0) / np.where(power > 0, power, 1))


def _add_patches(strip: Array, patches: Array) -> None:
    """Add a row of overlapping patches to the strip from which they were cut."""
    side = len(strip)
    for first in range(_OVERLAP):
        abutting = patches[first::_OVERLAP].transpose(1, 0, 2).reshape(side, -1)
        left = first * side // _OVERLAP
        strip[:, left : left + abutting.shape[1]] += abutting
