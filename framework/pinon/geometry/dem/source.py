"""The DEM that a job names, and the tiles at its paths."""

import os
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.dem import gdal, isce
from pinon.geometry.dem.datum import VerticalDatum, choose_datum
from pinon.geometry.dem.files import MAX_TILES, files_in, first_bytes, is_archive_name, is_raster_name, with_companions
from pinon.geometry.dem.patch import Dem, Tile
from pinon.io.archives import MAX_NESTING, decompressed, is_archive, is_tar, members
from pinon.io.files import DiskFile, ProductFile
from pinon.io.product import file_name
from pinon.model import JobPaths, Model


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
        header = inside.get(f"{name}.xml") or inside.get(f"{name}.XML")
        if header and (tile := isce.described_tile(file, header, way_in, f"{name}.aux.xml" in inside)):
            yield tile
        elif is_raster_name(file_name(file)) or is_archive_name(file_name(file)):
            yield from _unpacked_tiles(file, way_in, depth + 1)


class DemInput(Model):
    """The terrain's heights: a `path`, or `flat_height_m` alone."""

    path: JobPaths | None = None
    """A raster that GDAL reads, an ISCE DEM, an archive or a folder of tiles, or a list of those."""
    vertical_datum: VerticalDatum | None = None
    """What the heights are measured from. Unset: what the file says, or else EGM96."""
    flat_height_m: Annotated[float, Field(ge=-500, le=9000)] | None = None
    """With no DEM: take the ground to be level, this many metres above the WGS84 ellipsoid."""
    fill_sea: bool = True
    """Take missing tiles and no data beyond a shore for the sea. If false, they are left off the maps."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (not self.path) == (self.flat_height_m is None):
            raise ValueError("give either `path`, for a DEM, or `flat_height_m`, for level ground")
        if self.path is None and self.vertical_datum not in (None, "ellipsoid"):
            raise ValueError("`flat_height_m` is above the ellipsoid: leave `vertical_datum` out")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        return (self.path,) if isinstance(self.path, Path) else self.path or ()

    @property
    def sources(self) -> list[Path]:
        """The user's files and folders that the heights come from, headers included."""
        return [file for path in self.paths for file in with_companions(path)]


def open_dem(source: DemInput) -> Dem:
    """Read the DEM's headers, and note which vertical datum is used and why."""
    from pinon.geometry.dem.mosaic import Mosaic
    from pinon.geometry.dem.patch import level_globe

    if source.flat_height_m is None:
        for path in source.paths:
            if not os.path.lexists(path):
                raise InputError(
                    f"The DEM {path} cannot be read: No such file or directory. Check the path, or fetch a DEM "
                    f"with `pinon dem JOB --output {shlex.quote(str(path))}`."
                )
        return Mosaic(open_tiles(source.paths, source.vertical_datum), source.fill_sea)
    journal.warn(
        f"There is no DEM: the ground is taken to be level, {source.flat_height_m:g} m above the ellipsoid. "
        "Relief stays in the phase, and displaces the maps."
    )
    return Mosaic([level_globe(source.flat_height_m)])
