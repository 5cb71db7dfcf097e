"""Cuts an image into patches that fit in memory, and finds the echoes and ranges that each needs."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from pinon import InputError, SlcDescription
from pinon.kit import SPEED_OF_LIGHT_M_S, Float64, split
from pinon.signal.simd import BUNDLE
from pinon.signal.taps import TAPS

# An ALOS frame just fits, so a strip needs no more memory than a frame. Longer patches would save little.
_MOST_ROWS = 40_960
ROLL_OFF = 0.1
"""The share of each half of the Doppler band over which the gain falls to zero, centred on its edge.

A sharp edge would make the filter ring far beyond the aperture, into the next patch.
"""
# The soft edges, and a little ringing, as a share of the aperture.
_RINGING = ROLL_OFF / 4 + 0.015
# Patches are planned on the reference orbit and the sphere. A target's real migration differs a little, by its
# baseline and its height, so the columns allow this share more at each end.
_MIGRATION_MARGIN = 0.02
# How far the centroid may drift along a patch, in cycles per line. Half of it lies within the band's soft edges.
_MOST_DRIFT = 0.04
# However fast it drifts, a patch yields this many apertures, since it reads one more than it yields.
_FEWEST_APERTURES = 2


@dataclass(frozen=True)
class Patch:
    """A buffer of `rows` by `len(ranges_m)` that holds echoes, then their spectrum, then the image."""

    slc: SlcDescription
    lines: slice
    """The lines of the grid that it yields."""
    first_echo: int
    """The echo in row 0 before focusing. Echoes outside the acquisition are zeros."""
    first_focused: int
    """The echo whose time row 0 has after focusing."""
    rows: int
    guard: int
    """How many rows beyond a line's own its refinement may read."""
    ranges_m: Float64
    """The reference ranges of the columns before RCMC."""

    @property
    def focused_ranges_m(self) -> Float64:
        """The ranges of the columns after RCMC."""
        return self.slc.grid.range_at(self.slc.valid_samples[0] + np.arange(len(self.ranges_m)))

    @property
    def prf_hz(self) -> float:
        return self.slc.radar_pass.acquisition.prf_hz

    @property
    def centroid_hz(self) -> float:
        """The Doppler centroid that is processed."""
        return self.slc.azimuth_carrier * self.slc.line_rate_hz

    @property
    def bandwidth_hz(self) -> float:
        return self.slc.azimuth_band * self.slc.line_rate_hz

    @property
    def echoes(self) -> slice:
        """The echoes that it holds."""
        return slice(max(self.first_echo, 0), min(self.first_echo + self.rows, self.slc.radar_pass.acquisition.lines))


def echo_time_s(slc: SlcDescription, echo: ArrayLike) -> Float64:
    """When a pulse met mid-swath, which is where the platform is taken to stand still."""
    acquisition = slc.radar_pass.acquisition
    sent = acquisition.first_pulse_s + np.asarray(echo, dtype=np.float64) / acquisition.prf_hz
    return sent + acquisition.mid_range_m / SPEED_OF_LIGHT_M_S


def echo_at_line(slc: SlcDescription, line: ArrayLike) -> Float64:
    """The fractional echo at which the platform passes a line of the grid."""
    time = slc.track.time_at(slc.grid.s_at(line))
    return (time - echo_time_s(slc, 0)) * slc.radar_pass.acquisition.prf_hz


def plan_patches(slc: SlcDescription, memory_bytes: int) -> list[Patch]:
    """Patches that cover the valid lines. Each is described with the Doppler centroid that it is to process."""
    return [patch for stretch in _stretches(slc) for patch in _equal_patches(stretch, memory_bytes)]


