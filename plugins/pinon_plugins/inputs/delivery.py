"""Finds another program's unwrapped interferograms by their names, and reads its rasters onto one grid."""

import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from math import prod
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from pinon import InputError, note, open_raster, warn
from pinon.geometry.map_grid import MapGrid
from pinon.io import layout
from pinon.io.text import MAX_TEXT_BYTES, decode, read_text
from pinon.kit import Array, Float32
from pinon.terminal import first_few

_RASTER_SUFFIXES = ".tif", ".tiff", ".vrt", ".grd", ".nc", ".img"
# The first kind that has a word of the name wins: ISCE's components are `unw.conncomp`.
_KIND_WORDS = {
    "picture": {"color", "rgb", "browse"},
    "components": {"conncomp"},
    "phase": {"unw", "unwrap", "unwrapped"},
    "coherence": {"cc", "cor", "corr", "coh", "coherence"},
}
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?:T(\d{6}))?(?!\d)")
_SHORT_DATES = re.compile(r"(?<!\d)(\d{6})[-_](\d{6})(?!\d)")
# In pixels. Corners that were written with few digits miss a lattice by less.
_MOST_MISFIT = 0.05
_NOON = "120000"


@dataclass(frozen=True)
class File:
    """On disk, or in a zip."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return str(self.whole)

    @property
    def whole(self) -> PurePath:
        return PurePath(self.path, self.member)

    @property
    def name(self) -> str:
        return self.whole.name

    @property
    def words(self) -> list[str]:
        return re.findall("[a-z0-9]+", self.name.lower())

    @property
    def is_raster(self) -> bool:
        return self.name.lower().endswith(_RASTER_SUFFIXES)

    @property
    def gdal_name(self) -> str:
        return f"/vsizip/{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def times(self) -> list[datetime]:
        """Those in its name, or else in its folder's. A date with no time of day is at noon."""
        return _times_in(self.name) or _times_in(self.whole.parent.name)

    @property
    def dates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(f"{time:%Y%m%d}" for time in self.times))

    def text(self) -> str:
        if not self.member:
            return read_text(self.path)
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as file:
                return decode(file.read(MAX_TEXT_BYTES), str(self))
        except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self} cannot be read ({error}). Download it again.") from None

    def nearest(self, others: Iterable["File"]) -> "File | None":
        """The one that belongs to the same product: its path starts most alike, and then ends most alike."""

        def likeness(other: File) -> tuple[int, int, int]:
            ending = _shared_letters(self.whole.stem[::-1], other.whole.stem[::-1])
            return _shared_letters(str(self), str(other)), ending, -len(other.name)

        return max(others, key=likeness, default=None)


def _shared_letters(first: str, second: str) -> int:
    return len(os.path.commonprefix([first, second]))  # noqa: RUF071 - letters are meant


def _times_in(name: str) -> list[datetime]:
    stamps = [("".join(day) + (clock or _NOON), "%Y") for *day, clock in _DATE.findall(name)]
    if not stamps and (short := _SHORT_DATES.search(name)):
        stamps = [(day + _NOON, "%y") for day in short.groups()]
    times = []
    for stamp, year in stamps:
        with suppress(ValueError):
            times.append(datetime.strptime(stamp, f"{year}%m%d%H%M%S").replace(tzinfo=UTC))
    return times


def has_clock(file: File) -> bool:
    return any(clock for *_, clock in _DATE.findall(file.name))


@dataclass(frozen=True)
class DeliveredPair:
    """The rasters of one pair."""

    phase: File
    coherence: File | None
    components: File | None

    @property
    def dates(self) -> tuple[str, str]:
        return min(self.phase.dates), max(self.phase.dates)

    @property
    def is_reversed(self) -> bool:
        """Whether the later date is the reference, which turns the sign of the phase."""
        return self.phase.dates != self.dates

    @property
    def sources(self) -> list[Path]:
        return [*dict.fromkeys(file.path for file in (self.phase, self.coherence, self.components) if file)]


class Extent(NamedTuple):
    """In the pixels of a lattice."""

    top: int
    bottom: int
    left: int
    right: int

    def likeness(self, other: "Extent") -> float:
        """The area that both have, over the area that either has."""
        rows = min(self.bottom, other.bottom) - max(self.top, other.top)
        both = max(rows, 0) * max(min(self.right, other.right) - max(self.left, other.left), 0)
        return both / (sum((each.bottom - each.top) * (each.right - each.left) for each in (self, other)) - both)


