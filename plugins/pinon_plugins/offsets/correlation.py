"""Dense cross-correlation of speckle: one offset, with its standard error, for every chip of a block."""

from math import ceil

import numpy as np
from scipy import fft

from pinon.arrays import Array, Bool, Complex64, Float32

# Among the thousand lags that are searched, noise reaches about 4 times the surface's root mean square.
_LEAST_CONTRAST = 5.0
_BEST_CORRELATION = 0.9
_NEWTON_STEPS = 3
_SHADING_BINS = 2
_PEDESTAL = 0.5
_REACH, _STEP = 7, 0.05
# De Zan's formula is for intensities and flat spectra. On simulated speckle, amplitudes scatter this share of it.
_AMPLITUDE_GAIN = 0.75


def correlate_chips(first: Complex64, second: Complex64, chip: tuple[int, int], bands: tuple[float, float]) -> Float32:
    """[offset or its standard error, in lines or samples, row, column], NaN where there is no clear peak.

    The blocks have centred spectra that fill `bands`. Offsets up to a quarter of a chip are found.
    """
    rows, columns = first.shape[0] // chip[0], first.shape[1] // chip[1]
    # Detection doubles the bandwidth. Without room for that, offsets cling to whole pixels.
    size = [2 * fft.next_fast_len(max(ceil(n * band), 8), real=True) for n, band in zip(chip, bands, strict=True)]
    whole = np.logical_and(*(_is_whole(image, chip) for image in (first, second)))
    out = np.full((2, 2, rows, columns), np.nan, np.float32)
    if whole.any():
        detected = [_detect(image, (rows * size[0], columns * size[1])) for image in (first, second)]
        for row in np.flatnonzero(whole.any(axis=1)):
            chips = (image.reshape(rows, size[0], columns, size[1])[row].swapaxes(0, 1) for image in detected)
            first_spectra, second_spectra = (_spectra(each[whole[row]]) for each in chips)
            out[:, :, row, whole[row]] = _peaks(first_spectra, second_spectra, np.divide(size, chip))
    return out


def _is_whole(image: Complex64, chip: tuple[int, int]) -> Bool:
    """An edge of the data would match itself, so a chip's first and last lines must have none."""
    ends = (image[:: chip[0]] != 0) & (image[chip[0] - 1 :: chip[0]] != 0)
    return np.asarray(ends.reshape(len(ends), -1, chip[1]).all(axis=2))


def _detect(image: Complex64, shape: tuple[int, int]) -> Float32:
    """The whole block is oversampled at once, since the ends of short transforms would pull offsets to zero."""
    for axis in (0, 1):
        spectrum = np.moveaxis(fft.fft(image, axis=axis), axis, 0)
        half = min(len(spectrum), shape[axis]) // 2
        image = np.zeros((shape[0], shape[1] if axis else image.shape[1]), np.complex64)
        padded = np.moveaxis(image, axis, 0)
        padded[:half], padded[-half:] = spectrum[:half], spectrum[-half:]
        image = fft.ifft(image, axis=axis, overwrite_x=True)
    return np.square(np.abs(image))


def _spectra(chips: Float32) -> Complex64:
    # The root keeps bright points from outvoting the speckle. Without the pedestal it would have cusps at the
    # nulls, which alias, and shrink small offsets by 4%.
    relative = chips / np.maximum(chips.mean(axis=(1, 2), keepdims=True), 1e-30)
    spectra: Complex64 = fft.rfft2(np.sqrt(relative + _PEDESTAL))
    # Broad shading makes a broad, biased peak.
    spectra[:, :_SHADING_BINS, :_SHADING_BINS] = spectra[:, 1 - _SHADING_BINS :, :_SHADING_BINS] = 0
    return spectra


def _peaks(first: Complex64, second: Complex64, oversampling: Array) -> Array:
    energy = [2 * np.vecdot(each, each).real.sum(axis=1, dtype=np.float64) for each in (first, second)]
    cross = second * first.conj()
    cross *= (1 / np.sqrt(np.maximum(energy[0] * energy[1], 1e-60))).astype(np.float32)[:, None, None]
    surface = fft.irfft2(cross, norm="forward")
    lags = [np.arange(-(n // 4), n // 4 + 1) for n in surface.shape[1:]]
    near = surface[:, lags[0]].take(lags[1], axis=2)
    best = np.unravel_index(near.reshape(len(near), -1).argmax(axis=1), near.shape[1:])
    whole = np.array([lags[0][best[0]], lags[1][best[1]]])
    top, fraction = _around(surface, whole), np.zeros(whole.shape)
    for _ in range(_NEWTON_STEPS):
        peak, slope, bend = _derivatives(top, fraction)
        fraction += np.clip(slope / bend, -0.5, 0.5)

    # The peak of speckle is a squared sinc, so its curvature gives the bands that the images really fill.
    peak = np.maximum(peak, 1e-6)
    band = np.sqrt(1.5 * bend / peak) / np.pi
    looks = surface[0].size * band[0] * band[1]
    # De Zan 2014, in resolution cells. The correlation of amplitudes is about the squared coherence.
    squared = np.minimum(peak * np.prod(1 - np.abs(whole.T) / surface.shape[1:], axis=1), _BEST_CORRELATION)
    sigma = np.sqrt(0.3 / looks * (2 + 5 * squared - 7 * squared**2)) / (np.pi * squared) / band
    clear = (near.max(axis=(1, 2)) > _LEAST_CONTRAST * near.std(axis=(1, 2))) & (sigma.max(axis=0) < 1)
    return np.where(clear, np.array([whole + fraction, _AMPLITUDE_GAIN * sigma]) / oversampling[:, None], np.nan)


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
