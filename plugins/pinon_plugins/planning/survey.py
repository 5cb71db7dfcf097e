"""A coarse look at the DEM under a grid."""

from dataclasses import dataclass

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.dem import Dem
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.grid import RadarGrid
from pinon.geometry.region import Box
from pinon.signal.blocks import map_blocks, split

EARTH_HEIGHTS_M = (-500.0, 9000.0)
"""From below the Dead Sea to above Everest."""

_BLOCK_NODES = 64


@dataclass(frozen=True)
class Survey:
    """Ellipsoidal heights of the terrain, and the part of the grid that has them."""

    lowest_m: float
    median_m: float
    highest_m: float
    covered_share: float
    window: tuple[slice, slice]


def box_under(grid: RadarGrid, heights_m: tuple[float, float] = EARTH_HEIGHTS_M) -> Box:
    """The ground that the grid may show, if the terrain lies between these heights."""
    lat, lon = np.concatenate([grid.outline(height) for height in heights_m], axis=1)
    return Box.around(lat, lon, margin_m=500)


def survey(grid: RadarGrid, dem: Dem, step_m: float) -> Survey | None:
    """None if the DEM is elsewhere."""
    lines, samples = (
        np.linspace(0, size - 1, max(int(size * spacing / step_m), 16))
        for size, spacing in zip(grid.shape, grid.ground_spacing_m, strict=True)
    )

    def heights_under(block: slice) -> Float64:
        part = grid.window(slice(int(lines[block][0]), int(lines[block][-1]) + 1), slice(0, grid.samples))
        patch = dem.patch(box_under(part))
        known = patch.heights_m[::4, ::4][np.isfinite(patch.heights_m[::4, ::4])]
        guess = np.full((len(lines[block]), len(samples)), np.median(known) if known.size else 0.0)
        for _ in range(3):  # where a pixel lies depends on its height
            found = patch.height_at(*to_geodetic(grid.to_ground(lines[block, None], samples, guess))[:2])
            guess = np.where(np.isnan(found), guess, found)
        return np.asarray(found, dtype=np.float64)

    heights = np.concatenate(map_blocks(heights_under, split(len(lines), _BLOCK_NODES)))
    covered = np.isfinite(heights)
    if not covered.any():
        return None
    spans = []
    for nodes, inside in ((lines, covered.any(axis=1)), (samples, covered.any(axis=0))):
        first, last = np.flatnonzero(inside)[[0, -1]]
        spans.append(slice(int(nodes[max(first - 2, 0)]), round(nodes[min(last + 2, len(nodes) - 1)]) + 1))
    lowest, median, highest = np.percentile(heights[covered], [0, 50, 100]).tolist()
    return Survey(lowest, median, highest, float(covered.mean()), (spans[0], spans[1]))
