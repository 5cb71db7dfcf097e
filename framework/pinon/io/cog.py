"""Writes a cloud-optimised GeoTIFF of any size, tile by tile and in little memory.

The format wants its overviews first, so the tiles wait, compressed, in a scratch file. GDAL gives only the tags: with
its own overviews and its COG driver, it took two thirds of geocoding's time.
"""

import struct
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import rasterio
from isal import isal_zlib

from pinon.arrays import Array

TILE = 512
LARGEST_CLASSIC_BYTES = 2**32 - 1

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _COMPRESSION, _PREDICTOR = 254, 256, 257, 259, 317
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_BYTES = 322, 323, 324, 325
_OF_STRIPS = 273, 278, 279
_OF_FULL_IMAGE = range(33550, 42113)
"""GeoTIFF's tags and GDAL's metadata. Its no-data value comes next, and is for overviews too."""
_DEFLATE, _INTEGER_PREDICTOR, _FLOAT_PREDICTOR = 8, 2, 3
_BYTES_BY_TYPE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 12: 8}
_TYPES = {"H": 3, "I": 4, "Q": 16}
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_FRAME_BYTES = 4
"""Before and after each tile, as that layout says."""

Place = tuple[int, int]
"""A tile's row and column among the tiles of its level."""
Stretch = tuple[int, int]
"""An offset and a size in the scratch file."""


class Tag(NamedTuple):
    type: int
    length: int
    data: bytes


class Image(NamedTuple):
    """The full image, or one overview."""

    shape: tuple[int, int]
    framed_bytes: Array
    """The size of each tile from `encode`, row by row."""


def read_tags(tiff: bytes) -> dict[int, Tag]:
    """Those of the first image of a classic, little-endian TIFF."""
    (start,), tags = struct.unpack_from("<I", tiff, 4), {}
    for entry in range(start + 2, start + 2 + 12 * struct.unpack_from("<H", tiff, start)[0], 12):
        code, kind, length, offset = struct.unpack_from("<HHII", tiff, entry)
        size = length * _BYTES_BY_TYPE[kind]
        tags[code] = Tag(kind, length, tiff[entry + 8 if size <= 4 else offset :][:size])
    return tags


def encode(tile: Array) -> bytes:
    """Bands by rows by columns, float32 or uint16: predicted, deflated, and framed as the layout wants."""
    bands = len(tile)
    rows = np.ascontiguousarray(np.moveaxis(tile, 0, -1)).reshape(TILE, -1)
    if tile.dtype.kind == "f":  # Each row's bytes are sorted by significance.
        bits, planes = rows.view(np.uint32), np.empty((TILE, 4, rows.shape[1]), np.uint8)
        for plane in range(4):
            np.right_shift(bits, 24 - 8 * plane, out=planes[:, plane], casting="unsafe")
        rows = planes.reshape(TILE, -1)
    steps = np.empty(rows.shape, rows.dtype.newbyteorder("<"))
    steps[:, :bands] = rows[:, :bands]
    np.subtract(rows[:, bands:], rows[:, :-bands], out=steps[:, bands:])
    packed = isal_zlib.compress(steps.data, 1)
    return b"".join((struct.pack("<I", len(packed)), packed, packed[-_FRAME_BYTES:]))


def header(tags: Mapping[int, Tag], images: Sequence[Image], is_float: bool) -> bytes:
    """All that comes before the tiles, which follow from the last image to the first.

    `tags` describe the pixels and their place on the Earth.
    """
    fixed = {code: tag for code, tag in tags.items() if code not in _OF_STRIPS}
    predictor = _FLOAT_PREDICTOR if is_float else _INTEGER_PREDICTOR
    for code, value in (_COMPRESSION, _DEFLATE), (_PREDICTOR, predictor), (_TILE_WIDTH, TILE), (_TILE_HEIGHT, TILE):
        fixed[code] = _numbers("H", [value])
    big_header_bytes = len(_header(fixed, images, "Q", 0))
    is_big = big_header_bytes + sum(int(image.framed_bytes.sum()) for image in images) > LARGEST_CLASSIC_BYTES
    pointer = "Q" if is_big else "I"
    return _header(fixed, images, pointer, len(_header(fixed, images, pointer, 0)))


