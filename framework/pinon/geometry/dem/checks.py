"""The checks of a DEM against itself, over the ground of one scene."""

from itertools import pairwise, product
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely

from pinon import journal
from pinon.arrays import Float64
from pinon.geometry.dem.mosaic import Mosaic
from pinon.geometry.dem.overlaps import difference_m
from pinon.geometry.dem.patch import Dem
from pinon.geometry.dem.seams import LOWEST_SEAM_M, SEAM_LENGTH_M, seam_steps_m, wall_steps_m
from pinon.geometry.dem.stitch import sea_level_m
from pinon.geometry.lattice import METRES_PER_DEGREE
from pinon.geometry.region import Box
from pinon.signal.blocks import map_blocks

_OVERLAPS, _SEAMS = "DEM's overlaps", "DEM's seams"
_TWO_DEMS_M, _PER_METRE_OF_PIXEL = 10.0, 0.15
"""Two good DEMs differ by their errors and the trees, and by the relief that the coarser cannot show."""
_SEA_LEVEL_M = 2.0
"""Zeros that were converted to the ellipsoid lie this near the geoid, after rounding and with another model of it."""
_PART_PIXELS = 1000
_REMEDY = "Make the DEM again from whole tiles on one datum, or fetch one with `pinon dem`."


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
