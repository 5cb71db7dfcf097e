"""Areas and lines, as GIS programs save them."""

import json
import pickle
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies
from pyproj import Transformer

import pinon
from pinon import Area, InputError, Lines
from pinon.components.base import files_named
from pinon.geometry import vector_files
from pinon.geometry.region import Box
from support.damaged_text import damaged_text

OUTER = [[10, 40], [12, 40], [12, 42], [10, 42], [10, 40]]
HOLE = [[10.5, 40.5], [11, 40.5], [11, 41], [10.5, 41], [10.5, 40.5]]
ISLAND = [[13, 40], [14, 40], [14, 41], [13, 40]]
WKT = (
    "multipolygon Z (((10 40 1, 12 40 1, 12 42 1, 10 42 1, 10 40 1), "
    "(10.5 40.5 1, 11 40.5 1, 11 41 1, 10.5 41 1, 10.5 40.5 1)), ((13 40 1, 14 40 1, 14 41 1, 13 40 1)))"
)


def geojson(kind, coordinates, **members):
    geometries = [{"type": kind, "coordinates": coordinates}, None, {"type": "Point", "coordinates": [0, 0]}]
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def coordinates(points):
    return "<coordinates>\n\t" + " ".join(f"{x}, {y},0" for x, y in points) + "\n</coordinates>"


def ring(side, points):
    return f"<{side}BoundaryIs><LinearRing>{coordinates(points)}</LinearRing></{side}BoundaryIs>"