def _header(fixed: Mapping[int, Tag], images: Sequence[Image], pointer: str, first_tile: int) -> bytes:
    """`pointer` is the format of an offset. The directories come first, and then the values that they point to."""
    directories = []
    for level, (shape, framed) in enumerate(images):
        start = first_tile + sum(int(later.framed_bytes.sum()) for later in images[level + 1 :])
        tags = {code: tag for code, tag in fixed.items() if not (level and code in _OF_FULL_IMAGE)}
        tags[_SUBFILE_TYPE] = _numbers("I", [level > 0])
        tags[_HEIGHT], tags[_WIDTH] = _numbers("I", shape[:1]), _numbers("I", shape[1:])
        tags[_TILE_OFFSETS] = _numbers(pointer, start + np.cumsum(framed) - framed + _FRAME_BYTES)
        tags[_TILE_BYTES] = _numbers("I", framed - 2 * _FRAME_BYTES)
        directories.append(tags)

    width, counter = struct.calcsize(pointer), "<H" if pointer == "I" else "<Q"
    magic = b"II*\0" if pointer == "I" else b"II+\0\x08\0\0\0"
    layout = _even(b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT))
    sizes = [struct.calcsize(counter) + len(tags) * (4 + 2 * width) + width for tags in directories]
    *starts, values_start = np.cumsum([len(magic) + width + len(layout), *sizes]).tolist()
    head, values = bytearray(magic + struct.pack(f"<{pointer}", starts[0]) + layout), bytearray()
    for tags, following in zip(directories, [*starts[1:], 0], strict=True):
        head += struct.pack(counter, len(tags))
        for code, (kind, length, data) in sorted(tags.items()):
            head += struct.pack(f"<HH{pointer}", code, kind, length)
            if len(data) <= width:
                head += data.ljust(width, b"\0")
            else:
                head += struct.pack(f"<{pointer}", values_start + len(values))
                values += _even(data)
        head += struct.pack(f"<{pointer}", following)
    return bytes(head + values)


def _numbers(form: str, values: Sequence[int] | Array) -> Tag:
    return Tag(_TYPES[form], len(values), np.asarray(values).astype(f"<{form}").tobytes())


def _even(data: bytes) -> bytes:
    return data + bytes(len(data) % 2)


@dataclass(frozen=True)
class CogHeader:
    """All that a GeoTIFF holds but its pixels."""

    crs: str
    transform: tuple[float, ...]
    shape: tuple[int, int]
    bands: Sequence[str]
    unit: str
    tags: Mapping[str, str]
    is_labels: bool
    """uint16 with 0 for no data, in place of float32 with NaN."""
    may_average: bool
    """Whether an overview takes the mean of the pixels with data. If not, it takes the nearest."""


