"""The range-Doppler focuser: the steps of Zebker 2010, section VI, one patch at a time."""

from functools import partial
from math import sqrt
from typing import ClassVar

import numpy as np
from pydantic import Field

from pinon import journal
from pinon.arrays import Complex64
from pinon.components.focuser import Focuser
from pinon.components.motion_compensator import Compensation, MotionCompensator
from pinon.products.echoes import Echoes
from pinon.products.slc import Slc
from pinon.products.terrain import Terrain
from pinon.signal.blocks import core_count, map_blocks, split
from pinon.signal.column_fft import ColumnFft
from pinon.signal.fields import phasors
from pinon_plugins.focus.azimuth_filter import AzimuthFilter
from pinon_plugins.focus.buffer import Buffer
from pinon_plugins.focus.hyperbola import Hyperbola
from pinon_plugins.focus.patches import Patch, echo_time_s, plan_patches
from pinon_plugins.focus.range_compression import RangeCompressor
from pinon_plugins.focus.rcmc import Rcmc
from pinon_plugins.focus.refinement import Refinement

# Blocks are small enough to stay in the cache from one operation to the next.
_BLOCK_PIXELS = 300_000

Span = tuple[float, float]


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
        for index, patch in enumerate(patches):
            # Where each third of the patch's work starts and ends on the progress bar.
            marks = (index + np.linspace(0, 1, 4)) / len(patches)
            first_s, last_s = echo_time_s(patch.slc, [patch.echoes.start, patch.echoes.stop])
            compensation = compensator.compensation(patch.slc, patch.ranges_m, (first_s, last_s))
            height_m = sum(terrain.height_span_m) / 2 if self.follow_terrain else 0.0
            hyperbola = Hyperbola.fit(patch, compensation, height_m)
            refinement = Refinement(patch, compensation, hyperbola, terrain if self.follow_terrain else None)

            buffer = Buffer(patch.rows, len(patch.ranges_m))
            self._compress_range(echoes, compensation, patch, buffer.array, (marks[0], marks[1]))
            self._compress_azimuth(compensation, hyperbola, patch, buffer.array, (marks[1], marks[2]))
            _store(refinement, patch, buffer, slc, (marks[2], marks[3]))
            del buffer  # Before the next is made.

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

        map_blocks(compress, split(held.stop, _block_rows(buffer), held.start), progress=progress)

    def _compress_azimuth(
        self, compensation: Compensation, hyperbola: Hyperbola, patch: Patch, buffer: Complex64, progress: Span
    ) -> None:
        """Azimuth FFT, RCMC, matched filter and inverse FFT, in place."""
        columns = ColumnFft(patch.rows, least_groups=sqrt(patch.rows) / 2)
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
                corrected = rcmc.correct(buffer[rows[part]], doppler_hz[rows[part]])
                matched.apply(corrected, doppler_hz[rows[part]], gains[rows[part]], buffer, rows[part])
            columns.inverse_group(buffer, group)

        map_blocks(partial(columns.forward_comb, buffer), columns.combs, progress=None)
        map_blocks(filter_group, columns.groups, progress=progress)
        map_blocks(partial(columns.inverse_comb, buffer), columns.combs, progress=None)


def _store(refinement: Refinement, patch: Patch, buffer: Buffer, slc: Slc, progress: Span) -> None:
    samples, block_lines = slice(*patch.slc.valid_samples), 2 * _block_rows(buffer.array)

    def store(lines: slice) -> None:
        slc.pixels[lines, samples] = refinement.lines(buffer.array, lines)

    for part in split(patch.lines.stop, 12 * core_count() * block_lines, patch.lines.start):
        buffer.release(refinement.first_row(part.start))
        map_blocks(store, split(part.stop, block_lines, part.start), progress=None)
        journal.progress(float(np.interp(part.stop, [patch.lines.start, patch.lines.stop], progress)))


def _block_rows(buffer: Complex64) -> int:
    return 16 * max(round(_BLOCK_PIXELS / buffer.shape[1] / 16), 1)
