"""The range-Doppler focuser: the steps of Zebker 2010, section VI, one patch at a time."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from pinon.arrays import Complex64
from pinon.components.focuser import Focuser
from pinon.components.motion_compensator import Compensation, MotionCompensator
from pinon.products.echoes import Echoes
from pinon.products.slc import Slc
from pinon.products.terrain import Terrain
from pinon.signal.blocks import map_blocks, split
from pinon.signal.column_fft import ColumnFft
from pinon.signal.fields import phasors
from pinon_plugins.focus.azimuth_filter import AzimuthFilter, Hyperbola
from pinon_plugins.focus.patches import Patch, echo_time_s, plan_patches
from pinon_plugins.focus.range_compression import RangeCompressor
from pinon_plugins.focus.refinement import Refinement

# Blocks are small enough to stay in the cache from one operation to the next.
_BLOCK_PIXELS = 300_000

Sweep = tuple[Callable[[Any], None], Sequence[Any]]
"""Work on the whole buffer, and the blocks that threads share out."""


class RangeDopplerFocuser(Focuser):
    """Range-Doppler focusing on the reference orbit, with the Doppler rate from the orbit and no autofocus."""

    name: ClassVar[str] = "range-doppler"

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
        memory = np.empty((max(patch.rows for patch in patches), len(patches[0].ranges_m)), np.complex64)
        for index, patch in enumerate(patches):
            span_s = echo_time_s(patch.slc, [patch.echoes.start, patch.echoes.stop])
            compensation = compensator.compensation(patch.slc, patch.ranges_m, (span_s[0], span_s[1]))
            buffer = memory[: patch.rows]
            sweeps = [
                self._compress_range(echoes, compensation, patch, buffer),
                *self._compress_azimuth(compensation, terrain, patch, buffer, slc),
            ]
            marks = (index + np.linspace(0, 1, len(sweeps) + 1)) / len(patches)
            for (work, blocks), start, stop in zip(sweeps, marks, marks[1:], strict=False):
                map_blocks(work, blocks, progress=(start, stop))

    def _compress_range(self, echoes: Echoes, compensation: Compensation, patch: Patch, buffer: Complex64) -> Sweep:
        """Fill the buffer with compressed, motion-compensated echoes, their centroid moved to zero."""
        held, centroid = patch.echoes, patch.centroid_hz / patch.prf_hz
        times = echo_time_s(patch.slc, np.linspace(held.start, held.stop, 5))
        reach_m = patch.slc.track.real_range(times[:, None], patch.ranges_m[[0, -1]])
        compressor = RangeCompressor(echoes, patch.slc, (reach_m.min(), reach_m.max()), self.taper)
        buffer[: held.start - patch.first_echo] = 0
        buffer[held.stop - patch.first_echo :] = 0

        def compress(lines: slice) -> None:
            numbers = np.arange(lines.start, lines.stop)
            compressed = compressor.compress(lines, phasors(centroid * (patch.first_echo - numbers)))
            rows = buffer[lines.start - patch.first_echo : lines.stop - patch.first_echo]
            compensation.move(compressed, compressor.near_range_m, echo_time_s(patch.slc, numbers), rows)

        return compress, split(held.stop, _block_rows(buffer), held.start)

    def _compress_azimuth(
        self, compensation: Compensation, terrain: Terrain, patch: Patch, buffer: Complex64, slc: Slc
    ) -> list[Sweep]:
        samples = slice(*patch.slc.valid_samples)
        ranges_m = patch.slc.grid.range_at(samples.start + np.arange(buffer.shape[1]))
        middle_height_m = sum(terrain.height_span_m) / 2 if self.follow_terrain else 0.0
        hyperbola = Hyperbola.fit(patch, compensation, ranges_m, middle_height_m)
        columns, secondary = ColumnFft(buffer), self.secondary_range_compression
        matched = AzimuthFilter(patch, compensation, hyperbola, columns.frequencies, self.taper, secondary)
        refinement = Refinement(patch, compensation, hyperbola, terrain if self.follow_terrain else None)

        def filter_group(group: int) -> None:
            matched.apply(columns.forward_group(group), group, _block_rows(buffer))
            columns.inverse_group(group)

        def store(lines: slice) -> None:
            slc.pixels[lines, samples] = refinement.lines(buffer, lines)

        return [
            (columns.forward_comb, columns.combs),
            (filter_group, columns.groups),
            (columns.inverse_comb, columns.combs),
            (store, split(patch.lines.stop, 4 * _block_rows(buffer), patch.lines.start)),
        ]


def _block_rows(buffer: Complex64) -> int:
    return 16 * max(round(_BLOCK_PIXELS / buffer.shape[1] / 16), 1)
