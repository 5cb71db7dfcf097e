from contextlib import ExitStack

import numpy as np
import pytest
import rasterio
from PIL import Image

from pinon.errors import InputError
from pinon.geometry.map_grid import MapGrid
from pinon.io import cog
from pinon.plotting.colours import Colouring
from pinon.products.layers import Display, Layer
from pinon.products.maps import Map, create_map, read_display, read_map, write_map

LAYER = Layer(unit="m", meaning='Up & "away" <é>')
GRID = MapGrid("EPSG:32611", (30.0, 0.0, 5e5, 0.0, -30.0, 3.7e6), (1101, 701))
EVEN = GRID.window(slice(0, 1100), slice(0, 700))
SMALL = MapGrid("EPSG:4326", (1.0, 0.0, 179.0, 0.0, -1.0, 2.0), (2, 2))


def test_a_map_is_a_cloud_optimised_geotiff(tmp_path):
    values = np.indices(GRID.shape, dtype=np.float32)
    values[:, 5:9, 600:] = np.nan
    write_map(tmp_path / "é a.tif", GRID, values, LAYER, {"mission": "ALOS"}, bands=("row", "column"))
    assert [path.name for path in tmp_path.iterdir()] == ["é a.tif"]
    with rasterio.open(tmp_path / "é a.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.overviews(1), file.descriptions, file.units) == ([2, 4], ("row", "column"), ("m", "m"))
        assert np.isnan(file.nodata)
    stored = read_map(tmp_path / "é a.tif")
    assert stored.grid == GRID
    assert (stored.tags["meaning"], stored.tags["mission"]) == (LAYER.meaning, "ALOS")
    np.testing.assert_array_equal(stored.values, values)


@pytest.mark.parametrize("is_big", [False, True])
@pytest.mark.parametrize("kind", ["value", "label"])
def test_gdal_reads_every_bit_of_every_level(tmp_path, monkeypatch, is_big, kind):
    monkeypatch.setattr(cog, "LARGEST_CLASSIC_BYTES", 0 if is_big else cog.LARGEST_CLASSIC_BYTES)
    rng, shape = np.random.default_rng(0), EVEN.shape
    values = rng.normal(size=shape).astype(np.float32) if kind == "value" else rng.integers(0, 2**16, shape, np.uint16)
    values[:512, 512:] = np.nan if kind == "value" else 0
    write_map(tmp_path / "a.tif", EVEN, values, Layer(kind=kind, unit="1", meaning=""))
    assert (tmp_path / "a.tif").read_bytes()[:3] == (b"II+" if is_big else b"II*")
    np.testing.assert_array_equal(read_map(tmp_path / "a.tif").values, values)
    for side, step in (600, 2), (300, 4):
        boxes = values.reshape(shape[0] // step, step, -1, step)
        expected = boxes.mean(axis=(1, 3)) if kind == "value" else boxes[:, 0, :, 0]
        np.testing.assert_allclose(read_map(tmp_path / "a.tif", side).values, expected, atol=1e-6)


@pytest.mark.parametrize(("grid", "shape"), [(EVEN, (275, 175)), (GRID, (276, 176))])
def test_an_overview_lies_where_the_map_does(tmp_path, grid, shape):
    write_map(tmp_path / "a.tif", grid, np.indices(grid.shape), LAYER, bands=("row", "column"))
    overview = read_map(tmp_path / "a.tif", longest_side=300)
    assert overview.grid.shape == shape
    assert overview.sample(*grid.lat_lon(1000.3, 650.6)) == pytest.approx([1000.3, 650.6], abs=1e-3)


def test_a_map_carries_its_display_whatever_its_name(tmp_path):
    display = Display(title="Wind", colour_scale="span", rank=3, supporting=True)
    values = np.array([[2, 3], [4, np.nan]], np.float32)
    write_map(tmp_path / "coherence.tif", SMALL, values, Layer(unit="m/s", meaning="", display=display))
    write_map(tmp_path / "amplitude_sigma.tif", SMALL, values, LAYER)
    assert read_display(tmp_path / "coherence.tif") == display
    assert Colouring.of_map(read_map(tmp_path / "coherence.tif")).low == pytest.approx(2, abs=0.01)
    assert read_display(tmp_path / "amplitude_sigma.tif") == Display(title="Amplitude sigma")


def test_unwritten_tiles_are_no_data_and_phase_is_never_averaged(tmp_path):
    phasor = np.exp(3j * (-1) ** np.indices((512, 512)).sum(axis=0))
    with create_map(tmp_path / "a.tif", EVEN, Layer(kind="phasor", unit="rad", meaning="")) as writer:
        writer.write(*writer.tiles[0], phasor)
    for longest_side, known in (None, 512**2), (300, 128**2):
        values = read_map(tmp_path / "a.tif", longest_side).values
        assert np.isclose(np.abs(values), 3).sum() == np.isfinite(values).sum() == known


def test_an_interrupted_map_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), create_map(tmp_path / "a.tif", GRID, LAYER):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("missing_bytes", [10, 300, 50_000])
def test_a_map_that_does_not_fit_is_an_error(tmp_path, missing_bytes):
    resource = pytest.importorskip("resource")
    labels = np.random.default_rng(0).integers(1, 9, (512, 512))
    stored = GRID.window(slice(0, 512), slice(0, 512)), labels, Layer(kind="label", unit="1", meaning="")
    write_map(tmp_path / "whole/a.tif", *stored)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=r"a\.tif"), ExitStack() as limit:
        limit.callback(resource.setrlimit, resource.RLIMIT_FSIZE, usual)
        resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "whole/a.tif").stat().st_size - missing_bytes, usual[1]))
        write_map(tmp_path / "cut/a.tif", *stored)
    assert not list((tmp_path / "cut").iterdir())


def test_sampling_across_180_degrees_and_beside_gaps():
    values = Map(SMALL, np.array([[0, 4], [8, np.nan]], np.float32), {})
    sampled = values.sample([1.5, 1.5, 1.25, 0.9, 5, np.nan], [180, -179.75, 179.75, -179.9, 180, 0])
    np.testing.assert_allclose(sampled, [2, 3, 2.4, np.nan, np.nan, np.nan])


def test_sampling_phase_and_labels():
    phase = Map(SMALL, np.array([[3.0, -3.0], [np.nan, 0]], np.float32), {"kind": "phasor"})
    assert abs(phase.sample(1.5, 180)) == pytest.approx(np.pi)
    assert Map(SMALL, np.array([[1, 7], [1, 7]], np.uint16), {"kind": "label"}).sample(1.2, 180.1) == 7


def test_a_missing_or_damaged_map_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.tif does not exist"):
        read_map(tmp_path / "a.tif")
    (tmp_path / "a.tif").write_bytes(b"II*\0 and nothing more")
    with pytest.raises(InputError, match=r"a\.tif is damaged"):
        read_map(tmp_path / "a.tif")


def test_an_empty_tile_opens_in_plain_libtiff(tmp_path):
    values = np.ones(EVEN.shape, np.float32)
    values[:1024, :] = np.nan
    write_map(tmp_path / "a.tif", EVEN, values, LAYER)
    with Image.open(tmp_path / "a.tif") as image:
        np.testing.assert_array_equal(np.asarray(image), values)
        image.seek(1)
        assert np.isnan(np.asarray(image)[:512]).all()
