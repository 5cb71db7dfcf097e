"""Interpolators that also undo an agency's window, so that every later step finds a flat band."""

import numpy as np

from pinon import Band
from pinon.kit import Complex64, Float64
from pinon.signal.taps import BAND_PASS_TAPS, TAPS, fitted_interpolator

WIDEST_BAND = 0.9
"""The share of its sampling rate that an image keeps. Short interpolators fail on a fuller spectrum."""

# Just under this width, in cycles per sample, a band-pass of BAND_PASS_TAPS starts to ripple.
_TRANSITION = 0.06
# Where a window is deeper than this, what is left is mostly the rounding of the samples, and is not raised further.
_LEAST_GAIN = 0.15
_FREQUENCIES = 128


def inverse_window(band: Band, from_centre_hz: Float64) -> Float64:
    """The gain that makes the band flat, at frequencies that span it."""
    window = band.gain(from_centre_hz)
    return np.asarray(1 / np.maximum(window / window.max(), _LEAST_GAIN))


def deweighting_interpolator(band: Band, rate_hz: float, kept_hz: float, centre: float = 0.0) -> Complex64:
    """A table for `pinon.signal.fir` that leaves `kept_hz` of the band flat. `centre` is in cycles per sample."""
    width = min(band.width_hz / rate_hz, 1.0)
    from_centre = ((np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES - 0.5) * width
    response = inverse_window(band, from_centre * rate_hz)
    is_cut = kept_hz / rate_hz < width - 1 / _FREQUENCIES
    if is_cut:
        response *= np.clip((kept_hz / rate_hz / 2 - np.abs(from_centre)) / _TRANSITION + 0.5, 0, 1)
    return fitted_interpolator(centre + from_centre, response, BAND_PASS_TAPS if is_cut else TAPS)
