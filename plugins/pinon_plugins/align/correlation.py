"""The offset between two chips, from the cross-correlation of their intensities."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pinon.arrays import Array, Complex64, Float32


class Peak(NamedTuple):
    """Where the second chip shows what the first does, in pixels, and how well."""

    line_offset: float
    sample_offset: float
    correlation: float
    contrast: float
    """The peak over the root mean square of the whole correlation surface."""


def _detect(chip: Complex64) -> Float32:
    """Detection doubles the bandwidth, so oversample first, or offsets cling to whole pixels."""
    lines, samples = chip.shape
    spectrum = np.zeros((2 * lines, 2 * samples), np.complex64)
    spectrum[np.ix_(*(fft.fftfreq(size, 1 / size).round().astype(int) for size in chip.shape))] = fft.fft2(chip)
    amplitude: Float32 = np.abs(fft.ifft2(spectrum, overwrite_x=True))
    return amplitude


def correlate(first: Complex64, second: Complex64) -> Peak | None:
    """For chips with centred spectra. Offsets up to a quarter of their size are found; None if they are blank."""
    spectra, energy = [], 1.0
    for chip in (first, second):
        if np.count_nonzero(chip) < 0.8 * chip.size:
            return None
        amplitude = _detect(chip)
        spectrum = fft.rfft2(amplitude)
        # Broad shading makes a broad, biased peak. Speckle and edges make a sharp one.
        spectrum[:3, :3] = spectrum[-2:, :3] = 0
        spectra.append(spectrum)
        energy *= float(amplitude.std()) * amplitude.size**0.5
    cross = spectra[1] * spectra[0].conj()
    surface = fft.irfft2(cross)
    lags = [np.arange(-size // 4, size // 4 + 1) for size in surface.shape]
    near = surface[np.ix_(*lags)]
    row, column = np.unravel_index(np.argmax(near), near.shape)
    if not energy or not near[row, column] > 0:
        return None
    line, sample = _refine(cross, float(lags[0][row]), float(lags[1][column]))
    peak = float(near[row, column])
    return Peak(line / 2, sample / 2, peak / energy, peak / float(surface.std()))


def _refine(cross: Array, line: float, sample: float) -> tuple[float, float]:
    """Evaluate the correlation between its samples, on two ever finer grids."""
    line_frequency, sample_frequency = fft.fftfreq(cross.shape[0]), fft.rfftfreq(2 * cross.shape[1] - 2)
    both_sides = np.where(sample_frequency > 0, 2, 1)[:, None]
    for step in (1 / 8, 1 / 96):
        lines, samples = line + step * np.arange(-7, 8), sample + step * np.arange(-7, 8)
        by_line = np.exp(2j * np.pi * np.outer(lines, line_frequency)).astype(np.complex64)
        by_sample = (both_sides * np.exp(2j * np.pi * np.outer(sample_frequency, samples))).astype(np.complex64)
        row, column = divmod(int(np.argmax((by_line @ cross @ by_sample).real)), len(samples))
        line, sample = float(lines[row]), float(samples[column])
    return line, sample
