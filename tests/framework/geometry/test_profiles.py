import numpy as np
import pytest
import rasterio

from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.region import Box
from pinon.insar.radar_coding import radar_terrain
from pinon.products.terrain import View
from pinon_plugins.planning.plan import make_plan
from pinon_sensors.simulation.exact import point_echoes
from support.point_targets import point_scene


def terrain_with_ridge(folder, slope_deg):
    """A ridge 400 m high that runs north and south, on a plain 2000 m above the sphere."""
    scene = point_scene().but(width_km=14)
    grid = make_plan([point_echoes(scene).radar_pass], DemInput(flat_height_m=0), None, 0.8).grid
    grid = grid.window(slice(grid.lines // 2, grid.lines // 2 + 8), slice(0, grid.samples))
    east_m = (np.arange(3000) - 1499.5) * 1e-4 * 92_800
    heights = np.tile(2000 + np.maximum(400 - np.abs(east_m) * np.tan(np.radians(slope_deg)), 0), (1000, 1))
    transform = rasterio.Affine(1e-4, 0, scene.longitude_deg - 0.15, 0, -1e-4, scene.latitude_deg + 0.05)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 3000, 1000, 1, "EPSG:4979", transform, "float32") as file:
        file.write(heights, 1)
    dem = open_dem(DemInput(path=folder / "dem.tif"))
    return grid, dem, *radar_terrain(dem, grid, 1900, 2500)


def test_each_pixel_lies_on_the_dem(tmp_path):
    grid, dem, heights, views = terrain_with_ridge(tmp_path, 20)
    lines, samples = np.indices(grid.shape)
    lat, lon, height = to_geodetic(grid.orbit.to_ground(grid.s_at(lines), grid.range_at(samples), heights))
    assert height.max() > 2390
    assert np.percentile(np.abs(dem.patch(Box.around(lat, lon)).height_at(lat, lon) - height), 99) < 0.02
    assert (views == View.CLEAR).all()


def test_a_steep_ridge_has_the_layover_and_shadow_that_trigonometry_gives(tmp_path):
    grid, _, _, views = terrain_with_ridge(tmp_path, 65)
    incidence, foot_m = np.radians(38.7), 400 / np.tan(np.radians(65))
    layover_m, shadow_m = ((views[0] == view).sum() * grid.range_spacing_m for view in (View.LAYOVER, View.SHADOW))
    assert layover_m == pytest.approx(400 * np.cos(incidence) - foot_m * np.sin(incidence), rel=0.1)
    # The shadow runs from the crest's range to 400 m / cos further, and layover has its first part.
    assert shadow_m + layover_m == pytest.approx(400 / np.cos(incidence), rel=0.05)
