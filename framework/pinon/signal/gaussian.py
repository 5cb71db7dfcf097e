"""Gaussian smoothing of images that have gaps. A filter is given as one array of taps for each axis."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from pinon.arrays import Array, Float64

SIGMA_PER_WAVELENGTH = float(np.sqrt(np.log(2) / 2) / np.pi)
"""A Gaussian's standard deviation over the wavelength at which its gain, exp(-2 (pi sigma / wavelength)^2), is half."""

# Direct filtering costs in proportion to the taps, and an FFT does not.
_MOST_DIRECT_TAPS = 101
# With less weight than this share of the most, a mean would show the rounding of a single-precision FFT.
_LEAST_SUPPORT = 1e-6


def gaussian_taps(sigma: float, reach: int | None = None) -> Float64:
    """Taps that sum to 1, for a sigma in pixels. They end `reach` pixels from the middle, by default at 4 sigma."""
    reach = round(4 * sigma) if reach is None else reach
    if not reach:
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum())


def half_gain_taps(wavelength_m: float, pixel_m: float, looks: int = 1) -> Float64:
    """The filter of Sandwell 2008 for cells of `looks` pixels.

    Multilooking and these taps together have half gain at the wavelength. Cells too coarse to hold it get no filter.
    """
    cell_m = pixel_m * looks
    if wavelength_m <= 2 * cell_m:
        return np.ones(1)
    multilook_gain = np.sinc(cell_m / wavelength_m) / np.sinc(pixel_m / wavelength_m)
    continuous_sigma = SIGMA_PER_WAVELENGTH * wavelength_m / cell_m
    reach = int(np.ceil(3.5 * continuous_sigma))
    wave = np.cos(2 * np.pi * np.arange(-reach, reach + 1) * cell_m / wavelength_m)
    # A Gaussian of few taps has another gain than the continuous one, so its sigma is found by bisection.
    low, high = 1e-3, 1.5 * continuous_sigma
    for _ in range(30):
        sigma = (low + high) / 2
        taps = gaussian_taps(sigma, reach)
        low, high = (sigma, high) if multilook_gain * (taps @ wave) > 0.5 else (low, sigma)
    return taps


def smooth(values: Array, taps: Sequence[Float64]) -> Array:
    """Filter the last axes, each with its symmetric taps. Gaps must hold zero, as all beyond the edges does."""
    for axis, along in enumerate(taps, start=values.ndim - len(taps)):
        if len(along) > _MOST_DIRECT_TAPS and not np.iscomplexobj(values):
            values = _filter_by_fft(values, along, axis)
        else:
            values = ndimage.correlate1d(values, along, axis, mode="constant")
    return values


def smooth_over_gaps(values: Array, weight: Array, taps: Sequence[Float64]) -> tuple[Array, Array]:
    """The weighted mean around each pixel (normalised convolution), and the smoothed weight behind it.

    `weight` may be a mask. Values without weight are ignored, NaN too. Far from any weight, the mean is NaN.
    """
    weight = weight.astype(np.result_type(values.real, np.float32))
    total, support = smooth(np.where(weight > 0, values, 0) * weight, taps), smooth(weight, taps)
    return total / np.where(support > _LEAST_SUPPORT * support.max(), support, np.nan), support


def _filter_by_fft(values: Array, taps: Float64, axis: int) -> Array:
    rows = np.moveaxis(values, axis, -1)
    length, reach = rows.shape[-1], len(taps) // 2
    size = fft.next_fast_len(length + 2 * reach, real=True)
    spectrum = fft.rfft(rows, size)
    spectrum *= fft.rfft(taps, size).astype(spectrum.dtype)
    return np.moveaxis(fft.irfft(spectrum, size)[..., reach : reach + length], -1, axis)
