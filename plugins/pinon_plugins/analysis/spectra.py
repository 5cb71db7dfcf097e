"""Signal, noise and coherence against wavenumber, from two views of one field (Sandwell 2008, II-B)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from pinon.arrays import Array, Float64
from pinon_plugins.report.findings import Record

RESOLVED_COHERENCE = 0.2
"""The criterion of Sandwell 2008, kept so that the resolutions can be compared with the paper's."""

_SEGMENT_LENGTHS = (256, 128, 64, 32)
# Unrelated fields show a coherence of about 1 / segments, which must be far below the criterion.
_FEWEST_SEGMENTS = 100
_MOST_SEGMENTS = 8000
# Gaps are zeroed at the same places in both fields, which spreads common signal to all wavenumbers.
_LARGEST_GAP_SHARE = 0.03


class CrossSpectrum(Record):
    wavenumber_per_m: list[float]
    """In cycles."""
    signal: list[float]
    """The power density of (s1 + s2) / 2."""
    noise: list[float]
    """That of (s1 - s2) / sqrt(2)."""
    coherence: list[float]
    """Magnitude squared."""
    resolution_m: float
    """The wavelength at which the coherence falls to 0.2."""
    segments: int


def cross_spectrum(first: Array, second: Array, spacing_m: float) -> CrossSpectrum | None:
    """Along the rows, by Welch's method. None if too few stretches of a row have data in both."""
    valid = np.isfinite(first + second)
    for length in (length for length in _SEGMENT_LENGTHS if length <= valid.shape[1]):
        hop = length // 4
        shares = sliding_window_view(valid, length, axis=1)[:, ::hop].mean(axis=-1)
        rows, starts = np.nonzero(shares >= 1 - _LARGEST_GAP_SHARE)
        # Long segments are worth having only if most of the ground fits into them.
        covered = len(np.unique(rows)) * length + (len(rows) - len(np.unique(rows))) * hop
        if len(rows) >= _FEWEST_SEGMENTS and (covered >= valid.sum() / 2 or length == _SEGMENT_LENGTHS[-1]):
            break
    else:
        return None
    kept = slice(None, None, -(-len(rows) // _MOST_SEGMENTS))
    where = rows[kept, None], hop * starts[kept, None] + np.arange(length)
    window = np.hanning(length + 1)[:-1]
    one, other = (_transform(np.where(valid[where], field[where], np.nan), window) for field in (first, second))
    density = 2 * spacing_m / np.sum(window**2)

    def power(spectra: Array) -> Float64:
        return np.asarray(density * np.mean(np.abs(spectra) ** 2, axis=0))

    coherence = np.abs(density * np.mean(one * other.conj(), axis=0)) ** 2 / (power(one) * power(other))
    wavenumber = np.fft.rfftfreq(length, spacing_m)[1:]
    return CrossSpectrum(
        wavenumber_per_m=wavenumber.tolist(),
        signal=power((one + other) / 2).tolist(),
        noise=power((one - other) / np.sqrt(2)).tolist(),
        coherence=coherence.tolist(),
        resolution_m=_crossing_m(wavenumber, coherence),
        segments=len(one),
    )


def _transform(segments: Array, window: Float64) -> Array:
    level = np.nan_to_num(segments - np.nanmean(segments, axis=1, keepdims=True))
    return np.fft.rfft(level * window)[:, 1:]


def _crossing_m(wavenumber: Array, coherence: Float64) -> float:
    """Where the coherence falls to the limit after its peak. NaN if it never crosses."""
    peak = int(np.argmax(coherence))
    falling = isotonic_regression(coherence[peak:], increasing=False).x  # so that a narrow dip does not count
    if not falling[0] >= RESOLVED_COHERENCE > falling[-1]:
        return np.nan
    return float(1 / np.interp(RESOLVED_COHERENCE, falling[::-1], wavenumber[peak:][::-1]))
