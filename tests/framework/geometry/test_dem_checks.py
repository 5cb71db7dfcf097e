"""Rasters that disagree, seams and false zeros."""

import shutil

import numpy as np
import pytest

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.dem.checks import check_dem
from pinon.geometry.region import Box
from support.maps import hills, sampled, write_raster

BOX = Box(33.53, 33.67, -116.57, -116.43)
SCENE = Box(33.56, 33.64, -116.54, -116.46)


def checked(path, scene=SCENE, **options):
    with journal.recording() as said:
        check_dem(open_dem(DemInput(path=path, **options)), *(angle.ravel() for angle in scene.mesh(2)))
    return {check.name.removeprefix("DEM's "): check for check in said.checks}


def write(path, change=lambda height, lat, lon: height, box=BOX, crs="EPSG:4979", step=1 / 3600):
    return write_raster(path, *sampled(lambda lat, lon: change(hills(lat, lon), lat, lon), box, step), crs)


@pytest.mark.parametrize("crs", ["EPSG:4979", "EPSG:4326+5773"])
@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda h, lat, lon: h * (lon < -116.5), "filled with zeros"),
        (lambda h, lat, lon: h * (lat < 33.6) / 15, "filled with zeros"),
        (lambda h, lat, lon: h * (lon + 116.5 < 0.3 * (lat - 33.6)), "filled with zeros"),
        (lambda h, lat, lon: h * (np.hypot(lat - 33.6, lon + 116.5) > 0.002), "filled with zeros"),
        (lambda h, lat, lon: h + 20 * (lat > 33.6), "straight seam with a step of 20 m"),
        (lambda h, lat, lon: h * 0, "0 all over"),
    ],
)
def test_false_steps_point_at_the_dem(tmp_path, change, finding, crs):
    check = checked(write(tmp_path / "dem.tif", change, crs=crs))["seams"]
    assert check.outcome == "failed"
    assert finding in check.finding


@pytest.mark.parametrize(
    "change",
    [
        lambda h, lat, lon: h,
        lambda h, lat, lon: h * (lon < -116.45),
        lambda h, lat, lon: h * np.clip((lon + 116.5) / 0.002, 0, 1),
        lambda h, lat, lon: h * (lon + 116.5 > 0.004 * np.sin(300 * lat)) / 12,
    ],
    ids=["hills", "zeros beside the scene", "a steep straight coast", "sheer winding cliffs"],
)
def test_true_ground_passes(tmp_path, change):
    assert checked(write(tmp_path / "dem.tif", change, crs="EPSG:4326+5773"))["seams"].outcome == "passed"


@pytest.mark.parametrize("datum", ["egm96", "ellipsoid"])
@pytest.mark.parametrize(
    ("name", "scene"),
    [
        ("Kilauea.utm.nc", Box(19.2, 19.5, -155.4, -155.0)),
        ("N19W155v2.3a.hgt.zip", Box(19.2, 19.9, -155.0, -154.7)),
        ("N22W160v2.3a.hgt.zip", Box(22.0, 22.3, -159.9, -159.2)),
        ("glo30-fairbanks.tif", Box(64.75, 64.85, -147.75, -147.65)),
    ],
)
def test_real_coasts_pass(shared, name, scene, datum):
    assert checked(shared / "real/dem" / name, scene, vertical_datum=datum)["seams"].outcome == "passed"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("other", [lambda h, lat, lon: h * 0 + 0.5, lambda h, lat, lon: h + 4])
def test_the_order_of_names_never_chooses(tmp_path, other, packed):
    (folder := tmp_path / "in").mkdir()
    write(folder / "a.tif", other)
    write(folder / "b.tif")
    path = shutil.make_archive(tmp_path / "all", "zip", folder) if packed else folder
    with pytest.raises(InputError, match=r"a\.tif and .*b\.tif cover the same ground and disagree"):
        open_dem(DemInput(path=path)).patch(SCENE)


def test_the_other_layers_of_a_product_are_passed_over(tmp_path):
    for layer in "amp", "corr", "water_mask":
        write(tmp_path / f"site_{layer}.tif", lambda h, lat, lon: h * 0 + 0.5)
    write(tmp_path / "site_dem.tif")
    height = open_dem(DemInput(path=tmp_path)).patch(SCENE).height_at(33.6, -116.5)
    assert height == pytest.approx(hills(33.6, -116.5), abs=0.01)


@pytest.mark.parametrize(("offset_m", "outcome"), [(3, "passed"), (32, "failed")])
def test_listed_rasters_are_compared(tmp_path, offset_m, outcome):
    fine = write(tmp_path / "fine.tif", lambda h, lat, lon: h + offset_m, Box(33.6, 33.61, -116.5, -116.49))
    check = checked([write(tmp_path / "coarse.tif", step=1 / 1200), fine])["overlaps"]
    assert (check.outcome, check.figure) == (outcome, pytest.approx(offset_m, abs=0.2))


def test_tiles_that_overlap_and_agree_pass(tmp_path):
    write(tmp_path / "west.tif", box=BOX._replace(east=-116.49))
    write(tmp_path / "east.tif", box=BOX._replace(west=-116.5))
    assert [check.outcome for check in checked(tmp_path).values()] == ["passed", "passed"]
