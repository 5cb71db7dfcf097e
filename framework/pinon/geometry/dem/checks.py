"""The checks of a DEM against itself, over the ground of one scene."""

from itertools import pairwise, product
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from pinon import journal
from pinon.arrays import Bool, Float32, Float64
from pinon.geometry.dem.mosaic import Mosaic
from pinon.geometry.dem.overlaps import difference_m
from pinon.geometry.dem.patch import Dem
from pinon.geometry.dem.stitch import sea_level_m
from pinon.geometry.map_grid import METRES_PER_DEGREE
from pinon.geometry.region import Box
from pinon.signal.blocks import map_blocks

SEAM_LENGTH_M = 3000.0
"""Dams, quays and the edges of forests seldom keep to one row or column of pixels for so long."""
LOWEST_SEAM_M = 12.0
"""Above the few metres between neighbouring tiles of a good DEM, and below the geoid's height on most land."""

_SHORTEST_SEAM_PIXELS = 32
_SEAM_SHARE = 0.8
_SHARPNESS = 4.0
"""A real scarp is blurred over a few pixels. A false step is this many times those beside it."""
_LEVEL_M = 0.05
"""From pixel to pixel, the sea rises by less."""
_LOWEST_WALL_M = 100.0
"""Long coasts do end in sheer cliffs up to about this high, as on the Nullarbor Plain."""
_SHORTEST_WALL_PIXELS = 16
_WALLED_SHARE = 0.6

_OVERLAPS, _SEAMS = "DEM's overlaps", "DEM's seams"
_TWO_DEMS_M, _PER_METRE_OF_PIXEL = 10.0, 0.15
"""Two good DEMs differ by their errors and the trees, and by the relief that the coarser cannot show."""
_SEA_LEVEL_M = 2.0
"""Zeros that were converted to the ellipsoid lie this near the geoid, after rounding and with another model of it."""
_PART_PIXELS = 1000
_REMEDY = "Make the DEM again from whole tiles on one datum, or fetch one with `pinon dem`."


def seam_steps_m(heights_m: Float32, spacing_m: float) -> Float32:
    """The height of the step at pixels on a seam along a row or a column, and 0 elsewhere."""
    length = max(round(SEAM_LENGTH_M / spacing_m), _SHORTEST_SEAM_PIXELS)
    return np.maximum(_seams_along_columns(heights_m, length), _seams_along_columns(heights_m.T, length).T)


def _seams_along_columns(heights_m: Float32, length: int) -> Float32:
    def along(values: Float32 | Bool) -> Float32:
        return ndimage.uniform_filter1d(values.astype(np.float32), length, axis=0, mode="constant")

    rise = np.diff(np.pad(heights_m, ((0, 0), (3, 4)), constant_values=np.nan), axis=1)
    before, across, after = rise[:, :-2], rise[:, 1:-1], rise[:, 2:]
    # Only a rise that stands out from the slopes on both sides is a step. The foot of a slope is none.
    step = np.nan_to_num(across - np.clip(across, np.minimum(before, after), np.maximum(before, after)))
    step[np.abs(before) + np.abs(after) < _LEVEL_M] = 0  # Between two stretches of water, a step does no harm.
    rises, falls = step > LOWEST_SEAM_M / 2, step < -LOWEST_SEAM_M / 2
    # Few columns have enough steps to be worth a closer look.
    j = 2 + np.flatnonzero(np.maximum(rises.sum(axis=0), falls.sum(axis=0))[2:-2] > _SEAM_SHARE * length)
    left, here, right = (np.abs(along(step[:, j + offset])) for offset in (-2, 0, 2))
    is_one_way = np.maximum(along(rises[:, j]), along(falls[:, j])) > _SEAM_SHARE
    is_seam = is_one_way & (here > LOWEST_SEAM_M) & (here > _SHARPNESS * np.maximum(left, right))
    seams = np.zeros_like(heights_m)
    seams[:, j - 2] = np.where(is_seam, here, 0)
    return seams


def wall_steps_m(heights_m: Float32, is_zero: Bool) -> Float32:
    """The height of the wall at the rim of each patch of zeros that is mostly walled in, and 0 elsewhere.

    True sea has beaches and sloping cliffs along most of its shore.
    """
    walls, is_rim = np.zeros_like(heights_m), np.zeros_like(is_zero)
    for quarter in range(4):
        height, wall = np.rot90(heights_m, quarter), np.rot90(walls, quarter)
        zero, rim = np.rot90(is_zero, quarter), np.rot90(is_rim, quarter)
        step, next_step = height[:, 1:-1] - height[:, :-2], np.abs(height[:, 2:] - height[:, 1:-1])
        is_shore = zero[:, :-2] & ~zero[:, 1:-1] & ~zero[:, 2:] & np.isfinite(next_step)
        is_wall = is_shore & (step > _LOWEST_WALL_M) & (step > _SHARPNESS * next_step)
        rim[:, :-2] |= is_shore
        np.copyto(wall[:, :-2], step, where=is_wall)
    patches, count = ndimage.label(is_zero, np.ones((3, 3)))
    walled, rims = (np.bincount(patches[where], minlength=count + 1) for where in (walls > 0, is_rim))
    is_false = (walled >= _SHORTEST_WALL_PIXELS) & (walled > _WALLED_SHARE * rims)
    return np.where(is_false[patches], walls, np.float32(0))


