"""Range migration, secondary range compression and the azimuth matched filter, in the range-Doppler domain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pinon.arrays import Array, Complex64, Float32, Float64
from pinon.components.motion_compensator import Compensation
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.signal.compiled import kernel
from pinon.signal.fields import phasors, rotate
from pinon.signal.fir import filter_samples, run_columns
from pinon.signal.taps import Refocuser
from pinon_plugins.focus.patches import ROLL_OFF, Patch
from pinon_plugins.focus.range_compression import raised_cosine

GAUSS_POINTS = np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])
"""A parabola through these points of -1 to 1 is the least-squares parabola of a smooth function."""

# Up to here the migration interpolator does the secondary range compression for nothing.
_MOST_FOLDED_RAD = 1.5


@dataclass(frozen=True)
class Hyperbola:
    """The range history that one filter matches for a whole patch: sqrt(closest^2 + (speed x delay)^2)."""

    closest_m: Float64
    speed_m_s: Float64
    wavelength_m: float

    @classmethod
    def fit(cls, patch: Patch, compensation: Compensation, h_m: float) -> "Hyperbola":
        """To the history of targets in the middle of the patch, with Appendix A's effective speed."""
        slc, grid, columns_m = patch.slc, patch.slc.grid, patch.focused_ranges_m
        range_m = np.linspace(columns_m[0], columns_m[-1], 65)
        closest = range_m + compensation.carrier_m(range_m)
        rate = grid.orbit.doppler_rate(range_m, h_m, slc.line_rate_hz * grid.line_spacing_m, slc.wavelength_m)
        delay = (patch.centroid_hz + GAUSS_POINTS[:, None] * patch.bandwidth_hz / 2) / rate
        path = compensation.range_history_m(grid.s_at((patch.lines.start + patch.lines.stop) / 2), range_m, h_m, delay)
        speed_squared = (path * (path + 2 * closest) * delay**2).sum(axis=0) / (delay**4).sum(axis=0)
        speed = np.interp(columns_m, range_m, np.sqrt(speed_squared))
        return cls(columns_m + compensation.carrier_m(columns_m), speed, slc.wavelength_m)

    def cosine(self, doppler_hz: ArrayLike) -> Float64:
        """Of the squint at which a target has this Doppler frequency."""
        return np.asarray(np.sqrt(1 - (self.wavelength_m * np.asarray(doppler_hz) / (2 * self.speed_m_s)) ** 2))

    def migration_m(self, doppler_hz: ArrayLike) -> Float64:
        """Equation 37, exactly."""
        return self.closest_m * (1 / self.cosine(doppler_hz) - 1)

    def delay_s(self, doppler_hz: ArrayLike) -> Float64:
        slant = self.closest_m / self.cosine(doppler_hz)
        return np.asarray(-self.wavelength_m * np.asarray(doppler_hz) * slant / (2 * self.speed_m_s**2))

    def __getitem__(self, columns: Array | int) -> "Hyperbola":
        return Hyperbola(np.asarray(self.closest_m[columns]), np.asarray(self.speed_m_s[columns]), self.wavelength_m)


