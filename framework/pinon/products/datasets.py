"""Maps as an xarray Dataset that follows the CF conventions. Pixels are read only when they are used."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pinon.arrays import Array
from pinon.errors import InputError
from pinon.geometry.map_grid import MapGrid
from pinon.products.maps import MapHeader, read_header, read_window

_GRID_MAPPING = "spatial_ref"
_TAGS_OF_ONE_MAP = "unit", "meaning", "kind", "display", "axis"


def maps_dataset(own: Mapping[str, Path], pairs: Sequence[Mapping[str, Path]] = ()) -> xr.Dataset:
    """The maps of `own` by name, and those of a stack's `pairs` along the dimension `pair`. All share one grid."""
    stacked = {name: [maps.get(name) for maps in pairs] for name in sorted({name for maps in pairs for name in maps})}
    # A stack's own height and look vectors are those of its pairs.
    files: dict[str, Sequence[Path | None]] = stacked | {name: [path] for name, path in own.items()}
    headers = {name: read_header(next(filter(None, paths))) for name, paths in files.items()}
    grid = next(iter(headers.values())).grid
    variables, coordinates = {}, _coordinates(grid)
    for name, header in headers.items():
        dimensions = ["pair", f"{name}_band", "y", "x"]
        lazy = indexing.LazilyIndexedArray(_MapArray(files[name], header, grid))
        attributes = {"units": header.tags.get("unit", ""), "long_name": header.tags.get("meaning", name)}
        variable = xr.Variable(dimensions, lazy, attributes, encoding={"grid_mapping": _GRID_MAPPING})
        if len(header.bands) > 1:
            coordinates[dimensions[1]] = xr.Variable(dimensions[1], list(header.bands))
        else:
            variable = variable.isel({dimensions[1]: 0})
        variables[name] = variable.isel(pair=0) if name in own else variable
    tags = [header.tags for header in headers.values()]
    shared = {key: text for key, text in tags[0].items() if all(each.get(key) == text for each in tags)}
    for key in (*_TAGS_OF_ONE_MAP, *(key for key in shared if pairs and key.startswith(("reference_", "secondary_")))):
        shared.pop(key, None)
    return xr.Dataset(variables, coordinates, {"Conventions": "CF-1.8", **shared})


def with_series(dataset: xr.Dataset, name: str, paths: Sequence[Path], times: Sequence[datetime]) -> xr.Dataset:
    """Add the two bands of each date's map, along the dimension `time`."""
    header = read_header(paths[0])
    lazy = indexing.LazilyIndexedArray(_MapArray(paths, header, header.grid))
    meanings = {name: header.tags.get("meaning", ""), f"{name}_sigma": "Its standard error"}
    variables = {
        key: xr.Variable(
            ["time", "band", "y", "x"], lazy, {"units": "m", "long_name": meaning}, {"grid_mapping": _GRID_MAPPING}
        ).isel(band=band)
        for band, (key, meaning) in enumerate(meanings.items())
    }
    axis = time_variable("time", times, {"standard_name": "time", "axis": "T"})
    return dataset.assign_coords(time=axis).assign(variables)


def time_variable(
    dimension: str, times: Sequence[datetime], attributes: Mapping[str, str] | None = None
) -> xr.Variable:
    """Times in UTC, to the second. They are saved as floats, since netCDF 3 has no integers of 64 bits."""
    stamps = np.array([time.replace(tzinfo=None, microsecond=0) for time in times], "datetime64[ns]")
    encoding = {"units": "seconds since 1970-01-01", "dtype": "float64", "_FillValue": None}
    return xr.Variable(dimension, stamps, attributes, encoding)


def _coordinates(grid: MapGrid) -> dict[str, xr.Variable]:
    """Of the pixels' centres, with the CRS and the transform where rioxarray and GDAL look for them."""
    crs, (a, b, c, d, e, f) = pyproj.CRS(grid.crs), grid.transform
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    mapping = crs.to_cf() | {"GeoTransform": " ".join(map(str, (c, a, b, f, d, e)))}
    return {
        "y": xr.Variable("y", grid.xy(np.arange(grid.shape[0]), 0)[1], axes["Y"]),
        "x": xr.Variable("x", grid.xy(0, np.arange(grid.shape[1]))[0], axes["X"]),
        _GRID_MAPPING: xr.Variable((), 0, mapping),
    }


class _MapArray(BackendArray):
    """Files by bands by rows by columns. A file that is absent has no data."""

    def __init__(self, paths: Sequence[Path | None], header: MapHeader, grid: MapGrid) -> None:
        for path in filter(None, paths):
            if read_header(path).grid != grid:
                raise InputError(f"{path} is not on the grid of the run's other maps. Run the job again.")
        self._paths, self._states = paths, [path and _state(path) for path in paths]
        self.shape, self.dtype = (len(paths), len(header.bands), *grid.shape), header.data_type

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        files, bands, rows, columns = (np.atleast_1d(np.arange(n)[at]) for n, at in zip(self.shape, key, strict=True))
        no_data = np.nan if self.dtype.kind == "f" else 0
        values = np.full((len(files), len(bands), len(rows), len(columns)), no_data, self.dtype)
        for index, file in enumerate(files if values.size else ()):
            if path := self._paths[file]:
                self._check_unchanged(path, file)
                window = read_window(path, slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1))
                self._check_unchanged(path, file)  # A run may be going on.
                values[index] = window[np.ix_(bands, rows - rows.min(), columns - columns.min())]
        return np.asarray(values[tuple(slice(None) if isinstance(at, slice) else 0 for at in key)])

    def _check_unchanged(self, path: Path, file: int) -> None:
        """A later run's pixels need not belong to the Dataset's coordinates, attributes or other variables."""
        if _state(path) != self._states[file]:
            raise InputError(
                f"{path} has changed since this Dataset was opened. Open the run again, or call the Dataset's "
                "load() before a rerun to keep the earlier values."
            )


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
