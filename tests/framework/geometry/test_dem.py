"""Projections, datums, tiles, voids and sea."""

import gzip
import zipfile

import numpy as np
import pytest
from pyproj import Transformer

from pinon import journal
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.geoid import geoid_height_m
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.io.raster import open_raster
from pinon.signal.blocks import map_blocks
from support.maps import hills, sampled, write_raster

BOX = Box(33.55, 33.65, -116.55, -116.45)
INNER = Box(33.56, 33.64, -116.54, -116.46)


def heights(path, box, points=41, **options):
    """Latitudes, longitudes and the DEM's heights over a box, and all that was said."""
    with journal.recording() as said:
        lat, lon = box.mesh(points)
        return lat, lon, open_dem(DemInput(path=path, **options)).patch(box).height_at(lat, lon), said


def write_hgt(folder, south, west, surface=hills, size=1201):
    name = f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}.hgt"
    lat, lon = np.meshgrid(np.linspace(south + 1, south, size), np.linspace(west, west + 1, size), indexing="ij")
    np.rint(surface(lat, lon)).astype(">i2").tofile(folder / name)
    return folder / name


def test_geoid_at_known_places():
    known = geoid_height_m([0, 33.5, 19.5, 90, -90], [0, -116.5, -155.25, 10, 10])
    assert known == pytest.approx([17.16, -32.57, 23.11, 13.61, -29.53], abs=0.006)
    assert geoid_height_m(-17.1, 179.9999) == pytest.approx(geoid_height_m(-17.1, -179.9999), abs=1e-3)


@pytest.mark.parametrize(
    ("crs", "lat", "lon", "rotation"),
    [
        ("EPSG:32611", 33.6, -116.5, 0),
        ("EPSG:3031", -84, 180, 0),
        ("EPSG:32601", 52, 180, 0.3),
        ("EPSG:27700", 53, -2, 0),
    ],
)
def test_any_projection(tmp_path, crs, lat, lon, rotation):
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    (x0, y0), (row, column) = to_map.transform(lon, lat), np.indices((300, 300)) - 149.5
    a, b = 25 * np.cos(rotation), 25 * np.sin(rotation)
    lons, lats = to_map.transform(x0 + a * column + b * row, y0 + b * column - a * row, direction="INVERSE")
    transform = a, b, x0 - 150 * (a + b), b, -a, y0 - 150 * (b - a)
    path = write_raster(tmp_path / "dem.tif", hills(lats, lons).astype(np.float32), transform, crs)
    lat, lon, height, _ = heights(path, Box.around(lat, lon, 1500), vertical_datum="ellipsoid")
    assert np.abs(height - hills(lat, lon)).max() < 0.01


@pytest.mark.parametrize(
    ("crs", "unit", "in_job", "metres_per_unit", "is_geoid", "reason", "warns"),
    [
        ("EPSG:4979", None, None, 1, False, "has ellipsoidal heights", False),
        ("EPSG:4326+5773", None, None, 1, True, "names EGM96", False),
        ("EPSG:4326", None, None, 1, True, "names no vertical datum", True),
        ("EPSG:4326", None, "ellipsoid", 1, False, "the job says so", False),
        ("EPSG:4979", None, "egm96", 1, True, "although", True),
        ("EPSG:4269+6360", None, None, 1200 / 3937, True, "NAVD88", True),
        ("EPSG:4326", "ft", "egm96", 0.3048, True, "converted to metres", False),
    ],
)
def test_datum_and_unit(tmp_path, crs, unit, in_job, metres_per_unit, is_geoid, reason, warns):
    stored = sampled(lambda lat, lon: hills(lat, lon) / metres_per_unit, BOX)
    lat, lon, height, said = heights(
        write_raster(tmp_path / "dem.tif", *stored, crs, unit=unit), INNER, vertical_datum=in_job
    )
    tolerance_m = 0.5 if "4269" in crs else 0.01  # NAD83 may be a metre from WGS84.
    assert np.abs(height - hills(lat, lon) - is_geoid * geoid_height_m(lat, lon)).max() < tolerance_m
    assert reason in " ".join(said.notes + said.warnings)
    assert bool(said.warnings) == warns


def test_egm2008_at_known_places():
    known = geoid_height_m([0, 19.5, 33.5, np.nan], [0, -155.25, -116.5, 0], "egm2008")
    assert known == pytest.approx([17.225, 22.931, -31.490, np.nan], abs=0.006, nan_ok=True)
    assert np.ptp(geoid_height_m(-17.1, [179.9999, -179.9999], "egm2008")) < 1e-3


@pytest.mark.parametrize("place", ["fairbanks", "los_angeles"])
def test_egm2008_against_the_one_minute_grid(shared, place):
    with open_raster(shared / f"real/geoid/egm_08_{place}.tif") as file:
        lat, lon = MapGrid(WGS84, file.transform[:6], file.shape).lat_lon(*np.indices(file.shape))
        assert np.abs(geoid_height_m(lat, lon, "egm2008") - file.read(1)).max() < 0.03


