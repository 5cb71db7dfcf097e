"""ISCE's DEMs, virtual rasters, and files that are no DEM."""

import select
import shutil
import socket
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
from hypothesis import given, strategies as st
from pydantic import ValidationError

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.geoid import geoid_height_m
from pinon.geometry.region import Box
from support.maps import hills, sampled, write_raster

BOX = Box(33.59, 33.61, -116.51, -116.49)
LAT, LON = Box(33.595, 33.605, -116.505, -116.495).mesh(15)
STEP = 1 / 3600
VALUES, TRANSFORM = sampled(hills, BOX)
SIZE = len(VALUES)
WEST_CENTRE, NORTH_CENTRE = BOX.west + STEP / 2, BOX.north - STEP / 2


def error_m(path):
    return open_dem(DemInput(path=path)).patch(BOX).height_at(LAT, LON) - hills(LAT, LON)


def write_vrt(path, band, corner=(BOX.west, BOX.north), subclass=""):
    path.write_text(
        f'<VRTDataset rasterXSize="{SIZE}" rasterYSize="{SIZE}"><SRS>EPSG:4979</SRS>'
        f"<GeoTransform>{corner[0]}, {STEP}, 0, {corner[1]}, 0, {-STEP}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1" {subclass}>{band}</VRTRasterBand></VRTDataset>'
    )
    return path


def simple_source(name):
    return f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename></SimpleSource>'


def write_isce(path, reference=None):
    def properties(**values):
        return "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in values.items() if v)

    VALUES.tofile(path)
    path.with_name(path.name + ".xml").write_text(
        "<imageFile>"
        + properties(WIDTH=SIZE, length=SIZE, data_type="FLOAT", file_name="/moved/away.dem", reference=reference)
        + f'<component name="Coordinate1">{properties(startingValue=WEST_CENTRE, delta=STEP)}</component>'
        + f'<component name="coordinate2">{properties(startingvalue=NORTH_CENTRE, delta=-STEP)}</component>'
        + "</imageFile>"
    )
    raw = f'<SourceFilename relativeToVRT="1">{path.name}</SourceFilename>'
    write_vrt(path.with_name(path.name + ".vrt"), raw, (WEST_CENTRE, NORTH_CENTRE), 'subClass="VRTRawRasterBand"')
    return path


