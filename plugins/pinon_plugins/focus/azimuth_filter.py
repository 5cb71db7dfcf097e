"""The azimuth matched filter, in the range-Doppler domain."""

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
    """Takes the hyperbola's phase out of rows of a patch's spectrum, once they have been straightened."""

    def __init__(self, patch: Patch, compensation: Compensation, hyperbola: Hyperbola, taper: float) -> None:
        self._centroid_hz, self._half_band_hz, self._taper = patch.centroid_hz, patch.bandwidth_hz / 2, taper
        self._delay_s = (patch.first_focused - patch.first_echo) / patch.prf_hz
        ranges_m, turns_per_m = patch.focused_ranges_m, 2 / hyperbola.wavelength_m
        self._sine_per_hz = hyperbola.wavelength_m / (2 * hyperbola.speed_m_s)

        carrier_m = compensation.carrier_m(ranges_m)
        # Sending and receiving from places 40 m apart makes the path a quarter of a millimetre longer.
        bistatic_m = hyperbola.closest_m * (hyperbola.speed_m_s / SPEED_OF_LIGHT_M_S) ** 2 / 2
        # The eighth of a turn is the constant of the stationary-phase integral.
        self._constant_turns = turns_per_m * (carrier_m + bistatic_m) + 1 / 8
        # The carrier belongs to the migrated range. The second focus correction takes the difference away.
        slope = np.gradient(carrier_m, ranges_m)
        left_over = turns_per_m * slope - compensation.migration_phase_slope(ranges_m) / (2 * np.pi)
        self._closest_turns = hyperbola.closest_m * (turns_per_m - left_over / (1 + slope))

    def gain(self, doppler_hz: Float64) -> Float32:
        across_band = (doppler_hz - self._centroid_hz) / self._half_band_hz
        edges = np.clip((1 - np.abs(across_band)) / ROLL_OFF + 0.5, 0, 1)
        return np.asarray(edges * raised_cosine(across_band, self._taper), dtype=np.float32)

    def apply(self, rows: Complex64, doppler_hz: Float64) -> Complex64:
        """Changes the rows in place."""
        rotate(rows, _turns(doppler_hz, self._delay_s, self._sine_per_hz, self._closest_turns, self._constant_turns))
        for row, gain in zip(rows, self.gain(doppler_hz), strict=True):
            if gain != 1:
                row *= gain
        return rows


@kernel
def _turns(
    doppler_hz: Float64, delay_s: float, sine_per_hz: Float64, closest_turns: Float64, constant_turns: Float64
) -> Float32:
    out = np.empty((len(doppler_hz), len(sine_per_hz)), np.float32)
    for row in range(len(doppler_hz)):
        doppler = doppler_hz[row]
        for column in range(len(sine_per_hz)):
            cosine = np.sqrt(1 - (doppler * sine_per_hz[column]) ** 2)
            turns = closest_turns[column] * (cosine - 1) + constant_turns[column] + doppler * delay_s
            out[row, column] = turns - np.rint(turns)
    return out
