"""Which files make up a DEM."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from pinon.errors import InputError
from pinon.io import vrt
from pinon.io.files import ProductFile
from pinon.io.layout import is_run

MAX_TILES = 50_000
MAX_HEADER_BYTES = 64 * 2**20
"""Of an ISCE header."""

_RASTER = re.compile(r"\.(hgt|tiff?|dem|wgs84|dt[012]|bil|img|nc|grd|asc|flt)(\.gz)?$|^hdr\.adf$", re.I)
_NOT_HEIGHTS = re.compile(
    r"^\.|[._]("
    r"num|swb|msk|stk|wbm|edm|flm|hem|ql|ql_\w+|"  # with ASTER, AW3D30, Copernicus and NASADEM tiles
    r"amp|corr|(unw|wrapped)_phase|(los|vert)_disp|lv_(theta|phi)|(inc|ls)_map|inc_map_ell|hh|hv|vh|vv|"  # HyP3's
    r"water_mask"  # HyP3's, and that of `pinon dem`
    r")\.",
    re.I,
)
_HEADERS_APPENDED = (".xml", ".vrt", ".aux.xml", ".rsc", ".hdr", ".msk")
_HEADERS_REPLACING = (".hdr", ".HDR", ".prj", ".tfw", ".tifw", ".wld", ".pgw", ".jgw")


def is_raster_name(name: str) -> bool:
    return bool(_RASTER.search(name)) and not _NOT_HEIGHTS.search(name)


def is_archive_name(name: str) -> bool:
    return name.lower().endswith((".zip", ".tar", ".tar.gz", ".tgz")) and not _NOT_HEIGHTS.search(name)


def files_in(folder: Path) -> Iterator[Path]:
    """The rasters and archives in a folder and below it, leaving out the folders of runs."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] != "." and not is_run(Path(parent, name)))
        for name in sorted(names):
            if is_raster_name(name) or is_archive_name(name):
                yield Path(parent, name)


def first_bytes(path: Path) -> bytes:
    """Enough of a file to recognise it by."""
    try:
        with path.open("rb") as file:
            return file.read(1024)
    except OSError as error:
        raise InputError(f"The DEM {path} cannot be read: {error.strerror}. Check the path.") from error


def read_header(file: ProductFile) -> bytes:
    if file.size > MAX_HEADER_BYTES:
        raise InputError(f"{file.name} is over {MAX_HEADER_BYTES >> 20} MiB, too large for a DEM's header.")
    return file.read(0, file.size)


def beside(data: Path, ending: str) -> Path:
    """The file's name with an ending added, which may have been saved in capitals."""
    usual, capitals = (data.with_name(data.name + each) for each in (ending, ending.upper()))
    return capitals if capitals.is_file() and not usual.is_file() else usual


def with_companions(path: Path) -> list[Path]:
    """A DEM's file, its headers and whatever a VRT draws on: a change to any of them changes the heights."""
    if not path.is_file():
        return [path]
    data = path.with_suffix("") if path.suffix.lower() in (".xml", ".vrt") else path
    nearby = [beside(data, ending) for ending in ("", *_HEADERS_APPENDED)]
    nearby += [beside(data.with_suffix(""), ending) for ending in _HEADERS_REPLACING]
    nearby += [Path(source.name) for source in vrt.sources(path)]
    return list(dict.fromkeys([path, *filter(os.path.isfile, nearby)]))
