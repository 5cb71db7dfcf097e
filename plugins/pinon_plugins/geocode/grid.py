"""Choosing the grid of a run's maps."""

import math

import numpy as np

from pinon import InputError, RadarGrid
from pinon.components.geocoder import Projection
from pinon.geometry.map_grid import METRES_PER_DEGREE, WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.kit import Float64

MAX_MAP_PIXELS = 2_000_000_000
"""8 GB for each map. More than this comes from a slip in `posting`, such as degrees for metres."""
MAX_POSTING_M = 5000.0
"""A coarser map has only a few pixels across the swath."""

_ROUND_POSTINGS = np.outer(10.0 ** np.arange(4), [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
# The step in longitude changes with latitude in jumps of this ratio, so that neighbouring scenes share it.
_LONGITUDE_STEP_RATIO = 1.05


def default_posting_m(radar: RadarGrid) -> float:
    """The round number nearest the side of a square with the area of a cell."""
    side_m = math.sqrt(math.prod(radar.ground_spacing_m))
    return float(_ROUND_POSTINGS[np.abs(np.log(_ROUND_POSTINGS / side_m)).argmin()])


def footprint(radar: RadarGrid, heights_m: tuple[float, float]) -> tuple[Float64, Float64]:
    """Latitudes and longitudes around the image: a row for the lowest terrain, and one for the highest."""
    lat, lon = np.stack([radar.outline(height, points_per_side=64) for height in heights_m], axis=1)
    return lat, lon


def map_grid(
    radar: RadarGrid,
    heights_m: tuple[float, float],
    projection: Projection,
    posting_m: float | None = None,
    region: Box | None = None,
) -> MapGrid:
    """The grid that holds the image, for terrain between two heights, within the region.

    Pixel edges lie on multiples of the step, so that the maps of different runs line up. It takes
    milliseconds and refuses a grid that is too large: call it before heavy work.
    """
    posting_m = posting_m or default_posting_m(radar)
    if posting_m > MAX_POSTING_M:
        raise InputError(f'A posting of {posting_m:g} m is over the limit of {MAX_POSTING_M:g} m. Lower "posting".')
    lat, lon = (angle.ravel() for angle in footprint(radar, heights_m))
    box = Box.around(lat, lon)
    if region is not None:
        box = _overlap(box, region)
    middle = (box.south + box.north) / 2, (box.west + box.east) / 2
    if projection == "utm":
        crs, x_unit_m, y_unit_m = _utm_zone(*middle), 1.0, 1.0
    else:
        crs, x_unit_m, y_unit_m = WGS84, _metres_per_degree_east(middle[0]), METRES_PER_DEGREE

    # A lattice of unit pixels whose rows and columns are simply coordinates, with longitudes near the box's.
    x_origin = middle[1] if crs == WGS84 else 0.0
    coordinates = MapGrid(crs, (1.0, 0.0, x_origin - 0.5, 0.0, 1.0, -0.5), (0, 0))
    (image_y, image_x), (box_y, box_x) = coordinates.pixel_at(lat, lon), coordinates.pixel_at(*box.mesh(33))
    west, east = _common_span(image_x + x_origin, box_x + x_origin)
    south, north = _common_span(image_y, box_y)
    finest_m = math.sqrt(abs((east - west) * x_unit_m * (north - south) * y_unit_m) / MAX_MAP_PIXELS)
    if posting_m < finest_m:
        raise InputError(
            f"At a posting of {posting_m:g} m the maps would pass the limit of {MAX_MAP_PIXELS:,} pixels. "
            f'Raise "posting" to {1.06 * finest_m:.2g} m or more, or give a smaller "region".'
        )
    x_step, y_step = posting_m / x_unit_m, posting_m / y_unit_m
    left, top = math.floor(west / x_step), math.ceil(north / y_step)
    shape = max(top - math.floor(south / y_step), 1), max(math.ceil(east / x_step) - left, 1)
    return MapGrid(crs, (x_step, 0.0, left * x_step, 0.0, -y_step, top * y_step), shape)


def _overlap(scene: Box, region: Box) -> Box:
    """Longitudes are shifted by 360 degrees as needed, so that either box may cross the antimeridian."""
    shift = 360 * round((scene.west + scene.east - region.west - region.east) / 720)
    south, north = max(scene.south, region.south), min(scene.north, region.north)
    west, east = max(scene.west, region.west + shift), min(scene.east, region.east + shift)
    if south >= north or west >= east:
        raise InputError(f'The region {region} is outside the scene, {scene}. Correct "region".')
    shift = 360 * (west >= 180)
    return Box(south, north, west - shift, east - shift)


def _common_span(first: Float64, second: Float64) -> tuple[float, float]:
    return float(max(first.min(), second.min())), float(min(first.max(), second.max()))


def _metres_per_degree_east(lat_deg: float) -> float:
    band = round(math.log(math.cos(math.radians(lat_deg)), _LONGITUDE_STEP_RATIO))
    return METRES_PER_DEGREE * _LONGITUDE_STEP_RATIO**band


def _utm_zone(lat_deg: float, lon_deg: float) -> str:
    """Beyond UTM's latitudes, the polar stereographic system (UPS) of that pole."""
    if not -80 <= lat_deg <= 84:
        return "EPSG:5041" if lat_deg > 0 else "EPSG:5042"
    return f"EPSG:{(32601 if lat_deg >= 0 else 32701) + int((lon_deg + 180) % 360 // 6)}"
