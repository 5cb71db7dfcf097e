"""Resamples a focused image onto the common grid, once, with the places and phases of an SLC that Pinon focused.

Each block is interpolated in range, moved to zero Doppler, interpolated in azimuth, and given back its Doppler
centroid together with the phase that motion compensation would have given it.
"""

from itertools import pairwise
from math import ceil, floor

import numpy as np

from pinon import journal
from pinon.arrays import Complex64, Float32, Float64
from pinon.products.image import FocusedImage, ImageAcquisition
from pinon.products.slc import Slc, SlcDescription
from pinon.products.terrain import Terrain
from pinon.signal.blocks import map_blocks, split
from pinon.signal.fields import between_rows, nodes_over, rotate
from pinon.signal.fir import filter_lines, filter_samples
from pinon.signal.simd import BUNDLE
from pinon.signal.taps import TAPS, interpolator
from pinon_plugins.inputs.frames import ImageStrip
from pinon_plugins.inputs.spectra import range_centre
from pinon_plugins.resampling.filters import WIDEST_BAND, flattening_interpolator
from pinon_plugins.resampling.mapping import Mapping, Places

# Over this many lines, a baseline that bends by 0.01 m/s^2 is straight to 0.04 mm.
_BLOCK_LINES = 256
_TERRAIN_LINES = 16
# A bundle's samples share one shift in azimuth. An error of up to this many lines in it costs 0.1% of coherence.
_MOST_SHEAR_LINES = 0.05


def resample(strip: ImageStrip, terrain: Terrain, slc: Slc) -> None:
    """Write the valid lines of `slc.pixels`. Only the part of each frame that they need is read."""
    description, samples = slc.description, slice(*slc.description.valid_samples)
    blocks = []
    for frame, lines in zip(strip.frames, _share_lines(strip, description), strict=True):
        if lines.start < lines.stop:
            resampler = _FrameResampler(frame, description, terrain, lines)
            blocks += [(resampler, block) for block in split(lines.stop, _BLOCK_LINES, lines.start)]

    def store(work: tuple[_FrameResampler, slice]) -> None:
        resampler, lines = work
        slc.pixels[lines, samples] = resampler.block(lines)

    map_blocks(store, blocks)


def _share_lines(strip: ImageStrip, slc: SlcDescription) -> list[slice]:
    """The lines of the grid that each frame fills. They meet in the middle of the ground that two frames share."""

    def line_at(image: ImageAcquisition, time_s: float) -> float:
        frame_pass = slc.radar_pass.model_copy(update={"acquisition": image, "doppler_table": image.doppler})
        return float(slc.locate(frame_pass.beam_centre(time_s, image.mid_range_m))[0])

    first, stop = slc.valid_lines
    seams = [
        (line_at(before, before.first_pulse_s + before.duration_s) + line_at(after, after.first_pulse_s)) / 2
        for before, after in pairwise(frame.acquisition for frame in strip.frames)
    ]
    return [slice(*ends) for ends in pairwise([first, *(min(max(round(seam), first), stop) for seam in seams), stop])]