def _stretches(slc: SlcDescription) -> list[SlcDescription]:
    """The image as parts along which one centroid serves."""
    if slc.doppler is None:
        return [slc]
    (first, stop), middle = slc.valid_lines, sum(slc.valid_samples) / 2
    carriers = slc.carrier_at(np.linspace(first, stop, 65), middle)
    count = ceil(np.abs(np.diff(carriers)).max() * (len(carriers) - 1) / _MOST_DRIFT)
    speed_m_s = slc.line_rate_hz * slc.grid.line_spacing_m
    fm_rate = float(slc.grid.orbit.doppler_rate(slc.grid.range_at(middle), 0.0, speed_m_s, slc.wavelength_m))
    aperture_lines = slc.azimuth_band * slc.line_rate_hz**2 / -fm_rate
    count = max(min(count, int((stop - first) / (_FEWEST_APERTURES * aperture_lines))), 1)
    parts = []
    for lines in split(stop, ceil((stop - first) / count), first):
        carrier = float(slc.carrier_at((lines.start + lines.stop) / 2, middle))
        own = {"azimuth_carrier": carrier, "doppler": None, "valid_lines": (lines.start, lines.stop)}
        parts.append(slc.model_copy(update=own))
    return parts


def _equal_patches(slc: SlcDescription, memory_bytes: int) -> list[Patch]:
    """The fewest patches of equal length that cover the valid lines."""
    grid, prf = slc.grid, slc.radar_pass.acquisition.prf_hz
    edges_m = grid.range_at(slc.valid_samples)[:, None]
    doppler = (slc.azimuth_carrier + slc.azimuth_band * np.linspace(-0.5, 0.5, 33)) * slc.line_rate_hz
    fm_rate = grid.orbit.doppler_rate(edges_m, 0.0, slc.line_rate_hz * grid.line_spacing_m, slc.wavelength_m)
    # At each Doppler frequency: the cosine of the squint, and the delay in echoes and migration in samples.
    cosine = np.sqrt(1 + slc.wavelength_m * doppler**2 / (2 * fm_rate * edges_m))
    delay = doppler / (fm_rate * cosine) * prf
    migration = edges_m * (1 / cosine - 1) / grid.range_spacing_m

    guard = 2 * TAPS + ceil(0.01 * np.abs(delay).max())
    before, after = floor(delay.min() - _RINGING * np.ptp(delay)), ceil(delay.max() + _RINGING * np.ptp(delay))
    overlap = after - before + 2 * guard
    lead = floor((1 - _MIGRATION_MARGIN) * migration.min()) - TAPS
    trail = ceil((1 + _MIGRATION_MARGIN) * migration.max()) + TAPS
    columns = slc.valid_samples[1] - slc.valid_samples[0] + trail - lead
    # An odd number of bundles in a row keeps the rows of a column in different cache sets.
    columns = (ceil(columns / BUNDLE) | 1) * BUNDLE
    ranges_m = grid.range_at(slc.valid_samples[0] + lead + np.arange(columns))

    def patch_of(lines: slice) -> Patch:
        top, bottom = echo_at_line(slc, [lines.start, lines.stop])
        start, span = floor(top) + before - guard, ceil(bottom - top) + overlap
        # The buffer is circular, so one block of zeros serves both before the first echo and after the last.
        shared_zeros = max(min(-start, start + span - slc.radar_pass.acquisition.lines, overlap - 2 * guard), 0)
        rows = next_fast_len(span - shared_zeros, real=True)
        return Patch(slc, lines, start, floor(top) - guard, rows, guard, ranges_m)

    most_rows, (first, stop) = min(memory_bytes // (8 * columns), _MOST_ROWS), slc.valid_lines
    # A patch that yields under an eighth of an aperture would spend nearly all its time on the overlap.
    for count in range(max((stop - first) // max(most_rows, 1), 1), ceil((stop - first) / (overlap // 8)) + 1):
        patches = [patch_of(lines) for lines in split(stop, ceil((stop - first) / count), first)]
        if max(patch.rows for patch in patches) <= most_rows:
            return patches
    raise InputError(
        f"One aperture of {overlap} echoes by {columns} samples does not fit in the memory allowed. "
        "Raise memory_gb, or choose a narrower region."
    )