@pytest.mark.parametrize("named", ["", ".xml", ".vrt"])
@pytest.mark.parametrize(
    ("name", "reference", "is_geoid"),
    [("a.dem", None, True), ("a.dem", "WGS84", False), ("a.dem.wgs84", "WGS84", False), ("a.dem.wgs84", None, False)],
)
def test_isce_starts_at_a_pixel_centre(tmp_path, name, reference, is_geoid, named):
    write_isce(tmp_path / name, reference)
    assert np.abs(error_m(tmp_path / (name + named)) - is_geoid * geoid_height_m(LAT, LON)).max() < 0.01
    assert set(DemInput(path=tmp_path / (name + named)).sources) == set(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_isce_header_saved_on_windows(tmp_path, encoding):
    path, header = write_isce(tmp_path / "a.dem", "WGS84"), tmp_path / "a.dem.xml"
    header.write_text(header.read_text(), encoding)
    assert np.abs(error_m(path)).max() < 0.01


@pytest.mark.parametrize("packed", [False, True])
def test_isce_as_gdal_writes_it_starts_at_the_corner(tmp_path, packed):
    (folder := tmp_path / "in").mkdir()
    box = BOX._replace(west=BOX.west - 0.00043)  # which six digits cannot hold
    rasterio.shutil.copy(write_raster(tmp_path / "a.tif", *sampled(hills, box)), folder / "a.dem", driver="ISCE")
    with journal.recording() as said:
        path = shutil.make_archive(tmp_path / "a", "zip", folder) if packed else folder / "a.dem"
        assert np.abs(error_m(path)).max() < 0.01
        assert not said.warnings
        (folder / "a.dem.aux.xml").unlink()
        error_m(folder)
    assert "six digits" in said.warnings[0]


def test_isce_with_names_in_capitals(tmp_path):
    write_isce(tmp_path / "a.dem.wgs84")
    expected_m = error_m(tmp_path / "a.dem.wgs84")
    for path in [*tmp_path.iterdir()]:
        path.rename(path.with_name(path.name.upper()))
    assert np.array_equal(error_m(tmp_path / "A.DEM.WGS84"), expected_m)


def test_isce_with_only_its_vrt(tmp_path):
    path = write_isce(tmp_path / "a.dem.wgs84")
    (tmp_path / "a.dem.wgs84.xml").unlink()
    assert np.abs(error_m(path)).max() < 0.01


@pytest.mark.parametrize("packings", [["zip"], ["tar"], ["gztar"], ["zip", "gztar"], ["tar", "zip"]])
@pytest.mark.parametrize("name", ["a.dem.wgs84", "a.tif"])
def test_a_dem_in_archives(tmp_path, packings, name):
    (folder := tmp_path / "in").mkdir()
    write_raster(folder / name, VALUES, TRANSFORM) if name == "a.tif" else write_isce(folder / name)
    for packing in packings:
        (outer := tmp_path / packing).mkdir()
        archive, folder = Path(shutil.make_archive(outer / "tiles", packing, folder)), outer
    assert np.abs(error_m(folder)).max() < 0.01
    assert np.abs(error_m(archive.rename(folder / "download"))).max() < 0.01
    assert [file.name for file in folder.iterdir()] == ["download"]


def test_nested_local_vrts(tmp_path):
    (tmp_path / "tiles").mkdir()
    tile = write_raster(tmp_path / "tiles" / "é #1!.tif", VALUES, TRANSFORM)
    inner = write_vrt(tmp_path / "tiles/inner.vrt", simple_source("&#233; #1!.tif"))
    outer = write_vrt(tmp_path / "outer.vrt", simple_source("tiles/inner.vrt"))
    assert np.abs(error_m(outer)).max() < 0.01
    assert np.abs(error_m(tile)).max() < 0.01
    assert DemInput(path=outer).sources == [outer, inner, tile]


@pytest.fixture
def own_server():
    """The address of a listener of the test's own, which must never be called."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        assert not select.select([listener], [], [], 0)[0]


@pytest.mark.parametrize("form", ["{}/dem.tif", "/vsicurl/{}/dem.tif", "/vsizip//vsicurl/{}/a.zip/dem.tif"])
def test_remote_sources_are_refused(tmp_path, own_server, form):
    write_vrt(tmp_path / "inner.vrt", simple_source(form.format(own_server)))
    with pytest.raises(InputError, match=r"inner\.vrt draws on .* never uses the network"):
        error_m(write_vrt(tmp_path / "dem.vrt", simple_source("inner.vrt")))


def test_a_web_service_is_refused(tmp_path, own_server):
    service = tmp_path / "service.xml"
    service.write_text(f"<WCS_GDAL><ServiceURL>{own_server}</ServiceURL><CoverageName>z</CoverageName></WCS_GDAL>")
    for path in service, write_vrt(tmp_path / "dem.vrt", simple_source(service.name)):
        with pytest.raises(InputError, match=r"service\.xml.* cannot be read"):
            error_m(path)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-8000])
    return path


def with_bytes(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path, "No such file"),
        (lambda path: path.mkdir() or path, "holds no DEM"),
        (lambda path: with_bytes(path, b"<html>Please log in</html>"), "cannot be read as a DEM"),
        (lambda path: with_bytes(path, b"PK\3\4 and no more"), "broken archive"),
        (lambda path: cut_short(write_raster(path, VALUES, TRANSFORM)), "cannot be read as a DEM"),
        (lambda path: cut_short(write_isce(path)), "its header describes"),
        (lambda path: write_vrt(path, simple_source(path.name)), "in a loop"),
        (lambda path: write_vrt(path, simple_source("gone.tif")), "gone.tif"),
        (lambda path: write_raster(path, np.ones((3, 9, 9), np.uint8), TRANSFORM), "is an image"),
        (lambda path: write_raster(path, VALUES, (30, 0, 5e5, 0, -30, 4e6), None), "no coordinate system"),
        (lambda path: write_raster(path, VALUES, (30, 0, 5e5, 0, -30, 4e6)), "nowhere on Earth"),
        (lambda path: write_raster(path, VALUES * 10, TRANSFORM), "cannot be metres"),
    ],
)
def test_what_is_no_dem_is_named(tmp_path, make, message):
    with pytest.raises(InputError, match=message) as refusal:
        error_m(make(tmp_path / "mine.dem"))
    assert "mine.dem" in str(refusal.value)


@pytest.mark.parametrize("keys", [{}, {"path": []}, {"path": "a.tif", "flat_height_m": 0}])
def test_a_job_gives_a_path_or_a_height(keys):
    with pytest.raises(ValidationError):
        DemInput(**keys)


@pytest.mark.parametrize("damaged", ["a.dem.xml", "b.vrt", "b.tif"])
@given(
    place=st.integers(0, 700),
    junk=st.binary(max_size=3) | st.sampled_from([b"-", b"e9", b"nan", b"0"]),
    cut=st.integers(0, 3),
)
def test_damaged_headers_end_in_heights_or_a_refusal(tmp_path_factory, damaged, place, junk, cut):
    folder = tmp_path_factory.mktemp("damaged")
    write_isce(folder / "a.dem")
    write_vrt(folder / "b.vrt", simple_source(write_raster(folder / "b.tif", VALUES, TRANSFORM).name))
    content = (folder / damaged).read_bytes()
    place %= len(content)
    (folder / damaged).write_bytes(content[:place] + junk + content[place + cut :])
    with suppress(InputError):
        assert not np.isinf(error_m(folder / damaged)).any()