KML = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><MultiGeometry><Polygon>{ring("outer", OUTER)}{ring("inner", HOLE)}</Polygon></MultiGeometry></Placemark>
<Folder><Placemark><Polygon>{ring("outer", ISLAND)}</Polygon></Placemark></Folder>
<Placemark><LineString>{coordinates(OUTER[:3])}</LineString></Placemark>
<Placemark><LineString>{coordinates(HOLE[:2])}</LineString></Placemark></Folder></Document></kml>"""


def in_utm(points):
    return np.transpose(Transformer.from_crs(4326, 32632, always_xy=True).transform(*np.transpose(points))).tolist()


UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
AREAS = {
    "a.geojson": geojson("MultiPolygon", [[[[*point, 5] for point in OUTER], HOLE], [ISLAND]]),
    "utm.geojson": geojson("MultiPolygon", [[in_utm(OUTER), in_utm(HOLE)], [in_utm(ISLAND)]], crs=UTM),
    "a.kml": KML,
    "a.kmz": KML,
    "ARCGIS.KML": KML.replace("<Document>", '<Document xsi:schemaLocation="a b"><gx:Tour/>'),
    "qgis.csv": f'name,WKT\nlake,"{WKT}"\n',
    "a.wkt": WKT,
}


def saved(path, text):
    if path.suffix == ".kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    else:
        path.write_text(text)
    return path


@pytest.mark.parametrize("name", AREAS)
def test_every_format_gives_the_same_area(tmp_path, name):
    area = pickle.loads(pickle.dumps(Area.of(saved(tmp_path / name, AREAS[name]))))
    inside = area.contains([41.5, 40.7, 40.2, 40.9, 41, np.nan], [11, 10.7, 13.8 - 360, 13.1, 12.5, 11])
    assert inside.tolist() == [True, False, True, False, False, False]
    assert area.bounds == pytest.approx((40, 42, 10, 14))


@pytest.mark.parametrize(
    "given",
    [
        [-17, -16, 179, -179],
        "POLYGON ((179 -17, -179 -17, -179 -16, 179 -16, 179 -17))",
        "POLYGON ((-181 -17, -179 -17, -179 -16, -181 -16, -181 -17))",
        "MULTIPOLYGON (((-180 -17, -179 -17, -179 -16, -180 -16, -180 -17)), "
        "((179 -17, 180 -17, 180 -16, 179 -16, 179 -17)))",
    ],
)
def test_an_area_may_cross_the_antimeridian(given):
    area = Area.of(given)
    assert area.contains(-16.5, [179.5, -179.5, 180, 0, 178]).tolist() == [True, True, True, False, False]
    assert area.bounds == (-17, -16, 179, 181)


def test_an_inverted_mask_and_a_ring_that_crosses_itself_keep_their_ground():
    world = Area.of("POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90), (0 0, 2 0, 2 2, 0 2, 0 0))")
    assert world.contains(1, [1, 3, -170]).tolist() == [False, True, True]
    assert Area.of("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))").contains(1, [0.2, 1.8]).all()
    assert not world.contains(1, 1)


@pytest.mark.parametrize(
    "text",
    [
        KML,
        geojson("MultiLineString", [OUTER[:3], HOLE[:2]]),
        "# A fault\n> -Wred\n10 40 0\n12\t40\n12, 42\n>\n10.5,40.5\n11 40.5 # its tip\n",
        "lat;lon\n40;10\n40;12\n42;12\n>\n40,5;10,5\n40,5;11\n",
        ",lon,lat\n0,10,40\n1,12,40\n2,12,42\n3,,\n4,10.5,40.5\n5,11,40.5\n",
        "lon lat\n1 10 40\n2 12 40\n3 12 42\n4 NA NA\n5 10.5 40.5\n6 11 40.5\n",
        "# lat lon\n40 10\n40 12\n42 12\n>\n40.5 10.5\n40.5 11\n",
        "# id lat lon\n1 40 10\n1 40 12\n1 42 12\n2 40.5 10.5\n2 40.5 11\n",
        'Faults\n\nName,Latitude (deg),Long\n,deg,deg\n"A, west",40,10\n,40,12\n,42,12\nB,40.5,10.5\n,40.5,11\n,,\n',
        "POINT_Y\tname\tPOINT_X\n40\tp1\t10\n40\tp2\t12\n42\tp3\t12\n>\n40,5\tp4\t10,5\n40,5\tp5\t11\n",
        "LINESTRING (10 40, 12 40, 12 42)\nLINESTRING (10.5 40.5, 11 40.5)\n",
    ],
)
def test_every_format_gives_the_same_lines(tmp_path, text):
    parts = Lines.of(saved(tmp_path / "faults", text)).parts
    assert [np.column_stack([lon, lat]).tolist() for lat, lon in parts] == [OUTER[:3], HOLE[:2]]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (Area, "", "no polygon"),
        (Area, geojson("LineString", OUTER), "lines, but no polygon"),
        (Lines, WKT, "polygons, but no line"),
        (Area, geojson("Polygon", [in_utm(OUTER)]), "not on Earth"),
        (Area, geojson("Polygon", [OUTER], crs={"type": "link", "properties": {"href": "a.prj"}}), "unknown coord"),
        (Area, geojson("Polygon", OUTER), "no well-formed GeoJSON"),
        (Area, geojson("Polygon", [OUTER[:2]]), "three corners"),
        (Area, "POLYGON ((0 0, 1 1", "not valid WKT"),
        (Area, KML[:-20], "not valid XML"),
        (Area, '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "XML entities"),
        (Area, "<kml><NetworkLink/></kml>", "network link"),
        (Lines, "10,40\n#VALUE!,41\n11,42\n", "line 2"),
        (Lines, "10 40\nten 41\n", "line 2"),
        (Lines, "0,36.9,37.4\n1,37.0,37.5\n", "rows' numbers"),
        (Lines, "lon (W),lat\n116.4,33.6\n116.5,33.7\n", "line 1"),
        (Lines, "lon,lat\ndegW,degN\n116.4,33.6\n116.5,33.7\n", "line 2"),
        (Lines, "lon,lat\n10,5,40,5\n11,5,41,5\n", "line 2.*decimals"),
        (Lines, "name lon lat\nfault 2 10.5 40.5\nfault 2 11.5 40.5\n", "line 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, kind, text, message):
    with pytest.raises(InputError, match=message):
        kind.of(saved(tmp_path / "shapes", text))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=strategies.data())
def test_a_damaged_file_is_refused_or_gives_places_on_earth(tmp_path, data):
    samples = [KML, geojson("LineString", OUTER), "name,lon,lat\nA,10.5,40\nA,11,41\n", 'WKT\n"LINESTRING (1 2, 3 4)"']
    (tmp_path / "shapes").write_bytes(data.draw(damaged_text(data.draw(strategies.sampled_from(samples)).encode())))
    with suppress(InputError):
        assert all(
            np.abs(lat).max() <= 90 and np.isfinite(lon).all() for lat, lon in Lines.of(tmp_path / "shapes").parts
        )


def test_too_many_points_are_refused(monkeypatch):
    monkeypatch.setattr(vector_files, "MAX_POINTS", 10)
    with pytest.raises(InputError, match="over 10 points"):
        Area.of(WKT)


def test_options_survive_being_saved_and_name_their_files(tmp_path):
    class Options(pinon.Model):
        areas: list[Area]
        lines: Lines

    path = saved(tmp_path / "a.kml", KML)
    keys = {"areas": [[1, 2, 3, 4], WKT, "a.kml"], "lines": "a.kml"}
    options = Options.model_validate(keys, context={"folder": tmp_path})
    assert Options.model_validate_json(options.model_dump_json()) == options
    assert files_named(options) == [path, path]


def test_a_region_is_the_box_around_any_area():
    job = {"reference": {"path": "a"}, "secondary": {"path": "b"}}
    region = pinon.load_job(job | {"region": WKT}).region
    assert isinstance(region, Box)
    assert region == (40, 42, 10, 14)
    with pytest.raises(InputError, match=r"region: expected \[south, north, west, east\]"):
        pinon.load_job(job | {"region": "10/14/40/42"})