class CogWriter:
    """Call `write` for any of the `tiles`, in any order and from any thread, and then `finish`.

    Each overview halves the one before from the same corner, so it may overhang the map by part of a pixel.
    """

    def __init__(self, path: Path, header: CogHeader) -> None:
        self.tiles = list(product(_tile_spans(header.shape[0]), _tile_spans(header.shape[1])))
        self._path, self._header = path, header
        self._no_data: np.generic = np.uint16(0) if header.is_labels else np.float32(np.nan)
        self._shapes = [header.shape]
        while max(last := self._shapes[-1]) > TILE:
            self._shapes.append(((last[0] + 1) // 2, (last[1] + 1) // 2))
        self._encoded: list[dict[Place, Stretch]] = [{} for _ in self._shapes]
        self._halved: list[dict[Place, Stretch]] = [{} for _ in self._shapes]
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._scratch = tempfile.TemporaryFile(dir=self._path.parent)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # It may still hold what a full disk refused.
            self._scratch.close()

    def write(self, rows: slice, columns: slice, values: Array) -> None:
        """One tile. Complex numbers are stored as their phase in radians, and a complex zero as no data."""
        if np.iscomplexobj(values):
            values = np.where(values == 0, np.float32(np.nan), np.angle(values))
        values = values.astype(self._no_data.dtype, copy=False).reshape(len(self._header.bands), *values.shape[-2:])
        if values.shape[1:] != (TILE, TILE):
            padding = (0, 0), (0, TILE - values.shape[1]), (0, TILE - values.shape[2])
            values = np.pad(values, padding, constant_values=self._no_data.item())
        with self._naming_errors():
            self._add(0, (rows.start // TILE, columns.start // TILE), values)

    def finish(self) -> None:
        """Add the overviews, and move the map into place. Later calls do nothing."""
        if self._scratch.closed:
            return
        with self._naming_errors(), tempfile.TemporaryDirectory(".tmp", ".", self._path.parent) as folder:
            for level in range(1, len(self._shapes)):
                for place in {(row // 2, column // 2) for row, column in self._halved[level - 1]}:
                    self._add(level, place, self._from_quarters(self._halved[level - 1], place))
            self._add_empty_tiles()
            with (draft := Path(folder, "map.tif")).open("wb") as file:
                images = list(map(_image, self._shapes, self._encoded))
                file.write(header(self._tags(), images, is_float=not self._header.is_labels))
                for tiles in reversed(self._encoded):
                    file.writelines(self._fetch(tiles[place]) for place in sorted(tiles))
            self._scratch.close()
            draft.replace(self._path)

    def _add(self, level: int, place: Place, tile: Array) -> None:
        if tile.any() if self._header.is_labels else not np.isnan(tile).all():
            self._encoded[level][place] = self._keep(encode(tile))
            if level + 1 < len(self._shapes):
                halved = _mean_of_fours(tile) if self._header.may_average else tile[:, ::2, ::2]
                self._halved[level][place] = self._keep(halved.tobytes())

    def _add_empty_tiles(self) -> None:
        """GDAL would do without them, but TIFF 6.0 and plain libtiff do not."""
        empty = cache(lambda: self._keep(encode(np.full((len(self._header.bands), TILE, TILE), self._no_data))))
        for (height, width), tiles in zip(self._shapes, self._encoded, strict=True):
            places = product(range(len(_tile_spans(height))), range(len(_tile_spans(width))))
            tiles.update({place: empty() for place in places if place not in tiles})

    def _from_quarters(self, quarters: Mapping[Place, Stretch], place: Place) -> Array:
        bands, half = len(self._header.bands), TILE // 2
        tile = np.full((bands, 2, half, 2, half), self._no_data)
        for down, across in product((0, 1), (0, 1)):
            if stretch := quarters.get((2 * place[0] + down, 2 * place[1] + across)):
                tile[:, down, :, across] = np.frombuffer(self._fetch(stretch), tile.dtype).reshape(bands, half, half)
        return tile.reshape(bands, TILE, TILE)

    def _keep(self, data: bytes) -> Stretch:
        with self._lock:
            return self._scratch.seek(0, 2), self._scratch.write(data)

    def _fetch(self, stretch: Stretch) -> bytes:
        self._scratch.seek(stretch[0])
        return self._scratch.read(stretch[1])

    def _tags(self) -> dict[int, Tag]:
        """Those that GDAL gives a map of one pixel."""
        header = self._header
        profile: dict[str, Any] = {"count": len(header.bands), "dtype": self._no_data.dtype, "endianness": "little"}
        profile |= {"nodata": self._no_data.item(), "crs": header.crs, "transform": rasterio.Affine(*header.transform)}
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", height=1, width=1, interleave="pixel", **profile) as file:
                file.update_tags(**header.tags)
                file.descriptions, file.units = header.bands, [header.unit] * len(header.bands)
            return read_tags(memory.read())

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(self._path)) from error


def _tile_spans(length: int) -> list[slice]:
    return [slice(start, min(start + TILE, length)) for start in range(0, length, TILE)]


def _image(shape: tuple[int, int], tiles: Mapping[Place, Stretch]) -> Image:
    sizes = np.zeros([len(_tile_spans(length)) for length in shape], np.int64)
    for place, (_, size) in tiles.items():
        sizes[place] = size
    return Image(shape, sizes.ravel())


def _mean_of_fours(values: Array) -> Array:
    """Of the pixels with data in each square of 2 x 2."""

    def total(addends: Array) -> Array:
        pairs = addends[:, ::2] + addends[:, 1::2]
        return np.asarray(pairs[..., ::2] + pairs[..., 1::2])

    known = np.isfinite(values)
    if known.all():
        return total(values) / 4
    with np.errstate(invalid="ignore"):
        return np.asarray(total(np.where(known, values, 0)) / total(known.view(np.uint8)))
