"""From the paths in a job to tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pinon.errors import InputError
from pinon.geometry.dem import gdal, isce
from pinon.geometry.dem.datum import VerticalDatum, choose_datum
from pinon.geometry.dem.files import MAX_TILES, files_in, first_bytes, is_archive_name, is_raster_name
from pinon.geometry.dem.tile import Tile
from pinon.io.archives import MAX_NESTING, decompressed, is_archive, is_tar, members
from pinon.io.files import DiskFile, ProductFile
from pinon.io.product import file_name


def open_tiles(paths: Sequence[Path], datum_in_job: VerticalDatum | None) -> list[Tile]:
    """Every raster at the paths, each with its vertical datum settled."""
    tiles: list[Tile] = []
    for path in paths:
        before = len(tiles)
        for file in files_in(path) if path.is_dir() else [path]:
            for tile in _tiles_in(file):
                datum = choose_datum(tile.vertical, datum_in_job)
                tiles.append(replace(tile, vertical=replace(tile.vertical, datum=datum), found_in=str(path)))
                if len(tiles) > MAX_TILES:
                    raise InputError(f"{path} brings the DEM to over {MAX_TILES} tiles. Give only the scene's.")
        if len(tiles) == before:
            raise InputError(f"{path} holds no DEM: no .hgt, .tif, .dem or the like. Name the raster itself.")
    return tiles


def _tiles_in(path: Path) -> Iterator[Tile]:
    first_bytes(path)  # says what is wrong with a file that cannot be read
    if tile := isce.open_tile(path):
        yield tile
    else:
        yield from _unpacked_tiles(DiskFile(path), path.as_posix(), depth=0)


def _unpacked_tiles(stored: ProductFile, gdal_name: str, depth: int) -> Iterator[Tile]:
    """A raster, or those in an archive. GDAL reads them in place, given a name that spells out the way in."""
    if stored.head.startswith(b"\x1f\x8b\x08"):
        gdal_name = f"/vsigzip/{gdal_name}"
    if not is_archive(archive := decompressed(stored)):
        yield gdal.open_tile(gdal_name, stored.name)
        return
    entries = list(islice(members(archive), MAX_TILES + 1))
    inside = {file.name: file for file in entries if file}
    if depth == MAX_NESTING or len(entries) > MAX_TILES:
        raise InputError(f"{stored.name} is beyond the limits for an archive. Unpack the scene's tiles yourself.")
    for name, file in inside.items():
        member = name.removeprefix(f"{archive.name}/").removeprefix("./")
        way_in = f"/vsi{'tar' if is_tar(archive) else 'zip'}/{{{gdal_name}}}/{member}"
        header = inside.get(f"{name}.xml")
        if header and (tile := isce.described_tile(file, header, way_in, f"{name}.aux.xml" in inside)):
            yield tile
        elif is_raster_name(file_name(file)) or is_archive_name(file_name(file)):
            yield from _unpacked_tiles(file, way_in, depth + 1)
