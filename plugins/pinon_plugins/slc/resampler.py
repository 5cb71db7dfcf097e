"""Resamples a focused image onto the common grid, once, with the places and phases of an SLC that Pinon focused.

Each block is interpolated in range, moved to zero Doppler, interpolated in azimuth, and given back its Doppler
centroid together with the phase that motion compensation would have given it.
"""

import threading
from functools import partial
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from pinon import FocusedImage, ImageAcquisition, Slc, SlcDescription, Terrain, Trajectory, journal
from pinon.kit import Complex64, Float32, Float64, filter_samples, interpolator, map_blocks, nodes_over, rotate, split
from pinon.signal.carrier import Carrier
from pinon.signal.fields import between_rows
from pinon.signal.fir import bundle_centres, filter_lines
from pinon.signal.simd import BUNDLE
from pinon.signal.taps import TAPS
from pinon_plugins.inputs.carrier import check_carrier
from pinon_plugins.inputs.frames import ImageStrip, name_frames
from pinon_plugins.inputs.spectra import range_centre
from pinon_plugins.slc.deweighting import WIDEST_BAND, deweighting_interpolator
from pinon_plugins.slc.frame_steps import step_rad

# Cubic splines through nodes this far apart follow a baseline's ranges to far under a millimetre.
_NODE_LINES, _NODE_SAMPLES = 1024, 128
# Height moves a pixel only through the squint, and so little that a straight line through two heights is exact.
_HEIGHT_STEP_M = 1000.0
# A centroid that drifts by a third of the FM rate still converges to `_CONVERGED_S` in these rounds.
_MOST_ROUNDS, _CONVERGED_S = 16, 1e-7

# Over this many lines, a baseline that bends by 0.01 m/s^2 is straight to 0.04 mm.
_BLOCK_LINES = 256
# Each takes about 30 bytes, in the threads' blocks and the reader's cache. That is 14 threads for 26,400 samples.
_MOST_PIXELS_IN_FLIGHT = 10**8
_TERRAIN_LINES = 16
# Two frames are compared on this many lines each side of their seam, and only in the middle half of their overlap.
_SEAM_LINES = 32
# Small enough to stay in the cache.
_TILE_SAMPLES, _READ_LINES = 384, 32
# A bundle's samples share one shift in azimuth. An error of up to this many lines in it costs 0.1% of coherence.
_MOST_SHEAR_LINES = 0.05
# They share one in range too, if this mismatch of rates is all: it misplaces the outer ones by under 0.01 sample.
_SAME_RATE = 1e-3


class Places(NamedTuple):
    """For some lines and samples of the grid."""

    line: Float64
    sample: Float64
    """Both are the image's own."""
    cycles: Float64
    """The phase to add, which takes that of the image's range to that of the grid's."""