class _Step(NamedTuple):
    height_m: float
    lat_deg: float
    lon_deg: float
    is_beside_zeros: bool


def check_dem(dem: Dem, lat_deg: Float64, lon_deg: Float64) -> None:
    """Check the rasters behind a DEM, within the convex outline of these points."""
    if isinstance(dem, Mosaic):
        box = Box.around(lat_deg, lon_deg)
        footprint = shapely.multipoints(np.column_stack([_near(lon_deg, box), lat_deg])).convex_hull
        _check_overlaps(dem, box)
        _check_seams(dem, box, footprint)


def _check_overlaps(dem: Mosaic, box: Box) -> None:
    compared = []
    for (i, j), shared in dem.overlaps.within(box).items():
        used, other = dem.tiles[i], dem.tiles[j]
        if np.isfinite(apart_m := difference_m(used, other, shared)):
            limit_m = _TWO_DEMS_M + _PER_METRE_OF_PIXEL * other.nominal_spacing_m
            compared.append((apart_m, limit_m, used.name, other.name))
    if not compared:
        return
    apart_m, limit_m, used_name, other_name = max(compared, key=lambda each: each[0] / each[1])
    finding = f"Where the DEM's rasters overlap, they agree to {apart_m:.1f} m."
    if apart_m > limit_m:
        finding = (
            f"The DEM's rasters {used_name} and {other_name} disagree by {apart_m:.0f} m where they overlap, and the "
            'first is used. One may hold no heights, or have another unit or datum. Leave it out of "dem".'
        )
    journal.check(
        _OVERLAPS, "failed" if apart_m > limit_m else "passed", finding, figure=apart_m, limit=limit_m, unit="m"
    )


def _check_seams(dem: Mosaic, box: Box, footprint: shapely.Geometry) -> None:
    def inspect(part: Box) -> tuple[_Step | None, bool]:
        """The highest false step in the scene, and whether any ground is off zero."""
        patch = dem.patch(Box.around(*part.mesh(2), margin_m=SEAM_LENGTH_M / 2))
        heights = patch.heights_m
        is_zero = (heights == 0) | (np.abs(heights - sea_level_m(patch.lattice, "egm96")) < _SEA_LEVEL_M)
        steps = seam_steps_m(heights, dem.spacing_m)
        if is_zero.any():
            steps = np.maximum(steps, wall_steps_m(heights, is_zero))
        has_ground = bool((np.isfinite(heights) & ~is_zero).any())
        rows, columns = np.nonzero(steps)
        lat, lon = patch.lattice.lat_lon(rows, columns)
        in_scene = np.flatnonzero(shapely.contains_xy(footprint, _near(lon, box), lat))
        if not in_scene.size:
            return None, has_ground
        worst = in_scene[np.argmax(steps[rows, columns][in_scene])]
        row, column = rows[worst], columns[worst]
        is_beside_zeros = bool(is_zero[row : row + 2, column : column + 2].any())
        return _Step(float(steps[row, column]), lat[worst], lon[worst], is_beside_zeros), has_ground

    part_deg = _PART_PIXELS * dem.spacing_m / METRES_PER_DEGREE
    lats, lons = (np.linspace(low, high, ceil((high - low) / part_deg) + 1) for low, high in (box[:2], box[2:]))
    parts = [Box(*lat, *lon) for lat, lon in product(pairwise(lats), pairwise(lons))]
    parts = [part for part in parts if footprint.intersects(shapely.box(part.west, part.south, part.east, part.north))]
    found = map_blocks(inspect, parts, progress=None)
    if steps := [step for step, _ in found if step]:
        worst = max(steps)
        journal.check(_SEAMS, "failed", _described(worst), figure=worst.height_m, limit=LOWEST_SEAM_M, unit="m")
    elif not any(has_ground for _, has_ground in found):
        journal.check(_SEAMS, "failed", f"The DEM is 0 all over the scene, as if a tile were missing. {_REMEDY}")
    else:
        finding = "The DEM has no seam, and no zeros that stand for missing heights."
        journal.check(_SEAMS, "passed", finding, figure=0, limit=LOWEST_SEAM_M, unit="m")


def _described(step: _Step) -> str:
    place = f"near latitude {step.lat_deg:.3f}, longitude {(step.lon_deg + 180) % 360 - 180:.3f}"
    if step.is_beside_zeros:
        return (
            f"The DEM drops {step.height_m:.0f} m to zero in one pixel, {place}. A missing tile or a void was "
            f"probably filled with zeros, and the maps are wrong there. {_REMEDY}"
        )
    return (
        f"The DEM has a straight seam with a step of {step.height_m:.0f} m, {place}. Its tiles probably differ in "
        f"datum or unit, and the maps are wrong on one side. {_REMEDY}"
    )


def _near(lon_deg: Float64, box: Box) -> Float64:
    middle = (box.west + box.east) / 2
    return middle + (lon_deg - middle + 180) % 360 - 180
