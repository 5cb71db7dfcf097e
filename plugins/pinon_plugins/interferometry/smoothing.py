"""The Gaussian low-pass filter of Sandwell 2008, named by the wavelength at which its gain is one half."""

import numpy as np

from pinon.arrays import Float64


def gaussian_taps(wavelength_m: float, pixel_m: float, looks: int) -> Float64:
    """Taps for cells of `looks` pixels, such that the cell and the taps together have half gain there."""
    cell_m = pixel_m * looks
    if wavelength_m <= 2 * cell_m:
        return np.ones(1)
    wanted = 0.5 * np.sinc(pixel_m / wavelength_m) / np.sinc(cell_m / wavelength_m)
    # The continuous Gaussian's width is an upper bound; a sampled one that narrow differs, so bisect.
    widest = wavelength_m * np.sqrt(2 * np.log(2)) / (2 * np.pi) / cell_m
    lags = np.arange(-np.ceil(3.5 * widest), np.ceil(3.5 * widest) + 1)
    low, high = 1e-3, 1.5 * widest
    for _ in range(30):
        width = (low + high) / 2
        taps = np.exp(-0.5 * (lags / width) ** 2)
        taps /= taps.sum()
        gain = taps @ np.cos(2 * np.pi * lags * cell_m / wavelength_m)
        low, high = (width, high) if gain > wanted else (low, width)
    return np.asarray(taps)


def independent_looks(taps: Float64, looks: int, band: float) -> float:
    """How many independent samples the cell and the taps average along one axis, for a band of this width."""
    weights = np.repeat(taps, looks) / looks
    lags = np.arange(1 - len(weights), len(weights))
    return float(1 / (np.correlate(weights, weights, "full") @ np.sinc(band * lags) ** 2))
