"""The DEM as the radar sees it, with layover and shadow (Zebker 2010, IX).

Each line of the grid is a plane, so the paper's iteration is not needed: the ground is walked outward in
that plane, and the heights are dropped at their ranges. That also finds every fold and every shadow.
"""

import numpy as np

from pinon.arrays import Array, Float32, Float64
from pinon.geometry.dem import Dem
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.grid import RadarGrid
from pinon.geometry.region import Box
from pinon.products.terrain import View
from pinon.signal.bicubic import bicubic
from pinon.signal.compiled import kernel
from pinon.signal.fields import between_nodes

# Map coordinates are exact on nodes this far apart, and good to a centimetre between them.
_NODE_SPACING_M = 500.0
_HEIGHT_STEP_M = 1000.0
_CLEAR, _LAYOVER, _SHADOW = int(View.CLEAR), int(View.LAYOVER), int(View.SHADOW)


def radar_terrain(dem: Dem, grid: RadarGrid, lowest_m: float, highest_m: float) -> tuple[Float32, Array]:
    """Heights above the sphere, NaN where there is no DEM, and the `View` of each pixel.

    The terrain must lie between the two ellipsoidal heights.
    """
    orbit, frame = grid.orbit, grid.orbit.frame
    corners = grid.to_ground(np.array([[0], [grid.lines]]), [-2, grid.samples + 2], [lowest_m, highest_m])
    _, reach, _ = frame.to_sch(corners)
    near, far = sorted((reach.min(), reach.max()), key=lambda c: abs(c - orbit.c_m))
    c = np.linspace(near, far, int(abs(far - near) / (0.8 * grid.ground_spacing_m[1])) + 2)

    line_nodes = np.linspace(0, grid.lines, int(grid.lines * grid.line_spacing_m / _NODE_SPACING_M) + 2)
    c_nodes = np.linspace(near, far, int(abs(far - near) / _NODE_SPACING_M) + 2)
    heights = np.array([0.0, _HEIGHT_STEP_M])[:, None, None]
    lat, lon, height = to_geodetic(frame.to_xyz(grid.s_at(line_nodes)[:, None], c_nodes, heights))
    patch = dem.patch(Box.around(lat, lon, margin_m=200))
    row, column = patch.pixel_at(lat, lon)
    at = np.arange(grid.lines) / line_nodes[1], np.linspace(0, len(c_nodes) - 1, len(c))
    lean = (row[1] - row[0]) / _HEIGHT_STEP_M, (column[1] - column[0]) / _HEIGHT_STEP_M
    ground = _sample(patch.heights_m, *(between_nodes(field, *at) for field in (row[0], column[0], *lean, height[0])))

    out, views = np.full(grid.shape, np.nan, np.float32), np.zeros(grid.shape, np.uint16)
    angle = np.abs(c - orbit.c_m) / frame.radius_m
    platform = (frame.radius_m, frame.radius_m + orbit.h_m)
    _drop_at_ranges(
        ground, np.sin(angle), np.cos(angle), *platform, grid.near_range_m, grid.range_spacing_m, out, views
    )
    return out, views


@kernel
def _sample(
    dem: Float32, row: Float32, column: Float32, row_lean: Float32, column_lean: Float32, sphere_height: Float32
) -> Float32:
    """Heights above the sphere. Its vertical leans slightly from the ellipsoid's."""
    out = np.empty(row.shape, np.float32)
    for line in range(row.shape[0]):
        for step in range(row.shape[1]):
            # A neighbour's height is a good enough guess for so slight a lean. With the last line's, no step waits
            # for the one before it.
            h = np.float64(out[line - 1, step]) if line else np.nan
            for _ in range(2 if np.isnan(h) else 1):
                guess = 0.0 if np.isnan(h) else h
                at_row = row[line, step] + guess * row_lean[line, step]
                at_column = column[line, step] + guess * column_lean[line, step]
                h = bicubic(dem, at_row, at_column) - sphere_height[line, step]
            out[line, step] = h
    return out


@kernel
def _drop_at_ranges(
    ground: Float32,
    sine: Float64,
    cosine: Float64,
    sphere_radius: float,
    orbit_radius: float,
    near_range: float,
    range_spacing: float,
    heights: Float32,
    views: Array,
) -> None:
    for line in range(ground.shape[0]):
        previous, horizon = np.nan, 0.0
        for step in range(ground.shape[1]):
            radius = sphere_radius + ground[line, step]
            across, down = radius * sine[step], orbit_radius - radius * cosine[step]
            sample = (np.sqrt(across * across + down * down) - near_range) / range_spacing
            if not np.isnan(sample + previous):
                view = _LAYOVER if sample <= previous else _SHADOW if across < horizon * down else _CLEAR
                horizon = max(horizon, across / down)
                first, last = np.ceil(min(previous, sample)), np.floor(max(previous, sample))
                rise = ground[line, step] - ground[line, step - 1]
                for pixel in range(max(int(first), 0), min(int(last) + 1, heights.shape[1])):
                    if sample > previous:
                        heights[line, pixel] = ground[line, step - 1] + rise * (pixel - previous) / (sample - previous)
                    if views[line, pixel] != _LAYOVER:
                        views[line, pixel] = view
            previous = sample
