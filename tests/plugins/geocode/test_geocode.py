import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import Geod, Transformer

from pinon.errors import InputError
from pinon.geometry.dem import DemInput
from pinon.geometry.ellipsoid import enu_axes, to_xyz, unit
from pinon.geometry.grid import Looks
from pinon.geometry.region import Box
from pinon_plugins.geocode.geocoders import BilinearGeocoder, NearestGeocoder
from pinon_plugins.geocode.grid import map_grid
from support.maps import Site, hills, sampled, write_raster


def indices(grid):
    return np.indices(grid.shape, dtype=np.float32)


def pixels_by_gdal(path):
    """Latitudes, longitudes and values of the pixels with data, by none of our own readers."""
    with rasterio.open(path) as file:
        values = file.read()
        rows, columns = np.nonzero(np.isfinite(values[0]))
        x, y = file.xy(rows, columns)
        lon, lat = Transformer.from_crs(file.crs.to_wkt(), 4326, always_xy=True).transform(x, y)
    return lat, lon, values[:, rows, columns].squeeze()


@pytest.fixture
def site(tmp_path):
    return Site.make(tmp_path, shape=(120, 100))


@pytest.mark.parametrize(
    ("lat", "lon", "heading", "projection", "crs"),
    [
        (33.6, -116.5, 192, "latlon", "EPSG:4326"),
        (-33.0, 151.0, 348, "utm", "EPSG:32756"),
        (-17.0, 180.0, 192, "latlon", "EPSG:4326"),
        (66.0, 179.99, 340, "utm", "EPSG:32660"),
        (86.0, -40.0, 290, "utm", "EPSG:5041"),
        (-82.0, 10.0, 250, "latlon", "EPSG:4326"),
    ],
)
def test_each_pixel_shows_its_own_ground(tmp_path, lat, lon, heading, projection, crs):
    site = Site.make(tmp_path, lat, lon, heading, shape=(120, 100))
    line, sample = indices(site.grid)
    figures = site.geocode(site.layers("a", line=line, sample=sample), geocoder=BilinearGeocoder(projection=projection))
    assert figures["crs"] == crs
    assert figures["mapped_area_km2"] == pytest.approx(2.4 * 0.1 * site.grid.ground_spacing_m[1], rel=0.25)

    lat, lon, mapped_line = pixels_by_gdal(tmp_path / "geo/line.tif")
    mapped_sample, height = (pixels_by_gdal(tmp_path / f"geo/{name}.tif")[2] for name in ("sample", "height"))
    true_line, true_sample = site.grid.to_radar(to_xyz(lat, lon, hills(lat, lon)))
    inner = (true_line > 0) & (true_line < 119) & (true_sample > 0) & (true_sample < 99)
    assert np.abs(mapped_line - true_line)[inner].max() * site.grid.line_spacing_m < 0.15
    assert np.abs(mapped_sample - true_sample)[inner].max() * site.grid.range_spacing_m < 0.1
    assert np.abs(height - hills(lat, lon)).max() < 0.03
    assert [true_line.min(), true_line.max(), true_sample.min(), true_sample.max()] == pytest.approx(
        [-0.5, 119.5, -0.5, 99.5], abs=0.2
    )


@pytest.mark.parametrize("geocoder", [BilinearGeocoder(), NearestGeocoder(projection="utm")])
def test_a_reflector_lands_on_its_surveyed_place(tmp_path, geocoder):
    site = Site.make(tmp_path, shape=(400, 160), spacing_m=(3.2, 4.7))
    lat, lon = 33.6003, -116.5004
    offsets = indices(site.grid) - np.reshape(site.grid.to_radar(to_xyz(lat, lon, hills(lat, lon))), (2, 1, 1))
    spot = np.exp(-(offsets**2).sum(axis=0) / 4).astype(np.float32)
    site.geocode(site.layers("a", amplitude=spot), posting_m=2.5, geocoder=geocoder)
    lats, lons, amplitude = pixels_by_gdal(tmp_path / "geo/amplitude.tif")
    centroid = (np.average(angles, weights=amplitude**2) for angles in (lons, lats))
    assert Geod(ellps="WGS84").inv(lon, lat, *centroid)[2] < 0.25


def test_products_on_other_grids_line_up(site):
    coarse = site.grid.window(slice(10, 90), slice(7, 67)).looked(Looks(range=3, azimuth=4))
    fine = site.layers("a", fine=indices(site.grid)[1])
    site.geocode(fine, site.layers("b", coarse, coarse=8 + 3 * indices(coarse)[1]))
    expected, mapped = site.map("fine").values, site.map("coarse").values
    inner = np.isfinite(mapped) & (expected > 8) & (expected < 65)
    assert inner.sum() > 3000
    assert np.abs(mapped - expected)[inner].max() < 1e-3
    assert np.isnan(mapped[expected > 66.6]).all()


def test_phase_labels_gaps_and_components_keep_their_edges(site):
    line, sample = indices(site.grid)
    components = np.where(sample < 50, 1, 300).astype(np.uint16)
    components[30:40, 20:30] = 0
    displacement = np.choose(components, [np.nan, 0.0, 1.0], mode="clip").astype(np.float32)
    phasor = np.where(components > 0, np.exp(1j * (np.pi + 0.1 * (-1) ** line)), 0).astype(np.complex64)
    site.geocode(site.layers("a", components=components, los_displacement=displacement, wrapped_phase=phasor))
    labels, moved, phase = (site.map(name).values for name in ("components", "los_displacement", "wrapped_phase"))
    assert np.unique(labels).tolist() == [0, 1, 300]
    np.testing.assert_allclose(moved, np.choose(labels, [np.nan, 0.0, 1.0], mode="clip"), atol=1e-6)
    assert np.array_equal(np.isfinite(phase), labels > 0)
    assert np.nanmin(np.abs(phase)) > np.pi - 0.1001