def extent_on(lattice: MapGrid, grid: MapGrid) -> Extent | None:
    """None unless the grid's pixels are the lattice's."""
    rows, columns = np.multiply(grid.shape, [[0, 0], [1, 0], [0, 1]]).T
    found = np.array(lattice.index(*grid.xy(rows, columns))) - [rows, columns]
    top, left = np.rint(found[:, 0]).astype(int).tolist()
    if grid.crs != lattice.crs or np.abs(found - [[top], [left]]).max() > _MOST_MISFIT:
        return None
    return Extent(top, top + grid.shape[0], left, left + grid.shape[1])


@dataclass(frozen=True)
class Delivery:
    """All the files in a provider's folders."""

    folders: Sequence[Path]
    ignored: Collection[Path] = ()

    @cached_property
    def files(self) -> list[File]:
        """Those in zips come last, so that an unpacked copy is preferred."""
        # LiCSAR's portal keeps a frame's look vectors and baselines beside the folder of its pairs.
        beside = [each.with_name("metadata") for each in self.folders if each.name == "interferograms"]
        tops = [*self.folders, *filter(Path.is_dir, beside)]
        paths = sorted({path for top in tops for path in self._walk(top)})
        return [*map(File, paths), *(file for path in paths if path.suffix.lower() == ".zip" for file in _zipped(path))]

    def _walk(self, top: Path) -> Iterator[Path]:
        if not top.exists():
            raise InputError(f'{top} does not exist. Check the "path" of "interferograms".')
        if top.is_file():
            yield top
        seen = set()
        for name, folders, files in os.walk(top, followlinks=True):
            folder = Path(name)
            is_run = folder != top and (folder in self.ignored or layout.is_run(folder))
            if is_run or folder.resolve() in seen:
                folders.clear()
                continue
            seen.add(folder.resolve())
            folders[:] = sorted(each for each in folders if not each.startswith("."))
            yield from (folder / file for file in files if not file.startswith("."))

    @cached_property
    def _by_kind(self) -> dict[tuple[str, tuple[str, ...]], list[File]]:
        found = defaultdict(list)
        for file in self.files:
            if file.is_raster and len(dates := file.dates) == 2:
                kinds = (kind for kind, words in _KIND_WORDS.items() if words.intersection(file.words))
                found[next(kinds, ""), tuple(sorted(dates))].append(file)
        return dict(found)

    def pairs(self) -> tuple[list[DeliveredPair], MapGrid]:
        """One for each two dates, and the grid of the ground that a third of them cover."""
        grids = self._phase_grids()
        lattice = _shared_lattice(grids)
        extents = {file: extent for file, grid in grids.items() if (extent := extent_on(lattice, grid))}
        usual, pairs, doubles = Extent(0, lattice.shape[0], 0, lattice.shape[1]), [], []
        for dates in sorted({tuple(sorted(file.dates)) for file in grids}):
            own = [file for file in self._by_kind["phase", dates] if file in grids]
            phase = max(own, key=lambda file: (extents[file].likeness(usual), not file.member, -len(file.name)))
            doubles += [file.name for file in own if file != phase]
            others = (phase.nearest(self._by_kind.get((kind, dates), ())) for kind in ("coherence", "components"))
            pairs.append(DeliveredPair(phase, *others))
        if doubles:
            note(f"Left out, since another raster has the same two dates: {first_few(doubles)}.")
        if apart := [pair.phase.name for pair in pairs if not extents[pair.phase].likeness(usual)]:
            raise InputError(
                f"{first_few(apart)} and the other interferograms have no ground in common. Give a folder of one frame."
            )
        edges, third = np.sort([extents[pair.phase] for pair in pairs], axis=0), (len(pairs) - 1) // 3
        (top, _, left, _), (_, bottom, _, right) = edges[third], edges[-1 - third]
        return pairs, lattice.window(slice(top, bottom), slice(left, right))

    def _phase_grids(self) -> dict[File, MapGrid]:
        grids, faults = {}, []
        for file in (file for (kind, _), files in self._by_kind.items() if kind == "phase" for file in files):
            try:
                with open_raster(file.gdal_name, "an interferogram") as raster:
                    if raster.count not in (1, 2) or not raster.dtypes[0].startswith("float"):
                        raise InputError(f"{file} is no band of real numbers, as unwrapped phase in radians is.")
                    grids[file] = _grid_of(raster, file)
            except InputError as error:
                faults.append(str(error))
        if not grids:
            raise InputError(
                f"{first_few([*map(str, self.folders)])} holds no unwrapped interferogram that can be used. "
                + (
                    faults[0]
                    if faults
                    else 'Each must be a georeferenced raster with "unw" and two dates in its name, such as '
                    "20180106_20180130.geo.unw.tif. Convert GAMMA's binary files with its data2geotiff."
                )
            )
        if faults:
            warn(f"Left out: {faults[0]}" + (f" So were {len(faults) - 1} more such files." if faults[1:] else ""))
        return grids