class AzimuthFilter:
    """Filters rows of a patch's azimuth spectrum, whose centroid has been moved to zero frequency."""

    def __init__(
        self,
        patch: Patch,
        compensation: Compensation,
        hyperbola: Hyperbola,
        frequencies: Float64,
        taper: float,
        secondary: bool,
    ) -> None:
        slc, columns = patch.slc, len(patch.ranges_m)
        self._patch, self._hyperbola = patch, hyperbola
        ranges = patch.focused_ranges_m
        self._lead = (ranges[0] - patch.ranges_m[0]) / slc.grid.range_spacing_m
        offset_hz = frequencies * patch.prf_hz
        self._doppler_hz, across_band = patch.centroid_hz + offset_hz, offset_hz / (patch.bandwidth_hz / 2)
        edges = np.clip((1 - np.abs(across_band)) / ROLL_OFF + 0.5, 0, 1)
        self._gain = (edges * raised_cosine(across_band, taper)).astype(np.float32)
        # The eighth of a turn is the constant of the stationary-phase integral.
        self._row_turns = self._doppler_hz * (patch.first_focused - patch.first_echo) / patch.prf_hz + 1 / 8

        carrier = compensation.carrier_m(ranges)
        stretch = 1 + np.gradient(carrier, ranges)
        # Sending and receiving from places 40 m apart makes the path a quarter of a millimetre longer.
        bistatic_m = hyperbola.closest_m * (hyperbola.speed_m_s / SPEED_OF_LIGHT_M_S) ** 2 / 2
        self._carrier_turns = 2 * (carrier + bistatic_m) / slc.wavelength_m
        self._closest_turns = 2 * hyperbola.closest_m / slc.wavelength_m
        self._sine_per_hz = slc.wavelength_m / (2 * hyperbola.speed_m_s)
        # The carrier belongs to the migrated range. The second focus correction takes the difference away.
        left_over = 2 * (stretch - 1) / slc.wavelength_m - compensation.migration_phase_slope(ranges) / (2 * np.pi)
        self._migration_turns = left_over * hyperbola.closest_m / stretch
        runs = run_columns(columns)
        self._runs = Hyperbola(
            hyperbola.closest_m[runs] / (stretch[runs] * slc.grid.range_spacing_m),
            hyperbola.speed_m_s[runs],
            slc.wavelength_m,
        )

        edge_hz = slc.range_band * SPEED_OF_LIGHT_M_S / (4 * slc.grid.range_spacing_m)
        in_band = np.clip(offset_hz, -patch.bandwidth_hz / 2, patch.bandwidth_hz / 2) + patch.centroid_hz
        edge_rad = np.pi * (self._coupling_turns(in_band, edge_hz) + self._coupling_turns(in_band, -edge_hz))
        self._by_fft = secondary and np.abs(edge_rad).max() > _MOST_FOLDED_RAD
        folded = edge_rad * (secondary and not self._by_fft)
        self._interpolators = Refocuser.design(slc.range_band, folded.min(), folded.max())
        self._levels = self._interpolators.level(folded)

    def _coupling_turns(self, doppler_hz: ArrayLike, range_hz: ArrayLike) -> Float64:
        """Secondary range compression: the 2-D phase beyond the terms that focus and migrate."""
        middle = self._hyperbola[len(self._hyperbola.closest_m) // 2]
        cosine, share = (middle.cosine(doppler_hz), np.asarray(range_hz) * middle.wavelength_m / SPEED_OF_LIGHT_M_S)
        exact = np.sqrt(cosine**2 + 2 * share + share**2)
        return np.asarray(2 * middle.closest_m / middle.wavelength_m * (exact - cosine - share / cosine))

    def apply(self, spectrum: Complex64, group: int, block_rows: int) -> None:
        """Filter, in place, the rows of the spectrum that have `frequencies[group]`."""
        inside = np.flatnonzero(self._gain[group])
        spectrum[self._gain[group] == 0] = 0
        for rows in np.array_split(inside, len(inside) // block_rows + 1):
            spectrum[rows] = self._filtered(spectrum[rows], (group, rows))

    def _filtered(self, source: Complex64, rows: tuple[int, Array]) -> Complex64:
        block = np.empty_like(source)
        doppler = self._doppler_hz[rows][:, None]
        if self._by_fft:
            length = fft.next_fast_len(block.shape[1])
            range_hz = fft.fftfreq(length, 2 * self._patch.slc.grid.range_spacing_m / SPEED_OF_LIGHT_M_S)
            source = fft.ifft(fft.fft(source, length) * phasors(self._coupling_turns(doppler, range_hz)))
        shift = self._lead + self._runs.migration_m(doppler)
        filter_samples(
            np.asarray(source, np.complex64), self._interpolators.table, shift, self._levels[rows][:, None], block
        )
        turns = _matched_turns(
            self._doppler_hz[rows],
            self._row_turns[rows],
            self._sine_per_hz,
            self._closest_turns,
            self._carrier_turns,
            self._migration_turns,
        )
        rotate(block, turns)
        for row, gain in zip(block, self._gain[rows], strict=True):
            if gain != 1:
                row *= gain
        return block


@kernel
def _matched_turns(
    doppler_hz: Float64,
    row_turns: Float64,
    sine_per_hz: Float64,
    closest_turns: Float64,
    carrier_turns: Float64,
    migration_turns: Float64,
) -> Float32:
    out = np.empty((len(doppler_hz), len(sine_per_hz)), np.float32)
    for row in range(len(doppler_hz)):
        doppler, constant = doppler_hz[row], row_turns[row]
        for column in range(len(sine_per_hz)):
            sag = np.sqrt(1 - (doppler * sine_per_hz[column]) ** 2) - 1
            turns = (closest_turns[column] - migration_turns[column]) * sag + carrier_turns[column] + constant
            out[row, column] = turns - np.rint(turns)
    return out
