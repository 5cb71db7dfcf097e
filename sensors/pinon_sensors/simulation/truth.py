"""The bands of truth.tif: what happened on the ground, and what else the phase holds."""

from collections.abc import Sequence

import numpy as np

from pinon.arrays import Bool, Float64
from pinon.geometry.ellipsoid import dot, norm, unit
from pinon_sensors.simulation.overpass import Overpass

_PROFILE_STEP_M = 10.0
_MOST_PROFILE_POINTS = 2_000_000
_PROFILE_MARGIN_M = 200.0
_SLOPE_STEP_M = 15.0
# On a slope that all but lies over, the DEM's error would otherwise move a point without bound.
_LEAST_GRAZE = 0.1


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
