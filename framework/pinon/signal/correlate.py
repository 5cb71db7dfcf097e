"""Cross-correlation of speckle amplitude: an offset, with its standard error, for every chip of a block."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft

from pinon.arrays import Array, Bool, Complex64, Float32

# Among the thousand lags that are searched in a small chip, noise reaches about 4 times the surface's rms.
LEAST_CONTRAST = 5.0
# A peak less sure than one oversampled pixel is as wide as its error, and locates nothing.
_LARGEST_SIGMA = 1.0
# De Zan's variance falls to zero at a correlation of 1, where one chip would take all the weight in a mean.
_BEST_CORRELATION = 0.9
# De Zan's formula is for intensities and flat spectra. On simulated speckle, amplitudes scatter this share of it.
_AMPLITUDE_GAIN = 0.75
# Brightness that varies over more lines and samples than these makes a broad, biased peak, and is taken out.
_SHADING_PIXELS = (64, 32)
# Added to the relative power before its root is taken. Without it the amplitude has cusps at the nulls,
# which alias, and shrink small offsets by 4%.
_PEDESTAL = 0.5
# The peak is refined on a sinc interpolation of the lags within this reach, by finite differences of this step.
_REACH, _STEP = 7, 0.05
_NEWTON_STEPS = 3


class ChipOffsets(NamedTuple):
    """Where the second image shows what the first does. NaN for a chip with no clear peak."""

    offsets: Float32
    """[lines or samples, row of chips, column of chips]."""
    sigmas: Float32
    """Their standard errors."""
    correlation: Float32
    """[row, column]: the normalised peak, which is about the squared coherence."""


def correlate_chips(
    first: Complex64,
    second: Complex64,
    chip: tuple[int, int],
    bands: tuple[float, float],
    least_contrast: float = LEAST_CONTRAST,
) -> ChipOffsets:
    """Offsets of up to a quarter of a chip, between two blocks that hold whole chips.

    Their spectra are centred, and fill the shares `bands` of the sampling rates along lines and samples.
    A peak is clear if it is `least_contrast` times the rms of the lags that are searched.
    """
    rows, columns = first.shape[0] // chip[0], first.shape[1] // chip[1]
    # Detection doubles the bandwidth. Without room for that, offsets cling to whole pixels.
    size = [2 * fft.next_fast_len(max(ceil(n * band), 8), real=True) for n, band in zip(chip, bands, strict=True)]
    filled = _is_filled(first, chip) & _is_filled(second, chip)
    out = np.full((5, rows, columns), np.nan, np.float32)
    if filled.any():
        powers = [_oversampled_power(image, (rows * size[0], columns * size[1])) for image in (first, second)]
        for row in np.flatnonzero(filled.any(axis=1)):
            chips = (power.reshape(rows, size[0], columns, size[1])[row].swapaxes(0, 1) for power in powers)
            first_spectra, second_spectra = (_amplitude_spectra(each[filled[row]], chip) for each in chips)
            out[:, row, filled[row]] = _peaks(_cross_spectra(first_spectra, second_spectra), least_contrast)
    offsets, sigmas, correlation = out[:2], out[2:4], out[4]
    for axis in (0, 1):
        offsets[axis] *= chip[axis] / size[axis]
        sigmas[axis] *= chip[axis] / size[axis]
    return ChipOffsets(offsets, sigmas, correlation)


def _is_filled(image: Complex64, chip: tuple[int, int]) -> Bool:
    """An edge of the data would match itself, so a chip's first and last lines must have no gap."""
    ends = (image[:: chip[0]] != 0) & (image[chip[0] - 1 :: chip[0]] != 0)
    return np.asarray(ends.reshape(len(ends), -1, chip[1]).all(axis=2))


def _oversampled_power(image: Complex64, shape: tuple[int, int]) -> Float32:
    """The whole block is oversampled at once, since the ends of short transforms would pull offsets to zero."""
    for axis in (0, 1):
        spectrum = np.moveaxis(fft.fft(image, axis=axis), axis, 0)
        half = min(len(spectrum), shape[axis]) // 2
        image = np.zeros((shape[0], shape[1] if axis else image.shape[1]), np.complex64)
        padded = np.moveaxis(image, axis, 0)
        padded[:half], padded[-half:] = spectrum[:half], spectrum[-half:]
        image = fft.ifft(image, axis=axis, overwrite_x=True)
    return np.square(np.abs(image))


