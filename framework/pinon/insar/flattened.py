"""One pass's image, coregistered by geometry and free of flat-Earth and topographic phase.

Each pixel then shows the DEM's point at that line and sample.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Complex64, Float32, Float64
from pinon.products.bursts import mosaic
from pinon.products.slc import Slc
from pinon.products.terrain import Terrain
from pinon.signal.carrier import Carrier
from pinon.signal.fields import (
    between_rows,
    nodes_over,
    polynomial_between_nodes,
    rotate_between_rows,
    rotate_separably,
)
from pinon.signal.fir import bundle_columns, filter_lines, filter_samples
from pinon.signal.simd import BUNDLE
from pinon.signal.taps import interpolator

_COARSE_LINES, _COARSE_SAMPLES = 1024, 128
# Room for the taps of two filters, and for the geometric offsets.
_MARGIN_SAMPLES = 48

Offsets = tuple[Array, Array]
"""In lines, and in samples."""


@dataclass(frozen=True)
class Window:
    """Some lines and samples of the grid, with the terrain's height on every few of those lines."""

    lines: slice
    samples: slice
    """Those that were asked for, with a margin that `trim` takes off again."""
    width: int
    node_lines: Float64
    heights_m: Float32
    """Above the sphere, on the node lines; 0 where there is no DEM."""
    covered: Float32
    """1 where there is a DEM and 0 elsewhere, on the node lines."""

    @classmethod
    def on(cls, slc: Slc, terrain: Terrain, lines: slice, samples: slice) -> "Window":
        grid, width = slc.description.grid, samples.stop - samples.start
        samples = slice(samples.start - _MARGIN_SAMPLES, samples.stop + _MARGIN_SAMPLES + -width % BUNDLE)
        nodes = nodes_over(lines, min(round(terrain.layers.grid.line_spacing_m / grid.line_spacing_m), 16))
        heights = terrain.heights(grid.s_at(nodes), grid.range_at(np.arange(samples.start, samples.stop)))
        missing = np.isnan(heights)
        heights[missing] = 0
        return cls(lines, samples, width, nodes, heights, (~missing).astype(np.float32))

    @cached_property
    def columns(self) -> Float64:
        return np.arange(self.samples.start, self.samples.stop, dtype=np.float64)

    @cached_property
    def bundles(self) -> Array:
        """The middle column of each bundle of the filters."""
        return bundle_columns(len(self.columns))

    @property
    def middle_line(self) -> int:
        return int(self.lines.start + self.lines.stop) // 2

    def carrier(self, centroid_at: Callable[[Float64, Float64], Float64], valid_lines: tuple[int, int]) -> Carrier:
        """About the middle line, from a centroid by line and sample that holds within the valid lines."""
        first = min(max(self.lines.start, valid_lines[0]), valid_lines[1] - 1)
        ends = np.array([first, max(min(self.lines.stop, valid_lines[1]), first + 1)], np.float64)
        return Carrier.through(ends - self.middle_line, centroid_at(ends[:, None], self.columns))

    def trim(self, image: Complex64) -> Complex64:
        return image[:, _MARGIN_SAMPLES : _MARGIN_SAMPLES + self.width]

    def at_every_line(self, on_nodes: Float32) -> Float32:
        return between_rows(on_nodes, self._among_nodes)

    def rotate(self, image: Complex64, cycles: Float32) -> None:
        """Add a phase that is given on the node lines."""
        rotate_between_rows(image, cycles, self._among_nodes)

    @cached_property
    def _among_nodes(self) -> Float64:
        step = self.node_lines[1] - self.node_lines[0]
        return np.asarray((np.arange(self.lines.start, self.lines.stop) - self.node_lines[0]) / step)


