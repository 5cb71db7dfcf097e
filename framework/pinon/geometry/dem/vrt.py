"""What a GDAL virtual raster draws on. It is read before GDAL sees it, since GDAL would fetch a URL."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from pinon.errors import InputError
from pinon.geometry.dem.files import MAX_TILES, first_bytes, read_header
from pinon.io.files import DiskFile

MAX_DEPTH = 8

_NAMES_A_FILE = re.compile(r"(filename|sourcedataset|dempath|_dataset)$", re.I)
_NOT_A_LOCAL_FILE = re.compile(r"://|<|/vsi(?!(zip|gzip|tar)/)\w+[/?]|^(?!netcdf:|hdf5:)\w{2,}:", re.I)
_VARIABLE = re.compile(r'(?P<before>(netcdf|hdf5):"?)(?P<file>[^"]+?)(?P<after>"?:[^:]+)', re.I)


class Source(NamedTuple):
    name: str
    """As GDAL opens it."""
    is_raw: bool
    """Whether it is bare numbers, which only the VRT describes."""


def is_vrt(path: Path) -> bool:
    return os.path.isfile(path) and b"<VRTDataset" in first_bytes(path)  # noqa: PTH113 - never raises


def sources(path: Path) -> list[Source]:
    """The rasters behind a file if it is a VRT, those of nested VRTs included. Remote ones are refused."""
    found: dict[Source, None] = {}
    level = [path]
    for _ in range(MAX_DEPTH + 1):
        named = dict.fromkeys(source for file in level if is_vrt(file) for source in _named_in(file))
        if not named:
            return list(found)
        found |= named
        if len(found) > MAX_TILES:
            raise InputError(f"{path} draws on over {MAX_TILES} files. Make one for the scene's area only.")
        level = [Path(source.name) for source in named if not source.is_raw]
    raise InputError(f"{path} nests VRTs over {MAX_DEPTH} deep, or in a loop. Convert it to a GeoTIFF.")


def _named_in(path: Path) -> Iterator[Source]:
    try:
        root = fromstring(read_header(DiskFile(path)), forbid_dtd=True)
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
    if _NOT_A_LOCAL_FILE.search(re.sub(r'"://', '":/', name)):
        raise InputError(
            f"{vrt} draws on {name[:200]}, which is not a local file, and Pinon never uses the network. "
            "Download the DEM, and give its path."
        )
    if not relative:
        return name
    if variable := _VARIABLE.fullmatch(name):
        return f"{variable['before']}{vrt.parent / variable['file']}{variable['after']}"
    return name if name.startswith("/vsi") else str(vrt.parent / name)
