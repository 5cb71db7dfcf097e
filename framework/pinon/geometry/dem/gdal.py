"""Tiles in any format that GDAL reads from local files."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from pinon import journal
from pinon.arrays import Float32
from pinon.errors import InputError
from pinon.geometry.dem.datum import DatumClaim, claim_by_name
from pinon.geometry.dem.patch import Tile
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.io import vrt
from pinon.io.gdal_errors import is_gdal_error
from pinon.io.raster import offline, open_dataset

_CACHE_BYTES = 64 * 2**20
_METRES_PER_UNIT = {
    r"m|met(er|re)s?\b.*": 1.0,
    r"ft|foot|feet|international.f(oo|ee)t": 0.3048,
    r"us.?(survey.)?f(oo|ee)?t|f(oo|ee)?t.?us": 1200 / 3937,
    r"km|kilomet(er|re)s?": 1000.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
}
_HEIGHT_VARIABLE = re.compile(r"[:/](z|h|dem|elev|elevation|height|topo|altitude|band1)$", re.I)
_lock = threading.RLock()


def open_tile(name: str, shown: str, is_gdals_isce: bool = False) -> Tile:
    """The raster that GDAL knows by `name`, and the user as `shown`."""
    with _gdal(shown), open_dataset(name) as dataset:
        if dataset.count == 0:
            return open_tile(_height_variable(dataset.subdatasets, shown), shown)
        if dataset.driver == "ISCE" and not is_gdals_isce:  # GDAL would misplace it by half a pixel.
            raise InputError(f"{shown} is an ISCE DEM. Give the plain file, with its .xml header beside it.")
        _check_content(dataset, shown)
        crs = pyproj.CRS(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
        scale = _metres_per_unit(dataset, crs, shown)
        reader = _Reader(name, shown, scale * dataset.scales[0], scale * dataset.offsets[0])
        return Tile(shown, _lattice(dataset, crs, shown), _datum_claim(dataset, crs, name), reader.read)


class _Reader:
    def __init__(self, name: str, shown: str, scale: float, offset_m: float) -> None:
        self._name, self._shown, self._scale, self._offset_m = name, shown, scale, offset_m

    @cached_property
    def _dataset(self) -> Any:
        """Opened only when first read, as a folder may hold thousands. Kept open for GDAL's cache."""
        return open_dataset(self._name)

    def read(self, rows: slice, columns: slice) -> Float32:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        with _gdal(self._shown):
            stored = self._dataset.read(1, window=window, masked=True)
        with np.errstate(over="ignore", invalid="ignore"):
            heights = (stored.data * np.float64(self._scale) + self._offset_m).astype(np.float32)
        return np.where(stored.mask, np.float32(np.nan), heights)


@contextmanager
def _gdal(shown: str) -> Iterator[None]:
    try:
        with _lock, offline(GTIFF_REPORT_COMPD_CS="YES", GDAL_CACHEMAX=_CACHE_BYTES):
            yield
    except Exception as error:
        if not (is_gdal_error(error) or isinstance(error, pyproj.exceptions.ProjError | ValueError)):
            raise
        raise InputError(
            f"{shown} cannot be read as a DEM ({str(error.__cause__ or error).rstrip('.')}). "
            "Give a whole, local raster of heights, such as a GeoTIFF or an SRTM tile."
        ) from error


def _height_variable(variables: list[str], shown: str) -> str:
    heights = [variable for variable in variables if _HEIGHT_VARIABLE.search(variable)]
    if len(heights) != 1:
        names = ", ".join(variable.rpartition(":")[2] for variable in variables) or "no raster"
        raise InputError(f"{shown} holds {names}, and none is plainly the height. Save that one as a GeoTIFF.")
    return heights[0]


def _check_content(dataset: Any, shown: str) -> None:
    if "complex" in dataset.dtypes[0] or (dataset.count >= 3 and dataset.dtypes[0] == "uint8"):
        raise InputError(f"{shown} is an image, not a DEM. Give a raster of heights.")
    if dataset.count > 1:
        journal.note(f"{shown} has {dataset.count} bands: the first is taken for the height.")


def _lattice(dataset: Any, crs: pyproj.CRS | None, shown: str) -> MapGrid:
    place = dataset.transform
    if place.is_identity or place.is_degenerate or not np.isfinite(place[:6]).all():
        raise InputError(f"{shown} does not say where its pixels lie. Give a georeferenced DEM.")
    if crs is None:
        west, south, east, north = dataset.bounds
        if max(abs(south), abs(north)) > 91 or max(abs(west), abs(east)) > 361 or abs(place.a) >= 0.5:
            raise InputError(f"{shown} names no coordinate system. Set it with `gdal_translate -a_srs`.")
        journal.note("The DEM names no coordinate system: latitude and longitude on WGS84 are assumed.")
    is_wgs84 = crs is None or crs.to_2d().equals(WGS84, ignore_axis_order=True)
    lattice = MapGrid(WGS84 if crs is None or is_wgs84 else crs.to_2d().to_wkt(), place[:6], dataset.shape)
    if not (lattice.row_spacing_m > 0.01 and abs(lattice.lat_lon(*np.divide(dataset.shape, 2))[0]) <= 90):
        raise InputError(f"{shown} lies nowhere on Earth in the coordinate system that it names. Correct that.")
    return lattice


def _metres_per_unit(dataset: Any, crs: pyproj.CRS | None, shown: str) -> float:
    axes = crs.axis_info if crs else []
    unit = (dataset.units[0] or "").strip()
    named = next((m for pattern, m in _METRES_PER_UNIT.items() if re.fullmatch(pattern, unit, re.I)), None)
    if named is None and len(axes) == 3:
        unit, named = axes[2].unit_name, axes[2].unit_conversion_factor
    if named is None and unit:
        journal.warn(f"{shown} gives its unit as '{unit}', which is no known length: metres are assumed.")
    elif named is None and axes and "foot" in axes[0].unit_name.lower():
        journal.warn(
            f"{shown} is mapped in feet, and gives no unit for its heights: metres are assumed. "
            "If they are feet, the maps are wrong. Say so with `gdal_edit.py -units ft`, and run again."
        )
    elif named not in (None, 1.0):
        journal.note(f"The DEM's heights are converted to metres from its own unit, {unit}.")
    return (named or 1.0) * (-1 if len(axes) == 3 and axes[2].direction == "down" else 1)


def _datum_claim(dataset: Any, crs: pyproj.CRS | None, name: str) -> DatumClaim:
    if crs is not None and crs.is_compound:
        vertical = crs.sub_crs_list[-1]
        described = f"{vertical.name} {vertical.datum.name if vertical.datum else ''}".lower()
        reason = f"the file names {vertical.name}"
        if "ellipsoid" in described:
            return DatumClaim("ellipsoid", reason)
        if "egm96" in described:
            return DatumClaim("egm96", reason)
        if "egm2008" in described:
            return DatumClaim("egm2008", reason)
        if not described.startswith("unknown"):
            return DatumClaim("egm96", reason, "That is another model of sea level, and may differ by a few metres.")
    elif crs is not None and len(crs.axis_info) == 3:
        return DatumClaim("ellipsoid", "the file's coordinate system has ellipsoidal heights")
    if dataset.driver in ("SRTMHGT", "DTED"):
        return DatumClaim("egm96", "SRTM and DTED tiles count from it")
    files = [source.name for source in vrt.sources(Path(name))] or [name]
    return claim_by_name([Path(file).name for file in files], dataset.tags().get("AREA_OR_POINT") == "Point")
