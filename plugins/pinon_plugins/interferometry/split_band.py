"""Spectral diversity: the shift between two images, from the phase between two sub-bands (Bamler and Eineder 2005).

In azimuth this is MAI (multiple-aperture, or split-aperture, interferometry). In range it is the split spectrum.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy import fft

from pinon import Looks, Pair, PairBlock
from pinon.kit import Array, Complex64, Float64, filter_samples
from pinon.signal.fir import filter_lines
from pinon.signal.multilook import independent_looks, multilook_pair
from pinon.signal.taps import BAND_PASS_TAPS, band_pass

AZIMUTH, RANGE = 0, 1
MARGIN = BAND_PASS_TAPS // 2
"""The pixels that a block needs beyond each end of the axis that is split."""

# The spectrum is measured on 5 x 5 chips of 128 x 128 pixels.
_PROBE, _PROBES_A_SIDE = 128, 5
# Shares of the power below each edge of the two sub-bands. The outer edges leave out the spectrum's empty tails.
_EDGE_SHARES = (0.002, 1 / 3, 2 / 3, 0.998)
# A cell's weight grows without bound as its coherence nears 1, which few looks can give by chance.
_BEST_COHERENCE_SQUARED = 0.9
# The squared sum of noise over its sum of squares is exponential, and passes this 6 times in a million.
_LEAST_SIGNIFICANCE = 12.0


@dataclass(frozen=True)
class SubBands:
    """The lowest and highest thirds of the shared band, which come within 6% of the Cramer-Rao bound."""

    axis: int
    filters: Complex64
    separation: float
    """Between their centres, in cycles per pixel."""
    widths: tuple[float, float]
    """Of one sub-band's image, in cycles per line and per sample."""

    @classmethod
    def of(cls, pair: Pair, axis: int) -> "SubBands":
        """From the images' own spectra, since the antenna and the baseline shape them."""
        frequency, power = fft.fftshift(fft.fftfreq(_PROBE)), fft.fftshift(_shared_spectrum(pair, axis))
        if axis == RANGE and len({place.swath for place in pair.places}) > 1:
            # Subswaths differ in their bands, and only what all of them fill has one separation.
            power = power * (np.abs(frequency) < pair.range_band / 2)
            power /= power.sum()
        edges = np.interp(_EDGE_SHARES, np.cumsum(power), frequency + 0.5 / _PROBE)
        filters = band_pass(edges[::2], edges[1::2])
        passed = power * np.abs(fft.fftshift(fft.ifft(filters[:, 0], _PROBE), axes=1)) ** 2
        low, high = passed @ frequency / passed.sum(axis=1)
        width = float(np.mean(edges[1::2] - edges[::2]))
        widths = (width, pair.range_band) if axis == AZIMUTH else (pair.azimuth_band, width)
        return cls(axis, filters, float(high - low), widths)

    @property
    def radians_per_pixel(self) -> float:
        """Of `difference`, for each pixel by which the secondary lies further on."""
        return 2 * np.pi * self.separation

    def sigma_pixels(self, sigma_rad: Array, cell: Looks) -> Array:
        """For a standard error from `mean_phase`, which does not know that neighbouring cells share some speckle."""
        shared = (
            independent_looks(np.ones(1), pixels, width) / (pixels * width)
            for pixels, width in zip((cell.azimuth, cell.range), self.widths, strict=True)
        )
        return sigma_rad * (prod(shared) ** 0.5 / self.radians_per_pixel)

    def difference(self, block: PairBlock, cell: Looks) -> Complex64:
        """The upper sub-band's multilooked interferogram x the conjugate of the lower's. MARGIN is cut off."""
        images = np.ascontiguousarray(block.reference), np.ascontiguousarray(block.secondary)
        low, high = (self._coherence(images, level, cell) for level in (0, 1))
        return weighted_difference(high, low)

    def _coherence(self, images: tuple[Complex64, Complex64], level: int, cell: Looks) -> Array:
        first, second = (self._filtered(image, level) for image in images)
        return coherence_of(first, second, cell)

    def _filtered(self, image: Complex64, level: int) -> Complex64:
        lines, samples = image.shape
        if self.axis == AZIMUTH:
            out = np.empty((lines - 2 * MARGIN, samples), np.complex64)
            return filter_lines(image, self.filters, MARGIN, level, out)
        out = np.empty((lines, samples - 2 * MARGIN), np.complex64)
        return filter_samples(image, self.filters, MARGIN, level, out)


def coherence_of(first: Complex64, second: Complex64, cell: Looks) -> Array:
    """The complex coherence of each cell, and zero where there are no data."""
    real, imag, first_power, second_power, _ = multilook_pair(first, second, first, (cell.azimuth, cell.range))
    norm = np.sqrt(first_power) * np.sqrt(second_power)
    return np.asarray((real + 1j * imag) / np.where(norm > 0, norm, np.inf))


def weighted_difference(first: Array, second: Array) -> Complex64:
    """One complex coherence x the conjugate of another.

    The magnitude is a weight, g^2 / (1 - g^2) for a coherence g. That goes as the inverse of the phase's
    variance, so a plain sum of cells is their weighted mean.
    """
    both = first * second.conj()
    return np.asarray(both / (1 - np.minimum(np.abs(both), _BEST_COHERENCE_SQUARED)), np.complex64)


def _shared_spectrum(pair: Pair, axis: int) -> Float64:
    """The share of the power at each frequency, from chips across the ground that both passes cover."""
    passes = pair.reference.description, pair.secondary.description
    corners = [
        np.linspace(max(starts), min(stops), _PROBES_A_SIDE + 2)[1:-1].astype(int) - _PROBE // 2
        for starts, stops in (
            zip(*(one.valid_lines for one in passes), strict=True),
            zip(*(one.valid_samples for one in passes), strict=True),
        )
    ]
    taper = np.expand_dims(np.hanning(_PROBE), 1 - axis)
    total = np.zeros(_PROBE)
    for line, sample in product(*(each.tolist() for each in corners)):
        block = pair.read(slice(line, line + _PROBE), slice(sample, sample + _PROBE))
        first, second = (
            np.mean(np.abs(fft.fft(image * taper, axis=axis)) ** 2, axis=1 - axis)
            for image in (block.reference, block.secondary)
        )
        total += np.sqrt(first * second)
    if not total.any():  # The ground may fill so little of the grid that every chip misses it.
        total[np.abs(fft.fftfreq(_PROBE)) < (pair.azimuth_band, pair.range_band)[axis] / 2] = 1
    return np.asarray(total / total.sum())


def mean_phase(total: Array, power: Array, square: Array) -> tuple[Float64, Float64]:
    """The phase of a sum of cells and its standard error, from their own scatter. NaN if they are noise.

    Given the sums of the cells, of their squared magnitudes, and of their squares.
    """
    strength, phase = np.abs(total) ** 2, np.angle(total)
    strength = np.where(strength > _LEAST_SIGNIFICANCE * power, strength, np.nan)
    # The power at right angles to the sum is the noise that moves its phase.
    across = np.maximum(power - np.real(square * np.exp(-2j * phase)), 1e-6 * power) / 2
    return np.where(np.isnan(strength), np.nan, phase), np.sqrt(across / strength)