def _zipped(path: Path) -> list[File]:
    try:
        with zipfile.ZipFile(path) as archive:
            files = [File(path, name) for name in sorted(archive.namelist()) if not name.endswith("/")]
    except (OSError, zipfile.BadZipFile) as error:
        warn(f"Left out: {path} is a broken archive ({error}). Download it again.")
        return []
    return [file for file in files if not file.name.startswith(".")]


def _grid_of(raster: Any, file: File) -> MapGrid:
    if raster.crs is None or raster.transform.is_identity:
        raise InputError(f"{file} is not georeferenced. Geocode it, and save it as a GeoTIFF that has a CRS.")
    return MapGrid(raster.crs.to_string(), raster.transform[:6], raster.shape)


def _shared_lattice(grids: dict[File, MapGrid]) -> MapGrid:
    """The grid of a middling raster, if all have its pixels."""
    kinds: dict[MapGrid, list[File]] = {}
    for file, grid in grids.items():
        kinds.setdefault(next((each for each in kinds if extent_on(each, grid)), grid), []).append(file)
    (usual, most), *others = sorted(kinds.items(), key=lambda kind: -len(kind[1]))
    if others:
        odd, files = others[0]
        sizes = [f"{abs(grid.transform[0]):.7g} by {abs(grid.transform[4]):.7g}" for grid in (odd, usual)]
        if odd.crs != usual.crs:
            cause = f"is in {odd.crs[:60]}, and {most[0].name} in {usual.crs[:60]}"
        elif sizes[0] != sizes[1]:
            cause = f"has pixels of {sizes[0]}, and {most[0].name} of {sizes[1]}"
        else:
            cause = f"is shifted by part of a pixel from {most[0].name}"
        raise InputError(
            f"The interferograms lie on different grids: {files[0]} {cause}. {len(grids) - len(most)} of "
            f"{len(grids)} differ from the rest. Take them out, or resample them onto the others' grid with gdalwarp."
        )
    middles = np.array([grid.xy(*np.divide(grid.shape, 2)) for grid in grids.values()])
    distances = np.linalg.norm(middles - np.median(middles, axis=0), axis=1)
    return min(zip(distances, grids.values(), strict=True), key=lambda each: (each[0], -prod(each[1].shape)))[1]


class Band(NamedTuple):
    values: Float32
    """NaN where there is no data."""
    is_byte: bool
    has_own_no_data: bool
    """Whether the file names a value other than 0 for that."""


def read_band(file: File, grid: MapGrid) -> Band:
    """The nearest pixels to the grid's. Of two bands it is the second, as ISCE puts the amplitude first."""
    values = np.full(grid.shape, np.nan, np.float32)
    with open_raster(file.gdal_name) as raster:
        own, index = _grid_of(raster, file), 2 if raster.count == 2 else 1
        rows: Array
        columns: Array
        if extent := extent_on(own, grid):
            rows, columns = np.broadcast_arrays(*np.ogrid[extent.top : extent.bottom, extent.left : extent.right])
        else:
            at = own.pixel_at(*grid.lat_lon(*np.indices(grid.shape)))
            rows, columns = np.rint(np.nan_to_num(at, nan=-1)).astype(int)
        inside = (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
        if inside.any():
            rows, columns = rows[inside], columns[inside]
            window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
            read = raster.read(index, window=window, masked=True).astype(np.float32).filled(np.nan)
            values[inside] = read[rows - window[0][0], columns - window[1][0]]
        values[np.isinf(values)] = np.nan
        return Band(values, raster.dtypes[index - 1] == "uint8", raster.nodata not in (None, 0))
