"""`pinon dem`, against a server of the test's own. No other address can be reached."""

import json
import socket
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import rasterio
from rasterio import Affine, MemoryFile

import pinon
from pinon import journal
from pinon.cli import main
from pinon.errors import InputError
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.geoid import geoid_height_m
from pinon.geometry.region import Box
from pinon.io.raster import open_raster
from pinon_plugins.fetch import download
from pinon_plugins.fetch.assemble import write_heights, write_water_mask
from pinon_plugins.fetch.copernicus import fetch_heights, fetch_water
from support.scenes import SMALL_FBD, scene_folder

ROWS = 360
ONE_TILE = Box(33.4, 33.6, -116.6, -116.4)


def surface(lat, lon):
    return 1200 + 100 * np.sin(20 * lat) * np.cos(np.radians(1000 * lon))


def geotiff(values, south, west):
    rows, columns = values.shape
    place = Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / rows, south + 1 + 0.5 / rows)
    with MemoryFile() as memory:
        with memory.open("GTiff", columns, rows, 1, "EPSG:4326", place, values.dtype) as file:
            file.write(values, 1)
        return memory.read()


class Bucket(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/glo"
        self.files, self.faults, self.asked = {"tileList.txt": b""}, [], Counter()

    def add(self, place, south, west, columns=ROWS, rows=ROWS, release=10):
        """A tile whose northern quarter is a lake. Returns the name of its heights."""
        name = f"Copernicus_DSM_COG_{release}_{place[:3]}_00_{place[3:]}_00"
        lat, lon = np.meshgrid(south + 1 - np.arange(rows) / rows, west + np.arange(columns) / columns, indexing="ij")
        self.files["tileList.txt"] += f"{name}_DEM\r\n".encode() * (release == 10)
        self.files[f"{name}_DEM/AUXFILES/{name}_WBM.tif"] = geotiff(2 * (lat > south + 0.75).astype("u1"), south, west)
        self.files[f"{name}_DEM/{name}_DEM.tif"] = geotiff(surface(lat, lon).astype("f4"), south, west)
        return f"{name}_DEM/{name}_DEM.tif"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/glo/")
        self.server.asked[name] += 1
        fault, content = self.server.faults.pop(0) if self.server.faults else None, self.server.files.get(name)
        if fault == "hang up":
            return
        if content is None or isinstance(fault, int):
            self.send_error(fault or 404)
            return
        content = b"<html>Please log in</html>" if fault == "page" else content
        self.send_response(200)
        if fault != "cut unannounced":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault in ("cut", "cut unannounced") else content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def bucket(monkeypatch, tmp_path):
    with Bucket() as own:
        look_up = socket.getaddrinfo

        def only_own(host, port, *more):
            assert (host, port) == own.server_address
            return look_up(host, port, *more)

        monkeypatch.setattr(socket, "getaddrinfo", only_own)
        monkeypatch.setattr(download, "PAUSES_S", (0, 0))
        for name, value in ("no_proxy", "*"), ("PINON_DEM_URL", own.url), ("PINON_DEM_CACHE", tmp_path / "cache"):
            monkeypatch.setenv(name, str(value))
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.shutdown()


@pytest.fixture
def server(bucket, tmp_path):
    return download.Server(bucket.url, tmp_path / "cache")


def above_sea_m(path, box):
    lat, lon = box.mesh(60)
    with journal.recording() as said:
        heights = open_dem(DemInput(path=path)).patch(box).height_at(lat, lon)
    assert not said.warnings
    return lat, lon, heights - geoid_height_m(lat, lon, "egm2008")


@pytest.mark.parametrize("dem", [{}, {"dem": {"path": "new/dem.tif"}}])
def test_a_job_that_lacks_its_dem_names_the_command_and_is_served_by_it(bucket, tmp_path, capsys, dem):
    bucket.add("N33W117", 33, -117)
    scene, job, output = scene_folder(SMALL_FBD), tmp_path / "job.json", tmp_path / "new/dem.tif"
    keys = json.loads((scene / "job.json").read_text())
    passes = {role: {"path": str(scene / keys[role]["path"])} for role in ("reference", "secondary")}
    job.write_text(json.dumps(passes | dem))
    assert main(["run", str(job), "--end", "plan"]) == 2
    assert "`pinon dem " in capsys.readouterr().err
    assert not bucket.asked

    job.write_text(json.dumps(passes | dem | {"mask": "new/dem_water_mask.tif", "faults": "yet_to_be_drawn.kml"}))
    for source in job, passes["reference"]["path"]:
        assert main(["dem", str(source), "--output", str(output)]) == 0
    assert list(bucket.asked.values()) == [1, 1]
    assert sorted(file.name for file in output.parent.iterdir()) == ["dem.tif", "dem_water_mask.tif"]
    job.write_text(json.dumps(passes | {"dem": {"path": "new"}}))
    capsys.readouterr()
    assert main(["run", str(job), "--end", "terrain"]) == 0
    assert "Warning" not in "".join(capsys.readouterr())
    assert 1060 < pinon.open_run(tmp_path / "job").plan.lowest_m < 1270


def test_across_the_antimeridian_and_a_change_of_tile_width(bucket, server, tmp_path):
    for south, lat, columns in (-50, "S50", 360), (-51, "S51", 240):
        bucket.add(f"{lat}E179", south, 179, columns)
        bucket.add(f"{lat}W180", south, -180, columns)
    box = Box(-50.2, -49.8, 179.7, 180.3)
    write_heights(tmp_path / "dem.tif", fetch_heights(server, box), box)
    lat, lon, heights = above_sea_m(tmp_path / "dem.tif", Box(-50.19, -49.81, 179.71, 180.29))
    assert np.abs(heights - surface(lat, lon)).max() < 0.1


def test_open_sea_is_at_zero_and_masked_and_remembered(bucket, server, tmp_path):
    bucket.add("N00E000", 0, 0)
    box = Box(0.5, 0.9, -0.2, 0.2)
    tiles = fetch_heights(server, box)
    write_heights(tmp_path / "dem.tif", tiles, box)
    write_water_mask(tmp_path / "mask.tif", fetch_water(server, tiles), box)
    assert np.abs(above_sea_m(tmp_path / "dem.tif", Box(0.6, 0.8, -0.15, -0.05))[2]).max() < 0.05
    with open_raster(tmp_path / "mask.tif") as mask:
        assert [value[0] for value in mask.sample([(-0.1, 0.6), (0.1, 0.6), (0.1, 0.8)])] == [1, 0, 1]
    assert fetch_heights(server, box) == tiles
    assert set(bucket.asked.values()) == {1}


@pytest.mark.parametrize("fault", [503, 429, "cut", "cut unannounced", "page", "hang up"])
def test_a_failed_download_is_retried_and_never_kept_or_taken_for_sea(bucket, server, fault):
    name = bucket.add("N33W117", 33, -117)
    bucket.faults = [fault] * 5
    with pytest.raises(InputError, match="could not be fetched in 3 attempts"):
        fetch_heights(server, ONE_TILE)
    assert not list(server.folder.glob("*"))
    [path] = fetch_heights(server, ONE_TILE).values()
    assert path.read_bytes() == bucket.files[name]


def test_a_damaged_cache_is_mended(bucket, server):
    name = bucket.add("N33W117", 33, -117)
    [path] = fetch_heights(server, ONE_TILE).values()
    path.write_bytes(bucket.files[name][:9000])
    fetch_heights(server, ONE_TILE)
    assert path.read_bytes() == bucket.files[name]


def test_what_is_absent_is_not_always_sea(bucket, server):
    del bucket.files[bucket.add("N33W117", 33, -117)]
    bucket.files[bucket.add("N10E010", 10, 10)] = geotiff(np.zeros((9, 9), "f4"), 11, 10)
    for box, message in [
        (ONE_TILE, "land that is missing"),
        (Box(40.1, 40.2, 44.5, 44.6), "Armenia"),
        (Box(0.1, 0.2, -30.2, -30.1), "all open sea"),
        (Box(10.1, 10.2, 10.1, 10.2), "not those of this GLO-30 tile"),
    ]:
        with pytest.raises(InputError, match=message):
            fetch_heights(server, box)
    with pytest.raises(InputError, match=r"neither .* nor a tileList"):
        fetch_heights(download.Server(bucket.url + "/elsewhere", server.folder), ONE_TILE)


@pytest.mark.parametrize("address", ["", "tiles", "file:///tiles", "http://", "http://127.0.0.1:port"])
def test_a_base_address_must_be_one(tmp_path, address):
    with pytest.raises(InputError, match="not a base address"):
        download.Server(address, tmp_path)


def test_a_file_of_the_users_is_not_replaced(tmp_path, capsys):
    (mine := tmp_path / "dem.tif").write_bytes(content := geotiff(np.ones((9, 9), "f4"), 0, 0))
    assert main(["dem", "job.json", "--output", str(mine)]) == 2
    assert "did not write it" in capsys.readouterr().err
    assert mine.read_bytes() == content


@pytest.mark.parametrize("edit", ["pixels", "no data", "place"])
def test_its_own_file_is_replaced_until_it_is_edited(bucket, server, tmp_path, edit):
    bucket.add("N33W117", 33, -117)
    water, path = fetch_water(server, fetch_heights(server, ONE_TILE)), tmp_path / "mask.tif"
    for box in ONE_TILE, ONE_TILE._replace(north=33.9):
        write_water_mask(path, water, box)
    with rasterio.open(path, "r+") as file:
        assert file.bounds.top > 33.9
        if edit == "pixels":
            file.write(np.ones((2, 2), "u1"), 1, window=((100, 102), (0, 2)))
        elif edit == "no data":
            file.nodata = 0
        else:
            file.transform = Affine(*np.add(file.transform[:6], [0, 0, 1e-3, 0, 0, 0]))
    edited = path.read_bytes()
    with pytest.raises(InputError, match="has been edited"):
        write_water_mask(path, water, ONE_TILE)
    assert path.read_bytes() == edited


@pytest.mark.parametrize("box", [Box(40.7, 40.9, 42.8, 43.2), Box(39.8, 40.9, 43.1, 43.3)], ids=["mixed", "alone"])
def test_glo90_stands_in_for_a_withheld_tile(bucket, server, tmp_path, box):
    bucket.add("N40E042", 40, 42)
    for south in 39, 40:
        bucket.add(f"N{south}E043", south, 43, columns=120, rows=120, release=30)
    tiles = fetch_heights(server, box)
    write_heights(tmp_path / "dem.tif", tiles, box)
    write_water_mask(tmp_path / "mask.tif", fetch_water(server, tiles), box)
    lat, lon, heights = above_sea_m(tmp_path / "dem.tif", Box(*np.add(box, [0.03, -0.03, 0.03, -0.03])))
    # The surface slopes by up to 17 m in a coarse pixel.
    assert np.abs(heights - surface(lat, lon)).max() < 0.5
    with open_raster(tmp_path / "mask.tif") as mask:
        assert [value[0] for value in mask.sample([(43.15, 40.74), (43.15, 40.77)])] == [0, 1]
