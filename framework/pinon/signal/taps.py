"""Tables of taps for `pinon.signal.fir`. Frequencies are in cycles per sample."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Complex64, Float32, Float64

TAPS = 16
"""The length of an interpolator. Over 87.5% of the band, as in ALOS FBS, it errs by under -40 dB."""
BAND_PASS_TAPS = 32
FRACTIONS = 1024
"""Shifts are rounded to this part of a sample: under a centimetre, so that offset maps show no stairs."""

# Rounding to the nearest level then errs by at most 0.01 rad, at the edge of the band.
_LEVEL_STEP_RAD = 0.02
# These bound a table to 8 MB.
_MOST_LEVELS = 512
_MOST_FILTERS = 65_536


def _lags(taps: int) -> Float64:
    return np.arange(taps, dtype=np.float64) - taps // 2 + 1


def _solver(frequency: Float64, taps: int) -> Array:
    """From a response at these frequencies to the taps that come nearest to it."""
    basis = np.exp(2j * np.pi * np.outer(frequency, _lags(taps)))
    # A little damping keeps the gain bounded outside the band, where there is only noise.
    damping = 1e-3 * len(frequency) / 64
    return np.linalg.solve(basis.conj().T @ basis + damping * np.eye(taps), basis.conj().T)


def fitted_interpolator(frequency: Float64, gain: Float64, taps: int) -> Complex64:
    """Interpolators with this gain at these frequencies, which span the signal's band."""
    delays = np.exp(2j * np.pi * np.outer(np.arange(FRACTIONS) / FRACTIONS, frequency))
    return np.asarray(delays @ (gain[:, None] * _solver(frequency, taps).T), dtype=np.complex64)[None]


def _least_squares(band: float, edge_phases_rad: Float64) -> Complex64:
    """Interpolators that also apply a phase, quadratic in frequency, with these values at the band's edge."""
    across = (np.arange(64) + 0.5) / 32 - 1
    frequency = across * band / 2
    solver = _solver(frequency, TAPS)
    fractions = min(FRACTIONS, _MOST_FILTERS // len(edge_phases_rad))
    delays = np.exp(2j * np.pi * np.outer(np.arange(fractions) / fractions, frequency))
    chirps = np.exp(1j * np.outer(edge_phases_rad, across**2))
    # In double precision, so that the taps do not depend on how the linear algebra library splits the product.
    return np.asarray(delays @ (chirps[:, :, None] * solver.T), dtype=np.complex64)


@lru_cache(maxsize=8)
def interpolator(band: float) -> Complex64:
    """For a signal that fills this share of the spectrum, about zero. Its taps are real."""
    return _least_squares(band, np.zeros(1)).real.astype(np.complex64)


@dataclass(frozen=True)
class Refocuser:
    """Interpolators that also apply a quadratic phase, which is measured at the edge of the band."""

    table: Complex64
    lowest_rad: float
    step_rad: float

    @classmethod
    def design(cls, band: float, lowest_rad: float, highest_rad: float) -> "Refocuser":
        step = max(_LEVEL_STEP_RAD, (highest_rad - lowest_rad) / _MOST_LEVELS)
        phases = np.arange(np.floor(lowest_rad / step), np.ceil(highest_rad / step) + 1) * step
        return cls(_least_squares(band, phases), float(phases[0]), step)

    def level(self, edge_phase_rad: ArrayLike) -> Float32:
        return np.asarray((np.asarray(edge_phase_rad) - self.lowest_rad) / self.step_rad, dtype=np.float32)


def band_pass(lowest: ArrayLike, highest: ArrayLike, fractions: int = 1) -> Complex64:
    """Windowed sinc filters with half gain at these edges: one level for each pair of edges."""
    low, high = np.reshape(lowest, (-1, 1, 1)), np.reshape(highest, (-1, 1, 1))
    lag = _lags(BAND_PASS_TAPS) - np.arange(fractions)[:, None] / fractions
    kaiser = np.i0(3.0 * np.sqrt(np.maximum(1 - (2 * lag / BAND_PASS_TAPS) ** 2, 0))) / np.i0(3.0)
    taps = (high - low) * np.sinc((high - low) * lag) * np.exp(-1j * np.pi * (high + low) * lag) * kaiser
    return np.asarray(taps, dtype=np.complex64)
