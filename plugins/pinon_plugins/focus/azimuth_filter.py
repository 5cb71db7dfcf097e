"""The azimuth matched filter, in the range-Doppler domain.

By stationary phase, a target with the range history sqrt(R^2 + V^2 t^2) has at Doppler frequency f the phase

    -2 R D / wavelength - 1/8 cycles, where D = sqrt(1 - (wavelength f / 2 V)^2) is the cosine of the squint

(Cumming and Wong 2005, chapter 6). The filter adds 2 R (D - 1) / wavelength + 1/8 cycles, which leaves the phase of
the closest range. To second order in f that is the familiar pi f^2 / (FM rate) radians. R and V are those of the real
track, which is the first focus correction (Zebker 2010, equations 33 and 36). The second (Zebker's equation 38) is
proportional to the migration, about R (1 - D), so it joins the factor of D - 1.
"""

import numpy as np

from pinon.arrays import Complex64, Float32, Float64
from pinon.components.motion_compensator import Compensation
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.signal.compiled import kernel
from pinon.signal.fields import rotate
from pinon_plugins.focus.hyperbola import Hyperbola
from pinon_plugins.focus.patches import ROLL_OFF, Patch
from pinon_plugins.focus.range_compression import raised_cosine


class AzimuthFilter:
    """Takes the hyperbola's phase out of rows of a patch's spectrum, after RCMC."""

    def __init__(self, patch: Patch, compensation: Compensation, hyperbola: Hyperbola, taper: float) -> None:
        self._centroid_hz, self._half_band_hz, self._taper = patch.centroid_hz, patch.bandwidth_hz / 2, taper
        self._delay_s = (patch.first_focused - patch.first_echo) / patch.prf_hz
        ranges_m, cycles_per_m = patch.focused_ranges_m, 2 / hyperbola.wavelength_m
        self._sine_per_hz = hyperbola.wavelength_m / (2 * hyperbola.speed_m_s)

        carrier_m = compensation.carrier_m(ranges_m)
        # Sending and receiving from places 40 m apart makes the path a quarter of a millimetre longer.
        bistatic_m = hyperbola.closest_m * (hyperbola.speed_m_s / SPEED_OF_LIGHT_M_S) ** 2 / 2
        # The carrier is the part of the baseline whose phase motion compensation left for this filter to add.
        self._constant_cycles = cycles_per_m * (carrier_m + bistatic_m) + 1 / 8

        # The carrier's phase belongs to the migrated range, so it grows along the migration curve. The second focus
        # correction removes that growth. Nothing is left unless the compensator has that correction off.
        carrier_slope = np.gradient(carrier_m, ranges_m)
        correction_cycles_per_m = compensation.migration_phase_slope(ranges_m) / (2 * np.pi)
        uncorrected_cycles_per_m = cycles_per_m * carrier_slope - correction_cycles_per_m
        # Those are metres of reference range, each of which is 1 + slope metres of real range.
        cycles_per_real_m = cycles_per_m - uncorrected_cycles_per_m / (1 + carrier_slope)
        self._closest_cycles = hyperbola.closest_m * cycles_per_real_m

    def gain(self, doppler_hz: Float64) -> Float32:
        across_band = (doppler_hz - self._centroid_hz) / self._half_band_hz
        edges = np.clip((1 - np.abs(across_band)) / ROLL_OFF + 0.5, 0, 1)
        return np.asarray(edges * raised_cosine(across_band, self._taper), dtype=np.float32)

    def apply(self, rows: Complex64, doppler_hz: Float64) -> Complex64:
        """Changes the rows in place."""
        cycles = _filter_cycles(
            doppler_hz, self._delay_s, self._sine_per_hz, self._closest_cycles, self._constant_cycles
        )
        rotate(rows, cycles)
        for row, gain in zip(rows, self.gain(doppler_hz), strict=True):
            if gain != 1:
                row *= gain
        return rows


@kernel
def _filter_cycles(
    doppler_hz: Float64, delay_s: float, sine_per_hz: Float64, closest_cycles: Float64, constant_cycles: Float64
) -> Float32:
    """The filter's phase for each row and column. The delay moves the image to its place in the patch."""
    out = np.empty((len(doppler_hz), len(sine_per_hz)), np.float32)
    for row in range(len(doppler_hz)):
        doppler = doppler_hz[row]
        for column in range(len(sine_per_hz)):
            cosine = np.sqrt(1 - (doppler * sine_per_hz[column]) ** 2)
            cycles = closest_cycles[column] * (cosine - 1) + constant_cycles[column] + doppler * delay_s
            out[row, column] = cycles - np.rint(cycles)
    return out
