"""The range history that one filter matches for a whole patch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinon import Compensation
from pinon.kit import Array, Float64
from pinon_plugins.slc.patches import Patch

GAUSS_POINTS = np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])
"""A parabola through these points of -1 to 1 is the least-squares parabola of a smooth function."""


@dataclass(frozen=True)
class Hyperbola:
    """For each column of a patch: sqrt(closest^2 + (speed x delay)^2)."""

    closest_m: Float64
    speed_m_s: Float64
    wavelength_m: float

    @classmethod
    def fit(cls, patch: Patch, compensation: Compensation, h_m: float) -> "Hyperbola":
        """Fit the effective speed to the history of targets in the patch's middle (Sandwell 2008, Appendix A)."""
        slc, grid, columns_m = patch.slc, patch.slc.grid, patch.focused_ranges_m
        range_m = np.linspace(columns_m[0], columns_m[-1], 65)
        closest = range_m + compensation.carrier_m(range_m)
        fm_rate = grid.orbit.doppler_rate(range_m, h_m, slc.line_rate_hz * grid.line_spacing_m, slc.wavelength_m)
        delay = (patch.centroid_hz + GAUSS_POINTS[:, None] * patch.bandwidth_hz / 2) / fm_rate
        path = compensation.range_history_m(grid.s_at((patch.lines.start + patch.lines.stop) / 2), range_m, h_m, delay)
        # Least squares for V^2 in (closest + path)^2 = closest^2 + V^2 delay^2.
        speed_squared = (path * (path + 2 * closest) * delay**2).sum(axis=0) / (delay**4).sum(axis=0)
        speed = np.interp(columns_m, range_m, np.sqrt(speed_squared))
        return cls(columns_m + compensation.carrier_m(columns_m), speed, slc.wavelength_m)

    def cosine(self, doppler_hz: ArrayLike) -> Float64:
        """Of the squint at which a target has this Doppler frequency."""
        return np.asarray(np.sqrt(1 - (self.wavelength_m * np.asarray(doppler_hz) / (2 * self.speed_m_s)) ** 2))

    def migration_m(self, doppler_hz: ArrayLike) -> Float64:
        """The range cell migration, of which Zebker's equation 37 is the second order."""
        return self.closest_m * (1 / self.cosine(doppler_hz) - 1)

    def delay_s(self, doppler_hz: ArrayLike) -> Float64:
        """How long after closest approach a target has this Doppler frequency."""
        slant = self.closest_m / self.cosine(doppler_hz)
        return np.asarray(-self.wavelength_m * np.asarray(doppler_hz) * slant / (2 * self.speed_m_s**2))

    def __getitem__(self, columns: Array | int) -> "Hyperbola":
        return Hyperbola(np.asarray(self.closest_m[columns]), np.asarray(self.speed_m_s[columns]), self.wavelength_m)
