"""Focusing in reverse: the range-compressed echoes of many scatterers that lie at about the same range.

By stationary phase, a scatterer that the beam's centre crosses at time t and range R has the spectrum

    exp(-2 pi j (f_azimuth t + 2 f (R + G(w)) / c)),    w = -c f_azimuth / (2 f) - the beam's range rate,

where f is the radio frequency and G the Legendre transform of its range history. The terms in t and R are a
non-uniform FFT. G is fitted to exact histories at the tile's near and far range, and what is left of it,
mostly from the scatterer's height, goes into the gridding kernel.
"""

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from scipy import fft

from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float32, Float64, kernel, split
from pinon_sensors.simulation import gridding
from pinon_sensors.simulation.exact import echo_range
from pinon_sensors.simulation.gridding import phasor
from pinon_sensors.simulation.modes import BEAM_EDGE, antenna_pattern
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.patches import Sighting, sight

_GUARD = 24  # Lines and samples, for the tails of the impulse response.
_DEGREE = 4
_PATTERN = antenna_pattern(np.linspace(0, BEAM_EDGE, 2048)).astype(np.float32)


def reach_s(overpass: Overpass, range_m: float) -> float:
    """How long before and after the beam's centre a target is lit."""
    return 1.01 * overpass.seconds_to_rate(BEAM_EDGE * overpass.null_rate_m_s, range_m) + 0.03


class Tile:
    """Collects scatterers within the bounds of `outline`, for the pulses of a segment at one PRF."""

    def __init__(self, overpass: Overpass, segment: slice, outline: Sighting) -> None:
        self._overpass, radar = overpass, overpass.radar
        interval_s, first_s = overpass.pulse_interval_s[segment.start], overpass.sent_s[segment.start]
        slack_m = np.abs(outline.ionosphere_m).max() + _GUARD * radar.range_spacing_m
        near_m, far_m = outline.range_m.min() - slack_m, outline.range_m.max() + slack_m
        lit_s = reach_s(overpass, far_m)
        fall_m, rise_m = overpass.migration_m(lit_s, far_m)

        skipped = int(np.floor((outline.time_s.min() - lit_s - first_s) / interval_s))
        self.first_line, self._start_s = segment.start + skipped, first_s + skipped * interval_s
        self._lines = fft.next_fast_len(int((np.ptp(outline.time_s) + 2 * lit_s) / interval_s))
        self._span_s = self._lines * interval_s
        self.first_sample = int(np.floor((near_m - fall_m - overpass.near_range_m) / radar.range_spacing_m))
        self._start_m = overpass.near_range_m + self.first_sample * radar.range_spacing_m
        self._samples = fft.next_fast_len(int((far_m + rise_m - self._start_m) / radar.range_spacing_m))

        doppler_hz = overpass.settings.doppler_centroid_hz
        self._centre_bin = round(doppler_hz * self._span_s)
        skew = radar.sampling_rate_hz / 2 * radar.wavelength_m / SPEED_OF_LIGHT_M_S
        edge_hz = 2 * BEAM_EDGE * overpass.null_rate_m_s / radar.wavelength_m + abs(doppler_hz) * skew
        self._edge_bin = int(edge_hz * self._span_s)
        rows = fft.next_fast_len(int(self._edge_bin / gridding.AZIMUTH_EDGE) + 1)
        self._columns = fft.next_fast_len(int(self._samples / 2 / gridding.RANGE_EDGE) + 1)
        self._column_m = radar.range_spacing_m * self._samples / self._columns
        self._first_column = int((near_m - self._start_m) / self._column_m)
        self._grid = np.zeros((rows, int((far_m - near_m) / self._column_m)), np.complex64)
        self._fit_histories(outline, near_m, far_m)

    def add(self, scatterers: Sighting, amplitude: Complex64) -> None:
        elapsed = (scatterers.time_s - self._start_s) / self._span_s
        column = (scatterers.range_m + scatterers.ionosphere_m - self._start_m) / self._column_m
        cycles = (scatterers.ionosphere_m - scatterers.range_m) * (2 / self._overpass.radar.wavelength_m)
        gridding.deposit(
            self._grid,
            elapsed * len(self._grid),
            column - self._first_column,
            amplitude,
            cycles - self._centre_bin * elapsed,
            self._rad_per_inertia * (self._excess_inertia(scatterers) - self._usual_excess),
            self._most_defocus_rad,
        )

    def echoes(self) -> Complex64:
        """From `first_line` and `first_sample`, with an impulse for a chirp. The tile is used up."""
        radar, rows = self._overpass.radar, len(self._grid)
        grid = fft.fft(self._grid, axis=0, overwrite_x=True)
        cycles = fft.fftfreq(self._samples)
        radio_hz = SPEED_OF_LIGHT_M_S / radar.wavelength_m + cycles * radar.sampling_rate_hz
        range_weight = np.sin(np.pi / 2 * np.clip((0.5 - np.abs(cycles)) / 0.04, 0, 1)) ** 2
        range_weight /= gridding.response(cycles * self._samples / self._columns, gridding.RANGE_EDGE)
        range_weight *= np.sqrt(SPEED_OF_LIGHT_M_S * self._inertia_s2_m / (2 * radio_hz))
        range_weight *= self._lines / self._span_s
        first_offset_m = self._start_m + self._first_column * self._column_m - self._middle_m

        spectrum = np.zeros((self._lines, self._samples), np.complex64)
        for block in split(self._edge_bin + 1, 128, -self._edge_bin):
            bins = np.arange(block.start, block.stop)
            doppler_hz = (bins + self._centre_bin) / self._span_s
            off_beam = -radar.wavelength_m * doppler_hz / 2 - self._overpass.beam_rate_m_s
            cycles_per_m = -2 / radar.wavelength_m * polynomial.polyval(off_beam, self._g_per_m)
            weight = (1 / gridding.response(bins / rows, gridding.AZIMUTH_EDGE)).astype(np.float32)
            padded = np.zeros((len(bins), self._columns), np.complex64)
            ramp = cycles_per_m * first_offset_m, cycles_per_m * self._column_m
            _tilt(padded, self._first_column, grid, bins % rows, weight, *ramp)
            _fold(
                spectrum,
                (bins + self._centre_bin) % self._lines,
                fft.fft(padded, overwrite_x=True),
                doppler_hz,
                SPEED_OF_LIGHT_M_S / (2 * radio_hz),
                range_weight.astype(np.float32),
                self._g_m,
                self._overpass.beam_rate_m_s,
                (len(_PATTERN) - 1) / (BEAM_EDGE * self._overpass.null_rate_m_s),
            )
        del self._grid, grid
        return np.asarray(fft.ifft2(spectrum, overwrite_x=True))

    def _fit_histories(self, outline: Sighting, near_m: float, far_m: float) -> None:
        overpass, time_s = self._overpass, (outline.time_s.min() + outline.time_s.max()) / 2
        height_m, rate = overpass.scene.terrain.height_m, overpass.beam_rate_m_s
        ends_m = overpass.trajectory.to_ground(time_s, [near_m, far_m], height_m, overpass.radar.look_side, rate)
        ends = sight(overpass, ends_m, time_s, np.zeros(2))
        self._middle_m, self._inertia_s2_m = ends.range_m.mean(), ends.inertia_s2_m.mean()
        self._inertia_per_m = np.diff(ends.inertia_s2_m)[0] / (far_m - near_m)

        since_s = np.linspace(-1, 1, 33) * reach_s(overpass, far_m)
        transforms = []
        for xyz_m, crossed_s, range_m in zip(ends_m, ends.time_s, ends.range_m, strict=True):
            beyond_m = echo_range(overpass.trajectory, crossed_s + since_s, xyz_m)[0] - range_m
            rates = Polynomial.fit(since_s, beyond_m, 6).deriv()(since_s)
            transforms.append(polynomial.polyfit(rates - rate, beyond_m - rates * since_s, _DEGREE))
        self._g_m, self._g_per_m = np.mean(transforms, 0), (transforms[1] - transforms[0]) / (far_m - near_m)

        # To second order G = -inertia w^2 / 2. Half the spread of the rest goes either side of the fit.
        excess = self._excess_inertia(outline)
        self._usual_excess = (excess.min() + excess.max()) / 2
        self._g_m[2] -= self._usual_excess / 2
        edge_hz = gridding.AZIMUTH_EDGE * len(self._grid) / self._span_s
        self._rad_per_inertia = np.pi * overpass.radar.wavelength_m * edge_hz**2 / 2
        self._most_defocus_rad = self._rad_per_inertia * np.ptp(excess) / 2

    def _excess_inertia(self, points: Sighting) -> Float64:
        fitted = self._inertia_s2_m + self._inertia_per_m * (points.range_m - self._middle_m)
        return np.asarray(points.inertia_s2_m - fitted)


