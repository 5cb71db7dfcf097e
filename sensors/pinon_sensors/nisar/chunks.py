"""Reads an image-sized data set from many threads, and inflates each of its chunks once.

HDF5 would inflate under one lock, into a cache from which the threads evict each other's chunks.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from itertools import product
from math import ceil, prod
from typing import Any, cast

import h5py
import numpy as np
from isal import isal_zlib

from pinon.kit import Array
from pinon.signal.blocks import core_count
from pinon_sensors.nisar.hdf5 import Hdf5

_LINES_PER_THREAD = 288
"""A block of the resampler, with its margins."""
_SPARE_CHUNKS = 64
"""For those that inspection has probed, which lie ahead of the threads."""
_MOST_CACHED_BYTES = 2**30
_FEWEST_CHUNK_VALUES = 256
"""Smaller chunks take longer to look up than to inflate again."""

_Index = tuple[int, int]


class _Chunk:
    def __init__(self) -> None:
        self.inflating = threading.Lock()
        self.values: Array | None = None


class ChunkedRaster:
    """A data set with two axes. Threads may share it, and then share the work on a row of chunks."""

    def __init__(self, hdf5: Hdf5, data_set: Any) -> None:
        self._hdf5, self._data_set = hdf5, data_set
        with hdf5.reading():
            self._dtype, self._shape, self._chunk_shape = data_set.dtype, data_set.shape, data_set.chunks or (1, 1)
            storage = data_set.id.get_create_plist()
            self._filters = [storage.get_filter(number)[0] for number in range(storage.get_nfilters())]
        self._chunk_bytes = prod(self._chunk_shape) * self._dtype.itemsize
        self._cache: dict[_Index, _Chunk] = {}
        self._lock = threading.Lock()

    def read(self, lines: slice, samples: slice, *, keep: bool = True) -> Array:
        """A new array of the stored type. A probe, which jumps about the image, should not `keep` its chunks."""
        if prod(self._chunk_shape) < _FEWEST_CHUNK_VALUES:
            return self._by_library(lines, samples)
        lines, samples = (slice(*axis.indices(size)) for axis, size in zip((lines, samples), self._shape, strict=True))
        out = np.empty((lines.stop - lines.start, samples.stop - samples.start), self._dtype)
        down, across = map(_overlaps, (lines, samples), self._chunk_shape)
        left = [(index, self._entry(index, keep)) for index in product(down, across)]
        # Rather than wait for a chunk that another thread is inflating, go on to the next, and come back.
        for waits in False, True:
            left, wanted = [], left
            for (row, column), chunk in wanted:
                if chunk.values is None and chunk.inflating.acquire(waits):
                    try:
                        if chunk.values is None:
                            chunk.values = self._inflate((row, column))
                    finally:
                        chunk.inflating.release()
                if chunk.values is None:
                    left.append(((row, column), chunk))
                else:
                    out[down[row][0], across[column][0]] = chunk.values[down[row][1], across[column][1]]
        return out

    def release(self) -> None:
        with self._lock:
            self._cache.clear()

    def _entry(self, index: _Index, keep: bool) -> _Chunk:
        with self._lock:
            if chunk := self._cache.get(index):
                return chunk
            if not keep:
                return _Chunk()
            rows_in_use, most = self._room
            if len(self._cache) >= most:
                # Lines are read in rising order, so the chunks that all threads have passed go first.
                first, last = min(self._cache), max(self._cache)
                del self._cache[first if first[0] <= index[0] - rows_in_use or last[0] <= index[0] else last]
            return self._cache.setdefault(index, _Chunk())

    @cached_property
    def _room(self) -> tuple[int, int]:
        """The rows of chunks that the threads work in at one time, and the chunks that are kept."""
        lines, samples = self._chunk_shape
        in_row, most = ceil(self._shape[1] / samples), _MOST_CACHED_BYTES // self._chunk_bytes
        rows = min(ceil(core_count() * _LINES_PER_THREAD / lines) + 1, max(most // in_row, 1))
        return rows, min(rows * in_row + _SPARE_CHUNKS, most)

    def _inflate(self, index: _Index) -> Array:
        """The library serves for other filters, fills in a missing chunk, and judges a damaged one."""
        corner = index[0] * self._chunk_shape[0], index[1] * self._chunk_shape[1]
        if place := self._gzipped.get(corner):
            with suppress(cast(type[Exception], isal_zlib.error)):
                inflater = isal_zlib.decompressobj()
                data = inflater.decompress(self._hdf5.file.read(*place), self._chunk_bytes + 1)
                if inflater.eof and len(data) == self._chunk_bytes:
                    stored: Array = np.frombuffer(data, np.uint8)
                    if h5py.h5z.FILTER_SHUFFLE in self._filters:
                        stored = _unshuffled(stored.reshape(self._dtype.itemsize, -1))
                    return np.asarray(stored.view(self._dtype).reshape(self._chunk_shape))
        return self._by_library(*(slice(at, at + size) for at, size in zip(corner, self._chunk_shape, strict=True)))

    @cached_property
    def _gzipped(self) -> dict[_Index, tuple[int, int]]:
        """The offset and size in the file of each chunk that gzip has packed, by its first line and sample."""
        places: dict[_Index, tuple[int, int]] = {}
        # gzip has a checksum of its own, so one that follows it adds nothing.
        filters = self._filters[:-1] if self._filters[-1:] == [h5py.h5z.FILTER_FLETCHER32] else self._filters
        is_gzip = filters in ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])

        def add(chunk: Any) -> None:
            if not chunk.filter_mask and chunk.size <= 2 * self._chunk_bytes:
                places[chunk.chunk_offset] = chunk.byte_offset, chunk.size

        if is_gzip and hasattr(self._data_set.id, "chunk_iter"):  # HDF5 before 1.10.10 lacks it.
            with self._hdf5.reading():
                self._data_set.id.chunk_iter(add)
        return places

    def _by_library(self, *window: slice) -> Array:
        with self._hdf5.reading():
            return np.asarray(self._data_set[window])


def _overlaps(axis: slice, size: int) -> dict[int, tuple[slice, slice]]:
    """For each chunk along an axis, what it shares with a slice: from the slice's start, and from its own."""
    shared = {}
    for index in range(axis.start // size, ceil(axis.stop / size)):
        first, stop = max(index * size, axis.start), min((index + 1) * size, axis.stop)
        shared[index] = slice(first - axis.start, stop - axis.start), slice(first - index * size, stop - index * size)
    return shared


def _unshuffled(planes: Array) -> Array:
    """Shuffling stores the first byte of every value, then every second byte, and so on."""
    if len(planes) not in (2, 4, 8) or sys.byteorder != "little":
        return np.ascontiguousarray(planes.T)
    words = np.empty(planes.shape[1], f"u{len(planes)}")
    _compiled_interleave()(tuple(planes), words)
    return words


@cache
def _compiled_interleave() -> Callable[[tuple[Array, ...], Array], None]:
    from pinon.kit import kernel  # Reading headers does not wait for the compiler to load.

    return kernel(_interleave)


def _interleave(planes: tuple[Array, ...], words: Array) -> None:
    """It is compiled for each number of planes, which lets it use vector instructions."""
    for at in range(len(words)):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][at]) << np.uint64(8 * byte)
        words[at] = word
