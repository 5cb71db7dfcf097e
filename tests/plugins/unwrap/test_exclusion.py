"""Masks as people make them, and what is said of one that misses."""

import numpy as np
import pytest
import rasterio

import pinon
from pinon import Lines, journal
from pinon_plugins.unwrap.exclusion import MaskRaster, tell_of_miss

LAT, LON = np.full(3, 40.5), np.array([10.5, 11.5, 12.5])


def raster(path, values, kind, nodata=None):
    """Two pixels, under the first two places."""
    place = rasterio.Affine(1, 0, 10, 0, -1, 41)
    with rasterio.open(path, "w", "GTiff", 2, 1, 1, "EPSG:4326", place, kind, nodata) as file:
        file.write(np.array([values], kind), 1)
    return path


@pytest.mark.parametrize(
    ("unmarked", "kind", "nodata"),
    [(0, "uint8", None), (0, "uint8", 0), (255, "uint8", 255), (np.nan, "float32", None)],
)
def test_no_data_counts_as_zero_and_ground_beyond_the_edge_is_kept(tmp_path, unmarked, kind, nodata):
    path = raster(tmp_path / "mask.tif", [1, unmarked], kind, nodata)
    assert MaskRaster(path=path).contains(LAT, LON).tolist() == [True, False, False]
    assert MaskRaster(path=path, invert=True).contains(LAT, LON).tolist() == [False, True, False]


def test_a_miss_is_a_warning_only_with_a_sign_of_a_mistake(tmp_path):
    for given, warning in [
        (MaskRaster(path=raster(tmp_path / "inland.tif", [0, 0], "uint8")), None),
        (MaskRaster(path=raster(tmp_path / "water.tif", [0, 1], "uint8", 1)), "no data marks water"),
        (Lines.of("LINESTRING (20 40, 21 41)"), None),
        (Lines.of("LINESTRING (40 11, 41 12)"), "swapped"),
    ]:
        with journal.recording() as said:
            tell_of_miss("mask", given, LAT, LON)
        assert [warning in text for text in said.warnings] == [True] * bool(warning)


def test_a_box_in_an_xml_job_is_a_list_of_items(tmp_path):
    box = "".join(f"<item>{degrees}</item>" for degrees in (-1.5, 2, 3, 4))
    for mask, count in (box, 1), (f"<item>{box}</item>" * 2, 2):
        passes = '<reference path="a"/><secondary path="b"/>'
        (tmp_path / "job.xml").write_text(f'<job xsi:schemaLocation="a b">{passes}<mask>{mask}</mask></job>')
        assert [area.bounds for area in pinon.load_job(tmp_path / "job.xml").mask] == [(-1.5, 2, 3, 4)] * count