@kernel
def _tilt(
    into: Complex64, first: int, grid: Complex64, rows: Array, weight: Float32, cycles: Float64, step: Float64
) -> None:
    """Copy rows of the grid, each with a weight and a phase that is linear in range."""
    for line in range(len(rows)):
        source, target = grid[rows[line]], into[line, first:]
        for column in range(len(source)):
            target[column] = source[column] * weight[line] * phasor(cycles[line] + step[line] * column)


@kernel
def _fold(
    spectrum: Complex64,
    rows: Array,
    wide: Complex64,
    doppler_hz: Float64,
    half_wave_m: Float64,
    weight: Float32,
    g_m: Float64,
    beam_rate_m_s: float,
    pattern_steps_per_m_s: float,
) -> None:
    """Apply the range history and the antenna, and alias the result as sampling at the PRF does."""
    samples, g0, g1, g2, g3, g4 = len(weight), g_m[0], g_m[1], g_m[2], g_m[3], g_m[4]
    for line in range(len(rows)):
        source, target = wide[line], spectrum[rows[line]]
        for sample in range(samples):
            w = -doppler_hz[line] * half_wave_m[sample] - beam_rate_m_s
            gain = _PATTERN[min(int(abs(w) * pattern_steps_per_m_s + 0.5), len(_PATTERN) - 1)] * weight[sample]
            cycles = -(g0 + w * (g1 + w * (g2 + w * (g3 + w * g4)))) / half_wave_m[sample] - 1 / 8
            column = sample if 2 * sample < samples else sample + len(source) - samples
            target[sample] += source[column] * gain * phasor(cycles)
