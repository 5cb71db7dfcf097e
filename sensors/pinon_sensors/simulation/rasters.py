"""A scene's two maps: the DEM that the processor is given, and the truth that it is scored against."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.transform import Affine
from rasterio.windows import Window

from pinon.geometry.ellipsoid import dot, enu_axes, unit
from pinon.geometry.region import Box
from pinon.kit import Bool, Float64, norm, split, to_geodetic, to_xyz
from pinon_sensors.simulation.overpass import Overpass

_PROFILE_STEP_M = 10.0
_MOST_PROFILE_POINTS = 2_000_000
_PROFILE_MARGIN_M = 200.0
_SLOPE_STEP_M = 15.0
# On a slope that all but lies over, the DEM's error would otherwise move a point without bound.
_LEAST_GRAZE = 0.1

_DEM_MARGIN_M = 3000.0
_DEM_REACH_M = 30_000.0  # A long strip's box is mostly far from the strip. That part is left empty.
_MOST_TRUTH_PIXELS = 500_000
_SHORE_M = 60.0
_TILE = 256


def truth_bands(overpasses: Sequence[Overpass], places: Float64, xyz_m: Float64, axes: Float64) -> dict[str, Float64]:
    """From the first date to the last, at places on the terrain whose east, north and up are `axes`."""
    first, last = overpasses[0], overpasses[-1]
    ground = first.ground
    time_s, _ = first.trajectory.to_radar(xyz_m, 0.0, (first.beam_rate_m_s + last.beam_rate_m_s) / 2)
    enu_m = ground.motion_enu_m(places) * (last.motion_scale - first.motion_scale)
    motion_m, height_m = np.einsum("pi,pij->pj", enu_m, axes), ground.height_m(places)
    bands = {
        "los": dot(motion_m, unit(first.trajectory.position(time_s) - xyz_m)),
        "along_track": dot(motion_m, unit(first.trajectory.velocity(time_s))),
        **dict(zip(("east", "north", "up"), enu_m.T, strict=True)),
        "height": height_m,
        "ionosphere": (last.settings.ionosphere_m - first.settings.ionosphere_m) * ground.screen(places),
    }
    if ground.scene.dem_error_m:
        bands["dem_error"] = ground.dem_height_m(places) - height_m
    if ground.scene.is_rugged:
        bands["troposphere"] = first.tropospheric_delay_m(places) - last.tropospheric_delay_m(places)
        bands["orbit_error"] = _unstated_range_m(first, xyz_m) - _unstated_range_m(last, xyz_m)
        bands["dem_error_los"] = _false_motion_m(first, last, places)
        bands["coherence"] = ground.coherence(places)
        bands["water"] = ground.is_water(places).astype(np.float64)
        bands["clear"] = _is_clear(first, places).astype(np.float64)
    return bands


def _unstated_range_m(overpass: Overpass, xyz_m: Float64) -> Float64:
    """How much longer the range is than the product's orbit makes it."""
    return np.asarray(overpass.trajectory.to_radar(xyz_m)[1] - overpass.stated_trajectory.to_radar(xyz_m)[1])


def _false_motion_m(first: Overpass, last: Overpass, places: Float64) -> Float64:
    """What the DEM's error adds to the map, to first order.

    The echo that is mapped to a point of the DEM came from the true ground at the same time and range.
    """
    ground = first.ground
    error_m = ground.xyz_m(places, height_m=ground.dem_height_m(places)) - ground.xyz_m(places)
    xyz_m = ground.xyz_m(places)
    east, north = (ground.xyz_m(places + step) - ground.xyz_m(places - step) for step in _SLOPE_STEP_M * np.eye(2))
    normal = unit(np.cross(east, north))

    first_s, last_s = (one.trajectory.to_radar(xyz_m)[0] for one in (first, last))
    up_the_arc = unit(np.cross(xyz_m - first.trajectory.position(first_s), first.trajectory.velocity(first_s)))
    up_the_arc *= ground.to_the_right
    rise_m = -dot(error_m, normal) / np.maximum(dot(up_the_arc, normal), _LEAST_GRAZE)
    return np.asarray(rise_m * dot(up_the_arc, unit(last.trajectory.position(last_s) - xyz_m)))


def _is_clear(overpass: Overpass, places: Float64) -> Bool:
    """Out of layover and shadow, as found along profiles that run away from the track."""
    ground = overpass.ground
    half_m = ground.half_size_m + _PROFILE_MARGIN_M
    step_m = max(_PROFILE_STEP_M, np.sqrt(4 * half_m.prod() / _MOST_PROFILE_POINTS))
    along, across = (np.arange(-half, half, step_m) for half in half_m)
    xyz_m = ground.xyz_m(np.stack(np.meshgrid(along, across, indexing="ij"), axis=-1) @ ground.track_axes)
    time_s, _ = overpass.trajectory.to_radar(xyz_m[:, len(across) // 2])
    satellite_m = overpass.trajectory.position(time_s)[:, None]

    range_m = norm(xyz_m - satellite_m)
    off_nadir = dot(xyz_m - satellite_m, satellite_m) / range_m  # It grows with the look angle.
    beyond_all_nearer = range_m >= np.maximum.accumulate(range_m, axis=1)
    before_all_further = range_m <= np.minimum.accumulate(range_m[:, ::-1], axis=1)[:, ::-1]
    lit = off_nadir >= np.maximum.accumulate(off_nadir, axis=1)
    row, column = np.rint((places @ ground.track_axes.T + half_m) / step_m).astype(int).T
    return np.asarray((beyond_all_nearer & before_all_further & lit)[row, column])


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
