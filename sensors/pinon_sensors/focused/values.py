"""The limits of a focused product, and its values made safe to use."""

import numpy as np
from numpy.typing import ArrayLike

from pinon import Doppler, InputError, ProductFile, Trajectory, journal
from pinon.kit import SPEED_OF_LIGHT_M_S, Complex64, Float64

MAX_SAMPLES = 131_072
"""Twice a line of NISAR's 240 km swath in its widest band."""
MAX_CENTROID_HZ = 5e4
"""Ten degrees of squint at C band, which no stripmap product has."""

_BRIGHTEST = 1e12
"""A million times ALOS's level for a backscatter of 0 dB, which is the highest level among these formats."""
_CENTROID_NODES = 33
_MOST_UNEVEN = 20.0
"""State vectors come at even steps, so one step that is this many times another is a damaged time."""


def damaged(file: ProductFile, cause: str) -> InputError:
    return InputError(f"{file.name} is damaged: {cause}. Download or copy the product again.")


def within(file: ProductFile, what: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise damaged(file, f"its {what} reads {value:g}, not a number from {low:g} to {high:g}")
    return float(value)


def flight_time_s(near_range_m: float) -> float:
    """What to take from a line's time tag, which marks when its first sample came back, to get its geometric time."""
    return near_range_m / SPEED_OF_LIGHT_M_S


def centroid_ranges_m(near_range_m: float, samples: int, sampling_rate_hz: float) -> Float64:
    """Ranges across the swath, close enough to tabulate a polynomial to a small part of a hertz."""
    return near_range_m + np.linspace(0, samples, _CENTROID_NODES) * SPEED_OF_LIGHT_M_S / (2 * sampling_rate_hz)


def centroid_table(file: ProductFile, times_s: ArrayLike, ranges_m: ArrayLike, centroids_hz: ArrayLike) -> Doppler:
    """`centroids_hz` has a row for each time."""
    table = np.asarray(centroids_hz, np.float64)
    within(file, "Doppler centroid", np.abs(table).max(), 0, MAX_CENTROID_HZ)
    try:
        return Doppler.sampled(lambda time_s, range_m: table, times_s, ranges_m)
    except ValueError:
        raise damaged(file, "its table of Doppler centroids does not match its times and ranges") from None


def vectors(times_s: Float64, positions_m: Float64, velocities_m_s: Float64) -> Trajectory | None:
    """None if they are not a series of state vectors. The job may still give an orbit of its own."""
    with np.errstate(all="ignore"):
        steps_s = np.diff(times_s)
        if not len(steps_s) or not steps_s.max() <= _MOST_UNEVEN * steps_s.min():
            return None
    try:
        return Trajectory.from_arrays(times_s, positions_m, velocities_m_s)
    except ValueError:
        return None


def without_garbage(pixels: Complex64, name: str) -> Complex64:
    """Zeroes, in place, what is not a number or is too bright to be a pixel: one such would spoil a whole block."""
    values = pixels.view(np.float32)
    with np.errstate(invalid="ignore"):
        if values.size and not -_BRIGHTEST < values.min() <= values.max() < _BRIGHTEST:
            if (np.abs(values) >= _BRIGHTEST).any():
                journal.warn(f"{name} has pixels of impossible brightness, which were set to zero. Download it again.")
            pixels[~((np.abs(pixels.real) < _BRIGHTEST) & (np.abs(pixels.imag) < _BRIGHTEST))] = 0
    return pixels