@pytest.mark.parametrize(
    ("name", "crs", "model", "warns"),
    [
        ("dem.tif", "EPSG:4326+3855", "egm2008", False),
        ("Copernicus_DSM_COG_10_N33_00_W117_00_DEM.tif", "EPSG:4326", "egm2008", False),
        ("my_GLO-30.tif", "EPSG:4326", "egm2008", True),
        ("glo30.tif", "EPSG:4326+5773", "egm96", False),
        ("glo30_wgs84.tif", "EPSG:4326", "egm96", True),
    ],
)
def test_egm2008_by_coordinate_system_or_name(tmp_path, name, crs, model, warns):
    lat, lon, height, said = heights(write_raster(tmp_path / name, *sampled(hills, BOX), crs), INNER)
    assert np.abs(height - hills(lat, lon) - geoid_height_m(lat, lon, model)).max() < 0.01
    assert bool(said.warnings) == warns


def test_a_real_crop_of_glo30_is_recognised(shared):
    said = heights(shared / "real/dem/glo30-fairbanks.tif", Box(64.8, 64.81, -147.7, -147.69))[3]
    assert "EGM2008" in said.notes[0]
    assert not said.warnings


def test_a_map_in_feet_that_gives_no_unit_of_height_is_named(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.full((99, 99), 700, np.int16), (90, 0, 6e6, 0, -90, 2e6), "EPSG:2230")
    lon, lat = Transformer.from_crs(2230, 4326, always_xy=True).transform(6.004e6, 1.996e6)
    *_, height, said = heights(path, Box.around(lat, lon, 500), vertical_datum="ellipsoid")
    assert height == pytest.approx(700)
    assert "mapped in feet" in said.warnings[0]


def test_srtm_tiles_zipped_or_not_across_180_degrees_and_the_equator(tmp_path):
    tiles = [write_hgt(tmp_path, south, west) for south in (-1, 0) for west in (179, -180)]
    with zipfile.ZipFile(tmp_path / "renamed (1).zip", "w") as archive:
        archive.write(tiles[0], f"nested/{tiles[0].name}")
    tiles[1].with_suffix(".hgt.gz").write_bytes(gzip.compress(tiles[1].read_bytes(), 1))
    for unpacked in tiles[:2]:
        unpacked.unlink()
    files = sorted(tmp_path.iterdir())
    (tmp_path / "readme.txt").write_text("Not a DEM")
    for path in tmp_path, files[::-1]:
        lat, lon, height, said = heights(path, Box(-0.05, 0.05, 179.95, 180.05), points=81)
        assert np.abs(height - hills(lat, lon) - geoid_height_m(lat, lon)).max() < 0.8  # Whole metres.
        assert (len(said.notes), said.warnings) == (1, [])
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize("west", [-180, 0])
def test_a_dem_that_goes_round_the_globe(tmp_path, west):
    def waves(lat, lon):
        return 500 + 100 * np.sin(np.radians(10 * lon)) + lat

    path = write_raster(tmp_path / "dem.tif", *sampled(waves, Box(60, 62, west, west + 360), 0.1))
    for box in Box(60.5, 61.5, 179, 181), Box(60.5, 61.5, -1, 1):
        lat, lon, height, _ = heights(path, box)
        assert np.abs(height - waves(lat, lon)).max() < 0.01


def test_tiles_with_different_pixels_join(tmp_path):
    north = write_raster(tmp_path / "n.tif", *sampled(hills, BOX._replace(south=33.6), lon_step=1.5 / 3600))
    south = write_raster(tmp_path / "s.tif", *sampled(hills, BOX._replace(north=33.6)))
    lat, lon, height, _ = heights([north, south], INNER, points=200)
    assert np.abs(height - hills(lat, lon)).max() < 0.1


def test_a_fine_dem_is_averaged_in_place(tmp_path):
    box = Box(33.6, 33.61, -116.5, -116.49)
    path = write_raster(tmp_path / "lidar.tif", *sampled(hills, box, 1.5e-5))
    assert open_dem(DemInput(path=path)).spacing_m == pytest.approx(5, abs=0.1)
    lat, lon, height, _ = heights(path, Box(33.602, 33.608, -116.498, -116.492))
    assert np.abs(height - hills(lat, lon)).max() < 0.01


@pytest.mark.parametrize(("mark", "declared"), [(-32768, -32768), (-32768, None), (np.nan, None), (0, 0)])
def test_voids_are_filled_closely(tmp_path, mark, declared):
    values, transform = sampled(hills, BOX)
    values[np.random.default_rng(0).random(values.shape) < 0.01] = mark
    values[100:112, 200:220] = values[250] = mark
    lat, lon, height, said = heights(write_raster(tmp_path / "dem.tif", values, transform, nodata=declared), INNER, 300)
    assert np.abs(height - hills(lat, lon)).max() < 0.3
    assert "Voids in the DEM are filled" in said.notes[-1]


