"""The metadata that MintPy expects on both of its input files."""

from collections.abc import Mapping

import numpy as np

from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.lattice import Lattice
from pinon.products.layers import LayerSet
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass


def attributes(
    radar_pass: RadarPass, planned: Plan, cells: LayerSet, maps: Lattice, heading_deg: float
) -> Mapping[str, str]:
    """`cells` describes an interferogram in radar coordinates."""
    scene, grid = radar_pass.acquisition, cells.grid
    time, radius_m = scene.utc(scene.middle_s), grid.orbit.frame.radius_m
    altitude_m = float(grid.orbit.frame.to_sch(radar_pass.trajectory.position(scene.middle_s))[2])
    lines, samples = np.array([0, 0, 1, 1]) * (grid.lines - 1), np.array([0, 1, 0, 1]) * (grid.samples - 1)
    lat, lon, _ = to_geodetic(grid.to_ground(lines, samples, planned.middle_height_m))
    values = {
        "PROCESSOR": "pinon",
        "PLATFORM": scene.mission.partition("-")[0],
        "POLARIZATION": scene.polarisation,
        "WAVELENGTH": scene.radar.wavelength_m,
        "PRF": scene.prf_hz,
        "ORBIT_DIRECTION": "ASCENDING" if np.cos(np.radians(heading_deg)) > 0 else "DESCENDING",
        "HEADING": (heading_deg + 180) % 360 - 180,
        "ANTENNA_SIDE": -1 if scene.radar.look_side == "right" else 1,
        "CENTER_LINE_UTC": 3600 * time.hour + 60 * time.minute + time.second,
        "HEIGHT": altitude_m,
        "EARTH_RADIUS": radius_m,
        "STARTING_RANGE": grid.near_range_m,
        "RANGE_PIXEL_SIZE": grid.range_spacing_m,
        "AZIMUTH_PIXEL_SIZE": grid.line_spacing_m * (1 + altitude_m / radius_m),
        "RLOOKS": round(grid.range_spacing_m / planned.grid.range_spacing_m),
        "ALOOKS": round(grid.line_spacing_m / planned.grid.line_spacing_m),
        "NCORRLOOKS": cells.figures["independent_looks"],
        **{f"LAT_REF{corner}": angle for corner, angle in enumerate(lat, start=1)},
        **{f"LON_REF{corner}": angle for corner, angle in enumerate(lon, start=1)},
        **_grid_attributes(maps),
    }
    return {key: str(value) for key, value in values.items()}


def _grid_attributes(maps: Lattice) -> dict[str, object]:
    x_step, _, x_first, _, y_step, y_first = maps.transform
    code, unit = int(maps.crs.removeprefix("EPSG:")), "degrees" if maps.is_geographic else "meters"
    hemisphere = {326: "N", 327: "S"}.get(code // 100)
    return {
        "LENGTH": maps.shape[0],
        "WIDTH": maps.shape[1],
        "X_FIRST": x_first,
        "Y_FIRST": y_first,
        "X_STEP": x_step,
        "Y_STEP": y_step,
        "X_UNIT": unit,
        "Y_UNIT": unit,
        "EPSG": code,
        **({"UTM_ZONE": f"{code % 100}{hemisphere}"} if hemisphere else {}),
    }
