"""The one-degree tiles of Copernicus GLO-30, as its public bucket lays them out."""

import re
from collections.abc import Mapping
from math import ceil, floor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinon import InputError
from pinon.geometry.region import Box
from pinon.io.gdal_errors import is_gdal_error
from pinon.io.raster import offline, open_dataset
from pinon_plugins.fetch.download import Server, TransferError, replacing

CREDIT = (
    "Copernicus DEM GLO-30: (c) DLR e.V. 2010-2014 and (c) Airbus Defence and Space GmbH 2014-2018, "
    "provided under COPERNICUS by the European Union and ESA."
)
MAX_TILES = 400
"""More than a pass of several thousand kilometres needs."""

_GLO30, _GLO90 = "Copernicus_DSM_COG_10", "Copernicus_DSM_COG_30"
_LIST = "tileList.txt"
_LISTED_NAME = re.compile(r"(Copernicus_DSM_COG_10_[NS]\d\d_00_[EW]\d{3}_00)_DEM/?")
_WITHHELD = Box(38, 42, 43, 51)
"""Around Armenia and Azerbaijan, a tile that is not published is land, which GLO-90 has."""
_MOST_PIXELS_PER_SIDE = 3600


class Corner(NamedTuple):
    """A tile's south-west corner in degrees. Across the antimeridian, `west` runs on past 180."""

    south: int
    west: int

    @property
    def wrapped_west(self) -> int:
        return (self.west + 180) % 360 - 180

    @property
    def name(self) -> str:
        return self.name_in(_GLO30)

    def name_in(self, release: str) -> str:
        lat = f"{'S' if self.south < 0 else 'N'}{abs(self.south):02}"
        lon = f"{'W' if self.wrapped_west < 0 else 'E'}{abs(self.wrapped_west):03}"
        return f"{release}_{lat}_00_{lon}_00"


Tiles = Mapping[Corner, Path | None]
"""A whole rectangle of cached tiles. None is open sea."""


def fetch_heights(server: Server, box: Box) -> Tiles:
    corners = [
        Corner(south, west)
        for south in range(floor(box.south), ceil(box.north))
        for west in range(floor(box.west), ceil(box.east))
    ]
    if len(corners) > MAX_TILES:
        raise InputError(
            f'{box} takes {len(corners)} tiles, over {MAX_TILES}. Give one track, or a job with a "region".'
        )
    tiles = {corner: _heights(server, corner) for corner in corners}
    if not any(tiles.values()):
        raise InputError(
            f"{server.base_url} has no tile within {box}, which is then all open sea. "
            "Check the product's orbit, and --base-url."
        )
    return tiles


def fetch_water(server: Server, heights: Tiles) -> Tiles:
    """The water body masks of the same tiles: 0 is land, 1 ocean, 2 lake and 3 river."""
    return {corner: _water(server, corner, path) if path else None for corner, path in heights.items()}


def _heights(server: Server, corner: Corner) -> Path | None:
    """A tile is open sea only if the server both lacks it and leaves it off its list."""
    known_sea = server.folder / f"{corner.name}.sea"
    if known_sea.is_file():
        return None
    if path := server.fetch(f"{corner.name}_DEM/{corner.name}_DEM.tif", lambda file: _verify(file, corner)):
        return path
    if (listing := server.fetch(_LIST, _listed)) is None:
        raise InputError(
            f"{server.base_url} has neither {corner.name} nor a {_LIST} that would show it to be open sea. "
            "Check --base-url."
        )
    if corner.name in _listed(listing):
        raise InputError(
            f"{server.base_url} lists {corner.name} but does not serve it, so it is land that is missing. "
            "Try again later, or give another --base-url."
        )
    if _WITHHELD.south <= corner.south < _WITHHELD.north and _WITHHELD.west <= corner.west < _WITHHELD.east:
        coarse, name = _glo90_server(server), corner.name_in(_GLO90)
        if path := coarse.fetch(f"{name}_DEM/{name}_DEM.tif", lambda file: _verify(file, corner)):
            return path
        raise InputError(
            f"{corner.name} is not sea, but GLO-30 is not published around Armenia and Azerbaijan, and "
            f'{coarse.base_url} has no {name} in its place. Download GLO-90 or SRTM tiles, and name them in "dem".'
        )
    with replacing(known_sea) as draft:
        draft.touch()
    return None


def is_glo90(tile: Path) -> bool:
    return tile.name.startswith(_GLO90)


def _glo90_server(server: Server) -> Server:
    """The public bucket's twin. A mirror under another name may hold both releases."""
    return Server(server.base_url.replace("copernicus-dem-30m", "copernicus-dem-90m"), server.cache)


def _water(server: Server, corner: Corner, heights: Path) -> Path:
    server, release = (_glo90_server(server), _GLO90) if is_glo90(heights) else (server, _GLO30)
    name = f"{corner.name_in(release)}_DEM/AUXFILES/{corner.name_in(release)}_WBM.tif"
    if path := server.fetch(name, lambda file: _verify(file, corner)):
        return path
    raise InputError(f"{server.base_url} has no water mask {name}. Give another --base-url, or --no-mask.")


def _listed(path: Path) -> set[str]:
    matches = [_LISTED_NAME.fullmatch(line) for line in path.read_text("ascii", "replace").split()]
    if not matches or not all(matches):
        raise TransferError("it is not a list of tiles")
    return {match[1] for match in matches if match}


def _verify(path: Path, corner: Corner) -> None:
    """Every pixel can be read, and their centres start on the tile's north and west edges."""
    try:
        with offline(), open_dataset(path, "GTiff") as tile:
            down, across = 1 / tile.height, 1 / tile.width
            place = across, 0, corner.wrapped_west - across / 2, 0, -down, corner.south + 1 + down / 2
            if max(tile.shape) > _MOST_PIXELS_PER_SIDE or not np.allclose(tile.transform[:6], place, 0, 1e-7):
                raise TransferError("its pixels are not those of this GLO-30 tile")
            tile.read(1)
    except Exception as error:
        if not is_gdal_error(error):
            raise
        raise TransferError("it is not a whole GeoTIFF") from error
