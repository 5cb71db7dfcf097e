"""What a GDAL virtual raster draws on. It is read before GDAL sees it, since GDAL would fetch a URL."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from pinon.errors import InputError

MAX_DEPTH = 8
MAX_SOURCES = 50_000
MAX_BYTES = 64 * 2**20

_NAMES_A_FILE = re.compile(r"(filename|sourcedataset|dempath|_dataset)$", re.I)
_NOT_A_LOCAL_FILE = re.compile(r"://|<|/vsi(?!(zip|gzip|tar)/)\w+[/?]|^(?!netcdf:|hdf5:)\w{2,}:", re.I)
_VARIABLE = re.compile(r'(?P<before>(netcdf|hdf5):"?)(?P<file>[^"]+?)(?P<after>"?:[^:]+)', re.I)


class Source(NamedTuple):
    name: str
    """As GDAL opens it."""
    is_raw: bool
    """Whether it is bare numbers, which only the VRT describes."""


def is_vrt(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 - never raises
        return False
    try:
        with path.open("rb") as file:
            return b"<VRTDataset" in file.read(1024)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def is_local(name: str) -> bool:
    """Whether GDAL takes the name for a file on this machine, or for something inside one."""
    return not _NOT_A_LOCAL_FILE.search(re.sub(r'"://', '":/', name))


def file_of(name: str) -> str:
    """The file itself, if the name is that of a netCDF or HDF5 variable."""
    variable = _VARIABLE.fullmatch(name)
    return variable["file"] if variable else name


def file_on_disk(name: str) -> Path:
    """The file that holds what GDAL opens under this name: itself, a variable's file or a member's archive."""
    path = Path(re.sub(r"/vsi(zip|gzip|tar)/|[{}]", "", file_of(name)) if "/vsi" in name else file_of(name))
    return next(filter(os.path.isfile, (path, *path.parents)), path)


def sources(path: Path) -> list[Source]:
    """The rasters behind a file if it is a VRT, those of nested VRTs included. Remote ones are refused."""
    found: dict[Source, None] = {}
    level = [path]
    for _ in range(MAX_DEPTH + 1):
        named = dict.fromkeys(source for file in level if is_vrt(file) for source in _named_in(file))
        if not named:
            return list(found)
        found |= named
        if len(found) > MAX_SOURCES:
            raise InputError(f"{path} draws on over {MAX_SOURCES} files. Make one for the scene's area only.")
        level = [Path(source.name) for source in named if not source.is_raw]
    raise InputError(f"{path} nests VRTs over {MAX_DEPTH} deep, or in a loop. Convert it to a GeoTIFF.")


def _named_in(path: Path) -> Iterator[Source]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MiB, too large for a VRT. Make one for the scene only.")
    try:
        root = fromstring(path.read_bytes(), forbid_dtd=True)
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not a well-formed VRT ({error}). Make it again.") from error
    for parent in root.iter():
        is_raw = _attribute(parent, "subclass").lower() == "vrtrawrasterband"
        for key, value in parent.attrib.items():
            if _NAMES_A_FILE.search(key):
                yield Source(_local_name(path, value, relative=False), is_raw)
        for child in parent:
            if child.text and _NAMES_A_FILE.search(_attribute(child, "key") or child.tag):
                relative = _attribute(child, "relativetovrt") not in ("", "0")
                yield Source(_local_name(path, child.text.strip(), relative), is_raw)


def _attribute(element: Element, name: str) -> str:
    return next((value for key, value in element.attrib.items() if key.lower() == name), "")


def _local_name(vrt: Path, name: str, relative: bool) -> str:
    if not is_local(name):
        raise InputError(
            f"{vrt} draws on {name[:200]}, which is not a local file, and Pinon never uses the network to read one. "
            "Download the raster, and give its path."
        )
    if not relative:
        return name
    if variable := _VARIABLE.fullmatch(name):
        return f"{variable['before']}{vrt.parent / variable['file']}{variable['after']}"
    return name if name.startswith("/vsi") else str(vrt.parent / name)
