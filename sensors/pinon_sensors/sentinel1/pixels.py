"""Reads a subswath's TIFF of complex integers. It is not touched until a pixel is asked for."""

import struct
import threading
from functools import cached_property

import numpy as np

from pinon import FocusedImage, InputError, ProductFile
from pinon.io.onward import OnwardFile
from pinon.kit import Array, Complex64
from pinon_sensors.focused.values import damaged
from pinon_sensors.sentinel1.annotation import Part

_WIDTH, _LENGTH, _BITS, _COMPRESSION, _STRIP_OFFSETS, _ROWS_PER_STRIP, _SAMPLE_FORMAT = (
    256,
    257,
    258,
    259,
    273,
    278,
    339,
)
_COMPLEX_INTEGER, _PIXEL_BYTES = 5, 4
_INTEGERS = {3: "u2", 4: "u4", 16: "u8"}
"""By the type of a tag."""
_MOST_TAGS = 4096


class Tiff:
    """Threads may share it."""

    def __init__(self, file: ProductFile, shape: tuple[int, int], *, in_bursts: bool) -> None:
        self._file, self._shape, self._lock = file, shape, threading.Lock()
        self._in_bursts, self._onward = in_bursts, OnwardFile(file)

    def start_burst(self, first_line: int) -> None:
        """Bursts are read one after another, so of a zipped image only the current one need be kept."""
        with self._lock:
            if (starts := self._line_offsets) is not None and self._in_bursts:
                self._onward.start_part(int(starts[first_line]) if first_line < len(starts) else self._file.size)

    def read(self, lines: slice, samples: slice) -> Complex64:
        with self._lock:
            starts = self._line_offsets
        if starts is None:
            return self._read_by_gdal(lines, samples)
        offsets, count = starts[lines] + _PIXEL_BYTES * samples.start, _PIXEL_BYTES * (samples.stop - samples.start)
        step = _PIXEL_BYTES * self._shape[1]
        runs = np.split(offsets, np.flatnonzero(np.diff(offsets) != step) + 1)
        file = self._onward if self._in_bursts else self._file
        data = b"".join(file.gather(range(int(run[0]), int(run[-1]) + 1, step), count) for run in runs)
        if len(data) < len(offsets) * count:
            raise damaged(self._file, "it ends before its last line")
        parts = np.frombuffer(data, f"{self._byte_order}i2").astype(np.float32)
        return parts.view(np.complex64).reshape(len(offsets), -1)

    def _read_by_gdal(self, lines: slice, samples: slice) -> Complex64:
        """ESA's own are plain strips, but programs that cut products may tile or compress them."""
        from pinon import open_raster

        if self._file.name != str(self._file.origin):
            raise InputError(
                f"{self._file.name} is a tiled or compressed TIFF. Unpack the product, and give its folder."
            )
        with open_raster(self._file.origin, "a Sentinel-1 image") as raster:
            window = (lines.start, lines.stop), (samples.start, samples.stop)
            return np.asarray(raster.read(1, window=window), np.complex64)

    @property
    def _byte_order(self) -> str:
        return ">" if self._file.head.startswith(b"MM") else "<"

    @cached_property
    def _line_offsets(self) -> Array | None:
        """None unless the pixels lie in plain strips."""
        try:
            tags = self._tags()
        except (struct.error, ValueError, OverflowError):
            raise damaged(self._file, "it is not a TIFF, or its directory cannot be read") from None

        def first(tag: int, default: int = 0) -> int:
            return int(tags[tag][0]) if len(tags.get(tag, ())) else default

        (lines, samples), found = self._shape, (first(_LENGTH), first(_WIDTH))
        if found != self._shape:
            raise damaged(self._file, f"it has {found[0]} lines of {found[1]}, and its annotation {lines} of {samples}")
        is_usual = (first(_SAMPLE_FORMAT), first(_BITS), first(_COMPRESSION, 1)) == (_COMPLEX_INTEGER, 32, 1)
        if first(_SAMPLE_FORMAT) < _COMPLEX_INTEGER:
            raise damaged(self._file, "its pixels are not complex")
        if not is_usual or _STRIP_OFFSETS not in tags:
            return None
        strip, row = np.divmod(np.arange(lines), max(first(_ROWS_PER_STRIP, lines), 1))
        if len(tags[_STRIP_OFFSETS]) != strip[-1] + 1 or not tags[_STRIP_OFFSETS].min() > 0:
            raise damaged(self._file, "its table of strips does not match its lines")
        offsets = tags[_STRIP_OFFSETS].astype(np.int64)[strip] + row * _PIXEL_BYTES * samples
        if not 0 < offsets.min() <= offsets.max() <= self._file.size - _PIXEL_BYTES * samples:
            raise damaged(self._file, "it ends before its last line")
        self._in_bursts &= bool((np.diff(offsets) > 0).all())
        return np.asarray(offsets)

    def _tags(self) -> dict[int, Array]:
        """The whole numbers in the first directory, of a classic TIFF or a BigTIFF."""
        file, order = self._file, self._byte_order
        version = struct.unpack_from(f"{order}H", file.head, 2)[0]
        if file.head[:2] not in (b"II", b"MM") or version not in (42, 43):
            raise ValueError
        counter, pointer, size = ("H", "I", 4) if version == 42 else ("Q", "Q", 8)
        start = min(struct.unpack_from(order + pointer, file.head, size)[0], file.size)
        count = struct.unpack_from(order + counter, file.read(start, 8))[0]
        entry = struct.Struct(f"{order}HH{pointer}{size}s")
        entries = file.read(start + struct.calcsize(counter), min(count, _MOST_TAGS) * entry.size)
        tags = {}
        for tag, kind, length, data in entry.iter_unpack(entries):
            if kind in _INTEGERS and length <= self._shape[0]:
                numbers = np.dtype(order + _INTEGERS[kind])
                if length * numbers.itemsize > size:
                    data = file.read(min(struct.unpack(order + pointer, data)[0], file.size), length * numbers.itemsize)
                tags[tag] = np.frombuffer(data, numbers, length)
        return tags


class SwathImage(FocusedImage):
    """A burst, or a stripmap image."""

    def __init__(self, tiff: Tiff, part: Part) -> None:
        self._tiff, self._part, self.acquisition = tiff, part, part.acquisition
        self._was_read = False

    def release(self) -> None:
        if self._was_read:
            self._tiff.start_burst(self._part.first_line + self.acquisition.lines)

    def read(self, lines: slice, samples: slice) -> Complex64:
        top, left = self._part.first_line, self._part.first_sample
        self._tiff.start_burst(top)
        self._was_read = True
        return self._tiff.read(
            slice(top + lines.start, top + lines.stop), slice(left + samples.start, left + samples.stop)
        )
