"""A scene's text files: its job, the true timing, surveyed reflectors and GPS displacements."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from pinon.kit import Float64, to_geodetic
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.files.product import product_names
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.scene import Scene

_GPS_STATIONS = 20
_FIRST_MJD, _FIRST_GPS_DAY = date(1858, 11, 17), date(1980, 1, 6)


def job(scene: Scene) -> dict[str, Any]:
    """The shortest job for the scene. It is not told of any bias."""
    inputs: list[dict[str, Any]] = []
    for index, one in enumerate(scene.passes):
        names = product_names(scene, index)
        orbit = {"orbit": {"name": one.dialect.orbit_file, "path": "orbits"}} if one.dialect.orbit_file else {}
        inputs.append({"path": names if len(names) > 1 else names[0], **orbit})
    where: dict[str, Any] = {"dem": {"path": "dem.tif"}}
    if scene.cropped:
        box = Ground(scene).inner_box
        where["region"] = [round(float(edge), 5) for edge in (box.south, box.north, box.west, box.east)]
    if len(inputs) > 2:
        return {"application": "stack", "acquisitions": inputs, **where}
    application = {"application": "focus"} if len(inputs) == 1 else {}
    return {**application, **dict(zip(scene.pass_names, inputs, strict=True)), **where}


def truth(overpasses: Sequence[Overpass]) -> dict[str, Any]:
    scene = overpasses[0].scene
    first, last = scene.passes[0], scene.passes[-1]
    return {
        "scene": scene.name,
        "labels": "simulated",
        "wavelength_m": overpasses[0].radar.wavelength_m,
        "passes": [_pass_truth(overpass) for overpass in overpasses],
        "perpendicular_baseline_m": last.perpendicular_baseline_m - first.perpendicular_baseline_m,
        "parallel_baseline_m": last.parallel_baseline_m - first.parallel_baseline_m,
        "temporal_coherence": scene.coherence,
    }


def reflectors_csv(ground: Ground) -> str:
    """As surveyed on the first date."""
    surveyed = zip(ground.reflectors, *to_geodetic(ground.reflectors_xyz_m(ground.scene.motion_scale(0))), strict=True)
    rows = (f"{one.name},{lat:.9f},{lon:.9f},{height:.4f}\n" for one, lat, lon, height in surveyed)
    return "name,lat,lon,height\n" + "".join(rows)


def gps_csv(ground: Ground) -> str:
    """Exact displacements from the first date to the last."""
    scene, places = ground.scene, _station_places_m(ground)
    lat, lon, _ = to_geodetic(ground.xyz_m(places))
    enu_m = ground.motion_enu_m(places) * (scene.motion_scale(len(scene.passes) - 1) - scene.motion_scale(0))
    rows = (
        f"S{index + 1:03},{lat[index]:.7f},{lon[index]:.7f},{east:.5f},{north:.5f},{up:.5f}\n"
        for index, (east, north, up) in enumerate(enu_m)
    )
    return "name,lat,lon,east_m,north_m,up_m\n" + "".join(rows)


def gps_tenv3(ground: Ground) -> str:
    """The same stations' exact positions on every date, in the Nevada Geodetic Laboratory's columns."""
    scene, places = ground.scene, _station_places_m(ground)
    stations = zip(ground.motion_enu_m(places), *to_geodetic(ground.xyz_m(places)), strict=True)
    rows = []
    for number, (motion_m, lat, lon, height) in enumerate(stations, start=1):
        for index, one in enumerate(scene.passes):
            day = one.time.date()
            year = day.year + (day.timetuple().tm_yday - 0.5) / 365.25
            week, weekday = divmod((day - _FIRST_GPS_DAY).days, 7)
            when = f"{day:%y%b%d} {year:.4f} {(day - _FIRST_MJD).days} {week} {weekday}".upper()
            position = " ".join(f"0 {metres:.6f}" for metres in motion_m * scene.motion_scale(index))
            no_antenna_or_errors = " ".join(["0"] * 7)
            place = f"{lat:.7f} {lon:.7f} {height:.3f}"
            rows.append(f"S{number:03} {when} {lon:.1f} {position} {no_antenna_or_errors} {place}\n")
    return "".join(rows)


def _station_places_m(ground: Ground) -> Float64:
    """At random on dry ground, and inside the maps."""
    spots = np.random.default_rng([ground.scene.seed, 5]).uniform(-0.9, 0.9, (4 * _GPS_STATIONS, 2))
    places: Float64 = spots * ground.half_size_m @ ground.track_axes
    is_fit = ~ground.is_water(places, shore_m=100)
    if ground.scene.cropped:
        box, (lat, lon, _) = ground.inner_box, to_geodetic(ground.xyz_m(places))
        is_fit &= (box.south < lat) & (lat < box.north) & ((lon - box.west) % 360 < box.east - box.west)
    return places[is_fit][:_GPS_STATIONS]


def _pass_truth(overpass: Overpass) -> dict[str, Any]:
    settings, ground = overpass.settings, overpass.ground

    def utc(time_s: float) -> str:
        return f"{Clock(settings.time).utc(time_s):%Y-%m-%dT%H:%M:%S.%f}"

    times_s, ranges_m = overpass.trajectory.to_radar(ground.reflectors_xyz_m(overpass.motion_scale))
    return {
        "role": overpass.scene.pass_names[overpass.index],
        "mode": settings.mode,
        "prf_hz": 1 / overpass.pulse_interval_s[0],
        "doppler_centroid_hz": settings.doppler_centroid_hz,
        "near_range_m": overpass.near_range_m,
        "first_pulse_sent_utc": utc(overpass.sent_s[0]),
        "incidence_deg": round(np.degrees(overpass.incidence_rad), 3),
        "perpendicular_baseline_m": settings.perpendicular_baseline_m,
        "motion_scale": overpass.motion_scale,
        "time_bias_s": overpass.irregularities.time_bias_s,
        "range_bias_m": overpass.irregularities.range_bias_m,
        "reflectors": {
            one.name: {"zero_doppler_utc": utc(time_s), "slant_range_m": round(range_m, 4)}
            for one, time_s, range_m in zip(ground.reflectors, times_s, ranges_m, strict=True)
        },
    }
