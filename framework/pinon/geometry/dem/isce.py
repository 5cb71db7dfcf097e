"""ISCE's DEMs: bare numbers in `NAME`, described by `NAME.xml` and `NAME.vrt`.

ISCE's starting coordinates are those of the first pixel's centre, but its VRT, and GDAL's driver for its
XML, take them for the outer corner. Read through GDAL, the DEM would lie half a pixel to the south-east.
A file that GDAL itself wrote in this format does start at the corner, and is left to GDAL.
"""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring

from pinon import journal
from pinon.arrays import Float32
from pinon.errors import InputError
from pinon.geometry.dem import gdal
from pinon.geometry.dem.datum import NO_CLAIM, DatumClaim
from pinon.geometry.dem.files import beside, read_header
from pinon.geometry.dem.patch import Tile
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.io import vrt
from pinon.io.files import DiskFile, ProductFile

_DATA_TYPES = {"short": "i2", "int": "i4", "float": "f4", "double": "f8"}
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GDALS_PROPERTIES = {"WIDTH", "LENGTH", "NUMBER_BANDS", "DATA_TYPE", "SCHEME", "BYTE_ORDER", "ACCESS_MODE", "FILE_NAME"}
"""All that GDAL writes. ISCE adds the image's type and more."""
_HALF_PIXEL = "The DEM is ISCE's: its starting coordinates are taken for the centre of the first pixel."


def open_tile(path: Path) -> Tile | None:
    """The ISCE DEM that `path` is, or is a header of. None if it is something else."""
    data = path.with_suffix("") if path.suffix.lower() in (".xml", ".vrt") else path
    xml, virtual = beside(data, ".xml"), beside(data, ".vrt")
    has_aux = beside(data, ".aux.xml").is_file()
    if xml.is_file() and (tile := described_tile(DiskFile(data), DiskFile(xml), data.as_posix(), has_aux)):
        return tile
    if data.suffix.lower() in (".dem", ".wgs84") and any(source.is_raw for source in vrt.sources(virtual)):
        journal.note(_HALF_PIXEL)
        tile = gdal.open_tile(str(virtual), str(virtual))
        return replace(tile, lattice=_moved_to_centres(tile.lattice), vertical=_datum_claim(data.name, ""))
    return None


def described_tile(data: ProductFile, xml: ProductFile, gdal_name: str, has_aux: bool) -> Tile | None:
    """None unless `xml` is an ISCE header and `data` is bare numbers."""
    # Without its zero bytes, UTF-16 reads as ASCII.
    if b"<imagefile" not in xml.head.replace(b"\0", b"").lower() or data.head[:4] in _TIFF_MARKS:
        return None
    try:
        root = fromstring(read_header(xml), forbid_dtd=True)
        if {part.get("name") for part in root.findall("property")} == _GDALS_PROPERTIES:
            return _written_by_gdal(gdal_name, data.name, has_aux)
        journal.note(_HALF_PIXEL)
        return _from_xml(data, root)
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{xml.name} is not a whole ISCE header of a DEM: {error!s} is missing or wrong. Restore it."
        ) from error


def _written_by_gdal(gdal_name: str, shown: str, has_aux: bool) -> Tile:
    if not has_aux:
        journal.warn(
            f"GDAL wrote {shown}, and its header gives the DEM's place to only six digits, which may be 50 m out. "
            "Put its .aux.xml beside it, or use the raster that it was made from."
        )
    tile = gdal.open_tile(gdal_name, shown, is_gdals_isce=True)
    if tile.vertical is NO_CLAIM and shown.lower().endswith(".wgs84"):
        return replace(tile, vertical=_datum_claim(shown, ""))
    return tile


def _from_xml(data: ProductFile, root: Element) -> Tile:
    image = _properties(root)
    axes = {part.get("name", "").lower(): _properties(part) for part in root.findall("component")}
    lon, lat = axes["coordinate1"], axes["coordinate2"]
    shape = int(image.get("length") or lat["size"]), int(image.get("width") or lon["size"])
    west, north = float(lon["startingvalue"]), float(lat["startingvalue"])
    lon_step, lat_step = float(lon["delta"]), float(lat["delta"])
    in_degrees = abs(north) <= 90 and abs(west) <= 360 and all(1e-7 < abs(s) < 1 for s in (lon_step, lat_step))
    if not in_degrees or min(shape) < 1 or image.get("number_bands", "1") != "1":
        raise ValueError("one band on a grid of latitude and longitude")
    order = ">" if image.get("byte_order", "l").lower().startswith("b") else "<"
    data_type = np.dtype(order + _DATA_TYPES[image.get("data_type", "short").lower()])
    row_bytes = shape[1] * data_type.itemsize
    if data.size != (expected := shape[0] * row_bytes):
        raise InputError(f"{data.name} has {data.size} bytes, but its header describes {expected}. Copy both again.")

    def read(rows: slice, columns: slice) -> Float32:
        starts = range(rows.start * row_bytes + columns.start * data_type.itemsize, rows.stop * row_bytes, row_bytes)
        stored = np.frombuffer(data.gather(starts, (columns.stop - columns.start) * data_type.itemsize), data_type)
        with np.errstate(over="ignore", invalid="ignore"):
            return stored.reshape(len(starts), -1).astype(np.float32)

    lattice = _moved_to_centres(MapGrid(WGS84, (lon_step, 0.0, west, 0.0, lat_step, north), shape))
    return Tile(data.name, lattice, _datum_claim(data.name, image.get("reference", "")), read)


def _properties(parent: Element) -> dict[str, str]:
    return {
        (part.get("name") or part.findtext("name", "")).strip().lower(): (
            part.get("value") or part.findtext("value") or part.text or ""
        ).strip()
        for part in parent.findall("property")
    }


def _moved_to_centres(lattice: MapGrid) -> MapGrid:
    a, b, c, d, e, f = lattice.transform
    return replace(lattice, transform=(a, b, c - a / 2, d, e, f - e / 2))


def _datum_claim(name: str, reference: str) -> DatumClaim:
    if reference.upper() == "WGS84":
        return DatumClaim("ellipsoid", "its ISCE header says WGS84")
    if reference.upper() in ("EGM2008", "EGM08"):
        return DatumClaim("egm2008", f"its ISCE header says {reference}")
    if reference:
        doubt = "" if reference.upper() == "EGM96" else "That is not EGM96, EGM2008 or WGS84."
        return DatumClaim("egm96", f"its ISCE header says {reference}", doubt)
    if name.lower().endswith(".wgs84"):
        return DatumClaim("ellipsoid", "ISCE gives the ending .wgs84 to such DEMs")
    return DatumClaim("egm96", "that is what ISCE means when a header names no reference")
