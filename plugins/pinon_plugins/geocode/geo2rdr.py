"""Where each pixel of a map lies in the radar's image.

The geometry is exact at nodes at most 400 m apart, each at three heights. Between them it is linear in
position and quadratic in height. Range curves by about 1 / R, so the error is 400^2 / 8R: 3 cm.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pinon import RadarGrid, RadarPass
from pinon.geometry.dem import Dem
from pinon.geometry.ellipsoid import enu_axes
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.region import Box
from pinon.kit import Array, Float32, Float64, kernel, to_xyz
from pinon.signal.bicubic import bicubic_at

_NODE_SPACING_M = 400.0
# A unit vector curves by about 1 / R^2, so these nodes keep it to 4e-6.
_LOOK_NODE_SPACING_M = 4000.0
# Rounded to this, a thousandth of a degree, the look vectors compress to very little.
_LOOK_QUANTUM = 2.0**-16
# The nodes lie this far above and below the middle height, which spans the relief of one window.
_HEIGHT_SPAN_M = 2000.0


@dataclass(frozen=True)
class Geo2Rdr:
    """A window of a map's grid, draped on the DEM."""

    grid: MapGrid
    heights_m: Float32
    middle_m: float
    """A height amid the window's, about which the geometry is expanded."""

    @classmethod
    def of(cls, dem: Dem, grid: MapGrid) -> Self | None:
        """None if the DEM covers none of it."""
        step, lat, lon = _nodes(grid, _NODE_SPACING_M)
        patch = dem.patch(Box.around(lat, lon))
        level = np.zeros(grid.shape, np.float32)
        row, column = (_expand(index[None], step, level, np.empty(grid.shape)) for index in patch.pixel_at(lat, lon))
        return cls.at(grid, bicubic_at(patch.heights_m, row, column).astype(np.float32))

    @classmethod
    def at(cls, grid: MapGrid, heights_m: Float32) -> Self | None:
        """None if no height is known."""
        lowest, highest = np.fmin.reduce(heights_m, axis=None), np.fmax.reduce(heights_m, axis=None)
        return None if np.isnan(lowest) else cls(grid, heights_m, float(lowest + highest) / 2)

    def in_radar(self, radar: RadarGrid) -> tuple[Float64, Float64]:
        """The line and sample of each pixel."""
        step, lat, lon = _nodes(self.grid, _NODE_SPACING_M)
        lines, samples = radar.to_radar(self._column_of_points(lat, lon))
        return self._at_pixels(lines, step, np.float64), self._at_pixels(samples, step, np.float64)

    def look_vectors(self, radar_pass: RadarPass) -> Float32:
        """East, north and up of the unit vector from each pixel to the satellite."""
        step, lat, lon = _nodes(self.grid, _LOOK_NODE_SPACING_M)
        toward_satellite = radar_pass.line_of_sight(self._column_of_points(lat, lon))
        local = np.einsum("...ij,h...j->ih...", enu_axes(lat, lon), toward_satellite) / _LOOK_QUANTUM
        vectors = np.stack([self._at_pixels(part, step, np.float32) for part in local])
        np.rint(vectors, out=vectors)
        vectors *= _LOOK_QUANTUM
        return vectors

    def _column_of_points(self, lat: Float64, lon: Float64) -> Float64:
        """Below, at and above the middle height."""
        return to_xyz(lat, lon, self.middle_m + _HEIGHT_SPAN_M * np.array([-1, 0, 1])[:, None, None])

    def _at_pixels(self, at_three_heights: Float64, step: int, data_type: type) -> Array:
        """The parabola through each node's three values, as a polynomial in height, at each pixel's height."""
        low, middle, high = at_three_heights
        slope, curve = (high - low) / (2 * _HEIGHT_SPAN_M), (high + low - 2 * middle) / (2 * _HEIGHT_SPAN_M**2)
        h = self.middle_m
        about_zero = np.stack([middle - slope * h + curve * h * h, slope - 2 * curve * h, curve])
        return _expand(about_zero, step, self.heights_m, np.empty(self.grid.shape, data_type))


def _nodes(grid: MapGrid, spacing_m: float) -> tuple[int, Float64, Float64]:
    """The pixels from node to node, and the nodes' latitudes and longitudes."""
    step = min(max(int(spacing_m / grid.row_spacing_m), 1), max(grid.shape))
    return step, *grid.lat_lon(*np.indices([math.ceil(size / step) + 1 for size in grid.shape]) * step)


@kernel
def _expand(coefficients: Float64, step: int, heights: Float32, result: Array) -> Array:
    """A polynomial in height at each pixel. Its coefficients, constant first, are given at the nodes."""
    terms, _, nodes = coefficients.shape
    along = np.zeros((3, nodes))
    for row in range(heights.shape[0]):
        above, down = row // step, row % step / step
        for term in range(terms):
            for node in range(nodes):
                upper, lower = coefficients[term, above, node], coefficients[term, above + 1, node]
                along[term, node] = upper + down * (lower - upper)
        for node in range(nodes - 1):
            a, b, c = along[0, node], along[1, node], along[2, node]
            da, db, dc = along[0, node + 1] - a, along[1, node + 1] - b, along[2, node + 1] - c
            first = node * step
            for k in range(min(step, heights.shape[1] - first)):
                h, across = heights[row, np.uint64(first + k)], k / step
                result[row, np.uint64(first + k)] = a + h * (b + h * c) + across * (da + h * (db + h * dc))
    return result
