"""The bytes of a tiled TIFF (TIFF 6.0, its Technical Note 3, and BigTIFF), in GDAL's cloud-optimised layout."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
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


class Tag(NamedTuple):
    type: int
    length: int
    data: bytes


class Image(NamedTuple):
    """The full image, or one overview."""

    shape: tuple[int, int]
    framed_bytes: Array
    """The size of each tile from `encode`, row by row. 0 if it has no data."""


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
        tags[_TILE_OFFSETS] = _numbers(pointer, (framed > 0) * (start + np.cumsum(framed) - framed + _FRAME_BYTES))
        tags[_TILE_BYTES] = _numbers("I", np.maximum(framed - 2 * _FRAME_BYTES, 0))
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