def test_every_patch_sees_the_same_heights(tmp_path):
    values, transform = sampled(hills, Box(33.5, 33.7, -116.6, -116.4))
    values[480:560, 450:540] = np.nan  # Across the corner of four blocks.
    source = DemInput(path=write_raster(tmp_path / "dem.tif", values, transform))
    lat, lon = Box(33.55, 33.56, -116.465, -116.455).mesh(20)
    boxes = [Box.around(lat, lon, margin_m) for margin_m in (0, 300, 3000, 20_000)]
    first, *others = map_blocks(lambda box: open_dem(source).patch(box).height_at(lat, lon), boxes)
    assert np.abs(first - hills(lat, lon)).max() < 60
    np.testing.assert_allclose(others, [first] * 3, atol=1e-6, rtol=0)


def test_no_data_is_sea_beyond_a_shore_but_not_beyond_a_cut(tmp_path):
    def coast(lat, lon):
        return np.where((lon < -116.5) | (lon > -116.3), np.nan, (lon + 116.5) * 5000)

    path = write_raster(
        tmp_path / "dem.tif", *sampled(coast, Box(33.5, 33.7, -116.8, -116.1), 1 / 1200), "EPSG:4326+5773"
    )
    lat, lon, height, said = heights(path, Box(33.55, 33.65, -116.9, -116.15))
    sea = (lon > -116.79) & (lon < -116.51)
    assert np.abs(height - geoid_height_m(lat, lon))[sea].max() < 0.01
    assert np.isnan(height[(lon > -116.3) | (lon < -116.8)]).all()
    assert "sea level" in said.notes[-1]
    assert np.isnan(heights(path, Box(33.55, 33.65, -116.7, -116.6), fill_sea=False)[2]).all()


def test_voids_in_a_dry_basin_stay_below_sea_level(tmp_path):
    values, transform = sampled(lambda lat, lon: 0 * lat - 80, BOX)
    values[100:120, 100:120] = np.nan
    lat, lon, height, _ = heights(write_raster(tmp_path / "dem.tif", values, transform, "EPSG:4326"), INNER)
    assert np.abs(height - geoid_height_m(lat, lon) + 80).max() < 0.05


def test_an_absent_tile_is_sea_only_where_its_neighbours_end_in_sea(tmp_path):
    write_hgt(tmp_path, -34, 18, lambda lat, lon: np.maximum(lon - 18.2, 0) * 1000)
    lat, lon, height, said = heights(tmp_path, Box(-33.6, -33.5, 17.7, 19.3))
    assert np.abs(height - geoid_height_m(lat, lon))[lon < 18.1].max() < 0.01
    assert np.isnan(height[lon > 19]).all()
    assert "no tile S34E017. It is taken for sea" in said.notes[-1]
    assert np.isnan(heights(tmp_path, Box(-33.6, -33.5, 17.7, 17.9), fill_sea=False)[2]).all()


@pytest.mark.parametrize("crs", ["EPSG:4979", "EPSG:32611"])
def test_a_dem_of_another_place_covers_nothing(tmp_path, crs):
    transform = (1e-3, 0, -117, 0, -1e-3, 34) if crs == "EPSG:4979" else (30, 0, 5e5, 0, -30, 3.7e6)
    path = write_raster(tmp_path / "dem.tif", np.zeros((50, 50), np.int16), transform, crs)
    for box in Box(-1, 0, -27.5, -26.5), Box(5, 6, -41, -40), Box(-34.2, -33.8, 62.8, 63.2):
        assert np.isnan(heights(path, box)[2]).all()


def test_level_ground():
    with journal.recording() as said:
        patch = open_dem(DemInput(flat_height_m=120)).patch(Box(-80.1, -80, 179.9, 180.1))
    assert patch.height_at(-80.05, [179.95, 180, -179.95]) == pytest.approx(120)
    assert "There is no DEM" in said.warnings[0]


def test_real_netcdf_in_utm_with_sea(shared):
    lat, lon, height, _ = heights(shared / "real/dem/Kilauea.utm.nc", Box(19.26, 19.45, -155.32, -155.11), 200)
    above_sea = height - geoid_height_m(lat, lon)
    assert np.isfinite(above_sea).all()
    assert above_sea[0, -1] == pytest.approx(0, abs=0.01)
    assert above_sea[np.argmin(abs(lat[:, 0] - 19.4205)), np.argmin(abs(lon[0] + 155.288))] == pytest.approx(
        1240, abs=15
    )


def test_real_srtm_keeps_its_posts_and_loses_its_voids(shared):
    path = shared / "real/dem/N22W160v2.3a.hgt.zip"
    with zipfile.ZipFile(path) as archive:
        posts = np.frombuffer(archive.read("N22W160.hgt"), ">i2").reshape(1201, 1201)[840:1190, 10:1190]
    row, column = np.indices(posts.shape)
    lat, lon = 23 - (row + 840) / 1200, -160 + (column + 10) / 1200
    above_sea = open_dem(DemInput(path=path)).patch(Box.around(lat, lon)).height_at(lat, lon) - geoid_height_m(lat, lon)
    void = posts == -32768
    assert np.abs(above_sea - posts)[~void].max() < 0.02
    assert void.any()
    assert -15 < above_sea[void].min() < above_sea[void].max() < posts.max()
