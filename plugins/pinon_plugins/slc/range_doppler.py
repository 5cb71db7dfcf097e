"""The range-Doppler focuser: the steps of Zebker 2010, section VI, one patch at a time."""

from functools import partial
from math import sqrt
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import fft

from pinon import Compensation, Echoes, Focuser, MotionCompensator, Slc, Terrain
from pinon.io.buffer import Buffer, keeping_pages
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float64, map_blocks, phasors, split
from pinon.signal.blocks import pipe_blocks
from pinon.signal.column_fft import ColumnFft
from pinon.signal.fir import bundle_columns, filter_chosen_lines
from pinon.signal.taps import Refocuser
from pinon_plugins.slc.azimuth_filter import AzimuthFilter, ResidualAzimuthFilter
from pinon_plugins.slc.hyperbola import Hyperbola
from pinon_plugins.slc.patches import Patch, echo_time_s, plan_patches
from pinon_plugins.slc.range_compression import RangeCompressor

# Up to here the interpolator does the secondary range compression for nothing. Beyond, it takes two FFTs.
_MOST_FOLDED_RAD = 1.5

# Blocks are small enough to stay in the cache from one operation to the next.
_BLOCK_PIXELS = 300_000

Span = tuple[float, float]


class Rcmc:
    """Moves each target's energy, at every Doppler frequency, to its range of closest approach."""

    def __init__(self, patch: Patch, hyperbola: Hyperbola, secondary_compression: bool) -> None:
        spacing_m, bundles = patch.slc.grid.range_spacing_m, bundle_columns(len(patch.ranges_m))
        self._sampling_rate_hz = SPEED_OF_LIGHT_M_S / (2 * spacing_m)
        self._at_bundles, self._at_middle = hyperbola[bundles], hyperbola[len(patch.ranges_m) // 2]
        self._lead = (patch.focused_ranges_m[0] - patch.ranges_m[0]) / spacing_m
        # Motion compensation stretches the range axis, so a sample is not quite `spacing_m` of real range.
        self._real_spacing_m = np.gradient(hyperbola.closest_m)[bundles]

        self._edge_hz = patch.slc.range_band * self._sampling_rate_hz / 2
        edge_rad = self._edge_phase_rad(patch.centroid_hz + np.linspace(-0.5, 0.5, 33) * patch.bandwidth_hz)
        self._by_fft = secondary_compression and np.abs(edge_rad).max() > _MOST_FOLDED_RAD
        self._is_folded = secondary_compression and not self._by_fft
        edge_rad *= self._is_folded
        self._interpolators = Refocuser.design(patch.slc.range_band, edge_rad.min(), edge_rad.max())

    def correct(self, spectrum: Complex64, rows: Array, doppler_hz: Float64) -> Complex64:
        """New copies of these rows, whose columns are the patch's focused ranges."""
        doppler, out = doppler_hz[:, None], np.empty((len(rows), spectrum.shape[1]), np.complex64)
        if self._by_fft:
            range_hz = fft.fftfreq(fft.next_fast_len(spectrum.shape[1]), 1 / self._sampling_rate_hz)
            spectra = fft.fft(spectrum[rows], len(range_hz)) * phasors(self._coupling_cycles(doppler, range_hz))
            spectrum, rows = np.asarray(fft.ifft(spectra), dtype=np.complex64), np.arange(len(rows))
        shift = self._lead + self._at_bundles.migration_m(doppler) / self._real_spacing_m
        level = self._interpolators.level(self._edge_phase_rad(doppler) * self._is_folded)
        return filter_chosen_lines(spectrum, rows, self._interpolators.table, shift, level, out)

    def _coupling_cycles(self, doppler_hz: ArrayLike, range_hz: ArrayLike) -> Float64:
        """What SRC removes: the phase of the 2-D spectrum, less the terms of the azimuth filter and of RCMC."""
        middle = self._at_middle
        cosine, share = middle.cosine(doppler_hz), np.asarray(range_hz) * middle.wavelength_m / SPEED_OF_LIGHT_M_S
        exact = np.sqrt(cosine**2 + 2 * share + share**2)
        return np.asarray(2 * middle.closest_m / middle.wavelength_m * (exact - cosine - share / cosine))

    def _edge_phase_rad(self, doppler_hz: Float64) -> Float64:
        """That phase's even part, at the edge of the range band."""
        return np.pi * (
            self._coupling_cycles(doppler_hz, self._edge_hz) + self._coupling_cycles(doppler_hz, -self._edge_hz)
        )


class RangeDopplerFocuser(Focuser):
    """Range-Doppler focusing on the reference orbit, with the Doppler rate from the orbit and no autofocus."""

    name: ClassVar[str] = "range-doppler"
    follows_doppler: ClassVar[bool] = True

    taper: float = Field(0.0, ge=0, le=0.5)
    """Depth of the raised-cosine window on both spectra: 0 is unweighted and sharpest, 0.46 is Hamming's."""
    secondary_range_compression: bool = True
    """Undo the coupling of range and azimuth. Off only to study it."""
    follow_terrain: bool = True
    """Focus each pixel at its own height, and not on the sphere. Likewise."""

    def focus(
        self, echoes: Echoes, compensator: MotionCompensator, terrain: Terrain, slc: Slc, memory_bytes: int
    ) -> None:
        patches = plan_patches(slc.description, memory_bytes)
        with keeping_pages():
            for index, patch in enumerate(patches):
                # Where each third of the patch's work starts and ends on the progress bar.
                marks = (index + np.linspace(0, 1, 4)) / len(patches)
                self._focus_patch(echoes, compensator, terrain, slc, patch, marks, is_last=patch is patches[-1])

    def _focus_patch(
        self,
        echoes: Echoes,
        compensator: MotionCompensator,
        terrain: Terrain,
        slc: Slc,
        patch: Patch,
        marks: Float64,
        is_last: bool,
    ) -> None:
        first_s, last_s = echo_time_s(patch.slc, [patch.echoes.start, patch.echoes.stop])
        compensation = compensator.compensation(patch.slc, patch.ranges_m, (first_s, last_s))
        height_m = sum(terrain.height_span_m) / 2 if self.follow_terrain else 0.0
        hyperbola = Hyperbola.fit(patch, compensation, height_m)
        residual_filter = ResidualAzimuthFilter(
            patch, compensation, hyperbola, terrain if self.follow_terrain else None
        )

        buffer = Buffer(patch.rows, len(patch.ranges_m), is_last)
        self._compress_range(echoes, compensation, patch, buffer.array, (marks[0], marks[1]))
        self._compress_azimuth(compensation, hyperbola, patch, buffer.array, (marks[1], marks[2]))
        _store(residual_filter, patch, buffer, slc, (marks[2], marks[3]))

    def _compress_range(
        self, echoes: Echoes, compensation: Compensation, patch: Patch, buffer: Complex64, progress: Span
    ) -> None:
        """Fill the buffer with compressed, motion-compensated echoes, their Doppler centroid moved to zero."""
        held, centroid = patch.echoes, patch.centroid_hz / patch.prf_hz
        times = echo_time_s(patch.slc, np.linspace(held.start, held.stop, 5))
        reach_m = patch.slc.track.real_range(times[:, None], patch.ranges_m[[0, -1]])
        compressor = RangeCompressor(echoes, patch.slc, (reach_m.min(), reach_m.max()), self.taper)

        def compress(lines: slice) -> None:
            numbers = np.arange(lines.start, lines.stop)
            compressed = compressor.compress(lines, phasors(centroid * (patch.first_echo - numbers)))
            rows = buffer[lines.start - patch.first_echo : lines.stop - patch.first_echo]
            compensation.move(compressed, compressor.near_range_m, echo_time_s(patch.slc, numbers), rows)

        buffer[: held.start - patch.first_echo] = buffer[max(held.stop - patch.first_echo, 0) :] = 0
        map_blocks(compress, split(held.stop, _block_rows(buffer), held.start), progress=progress)

    def _compress_azimuth(
        self, compensation: Compensation, hyperbola: Hyperbola, patch: Patch, buffer: Complex64, progress: Span
    ) -> None:
        """Azimuth FFT, RCMC, matched filter and inverse FFT, in place."""
        columns = ColumnFft(patch.rows, least_groups=sqrt(patch.rows) * 0.75)
        rcmc = Rcmc(patch, hyperbola, self.secondary_range_compression)
        matched = AzimuthFilter(patch, compensation, hyperbola, self.taper)
        doppler_hz = patch.centroid_hz + columns.frequencies * patch.prf_hz
        gains = matched.gain(doppler_hz) / np.float32(patch.rows)

        def filter_group(group: range) -> None:
            columns.forward_group(buffer, group)
            rows = np.asarray(group)
            buffer[rows[gains[rows] == 0]] = 0
            rows = rows[gains[rows] > 0]
            for part in split(len(rows), _block_rows(buffer)):
                corrected = rcmc.correct(buffer, rows[part], doppler_hz[rows[part]])
                matched.apply(corrected, doppler_hz[rows[part]], gains[rows[part]], buffer, rows[part])
            columns.inverse_group(buffer, group)

        map_blocks(partial(columns.forward_comb, buffer), columns.combs, progress=None)
        map_blocks(filter_group, columns.groups, progress=progress)
        map_blocks(partial(columns.inverse_comb, buffer), columns.combs, progress=None)


def _store(residual_filter: ResidualAzimuthFilter, patch: Patch, buffer: Buffer, slc: Slc, progress: Span) -> None:
    def store(lines: slice, pixels: Complex64) -> None:
        slc.pixels[lines, slice(*patch.slc.valid_samples)] = pixels
        buffer.release(residual_filter.first_row(lines.start))

    blocks = split(patch.lines.stop, 2 * _block_rows(buffer.array), patch.lines.start)
    pipe_blocks(partial(residual_filter.lines, buffer.array), blocks, store, progress=progress)


def _block_rows(buffer: Complex64) -> int:
    return 16 * max(round(_BLOCK_PIXELS / buffer.shape[1] / 16), 1)
