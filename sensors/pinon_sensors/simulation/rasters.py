"""A scene's two maps: the DEM that the processor is given, and the truth that it is scored against."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.transform import Affine
from rasterio.windows import Window

from pinon.arrays import Bool, Float64
from pinon.geometry.ellipsoid import enu_axes, to_geodetic, to_xyz
from pinon.geometry.region import Box
from pinon.signal.blocks import split
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.truth import truth_bands

_DEM_MARGIN_M = 3000.0
_DEM_REACH_M = 30_000.0  # A long strip's box is mostly far from the strip. That part is left empty.
_MOST_TRUTH_PIXELS = 500_000
_SHORE_M = 60.0
_TILE = 256


class _Grid(NamedTuple):
    """Pixel centres on whole arc-seconds."""

    lat_deg: Float64
    lon_deg: Float64

    @classmethod
    def over(cls, box: Box, step_arcsec: int = 1) -> "_Grid":
        lat_step = step_arcsec / 3600
        lon_step = lat_step * round(1 / np.cos(np.radians((box.south + box.north) / 2)))
        lat = lat_step * np.arange(np.ceil(box.north / lat_step), np.floor(box.south / lat_step) - 1, -1)
        return cls(lat, lon_step * np.arange(np.floor(box.west / lon_step), np.ceil(box.east / lon_step) + 1))

    def create(self, path: Path, crs: str, bands: Sequence[str]) -> Any:
        lat_step, lon_step = (round(3600 * (axis[1] - axis[0])) / 3600 for axis in self)
        transform = Affine(lon_step, 0, self.lon_deg[0] - lon_step / 2, 0, lat_step, self.lat_deg[0] - lat_step / 2)
        options = {"tiled": True, "sparse_ok": True, "compress": "deflate", "zlevel": 1, "predictor": 3}
        size = len(self.lon_deg), len(self.lat_deg), len(bands)
        file = rasterio.open(path, "w", "GTiff", *size, crs, transform, "float32", np.nan, **options)
        file.descriptions = tuple(bands)
        return file


def recorded_box(overpasses: Sequence[Overpass]) -> Box:
    """Around all that the passes recorded, with a margin."""
    lat, lon, _ = to_geodetic(np.vstack([_footprint_m(overpass) for overpass in overpasses]))
    return Box.around(lat, lon, _DEM_MARGIN_M)


def write_dem(path: Path, overpasses: Sequence[Overpass]) -> None:
    """Ellipsoidal heights under all that the passes recorded."""
    ground = overpasses[0].ground
    lat, lon, _ = to_geodetic(np.vstack([_footprint_m(overpass) for overpass in overpasses]))
    grid = _Grid.over(recorded_box(overpasses))
    reach_m = np.abs(ground.place_m(lat, lon) @ ground.track_axes.T).max(axis=0) + _DEM_REACH_M
    with grid.create(path, "EPSG:4979", ["ellipsoidal height"]) as file:
        for rows in split(len(grid.lat_deg), _TILE):
            for columns in split(len(grid.lon_deg), _TILE):
                lat, lon = grid.lat_deg[rows, None], grid.lon_deg[columns]
                if np.all(np.abs(ground.track_axes @ ground.place_m(lat.mean(), lon.mean())) < reach_m):
                    heights = ground.dem_height_m(ground.place_m(lat, lon)).astype(np.float32)
                    file.write(heights, 1, window=Window.from_slices(rows, columns))


def write_truth(path: Path, overpasses: Sequence[Overpass]) -> None:
    """From the first date to the last, on ground that every pass saw with a whole aperture.

    A rugged scene's truth says where the water is. Any other's leaves it out.
    """
    ground = overpasses[0].ground
    ends = np.linspace(-1, 1, 9)
    outline = np.stack(np.meshgrid(ends, ends), axis=-1) * ground.half_size_m @ ground.track_axes
    box = Box.around(*to_geodetic(ground.xyz_m(outline))[:2], margin_m=100)
    pixels = np.prod([len(axis) for axis in _Grid.over(box)])
    grid = _Grid.over(box, int(np.ceil(np.sqrt(pixels / _MOST_TRUTH_PIXELS))))

    lat, lon = np.meshgrid(*grid, indexing="ij")
    places = ground.place_m(lat, lon)
    scored = np.all(np.abs(places @ ground.track_axes.T) <= ground.half_size_m, axis=-1)
    if ground.scene.cropped:
        inner = ground.inner_box
        scored &= (lat > inner.south) & (lat < inner.north) & ((lon - inner.west) % 360 < inner.east - inner.west)
    if not ground.scene.is_rugged:
        scored &= ~ground.is_lake(places, _SHORE_M)
    xyz_m = to_xyz(lat[scored], lon[scored], ground.height_m(places[scored]))
    seen = np.all([_is_seen(overpass, xyz_m) for overpass in overpasses], axis=0)
    scored[scored] = seen

    bands = truth_bands(overpasses, places[scored], xyz_m[seen], enu_axes(lat[scored], lon[scored]))
    with grid.create(path, "EPSG:4326", list(bands)) as file:
        for number, values in enumerate(bands.values(), start=1):
            band = np.full(scored.shape, np.nan, np.float32)
            band[scored] = values
            file.write(band, number)


def _is_seen(overpass: Overpass, xyz_m: Float64) -> Bool:
    time_s, range_m = overpass.trajectory.to_radar(xyz_m, 0.0, overpass.beam_rate_m_s)
    spacing_m, cut = overpass.radar.range_spacing_m, overpass.irregularities.truncated_at
    near_m = overpass.near_range_m + overpass.window_shift.max() * spacing_m
    far_m = overpass.near_range_m + (overpass.samples - overpass.radar.pulse_samples) * spacing_m
    half_s = overpass.half_aperture_s(range_m.max(initial=near_m))
    fall_m, rise_m = overpass.migration_m(half_s, far_m)
    first_s, last_s = overpass.sent_s[[0, -1 if cut is None else overpass.line_at(cut)]]
    in_time = (time_s > first_s + half_s) & (time_s < last_s - half_s)
    return np.asarray(in_time & (range_m > near_m + fall_m) & (range_m < far_m - rise_m))


def _footprint_m(overpass: Overpass) -> Float64:
    """Points around all that the beam's centre crossed, on the lowest ground and on the highest."""
    terrain, radar = overpass.scene.terrain, overpass.radar
    times_s = np.linspace(overpass.sent_s[0], overpass.sent_s[-1], 9)[:, None]
    swath_m = (overpass.widest_samples - radar.pulse_samples) * radar.range_spacing_m
    ranges_m = overpass.near_range_m + np.array([0, swath_m])
    heights_m = terrain.height_m + terrain.relief_m / 2 * np.array([-1, 1]) + [0, terrain.ridges_m]
    points_m = overpass.trajectory.to_ground(times_s, ranges_m, heights_m, radar.look_side, overpass.beam_rate_m_s)
    return points_m.reshape(-1, 3)
