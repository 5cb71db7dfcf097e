"""The azimuth matched filter, in the range-Doppler domain.

By stationary phase, a target with the range history sqrt(R^2 + V^2 t^2) has at Doppler frequency f the phase

    -2 R D / wavelength - 1/8 cycles, where D = sqrt(1 - (wavelength f / 2 V)^2) is the cosine of the squint

(Cumming and Wong 2005, chapter 6). The filter adds 2 R (D - 1) / wavelength + 1/8 cycles, which leaves the phase of
the closest range. To second order in f that is the familiar pi f^2 / (FM rate) radians. R and V are those of the real
track, which is the first focus correction (Zebker 2010, equations 33 and 36). The second (Zebker's equation 38) is
proportional to the migration, about R (1 - D), so it joins the factor of D - 1.
"""

import numpy as np

from pinon.arrays import Array, Complex64, Float32, Float64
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

    def apply(self, spectrum: Complex64, doppler_hz: Float64, gains: Float32, out: Complex64, rows: Array) -> None:
        """Filter some rows of the spectrum, multiply each by its gain, and put them in these rows of `out`."""
        terms = self._sine_per_hz, self._closest_cycles, self._constant_cycles
        _apply(spectrum, doppler_hz, gains, self._delay_s, *terms, out, rows)


@kernel
def _apply(
    spectrum: Complex64,
    doppler_hz: Float64,
    gains: Float32,
    delay_s: float,
    sine_per_hz: Float64,
    closest_cycles: Float64,
    constant_cycles: Float64,
    out: Complex64,
    rows: Array,
) -> None:
    """The delay moves the image to its place in the patch."""
    wrapped_cycles = np.empty(len(sine_per_hz), np.float32)
    for row in range(len(doppler_hz)):
        doppler, gain = doppler_hz[row], gains[row]
        for column in range(len(sine_per_hz)):
            cosine = np.sqrt(1 - (doppler * sine_per_hz[column]) ** 2)
            cycles = closest_cycles[column] * (cosine - 1) + constant_cycles[column] + doppler * delay_s
            wrapped_cycles[column] = cycles - np.rint(cycles)
        rotate(spectrum[row], wrapped_cycles)
        source, target = spectrum[row].view(np.float32), out[rows[row]].view(np.float32)
        for index in range(len(source)):
            target[index] = source[index] * gain
