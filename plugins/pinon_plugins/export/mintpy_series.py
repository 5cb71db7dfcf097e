"""Writes a finished time series as the files that MintPy ends with, for its viewers and for what reads its results."""

from collections.abc import Callable, Mapping
from math import prod
from pathlib import Path

import numpy as np

from pinon import InputError, RunFolder
from pinon.geometry.map_grid import MapGrid
from pinon.io.hdf5 import create_file
from pinon.kit import Array, split
from pinon.model import StrPath
from pinon.products.maps import read_header, read_window
from pinon_plugins.export.origins import exporting
from pinon_plugins.export.run import check_room
from pinon_plugins.fitted_series import STORED_TILE, FittedSeries

_FILES = "timeseries.h5", "velocity.h5", "temporalCoherence.h5", "maskTempCoh.h5"
_REFERENCE_REACH = 32


def grid_attributes(maps: MapGrid) -> dict[str, object]:
    x_step, x_skew, x_first, y_skew, y_step, y_first = maps.transform
    if not maps.crs.startswith("EPSG:") or x_skew or y_skew:
        raise InputError(
            "MintPy needs maps that are north up, in a projection with an EPSG code. Reproject the inputs."
        )
    code, unit = int(maps.crs.removeprefix("EPSG:")), "degrees" if maps.is_geographic else "meters"
    hemisphere = {326: "N", 327: "S"}.get(code // 100)
    return {
        "LENGTH": maps.shape[0],
        "WIDTH": maps.shape[1],
        "X_FIRST": x_first,
        "Y_FIRST": y_first,
        "X_STEP": x_step,
        "Y_STEP": y_step,
        "X_UNIT": unit,
        "Y_UNIT": unit,
        "EPSG": code,
        **({"UTM_ZONE": f"{code % 100}{hemisphere}"} if hemisphere else {}),
    }


def heading_attributes(heading_deg: float, looks_left: bool) -> dict[str, object]:
    """MintPy takes the look direction from HEADING as if every radar looked right."""
    return {
        "ORBIT_DIRECTION": "ASCENDING" if np.cos(np.radians(heading_deg)) > 0 else "DESCENDING",
        "HEADING": (heading_deg + 180 * looks_left + 180) % 360 - 180,
        "FLIGHT_HEADING": (heading_deg + 180) % 360 - 180,
        "ANTENNA_SIDE": 1 if looks_left else -1,
    }


def look_angles(east: Array, north: Array, up: Array) -> dict[str, Array]:
    """The azimuth is anticlockwise from north."""
    return {"incidenceAngle": np.degrees(np.arccos(up)), "azimuthAngle": np.degrees(np.arctan2(-east, north))}


def export_series(run: RunFolder, output: StrPath) -> int:
    """MintPy's displacement has Pinon's sign and unit. Returns the number of dates."""
    series = FittedSeries.of(run)
    grid, epochs = read_header(run.map_path("velocity")).grid, series.timeline.epochs
    metadata, columns = _attributes(series), slice(0, grid.shape[1])
    terms = {_mintpy_name(term.name): term.name for term in series.terms}
    terms |= {f"{key}Std": f"{name}_sigma" for key, name in terms.items()}
    with exporting(run, output, _FILES) as destination:
        into = destination.into
        check_room(into, 4 * (len(epochs) + len(terms) + 5) * prod(grid.shape))

        def read(name: str, rows: slice) -> Array:
            return read_window(run.map_path(name), rows, columns)

        def geometry(rows: slice) -> dict[str, Array]:
            heights = {"height": read("height", rows)[0]} if run.has_map("height") else {}
            return heights | (look_angles(*read("los_enu", rows)) if run.has_map("los_enu") else {})

        def write(file: str, kind: str, unit: str, layers: Callable[[slice], Mapping[str, Array]]) -> None:
            with create_file(into / file) as out:
                out.attrs.update(metadata, FILE_TYPE=kind, UNIT=unit)
                for rows in split(grid.shape[0], STORED_TILE):
                    for name, values in layers(rows).items():
                        out.require_dataset(name, grid.shape, values.dtype)[rows] = values

        write("velocity.h5", "velocity", "m/year", lambda rows: {k: read(name, rows)[0] for k, name in terms.items()})
        write("maskTempCoh.h5", "mask", "1", lambda rows: {"mask": np.isfinite(read("velocity", rows)[0])})
        kind = "temporalCoherence"
        write(f"{kind}.h5", kind, "1", lambda rows: {kind: read("temporal_coherence", rows)[0]})
        if run.has_map("height") or run.has_map("los_enu"):
            write("geometryGeo.h5", "geometry", "1", geometry)
        _write_dates(into / "timeseries.h5", series, grid, metadata)
    return len(epochs)


def _write_dates(path: Path, series: FittedSeries, grid: MapGrid, metadata: Mapping[str, str]) -> None:
    epochs = series.timeline.epochs
    with create_file(path) as file:
        file.attrs.update(metadata, FILE_TYPE="timeseries", UNIT="m")
        file["date"] = np.array(series.timeline.dates, "S8")
        file["bperp"] = np.array([epoch.baseline_m - epochs[0].baseline_m for epoch in epochs], np.float32)
        values = file.create_dataset("timeseries", (len(epochs), *grid.shape), "f4")
        for index, epoch in enumerate(epochs):
            for rows in split(grid.shape[0], STORED_TILE):
                values[index, rows] = read_window(series.run.series_path(epoch.name), rows, slice(0, grid.shape[1]))[0]


def _mintpy_name(term: str) -> str:
    """Such as `step20090601` and `annualAmplitude`."""
    first, *rest = term.replace("semiannual", "semi_annual").split("_")
    return first + "".join(word.capitalize() for word in rest)


def _attributes(series: FittedSeries) -> dict[str, str]:
    header, dates, start = read_header(series.run.map_path("velocity")), series.timeline.dates, series.times[0]
    values = {
        "PROCESSOR": "pinon",
        "WAVELENGTH": series.timeline.wavelength_m,
        "CENTER_LINE_UTC": 3600 * start.hour + 60 * start.minute + start.second,
        "REF_DATE": dates[0],
        "START_DATE": dates[0],
        "END_DATE": dates[-1],
        "DATE12": f"{dates[0]}_{dates[-1]}",
        **grid_attributes(header.grid),
        **_reference_attributes(series.run, header.grid),
    }
    if "mission" in header.tags:
        values["PLATFORM"] = header.tags["mission"].replace("-", "")
    if "heading_deg" in header.tags:
        values |= heading_attributes(float(header.tags["heading_deg"]), header.tags.get("look_side") == "left")
    return {key: str(value) for key, value in values.items()}


def _reference_attributes(run: RunFolder, grid: MapGrid) -> dict[str, object]:
    """MintPy's viewer subtracts one pixel, so it must have every date. It is the nearest such to the reference."""
    assert run.reference_point
    centre = np.rint(grid.pixel_at(*run.reference_point)).astype(int).clip(0, np.subtract(grid.shape, 1))
    corner = np.maximum(centre - _REFERENCE_REACH, 0)
    window = list(map(slice, corner, np.minimum(centre + _REFERENCE_REACH + 1, grid.shape)))
    count = np.sum([np.isfinite(read_window(run.series_path(date), *window)[0]) for date in run.series_dates], axis=0)
    candidates = np.argwhere(count == count.max()) + corner
    row, column = candidates[np.argmin(np.hypot(*(candidates - centre).T))]
    x, y = grid.xy(row, column)
    return {"REF_Y": row, "REF_X": column, "REF_LAT": y, "REF_LON": x}