def test_look_vectors_point_at_the_satellite(site):
    site.geocode(site.layers("a", amplitude=indices(site.grid)[0]))
    lat, lon, vectors = pixels_by_gdal(site.folder / "geo/los_enu.tif")
    ground, track = to_xyz(lat, lon, hills(lat, lon)), site.radar_pass.trajectory
    truth = np.einsum("nij,nj->in", enu_axes(lat, lon), unit(track.position(track.to_radar(ground)[0]) - ground))
    assert np.abs(vectors - truth).max() < 2e-5
    assert vectors.mean(axis=1) == pytest.approx([0.61, -0.13, 0.78], abs=0.01)  # Descending: east and up.


def test_tags_and_quick_looks(site):
    site.geocode(site.layers("a", amplitude=indices(site.grid)[0]))
    tags = site.map("amplitude").tags
    assert (tags["unit"], tags["meaning"]) == ("m", "The amplitude, positive up")
    assert (tags["reference_date"], tags["secondary_date"], tags["wavelength_m"]) == (
        "2007-03-01",
        "2007-03-29",
        "0.236",
    )
    assert float(tags["heading_deg"]) == pytest.approx(192, abs=0.1)
    names = sorted(path.name for path in (site.folder / "geo").iterdir())
    assert names == ["amplitude.png", "amplitude.tif", "height.png", "height.tif", "los_enu.tif"]
    with Image.open(site.folder / "geo/amplitude.png") as picture:
        grey = np.asarray(picture.convert("L"))
    north, south = grey[[len(grey) * 3 // 10, len(grey) * 7 // 10], grey.shape[1] // 2]
    assert int(north) + 80 < south  # Later lines lie to the south.


def test_tiles_and_pieces_leave_no_seam(tmp_path):
    site = Site.make(tmp_path, shape=(300, 20), spacing_m=(120.0, 60.0))
    site.geocode(site.layers("a", line=indices(site.grid)[0]), posting_m=50)
    mapped = site.map("line")
    lat, lon = mapped.grid.lat_lon(*np.indices(mapped.grid.shape))
    line, sample = site.grid.to_radar(to_xyz(lat, lon, hills(lat, lon)))
    inner = (line > 0) & (line < 299) & (sample > 0) & (sample < 19)
    assert mapped.grid.shape[0] > 512
    assert np.abs(mapped.values - line)[inner].max() < 1e-3


def test_only_what_the_dem_covers_is_mapped(site):
    half = write_raster(site.folder / "half.tif", *sampled(hills, Box(33.6, 33.7, -116.6, -116.4)))
    product = site.layers("a", amplitude=indices(site.grid)[0])
    site.geocode(product, dem=DemInput(path=half))
    assert pixels_by_gdal(site.folder / "geo/amplitude.tif")[0].min() == pytest.approx(33.6005, abs=3e-4)
    far = write_raster(site.folder / "far.tif", *sampled(hills, Box(10, 10.01, 10, 10.01)))
    with pytest.raises(InputError, match="No pixel of the maps"):
        site.geocode(product, dem=DemInput(path=far))


@pytest.mark.parametrize("projection", ["latlon", "utm"])
def test_grids_of_different_runs_line_up(site, tmp_path, projection):
    other = Site.make(tmp_path / "other", 33.71, -116.43, 348, shape=(20, 20))
    first, second = (map_grid(each.grid, (700, 1300), projection, 30) for each in (site, other))
    assert first.transform[::4] == second.transform[::4]
    offset = np.array(first.index(*second.xy(0, 0)))
    assert offset == pytest.approx(np.round(offset), abs=1e-6)
    lat, lon = first.lat_lon([0, 0, 1], [1, 0, 0])
    assert Geod(ellps="WGS84").line_lengths(lon, lat) == pytest.approx([30, 30], rel=0.03)


def test_a_region_crops_the_grid_across_180_degrees(tmp_path):
    site = Site.make(tmp_path, -17.0, 180.0)
    grid = map_grid(site.grid, (700, 1300), "latlon", 20, Box(-17.005, -16.995, -179.995, -179.99))
    lat, lon = grid.lat_lon([0, grid.shape[0] - 1], [0, grid.shape[1] - 1])
    assert [*lat, *lon] == pytest.approx([-16.995, -17.005, -179.995, -179.99], abs=1e-4)


@pytest.mark.parametrize(
    ("posting_m", "region", "message"),
    [
        (0.01, None, r'2,000,000,000 pixels. Raise "posting" to 0.0\d+ m'),
        (1e-300, None, "2,000,000,000 pixels"),
        (1e6, None, "over the limit of 5000 m"),
        (30, Box(0, 1, 0, 1), "is outside the scene"),
    ],
)
def test_impossible_grids_are_refused(site, posting_m, region, message):
    with pytest.raises(InputError, match=message):
        map_grid(site.grid, (700, 1300), "latlon", posting_m, region)
