"""Reads the polygons and lines of GeoJSON, KML, KMZ, WKT and tables of text, in degrees of WGS84."""

import json
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import shapely
from defusedxml import DefusedXmlException, ElementTree
from pyproj import Transformer
from pyproj.exceptions import ProjError

from pinon.arrays import Float64
from pinon.errors import InputError
from pinon.geometry.text_lines import parse_lines
from pinon.io.text import MAX_TEXT_BYTES, decode, read_text, with_prefixes_declared

# Enough for a detailed coastline. Merging more would hold up the reading of a job.
MAX_POINTS = 500_000

WKT_START = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*(?=((MULTI)?(POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION)\s*(Z?M?\s*\(|EMPTY))", re.I
)
_WKT_CELL = re.compile(r"(MULTI)?(POLYGON|LINESTRING) ?Z?M? ?\([-+\d .,e()]*", re.I)
_FORMATS = "Save it as GeoJSON or KML."


@dataclass
class Shapes:
    """Each ring or line is an array of rows of longitude and latitude. Points, such as pins, are passed over."""

    polygons: list[list[Float64]] = field(default_factory=list)
    """The outer ring of each, and then its holes."""
    lines: list[Float64] = field(default_factory=list)

    @property
    def chains(self) -> list[Float64]:
        return [*self.lines, *(ring for rings in self.polygons for ring in rings)]


def read_shapes(path: Path) -> Shapes:
    """The content tells the format."""
    if path.suffix.lower() in (".shp", ".gpkg"):
        raise InputError(f"{path} is in a format that is not read. {_FORMATS}")
    text = _kml_in_kmz(path) if path.is_file() and zipfile.is_zipfile(path) else read_text(path)
    start = text.lstrip()[:1]
    if WKT_START.match(text) and not re.search(r"\)\s*\n\s*[A-Za-z]", text):  # Several, one to a line, are a table.
        return parse_wkt(text, str(path))
    parse = _parse_geojson if start in ("{", "[") else _parse_kml if start == "<" else _parse_table
    return _checked(parse(text, str(path)), str(path))


def parse_wkt(text: str, name: str) -> Shapes:
    """`name` is for messages."""
    start, shapes = WKT_START.match(text), Shapes()
    assert start is not None
    if text.upper().count("GEOMETRYCOLLECTION") > 100:  # GEOS parses them by recursion, with no limit.
        raise InputError(f"{name} has over 100 collections. Give one MULTIPOLYGON or MULTILINESTRING.")
    try:
        geometry = shapely.from_wkt(text[start.end() :].strip())
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        example = "POLYGON ((-117 33, -116 33, -116 34, -117 33))"
        raise InputError(f"{name} is not valid WKT ({str(error).strip()}). An example is {example}.") from None
    _collect(shapely.geometry.mapping(geometry), shapes)
    if start[1]:
        _to_degrees(shapes, f"EPSG:{start[1]}", name)
    return _checked(shapes, name)


def _checked(shapes: Shapes, name: str) -> Shapes:
    if sum(map(len, shapes.chains)) > MAX_POINTS:
        raise InputError(f"{name} has over {MAX_POINTS} points. Simplify it, or clip it to the scene.")
    for chain in shapes.chains:
        for lon, lat in chain[~(np.abs(chain) <= (360, 90)).all(axis=1)]:
            raise InputError(
                f"{name} has a point at longitude {lon:g}, latitude {lat:g}, which is not on Earth. "
                "Give degrees of WGS84 (EPSG:4326), with longitude first."
            )
    if any(len(ring) < 3 for rings in shapes.polygons for ring in rings):
        raise InputError(f"{name} has a polygon of fewer than three corners. Complete or delete it.")
    if any(len(line) < 2 for line in shapes.lines):
        raise InputError(f"{name} has a line of only one point. Complete or delete it.")
    return shapes


def _parse_geojson(text: str, name: str) -> Shapes:
    shapes = Shapes()
    try:
        top = json.loads(text)
        _collect(top, shapes)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: it is not valid JSON ({error.msg}). {_FORMATS}") from None
    except (AttributeError, IndexError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise InputError(f"{name} is JSON, but holds no well-formed GeoJSON geometry. {_FORMATS}") from None
    if top and top.get("crs"):
        _to_degrees(shapes, json.dumps(top["crs"]), name)
    return shapes


def _collect(item: Any, shapes: Shapes) -> None:
    """Add whatever a GeoJSON object holds. A feature's geometry may be null, and a geometry empty."""
    kind = None if item is None else item["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if kind == "FeatureCollection" else "geometries"]:
            _collect(member, shapes)
    elif kind == "Feature":
        _collect(item["geometry"], shapes)
    elif kind in ("Polygon", "MultiPolygon"):
        polygons = [item["coordinates"]] if kind == "Polygon" else item["coordinates"]
        shapes.polygons += [[_positions(ring) for ring in rings] for rings in polygons if rings and rings[0]]
    elif kind in ("LineString", "MultiLineString"):
        lines = [item["coordinates"]] if kind == "LineString" else item["coordinates"]
        shapes.lines += [_positions(line) for line in lines if line]
    elif kind not in (None, "Point", "MultiPoint"):
        raise ValueError(kind)


def _positions(points: Any) -> Float64:
    """Without their heights."""
    return np.array([(float(lon), float(lat)) for lon, lat, *_ in points]).reshape(-1, 2)


def _to_degrees(shapes: Shapes, crs: str, name: str) -> None:
    """Only a code is taken from the text, so that a file cannot send PROJ to a path or an address."""
    if "CRS84" in crs.upper():
        return
    code = re.search(r"EPSG(?::[\d.]*:|:|/0/|\".*\"code\": \"?)(\d+)", crs, re.I)
    try:
        transformer = Transformer.from_crs(f"EPSG:{code[1] if code else 0}", "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(f"{name} has an unknown coordinate system, {crs[:120]}. Save it in EPSG:4326.") from None
    for chain in shapes.chains:
        chain[:] = np.column_stack(transformer.transform(chain[:, 0], chain[:, 1]))


def _kml_in_kmz(path: Path) -> str:
    """The first KML file of the archive, which is the one that Google Earth opens."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
            if not names:
                raise InputError(f"{path} is an archive with no KML file in it. {_FORMATS}")
            with archive.open(names[0]) as file:
                data = file.read(MAX_TEXT_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Save it again.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} unpacks to over the limit of {MAX_TEXT_BYTES / 2**20:g} MB. Simplify it.")
    return decode(data, str(path))


def _parse_kml(text: str, name: str) -> Shapes:
    try:
        root = ElementTree.fromstring(with_prefixes_declared(text.strip()))
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not read. Save it as plain KML.") from None
    except ParseError as error:
        raise InputError(f"{name} is not valid XML ({error}). {_FORMATS}") from None
    if root.find(".//{*}NetworkLink") is not None:
        raise InputError(f"{name} has a network link, which is not followed. Save the shapes themselves as KML.")
    shapes = Shapes(lines=[line for each in root.iterfind(".//{*}LineString") for line in _kml_chains(each, name)])
    for polygon in root.iterfind(".//{*}Polygon"):
        outer, holes = (
            [ring for each in polygon.iterfind(f"{{*}}{side}BoundaryIs") for ring in _kml_chains(each, name)]
            for side in ("outer", "inner")
        )
        shapes.polygons += [[ring, *holes] for ring in outer]
    return shapes


def _kml_chains(element: Element, name: str) -> list[Float64]:
    # Google Earth allows spaces around the commas, though the standard does not.
    texts = [",".join(map(str.strip, (each.text or "").split(","))) for each in element.iterfind(".//{*}coordinates")]
    chains = [[point.split(",") for point in text.split()] for text in texts if text]
    try:
        if any(len(point) > 3 for chain in chains for point in chain):
            raise ValueError
        return [_positions(chain) for chain in chains]
    except ValueError:
        raise InputError(f"{name} has coordinates that are not longitude,latitude,height. Correct them.") from None


def _parse_table(text: str, name: str) -> Shapes:
    """Columns of degrees, or a shape in WKT on each row, as a GIS saves CSV."""
    shapes = Shapes()
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.lstrip().startswith(("#", ">")) and (found := _WKT_CELL.search(line)):
            row = parse_wkt(found[0][: found[0].rfind(")") + 1] or found[0], f"{name}, line {number}")
            shapes.polygons += row.polygons
            shapes.lines += row.lines
    return shapes if shapes.chains else Shapes(lines=parse_lines(text, name))