class Flattener:
    """One image's geometric offsets: how far a point appears from its own line and sample, as a cubic in its height.

    In range that is Sandwell's elevation-dependent shift (B1), and times 4 pi / wavelength it is the
    topographic phase, of which Zebker's equation 43 is the first order. Both come from exact ranges.
    """

    def __init__(self, slc: Slc, terrain: Terrain) -> None:
        self.slc, self._terrain, grid = slc, terrain, slc.description.grid
        lines = nodes_over(slice(0, grid.lines), _COARSE_LINES)[:, None]
        samples = nodes_over(slice(0, grid.samples), _COARSE_SAMPLES)
        # Four heights across the relief fix the cubic, which is zero on the sphere.
        heights = max(*np.abs(terrain.height_span_m), 1000.0) * np.array([-0.9, -0.4, 0.4, 0.9])
        points = grid.orbit.to_ground(grid.s_at(lines), grid.range_at(samples), heights[:, None, None])
        seen_line, seen_sample = slc.description.locate(points)
        solver = np.linalg.pinv(heights[:, None] ** np.arange(3, 0, -1))
        self._terms = (np.tensordot(solver, seen_line - lines, 1), np.tensordot(solver, seen_sample - samples, 1))
        self._carrier_samples = nodes_over(slice(-512, grid.samples + 512), BUNDLE)
        self._carriers: dict[int, Float64] = {}
        self._range_carrier_m = slc.description.range_carrier_m

    def of_burst(self, name: str) -> Self:
        """The same geometry, for one of the image's bursts."""
        other = copy(self)
        other.slc = self.slc.bursts[name]
        return other

    def geometric_offsets(self, lines: Float64, samples: Float64, heights_m: Float32) -> tuple[Float32, Float32]:
        """How far the ground appears from its own pixel, in lines and in samples, for each given line and sample."""
        rows, columns = lines / _COARSE_LINES, samples / _COARSE_SAMPLES
        in_lines, in_samples = (polynomial_between_nodes(terms, rows, columns, heights_m) for terms in self._terms)
        return in_lines, in_samples

    def ground_phase_cycles(
        self, window: Window, geometric: tuple[Float32, Float32], azimuth_carrier: float
    ) -> tuple[Float64, Float32]:
        """The flat-Earth and the topographic phase of this pass, with the sign that removes them after `resample`.

        Motion compensation leaves an SLC no flat-Earth phase, but `resample` brings it back as it centres the range
        spectrum. That is many cycles, so it is in double precision, for each column. The topographic phase is that
        of the geometric offsets, for each node line and column. The phase of a pixel's own range is left out,
        since it is the same in every pass.
        """
        description = self.slc.description
        flat_earth = self._carrier_cycles(window, window.columns)
        per_sample = 2 * description.grid.range_spacing_m / description.wavelength_m + np.gradient(flat_earth)
        line_offset, sample_offset = geometric
        topographic = sample_offset * per_sample.astype(np.float32) + line_offset * np.float32(azimuth_carrier)
        return flat_earth, topographic

    # Released names.
    parallax, ground_turns = geometric_offsets, ground_phase_cycles

    def resample(
        self,
        window: Window,
        shifts: Offsets,
        azimuth_carrier: float,
        azimuth_table: Complex64,
        varying: Carrier | None = None,
        levels: ArrayLike = 0,
    ) -> Complex64:
        """The image at the window's pixels plus the shifts, which are given on its node lines and bundles.

        Both spectra come out centred on zero. Columns near the window's sides are incomplete. Where the Doppler
        centroid varies, `varying` is the carrier beyond `azimuth_carrier`, and `levels` picks a bundle's filter.
        """
        line_shift, sample_shift = (window.at_every_line(shift) for shift in shifts)
        reach = azimuth_table.shape[-1] // 2
        above, below = int(np.floor(line_shift.min())) - reach, int(np.ceil(line_shift.max())) + reach + 1
        aside = round(float(sample_shift.mean()))
        lines = slice(window.lines.start + above, window.lines.stop + below)
        source = self.slc.read(lines, slice(window.samples.start + aside, window.samples.stop + aside))
        by_line = -azimuth_carrier * np.arange(lines.start, lines.stop)
        rotate_separably(source, by_line, -self._carrier_cycles(window, window.columns + aside))
        if varying:
            varying.deramp(source, lines.start - window.middle_line)

        out = np.empty((len(line_shift), source.shape[1]), np.complex64)
        filter_lines(source, azimuth_table, line_shift, levels, out, first_line=-above)
        if varying:
            varying.follow(out, window.lines.start - window.middle_line, line_shift)
        table = interpolator(self.slc.description.range_band)
        image = filter_samples(out, table, sample_shift - aside, 0, source[: len(out)])
        if not window.covered.all():
            image[window.at_every_line(window.covered) < 0.999] = 0
        return image

    def read(
        self, lines: slice, samples: slice, warp: Callable[[Float64, Float64], Offsets] | None = None
    ) -> Complex64:
        """A block with no topographic or flat-Earth phase, ready to interfere with any other pass's.

        `warp` gives further offsets for lines and samples, as `Alignment.offsets` does.
        """
        description = self.slc.description
        if description.bursts:
            return mosaic(
                description.places,
                lines,
                samples,
                lambda name, down, across: [self.of_burst(name).read(down, across, warp)],
            )[0]
        window = Window.on(self.slc, self._terrain, lines, samples)
        geometric = self.geometric_offsets(window.node_lines, window.columns, window.heights_m)
        further = warp(window.node_lines[:, None], window.columns[window.bundles]) if warp else (0.0, 0.0)
        shifts = geometric[0][:, window.bundles] + further[0], geometric[1][:, window.bundles] + further[1]
        carrier, varying = description.azimuth_carrier, None
        if description.doppler is not None:
            varying = window.carrier(lambda *at: description.carrier_at(*at) - carrier, description.valid_lines)
        image = self.resample(window, shifts, carrier, interpolator(description.azimuth_band), varying)
        flat_earth, topographic = self.ground_phase_cycles(window, geometric, carrier)
        window.rotate(image, topographic)
        if varying:
            varying.reramp(image, lines.start - window.middle_line)
        rotate_separably(image, carrier * np.arange(lines.start, lines.stop), flat_earth)
        return window.trim(image)

    def _carrier_cycles(self, window: Window, samples: Float64) -> Float64:
        """Any carrier near the true one serves, so long as `resample` and `ground_phase_cycles` take the same."""
        description, stretch = self.slc.description, round((window.lines.start + window.lines.stop) / 2 / _COARSE_LINES)
        if stretch not in self._carriers:
            carrier_m = self._range_carrier_m(stretch * _COARSE_LINES, self._carrier_samples)
            self._carriers[stretch] = 2 * carrier_m / description.wavelength_m
        return np.interp(samples, self._carrier_samples, self._carriers[stretch])