class _FrameResampler:
    """Threads may share it."""

    def __init__(self, frame: FocusedImage, slc: SlcDescription, terrain: Terrain, lines: slice) -> None:
        self._frame, self._slc, self._terrain = frame, slc, terrain
        image, checked, grid = frame.acquisition, slc.radar_pass.acquisition, slc.grid
        assert isinstance(checked, ImageAcquisition)  # Its bands are those that inspection found in the spectra.

        # An image that is coarser than the grid gives several of the grid's samples for each of its own.
        self._upsampling = round(image.radar.range_spacing_m / grid.range_spacing_m)
        first, stop = slc.valid_samples
        self._width = stop - first
        padded = slice(first, stop + -self._width % (BUNDLE * self._upsampling))
        self._samples = np.arange(padded.start, padded.stop, dtype=np.float64)
        self._mapping = Mapping(slc, image, lines, padded)

        sampling_hz, range_band = image.radar.sampling_rate_hz, checked.radar.range_band
        kept_hz = slc.range_band * sampling_hz * image.radar.range_spacing_m / grid.range_spacing_m
        self._range_table = flattening_interpolator(range_band, sampling_hz, kept_hz, range_centre(slc.radar_pass))
        kept_hz = min(slc.azimuth_band * slc.line_rate_hz, WIDEST_BAND * image.prf_hz)
        self._azimuth_table = flattening_interpolator(checked.azimuth_band, image.prf_hz, kept_hz)
        self._shear_table = interpolator(min(checked.azimuth_band.width_hz / image.prf_hz, WIDEST_BAND))

    def block(self, lines: slice) -> Complex64:
        """The finished pixels of some lines of the grid."""
        image, grid, count = self._frame.acquisition, self._slc.grid, lines.stop - lines.start
        ends = self._mapping.on_sphere(np.array([lines.start, lines.stop], np.float64), self._samples)
        per_metre = self._mapping.per_metre(lines.start + count / 2, self._samples)
        nodes = nodes_over(lines, _TERRAIN_LINES)
        heights_m = np.nan_to_num(self._terrain.heights(grid.s_at(nodes), grid.range_at(self._samples)), copy=False)

        def at_every_line(at_ends: Float64, of_height: Float32) -> Float32:
            on_nodes = between_rows(at_ends, (nodes - lines.start) / count) + of_height
            return between_rows(on_nodes, (np.arange(lines.start, lines.stop) - nodes[0]) / _TERRAIN_LINES)

        # What each column's line differs by from its bundle's. Only a strongly skewed image has much of this.
        bundle_lines, origin = _by_bundle(ends.line), floor(ends.line.min())
        shear = (ends.line - np.repeat(bundle_lines, BUNDLE, axis=1)).mean(axis=0)
        is_sheared = np.abs(shear).max() > _MOST_SHEAR_LINES
        rows = at_every_line(bundle_lines - origin, (_by_bundle(per_metre.line) * _by_bundle(heights_m)).astype("f4"))
        reach = self._azimuth_table.shape[2] // 2 + 1 + is_sheared * (TAPS // 2 + ceil(np.abs(shear).max()))
        source_lines = slice(origin + floor(rows.min()) - reach, origin + ceil(rows.max()) + reach)
        source = self._in_range(source_lines, ends)

        time_s = image.first_pulse_s + ends.line.mean(axis=0) / image.prf_hz
        range_m = image.near_range_m + ends.sample.mean(axis=0) * image.radar.range_spacing_m
        centroid = self._slc.radar_pass.doppler.at(time_s, range_m) / image.prf_hz
        rotate(source, np.outer(np.arange(len(source), dtype=np.float32), (-centroid % 1).astype(np.float32)))
        if is_sheared:
            source = self._shift_columns(source, shear)
        rows -= np.arange(count, dtype=np.float32)[:, None]
        out = np.empty((count, len(self._samples)), np.complex64)
        filter_lines(source, self._azimuth_table, rows, 0, out, origin - source_lines.start)

        cycles = ends.cycles + centroid * (ends.line - source_lines.start)
        cycles_per_m = (per_metre.cycles + centroid * per_metre.line).astype(np.float32)
        rotate(out, at_every_line(cycles - np.rint(cycles[0]), cycles_per_m * heights_m))
        return out[:, : self._width]

    def _in_range(self, lines: slice, ends: Places) -> Complex64:
        """Some lines of the image, interpolated to the grid's samples."""
        reach = self._range_table.shape[2] // 2 + BUNDLE
        samples = slice(floor(ends.sample.min()) - reach, ceil(ends.sample.max()) + reach)
        source, parts = self._read(lines, samples), []
        for phase in range(self._upsampling):
            line, sample = (field[:, phase :: self._upsampling] for field in (ends.line, ends.sample))
            line, shift = _by_bundle(line), _by_bundle(sample - samples.start - np.arange(sample.shape[1]))
            # The shift is known on the block's first and last line, which cross the image's lines.
            share = (np.arange(lines.start, lines.stop)[:, None] - line[0]) / (line[1] - line[0])
            part = np.empty((len(source), sample.shape[1]), np.complex64)
            parts.append(filter_samples(source, self._range_table, shift[0] + share * (shift[1] - shift[0]), 0, part))
        return parts[0] if len(parts) == 1 else np.stack(parts, axis=-1).reshape(len(source), -1)

    def _shift_columns(self, source: Complex64, shift_lines: Float64) -> Complex64:
        columns = np.ascontiguousarray(source.T)
        moved = filter_samples(columns, self._shear_table, shift_lines[:, None], 0, np.empty_like(columns))
        return np.ascontiguousarray(moved.T)

    def _read(self, lines: slice, samples: slice) -> Complex64:
        """A window that may reach beyond the frame, where it is zero."""
        image = self._frame.acquisition
        window = np.zeros((lines.stop - lines.start, samples.stop - samples.start), np.complex64)
        top, bottom = max(lines.start, 0), min(lines.stop, image.lines)
        left, right = max(samples.start, 0), min(samples.stop, image.samples)
        if top < bottom and left < right:
            inside = np.s_[top - lines.start : bottom - lines.start, left - samples.start : right - samples.start]
            window[inside] = self._frame.read(slice(top, bottom), slice(left, right))
        if not np.isfinite(window.view(np.float32)).all():
            journal.warn(f"The image of {self._slc.radar_pass.day} has pixels that are not numbers. They are left out.")
            window[~np.isfinite(window)] = 0
        return window


def _by_bundle(field: Float64 | Float32) -> Float64:
    """The mean over each bundle of the last axis."""
    return np.asarray(field.reshape(*field.shape[:-1], -1, BUNDLE).mean(axis=-1))
