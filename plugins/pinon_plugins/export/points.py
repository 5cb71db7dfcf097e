"""Writes the points or the pixels of a time series as a GeoPackage (OGC 12-128r15), which any GIS opens."""

import csv
import math
import re
import sqlite3
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice, product
from pathlib import Path

import numpy as np
import pyproj

from pinon import InputError
from pinon.geometry.map_grid import WGS84
from pinon.io import layout
from pinon.kit import Bool, split
from pinon.model import StrPath
from pinon.products.maps import read_header, read_window
from pinon_plugins.export.origins import exporting
from pinon_plugins.export.run import check_room, open_whole_run
from pinon_plugins.fitted_series import STORED_TILE, FittedSeries

Rows = Iterator[Sequence[float]]
"""Longitude, latitude, and then the fields."""

_TILE_VALUES = 40_000_000
_BYTES_PER_VALUE = 10
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10201;
PRAGMA journal_mode = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic', 0, 'NONE', 0, 'undefined', NULL);
"""
# GeoPackage's header with no envelope, and a point in well-known binary. Both are little-endian.
_POINT = struct.Struct("<2sBBiBIdd")


def export_points(folder: StrPath, output: StrPath, *, pixels: bool = False) -> tuple[Path, int]:
    """Write the persistent scatterers, or the pixels if asked or if the run has none. Gives the file and count."""
    series = FittedSeries.of(run := open_whole_run(folder))
    name = "points" if run.has(layout.POINTS) and not pixels else "pixels"
    fields, count, rows = _scatterers(run.file(layout.POINTS)) if name == "points" else _pixels(series)
    if not count:
        raise InputError(
            f"{run} has no {name} with a time series. {'Try --pixels.' if name == 'points' else 'See quality.png.'}"
        )
    meaning = (
        "Metres, and metres a year, toward the satellite. Zero on the first date, and at latitude {}, longitude {}"
    )
    with exporting(run, output, [f"{name}.gpkg"]) as destination:
        check_room(destination.into, _BYTES_PER_VALUE * count * (len(fields) + 4))
        # A field's name may not start with a digit in most programs.
        fields = [f"D{field}" if field.isdecimal() else field for field in fields]
        _write_layer(destination.into / f"{name}.gpkg", meaning.format(*run.reference_point or "??"), fields, rows)
    return Path(output, f"{name}.gpkg"), count


def _scatterers(path: Path) -> tuple[list[str], int, Rows]:
    def lines() -> Iterator[list[str]]:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from filter(None, csv.reader(file))

    def rows() -> Rows:
        for number, cells in enumerate(islice(lines(), 1, None), start=2):
            try:
                yield [float(cell or "nan") for cell, _ in zip(cells, headings, strict=True)]
            except ValueError:
                raise InputError(f"{path}, line {number}, is not as Pinon wrote it. Run the job again.") from None

    headings = next(lines(), [])
    if headings[:2] != ["longitude", "latitude"] or not all(re.fullmatch(r"\w+", each) for each in headings):
        raise InputError(f"The headings of {path} are not as Pinon wrote them. Run the job again.")
    return headings[2:], sum(1 for _ in lines()) - 1, rows()


def _pixels(series: FittedSeries) -> tuple[list[str], int, Rows]:
    run = series.run
    names = [term.name + ending for term in series.terms for ending in ("", "_sigma")]
    paths = {
        name: run.map_path(name) for name in (*names, "temporal_coherence", "quality", "height") if run.has_map(name)
    }
    paths |= {date: run.series_path(date) for date in run.series_dates}
    grid = read_header(paths["velocity"]).grid
    height = min(max(_TILE_VALUES // (len(paths) * STORED_TILE), 1), STORED_TILE)
    windows = list(product(split(grid.shape[0], height), split(grid.shape[1], STORED_TILE)))

    def has_value(window: tuple[slice, slice]) -> Bool:
        return np.asarray(np.isfinite(read_window(paths["velocity"], *window)[0]))

    def rows() -> Rows:
        for window in windows:
            row, column = np.nonzero(has_value(window))
            if row.size:
                lat, lon = grid.lat_lon(row + window[0].start, column + window[1].start)
                values = np.column_stack([read_window(path, *window)[0, row, column] for path in paths.values()])
                yield from (
                    [x, y, *each.astype(float).round(6).tolist()] for x, y, each in zip(lon, lat, values, strict=True)
                )

    return list(paths), sum(int(has_value(window).sum()) for window in windows), rows()


def _write_layer(path: Path, meaning: str, fields: Sequence[str], rows: Iterable[Sequence[float]]) -> None:
    """The layer takes the file's name. SQLite stores NaN as no value."""
    layer, box = path.stem, [math.inf, math.inf, -math.inf, -math.inf]

    def features() -> Iterator[Sequence[object]]:
        for lon, lat, *values in rows:
            box[:] = min(box[0], lon), min(box[1], lat), max(box[2], lon), max(box[3], lat)
            yield _POINT.pack(b"GP", 0, 1, 4326, 1, 1, lon, lat), *values

    with closing(sqlite3.connect(path)) as file, file:
        file.executescript(_SCHEMA)
        wkt = pyproj.CRS(WGS84).to_wkt("WKT1_GDAL")
        file.execute("INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', 4326, 'EPSG', 4326, ?, NULL)", [wkt])
        columns = "".join(f', "{field}" REAL' for field in fields)
        file.execute(f"CREATE TABLE {layer} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geom POINT{columns})")
        file.executemany(f"INSERT INTO {layer} VALUES (NULL, ?{', ?' * len(fields)})", features())
        file.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, min_x, min_y, max_x, max_y, "
            "srs_id) VALUES (?, 'features', ?, ?, ?, ?, ?, ?, 4326)",
            [layer, layer, meaning, *box],
        )
        file.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'POINT', 4326, 0, 0)", [layer])
