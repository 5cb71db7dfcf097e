"""Azimuth compression: the matched filter of a patch, and the residual filter for the terrain and the baseline.

By stationary phase, a target with the range history sqrt(R^2 + V^2 t^2) has at Doppler frequency f the phase

    -2 R D / wavelength - 1/8 cycles, where D = sqrt(1 - (wavelength f / 2 V)^2) is the cosine of the squint

(Cumming and Wong 2005, chapter 6). The filter adds 2 R (D - 1) / wavelength + 1/8 cycles, which leaves the phase of
the closest range. To second order in f that is the familiar pi f^2 / (FM rate) radians. R and V are those of the real
track, which is the first focus correction (Zebker 2010, equations 33 and 36). The second (Zebker's equation 38) is
proportional to the migration, about R (1 - D), so it joins the factor of D - 1.
"""

import numpy as np

from pinon import Compensation, Terrain
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float32, Float64, between_nodes, kernel, nodes_over, rotate
from pinon.signal.fields import between_rows, rotate_between_rows
from pinon.signal.fir import bundle_columns, filter_lines
from pinon.signal.taps import Refocuser
from pinon_plugins.slc.hyperbola import GAUSS_POINTS, Hyperbola
from pinon_plugins.slc.patches import ROLL_OFF, Patch, echo_at_line
from pinon_plugins.slc.range_compression import raised_cosine

_NODE_LINES, _NODE_SAMPLES = 1024, 256
_TERRAIN_LINES = 16
_HEIGHT_STEP_M = 1000.0


class ResidualAzimuthFilter:
    """A short filter along the lines, different at each place, applied after the bulk focus.

    Each target's exact history differs a little from the patch's hyperbola. Across the band that leaves a
    constant phase, a slope, which is a shift, and a parabola, which is a blur. This lifts Zebker's first
    limit (section VII), and the interpolation that it needs anyway takes the lines to the common grid.
    """

    def __init__(self, patch: Patch, compensation: Compensation, hyperbola: Hyperbola, terrain: Terrain | None) -> None:
        slc, grid = patch.slc, patch.slc.grid
        self._patch, self._terrain = patch, terrain
        self._centroid, band = patch.centroid_hz / patch.prf_hz, patch.bandwidth_hz / patch.prf_hz
        self._samples = np.arange(slc.valid_samples[1] - slc.valid_samples[0])
        self._ranges_m = grid.range_at(slc.valid_samples[0] + self._samples)
        self._rows = echo_at_line(slc, np.arange(patch.lines.start, patch.lines.stop)) - patch.first_focused

        self._node_lines = nodes_over(patch.lines, _NODE_LINES)
        node_samples = np.linspace(0, self._samples[-1], len(self._samples) // _NODE_SAMPLES + 2).round()
        self._columns = np.interp(self._samples, node_samples, np.arange(len(node_samples)))
        at_nodes = hyperbola[node_samples.astype(int)]
        doppler = (patch.centroid_hz + GAUSS_POINTS * patch.bandwidth_hz / 2)[:, None, None, None]
        exact_m = compensation.range_history_m(
            grid.s_at(self._node_lines)[:, None],
            self._ranges_m[node_samples.astype(int)],
            np.array([0.0, _HEIGHT_STEP_M])[:, None, None],
            at_nodes.delay_s(doppler),
        )
        missing_cycles = 2 * (exact_m - at_nodes.migration_m(doppler)) / slc.wavelength_m
        constant, slope, parabola = np.tensordot(
            np.linalg.inv(np.vander(GAUSS_POINTS, increasing=True)), missing_cycles, 1
        )

        # The pulse meets a far target later than a near one, and the platform has moved on.
        beam_range_m = at_nodes.closest_m + at_nodes.migration_m(patch.centroid_hz)
        early = (slc.radar_pass.acquisition.mid_range_m - beam_range_m) / SPEED_OF_LIGHT_M_S * patch.prf_hz
        lowest, highest = terrain.height_span_m if terrain else (0.0, 0.0)
        edge_rad = 2 * np.pi * parabola
        extremes = [edge_rad[0] + h / _HEIGHT_STEP_M * (edge_rad[1] - edge_rad[0]) for h in (lowest, 0, highest)]
        self._refocuser = Refocuser.design(band, np.min(extremes), np.max(extremes))
        # Each is [on the sphere, per metre of height] on the nodes.
        self._cycles, self._shift, self._level = (
            (field[0], (field[1] - field[0]) / _HEIGHT_STEP_M)
            for field in (
                constant + self._centroid * early,
                slope / (band / 2) + early,
                self._refocuser.level(edge_rad),
            )
        )

    def first_row(self, line: int) -> int:
        """The first row of the buffer that this line and later ones need."""
        return int(self._rows[line - self._patch.lines.start]) - self._patch.guard

    def lines(self, focused: Complex64, lines: slice) -> Complex64:
        """The finished pixels of some of the patch's lines."""
        grid, nodes = self._patch.slc.grid, nodes_over(lines, _TERRAIN_LINES)
        heights = np.zeros((len(nodes), len(self._samples)), np.float32)
        if self._terrain is not None:
            heights = self._terrain.heights(grid.s_at(nodes), self._ranges_m)
            heights[np.isnan(heights)] = 0
        coarse_rows = (nodes - self._node_lines[0]) / _NODE_LINES
        bundles = bundle_columns(len(self._samples))
        cycles, shift, level = (
            between_nodes(base, coarse_rows, self._columns[columns])
            + between_nodes(per_metre, coarse_rows, self._columns[columns]) * heights[:, columns]
            for (base, per_metre), columns in (
                (self._cycles, slice(None)),
                (self._shift, bundles),
                (self._level, bundles),
            )
        )

        between = (np.arange(lines.start, lines.stop) - nodes[0]) / _TERRAIN_LINES
        rows = self._rows[lines.start - self._patch.lines.start : lines.stop - self._patch.lines.start]
        out = np.empty((len(rows), len(self._samples)), np.complex64)
        shift = between_rows(shift, between, plus=rows - int(rows[0]) - np.arange(len(rows)))
        filter_lines(focused, self._refocuser.table, shift, between_rows(level, between), out, int(rows[0]))
        rotate_between_rows(out, cycles, between, plus=self._centroid * rows % 1)
        return out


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
