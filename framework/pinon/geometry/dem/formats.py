"""From the paths in a job to tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pinon.errors import InputError
from pinon.geometry.dem import gdal, isce
from pinon.geometry.dem.datum import VerticalDatum, choose_datum
from pinon.geometry.dem.files import MAX_TILES, files_in, first_bytes, rasters_in_zip
from pinon.geometry.dem.tile import Tile


def open_tiles(paths: Sequence[Path], datum_in_job: VerticalDatum | None) -> list[Tile]:
    """Every raster at the paths, each with its vertical datum settled."""
    tiles: list[Tile] = []
    for path in paths:
        before = len(tiles)
        for file in files_in(path) if path.is_dir() else [path]:
            for tile in _tiles_in(file):
                datum = choose_datum(tile.vertical, datum_in_job)
                tiles.append(replace(tile, vertical=replace(tile.vertical, datum=datum)))
                if len(tiles) > MAX_TILES:
                    raise InputError(f"{path} brings the DEM to over {MAX_TILES} tiles. Give only the scene's.")
        if len(tiles) == before:
            raise InputError(f"{path} holds no DEM: no .hgt, .tif, .dem or the like. Name the raster itself.")
    return tiles


def _tiles_in(file: Path) -> Iterator[Tile]:
    start = first_bytes(file)
    if tile := isce.open_tile(file):
        yield tile
    elif start.startswith(b"PK\3\4"):
        for name in rasters_in_zip(file):
            yield gdal.open_tile(name, f"{name.rpartition('/')[2]} in {file}")
    elif start.startswith(b"\x1f\x8b\x08"):
        yield gdal.open_tile(f"/vsigzip/{file.as_posix()}", str(file))
    else:
        yield gdal.open_tile(str(file), str(file))
