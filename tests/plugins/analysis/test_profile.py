import json

import numpy as np
import pytest
import rasterio

from pinon.errors import InputError
from pinon.products.layers import Layer
from pinon.products.maps import write_map
from pinon.products.run_folder import open_run
from pinon_plugins.analysis.profile import extract_profile
from support.drawn_runs import motion, write_stations
from support.geodesy import SITE

SOUTH, NORTH = (SITE[0] - 0.02, SITE[1]), (SITE[0] + 0.02, SITE[1])


def test_the_profile_follows_the_map_and_gps_lies_on_it(tmp_path, descending):
    places = {"ON": (0.01, 0), "BY": (-0.01, 0.002), "OFF": (0, 0.02), "PAST": (0.0255, 0), "AWAY": (2, 0)}
    table = write_stations(tmp_path / "a.csv", places)
    found = extract_profile(descending, SOUTH, NORTH, map_name="azimuth_displacement", gps=[table], gps_distance_m=500)
    ahead = [np.sin(np.radians(-168)), np.cos(np.radians(-168)), 0]
    assert found.values == pytest.approx(motion(found.lat, found.lon) @ ahead - 0.2, abs=3e-4)
    assert found.distance_m[-1] == pytest.approx(4436.6, abs=1)
    assert [station.name for station in found.stations] == ["ON", "BY"]
    assert (found.stations[1].distance_m, found.stations[1].aside_m) == pytest.approx((1109.1, 185.7), abs=1)
    assert found.gps_offset_m == pytest.approx(-0.2, abs=3e-4)
    assert "AWAY is not shown: outside the map" in found.warnings[0]
    assert "OFF, PAST" in found.warnings[1]


@pytest.mark.parametrize("has_axis_tag", [True, False], ids=["new", "stored before the tag"])
def test_a_vector_map_is_known_by_its_tags_and_not_by_its_name(tmp_path, descending, has_axis_tag):
    grid = open_run(descending).map("coherence").grid
    up_m = motion(*grid.lat_lon(*np.indices(grid.shape)))[..., 2]
    meaning = "Other words" if has_axis_tag else "Displacement relative to the reference point, positive up"
    tags = {"axis": "up"} if has_axis_tag else {}
    write_map(tmp_path / "east.tif", grid, up_m, Layer(unit="m", meaning=meaning), tags)
    found = extract_profile(
        tmp_path / "east.tif", SOUTH, NORTH, gps=[write_stations(tmp_path / "a.csv", {"A": (0, 0)})]
    )
    assert found.stations[0].gps_m == pytest.approx(-0.2)


def test_the_no_data_value_of_another_programs_map_is_no_number(tmp_path):
    heights = np.full((50, 3), 100, np.int16)
    heights[20:30] = -32768
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, SITE[1] - 0.015, 0, -0.001, SITE[0] + 0.025)}
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 3, 50, 1, dtype="int16", nodata=-32768, **place) as file:
        file.write(heights, 1)
    found = extract_profile(tmp_path / "dem.tif", SOUTH, NORTH)
    assert np.nanmin(found.values) == pytest.approx(100)
    assert "has no data" in found.warnings[0]


def test_the_command_takes_any_map_and_says_where_it_has_none(descending, pinon_command):
    source = descending / "geo/los_enu.tif"
    answer = pinon_command(
        "profile", source, "--band", 3, "--start", *SITE, "--end", SITE[0] + 0.052, SITE[1], "--json"
    )
    found = json.loads(answer.out)
    assert found["values"][0] == pytest.approx(np.cos(np.radians(38)), abs=1e-4)
    assert found["values"][-1] is None
    assert found["values"].count(None) == pytest.approx(len(found["values"]) / 2, abs=1)
    assert "of the profile is outside the map" in answer.err
    assert len((descending / "analysis/profile.csv").read_text().splitlines()) == len(found["values"]) + 1


@pytest.mark.parametrize(
    ("start", "end", "options", "cause"),
    [
        (SITE, SITE, {}, "starts where it ends"),
        ((10, 10), (10, 11), {}, "lies outside"),
        (SITE[::-1], NORTH, {}, "not on Earth"),
        (SOUTH, NORTH, {"map_name": "coherense"}, "Did you mean 'coherence'"),
        (SOUTH, NORTH, {"band": 2}, "no band 2"),
    ],
)
def test_bad_profiles_are_refused(descending, start, end, options, cause):
    with pytest.raises(InputError, match=cause):
        extract_profile(descending, start, end, **options)