def _amplitude_spectra(powers: Float32, chip: tuple[int, int]) -> Complex64:
    """Amplitude, unlike power, keeps bright points from outweighing the speckle."""
    relative = powers / np.maximum(powers.mean(axis=(1, 2), keepdims=True), 1e-30)
    spectra: Complex64 = fft.rfft2(np.sqrt(relative + _PEDESTAL))
    down, across = (max(round(pixels / longest), 1) for pixels, longest in zip(chip, _SHADING_PIXELS, strict=True))
    spectra[:, : down + 1, : across + 1] = 0
    spectra[:, -down:, : across + 1] = 0
    return spectra


def _cross_spectra(first: Complex64, second: Complex64) -> Complex64:
    """Scaled so that two equal chips have a correlation of 1."""
    energy = [2 * np.vecdot(each, each).real.sum(axis=1, dtype=np.float64) for each in (first, second)]
    cross = second * first.conj()
    cross *= (1 / np.sqrt(np.maximum(energy[0] * energy[1], 1e-60))).astype(np.float32)[:, None, None]
    return cross


def _peaks(cross: Complex64, least_contrast: float) -> Array:
    """Five rows, with a column for each chip: two offsets and two sigmas in oversampled pixels, and the correlation."""
    surface = fft.irfft2(cross, norm="forward")
    lags = [np.arange(-(n // 4), n // 4 + 1) for n in surface.shape[1:]]
    searched = surface[:, lags[0]].take(lags[1], axis=2)
    best = np.unravel_index(searched.reshape(len(searched), -1).argmax(axis=1), searched.shape[1:])
    whole = np.array([lags[0][best[0]], lags[1][best[1]]])
    top, fraction = _around(surface, whole), np.zeros(whole.shape)
    for _ in range(_NEWTON_STEPS):
        peak, slope, curvature = _derivatives(top, fraction)
        fraction += np.clip(slope / curvature, -0.5, 0.5)

    peak = np.maximum(peak, 1e-6)
    # The peak of speckle is a squared sinc, so its curvature gives the bands that the images really fill.
    bands = np.sqrt(1.5 * curvature / peak) / np.pi
    correlation = peak * np.prod(1 - np.abs(whole.T) / surface.shape[1:], axis=1)
    sigma = _de_zan_sigma(correlation, looks=surface[0].size * bands[0] * bands[1]) / bands
    stands_out = searched.max(axis=(1, 2)) > least_contrast * searched.std(axis=(1, 2))
    found = np.vstack([whole + fraction, _AMPLITUDE_GAIN * sigma, np.minimum(correlation, 1)])
    return np.where(stands_out & (sigma.max(axis=0) < _LARGEST_SIGMA), found, np.nan)


def _de_zan_sigma(correlation: Array, looks: Array) -> Array:
    """The standard error of speckle tracking (De Zan 2014), as a share of the resolution."""
    coherence_squared = np.minimum(correlation, _BEST_CORRELATION)
    spread = 2 + 5 * coherence_squared - 7 * coherence_squared**2
    return np.asarray(np.sqrt(0.3 / looks * spread) / (np.pi * coherence_squared))


def _around(surface: Float32, lag: Array) -> Array:
    """Each surface near a lag, divided by the chips' overlap, whose fall would pull the peak toward zero."""
    count, lines, samples = surface.shape
    rows, columns = lag[..., None] + np.arange(-_REACH, _REACH + 1)
    rows, columns = rows[:, :, None], columns[:, None, :]
    overlap = (1 - np.abs(rows) / lines) * (1 - np.abs(columns) / samples)
    return np.asarray(surface[np.arange(count)[:, None, None], rows, columns] / overlap)


def _derivatives(top: Array, fraction: Array) -> tuple[Array, Array, Array]:
    """The correlation between its samples, and its slope and downward curvature along each axis."""
    at = fraction[..., None, None] + _STEP * np.array([[-1], [0], [1]])
    by_line, by_sample = np.sinc(at - np.arange(-_REACH, _REACH + 1))
    values = by_line @ top @ by_sample.swapaxes(1, 2)
    before, peak, after = np.array([values[:, :, 1], values[:, 1, :]]).transpose(2, 0, 1)
    return peak[0], (after - before) / (2 * _STEP), np.maximum((2 * peak - before - after) / _STEP**2, 1e-9)