class Mapping:
    """From a window of the grid to one frame."""

    def __init__(self, slc: SlcDescription, image: ImageAcquisition, lines: slice, samples: slice) -> None:
        node_lines, node_samples = (
            np.linspace(axis.start, axis.stop, (axis.stop - axis.start) // step + 4)
            for axis, step in ((lines, _NODE_LINES), (samples, _NODE_SAMPLES))
        )
        grid_range_m, heights_m = slc.grid.range_at(node_samples), np.array([0.0, _HEIGHT_STEP_M])[:, None, None]
        ground_m = slc.track.focused_at(slc.grid.s_at(node_lines)[:, None], grid_range_m, heights_m)
        time_s, peak_m, closest_m = place_in_image(image, slc.radar_pass.trajectory, ground_m)
        # An image that was cut to a shared band has that band's carrier only over the range of its peaks.
        beyond_peak_m = 0.0 if image.phase_range == "peak" else closest_m - peak_m
        fields = Places(
            line=(time_s - image.first_pulse_s) * image.prf_hz,
            sample=(peak_m - image.near_range_m) / image.radar.range_spacing_m,
            cycles=2 * (peak_m - grid_range_m) / slc.wavelength_m + 2 * beyond_peak_m / image.radar.wavelength_m,
        )
        self._on_sphere = [RectBivariateSpline(node_lines, node_samples, low) for low, _ in fields]
        self._per_metre = [
            RectBivariateSpline(node_lines, node_samples, (high - low) / _HEIGHT_STEP_M) for low, high in fields
        ]

    def on_sphere(self, lines: Float64, samples: Float64) -> Places:
        """At every crossing of these lines and samples, for ground on the sphere."""
        return Places(*(spline(lines, samples) for spline in self._on_sphere))

    def per_metre(self, line: float, samples: Float64) -> Places:
        """What each metre of height above the sphere adds, along one line."""
        return Places(*(spline([line], samples)[0] for spline in self._per_metre))


def place_in_image(image: ImageAcquisition, trajectory: Trajectory, xyz_m: Float64) -> tuple[Float64, Float64, Float64]:
    """The time and range at which Earth-fixed points peak in an image, and their closest range."""
    time_s, closest_m = trajectory.to_radar(xyz_m, image.middle_s)
    peak_m = closest_m
    for _ in range(_MOST_ROUNDS if image.geometry == "skewed" else 0):
        before_s, range_rate_m_s = time_s, -image.radar.wavelength_m * image.doppler.at(time_s, peak_m) / 2
        time_s, peak_m = trajectory.to_radar(xyz_m, image.middle_s, range_rate_m_s)
        if np.abs(time_s - before_s).max() < _CONVERGED_S:
            break
    return time_s, peak_m, closest_m


class _Part(NamedTuple):
    """The lines of an image that one frame or burst fills."""

    frame: FocusedImage
    target: Slc
    lines: slice
    turn: Complex64 | None = None
    """For each column, the phasor that joins the frame's phase to that of the frame before."""


def resample(strip: ImageStrip, terrain: Terrain, slc: Slc) -> None:
    """Write the valid lines of `slc.pixels`. Only the part of each frame that they need is read."""
    description = slc.description
    if description.bursts:
        parts = [
            _Part(strip.frames[burst.index], slc.bursts[burst.place.name], slice(*burst.valid_lines))
            for burst in description.bursts
        ]
    else:
        parts = _frame_parts(strip, terrain, slc)
    done = np.cumsum([0, *(part.lines.stop - part.lines.start for part in parts)])
    for (frame, target, lines, turn), progress in zip(parts, pairwise(done / done[-1]), strict=True):
        store = partial(_store, _FrameResampler(frame, target.description, terrain, lines), target, turn)
        threads = max(_MOST_PIXELS_IN_FLIGHT // (_BLOCK_LINES * int(np.ptp(target.description.valid_samples))), 2)
        try:
            map_blocks(store, split(lines.stop, _BLOCK_LINES, lines.start), progress=progress, max_threads=threads)
        finally:
            frame.release()
        if description.bursts:  # Inspection does not know which bursts are needed, and reads none.
            _check_burst(target)


def _store(resampler: "_FrameResampler", slc: Slc, turn: Complex64 | None, lines: slice) -> None:
    block = resampler.block(lines)
    slc.pixels[lines, slice(*slc.description.valid_samples)] = block if turn is None else block * turn


def _check_burst(burst: Slc) -> None:
    image = burst.description
    window = slice(*image.valid_lines), slice(*image.valid_samples)
    check_carrier(burst.read, image.carrier_at, window, image.line_rate_hz, f"The image of {image.radar_pass.day}")


def _frame_parts(strip: ImageStrip, terrain: Terrain, target: Slc) -> list[_Part]:
    """The frames meet in the middle of the ground that two share, and take the phase of the first."""
    slc = target.description

    def line_at(image: ImageAcquisition, time_s: float) -> float:
        frame_pass = slc.radar_pass.model_copy(update={"acquisition": image, "doppler_table": image.doppler})
        return float(slc.locate(frame_pass.beam_centre(time_s, image.mid_range_m))[0])

    first, stop = slc.valid_lines
    overlaps = [
        (line_at(after, after.first_pulse_s), line_at(before, before.first_pulse_s + before.duration_s))
        for before, after in pairwise(frame.acquisition for frame in strip.frames)
    ]
    seams = [first, *(min(max(round(sum(ends) / 2), first), stop) for ends in overlaps), stop]
    parts: list[_Part] = []
    turn_rad = np.zeros(slc.valid_samples[1] - slc.valid_samples[0])
    for index, (frame, (top, bottom)) in enumerate(zip(strip.frames, pairwise(seams), strict=True)):
        if top >= bottom:
            continue
        if parts:
            half = min(round((overlaps[index - 1][1] - overlaps[index - 1][0]) / 4), _SEAM_LINES)
            frames, lines = (parts[-1].frame, frame), slice(max(top - half, first), min(top + half, stop))
            earlier, later = (
                _FrameResampler(each, slc, terrain, lines).block(lines)
                if half > 0
                else np.zeros((0, len(turn_rad)), np.complex64)
                for each in frames
            )
            turn_rad += step_rad(earlier, later, name_frames(*(each.acquisition for each in frames)))
        turn = np.exp(1j * turn_rad).astype(np.complex64) if turn_rad.any() else None
        parts.append(_Part(frame, target, slice(top, bottom), turn))
    return parts


class _FrameResampler:
    """Threads may share it."""

    def __init__(self, frame: FocusedImage, slc: SlcDescription, terrain: Terrain, lines: slice) -> None:
        self._frame, self._slc, self._terrain = frame, slc, terrain
        self._of_thread = threading.local()
        image, checked, grid = frame.acquisition, slc.radar_pass.acquisition, slc.grid
        assert isinstance(checked, ImageAcquisition)  # Its bands are those that inspection found in the spectra.

        self._has_grid_rate = abs(image.radar.range_spacing_m / grid.range_spacing_m - 1) < _SAME_RATE
        first, stop = slc.valid_samples
        self._width = stop - first
        padded = slice(first, stop + -self._width % BUNDLE)
        self._samples = np.arange(padded.start, padded.stop, dtype=np.float64)
        self._mapping = Mapping(slc, image, lines, padded)

        sampling_hz, range_band = image.radar.sampling_rate_hz, checked.radar.range_band
        kept_hz = slc.range_band * sampling_hz * image.radar.range_spacing_m / grid.range_spacing_m
        self._range_table = deweighting_interpolator(range_band, sampling_hz, kept_hz, range_centre(slc.radar_pass))
        kept_hz = min(slc.azimuth_band * slc.line_rate_hz, WIDEST_BAND * image.prf_hz)
        self._azimuth_table = deweighting_interpolator(checked.azimuth_band, image.prf_hz, kept_hz)
        self._shear_table = interpolator(min(checked.azimuth_band.width_hz / image.prf_hz, WIDEST_BAND))

    def block(self, lines: slice) -> Complex64:
        """The finished pixels of some lines of the grid. The thread's next block overwrites them."""
        image, grid, count = self._frame.acquisition, self._slc.grid, lines.stop - lines.start
        ends = self._mapping.on_sphere(np.array([lines.start, lines.stop], np.float64), self._samples)
        per_metre = self._mapping.per_metre(lines.start + count / 2, self._samples)
        nodes = nodes_over(lines, _TERRAIN_LINES)
        heights_m = np.nan_to_num(self._terrain.heights(grid.s_at(nodes), grid.range_at(self._samples)), copy=False)

        def at_every_line(at_ends: Float64, of_height: Float32) -> Float32:
            on_nodes = between_rows(at_ends, (nodes - lines.start) / count) + of_height
            return between_rows(on_nodes, (np.arange(lines.start, lines.stop) - nodes[0]) / _TERRAIN_LINES)

        # `rows` is each bundle's line in the image, from `origin`, and `shear` what each column's differs by.
        bundle_lines, origin = _by_bundle(ends.line), floor(ends.line.min())
        rows = at_every_line(bundle_lines - origin, (_by_bundle(per_metre.line) * _by_bundle(heights_m)).astype("f4"))
        shear = (ends.line - np.repeat(bundle_lines, BUNDLE, axis=1)).mean(axis=0)
        is_sheared = bool(np.abs(shear).max() > _MOST_SHEAR_LINES)
        reach = self._azimuth_table.shape[2] // 2 + 1 + is_sheared * (TAPS // 2 + ceil(np.abs(shear).max()))
        aside = self._range_table.shape[2] // 2 + BUNDLE
        top, left = origin + floor(rows.min()) - reach, floor(ends.sample.min()) - aside
        window = self._read(slice(top, origin + ceil(rows.max()) + reach), slice(left, ceil(ends.sample.max()) + aside))

        range_m = image.near_range_m + ends.sample.mean(axis=0) * image.radar.range_spacing_m
        centroids = self._slc.radar_pass.doppler.at(image.first_pulse_s + ends.line / image.prf_hz, range_m)

        out = self._scratch("out", count, len(self._samples))
        for tile in split(len(self._samples), _TILE_SAMPLES):
            own_rows = rows[:, tile.start // BUNDLE : tile.stop // BUNDLE]
            first, stop = origin + floor(own_rows.min()) - reach, origin + ceil(own_rows.max()) + reach
            places = ends.line[:, tile] - first, ends.sample[:, tile] - left
            source = self._in_range(window[first - top : stop - top], *places)
            middle = len(source) // 2
            carrier = Carrier.through(places[0] - middle, centroids[:, tile] / image.prf_hz)
            carrier.deramp(source, -middle)
            if is_sheared:
                source = self._shift_columns(source, shear[tile])
            pixels = np.empty((count, source.shape[1]), np.complex64)
            shift = own_rows - np.arange(count, dtype=np.float32)[:, None]
            filter_lines(source, self._azimuth_table, shift, 0, pixels, origin - first)
            # Each pixel takes the carrier of its own place in the source: a straight line between the ends, and a bend.
            cycles = ends.cycles[:, tile] + carrier.cycles_at(places[0] - middle)
            centroid = between_rows(centroids[:, tile] / image.prf_hz, (nodes - lines.start) / count)
            per_m = (per_metre.cycles[tile] + centroid * per_metre.line[tile]).astype(np.float32)
            rotate(pixels, at_every_line(cycles - np.rint(cycles[0]), per_m * heights_m[:, tile]))
            if carrier.sweep.any():
                bend = carrier.sweep * (np.diff(places[0], axis=0)[0] / count) ** 2
                Carrier(-bend * count / 2, bend).reramp(pixels, 0)
            out[:, tile] = pixels
        return out[:, : self._width]

    def _in_range(self, source: Complex64, end_rows: Float64, end_columns: Float64) -> Complex64:
        """Every row of the source at some samples of the grid, whose places in it are known on two lines."""
        if self._has_grid_rate:
            row, shift = _by_bundle(end_rows), _by_bundle(end_columns - np.arange(end_columns.shape[1]))
            share = (np.arange(len(source))[:, None] - row[0]) / (row[1] - row[0])
            out = np.empty((len(source), end_columns.shape[1]), np.complex64)
            return filter_samples(source, self._range_table, shift[0] + share * (shift[1] - shift[0]), 0, out)
        # At any other rate each sample needs its own shift. So the block is turned, and a bundle runs along the track.
        reach = self._range_table.shape[2] // 2 + BUNDLE
        left = max(floor(end_columns.min()) - reach, 0)
        part = source[:, left : ceil(end_columns.max()) + reach]
        turned = np.zeros((part.shape[1], len(source) + -len(source) % BUNDLE), np.complex64)
        turned[:, : len(source)] = part.T
        share = (bundle_centres(turned.shape[1])[:, None] - end_rows[0]) / (end_rows[1] - end_rows[0])
        shift = end_columns[0] + share * (end_columns[1] - end_columns[0]) - left - np.arange(end_columns.shape[1])
        out = np.empty((end_columns.shape[1], turned.shape[1]), np.complex64)
        return np.ascontiguousarray(filter_lines(turned, self._range_table, shift.T, 0, out)[:, : len(source)].T)

    def _shift_columns(self, source: Complex64, shift_lines: Float64) -> Complex64:
        # Zeros at the ends keep the filter on its fast path.
        columns = np.zeros((source.shape[1], len(source) + 2 * TAPS + BUNDLE), np.complex64)
        columns[:, TAPS : TAPS + len(source)] = source.T
        moved = np.empty((len(columns), len(source) + -len(source) % BUNDLE), np.complex64)
        filter_samples(columns, self._shear_table, TAPS + shift_lines[:, None], 0, moved)
        return np.ascontiguousarray(moved[:, : len(source)].T)

    def _read(self, lines: slice, samples: slice) -> Complex64:
        """A window that may reach beyond the frame, where it is zero."""
        image = self._frame.acquisition
        window = self._scratch("window", lines.stop - lines.start, samples.stop - samples.start)
        window.fill(0)
        columns = slice(max(samples.start, 0), min(samples.stop, image.samples))
        if columns.start >= columns.stop:
            return window
        inside = window[:, columns.start - samples.start : columns.stop - samples.start]
        for part in split(min(lines.stop, image.lines), _READ_LINES, max(lines.start, 0)):
            pixels = self._frame.read(part, columns)
            if not np.isfinite(np.ascontiguousarray(pixels).view(np.float32)).all():
                journal.warn(f"The image of {self._slc.radar_pass.day} has pixels that are no numbers, taken as zero.")
                pixels[~np.isfinite(pixels)] = 0
            inside[part.start - lines.start : part.stop - lines.start] = pixels
        return window

    def _scratch(self, name: str, lines: int, samples: int) -> Complex64:
        """An array that the thread reuses. Fresh memory of this size costs more than the filters do."""
        kept: dict[str, Complex64] = vars(self._of_thread)
        if name not in kept or kept[name].size < lines * samples:
            kept[name] = np.empty((lines + TAPS) * samples, np.complex64)
        return kept[name][: lines * samples].reshape(lines, samples)


def _by_bundle(field: Float64 | Float32) -> Float64:
    """The mean over each bundle of the last axis."""
    return np.asarray(field.reshape(*field.shape[:-1], -1, BUNDLE).mean(axis=-1))
