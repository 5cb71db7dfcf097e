"""Random access to compressed data, a chunk at a time and in bounded memory."""

import io
import lzma
import threading
import zipfile
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any, cast

from isal import igzip_lib, isal_zlib
from zlib_ng import zlib_ng

from pinon.errors import InputError
from pinon.io.files import HEAD_BYTES, ProductFile, broken_archive
from pinon.io.spool import Pieces, Spool, current_spools

MAX_UNPACKED_BYTES = 2**36
"""Dozens of times a raw frame, which has about 1 GB."""
MAX_EXPANSION = 200
"""Echoes pack by a factor of about 2. The limit applies beyond the first `_ANY_EXPANSION_BYTES`."""
DAMAGE: tuple[type[Exception], ...] = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    cast(type[Exception], zlib_ng.error),
)

_ANY_EXPANSION_BYTES = 2**28
"""Leaders and other small files are mostly padding, and may pack by any factor."""
_CHUNK_BYTES = 2**22
_FEED_BYTES = 2**18
_CACHED_CHUNKS = 16
_UNSPOOLED_BYTES = 2**20
"""A file is spooled once it is read beyond this, so not for a look at its headers."""
_LIKELY_EXPANSION = 4
"""The room for the spool of a stream that does not state its size."""

# One cache for all files, so that a strip of many frames needs no more memory than one.
_cache: OrderedDict[tuple[object, int], bytes] = OrderedDict()
_cache_lock = threading.Lock()


class _Unpacked(ProductFile):
    """What a compressed stream holds."""

    def __init__(self, packed: ProductFile, size: int | None) -> None:
        super().__init__(packed.name, packed.origin, compressed=True)
        self._packed, self._size, self._key = packed, size, object()
        self._check_expansion(size or 0)

    @abstractmethod
    def _unpack(self, index: int) -> bytes:
        """Unpack and `_keep` a chunk, and any before it that are in the way. It is short at the end."""

    @abstractmethod
    def _unpack_head(self) -> bytes: ...

    @abstractmethod
    def pieces(self) -> Pieces: ...

    @cached_property
    def _spool_key(self) -> Hashable:
        """The same for each opening of an archive, until it changes."""
        status = self.origin.stat()
        return self.name, self._packed.size, self._packed.head, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _spool(self, reach_bytes: int) -> Spool | None:
        if (spools := current_spools()) is None:
            return None
        if min(reach_bytes, self._size or reach_bytes) <= _UNSPOOLED_BYTES:
            return spools.find(self._spool_key)
        room_bytes = self._size or _LIKELY_EXPANSION * self._packed.size
        return spools.start(self._spool_key, self.origin, room_bytes, self.pieces)

    @cached_property
    def head(self) -> bytes:
        try:
            return self._unpack_head()
        except DAMAGE as error:
            raise broken_archive(self, error) from error

    @property
    def size(self) -> int:
        if self._size is None and (spool := self._spool(0)):
            self._size = spool.size
        if self._size is None:
            self._chunk(MAX_UNPACKED_BYTES // _CHUNK_BYTES + 1)
        return self._size or 0

    def gather(self, offsets: range, count: int) -> bytes:
        spool = self._spool(offsets[-1] + count) if offsets else None
        data = spool.gather(offsets, count) if spool else None
        return super().gather(offsets, count) if data is None else data

    def read(self, offset: int, count: int) -> bytes:
        if count > 0 and (spool := self._spool(offset + count)) and (data := spool.read(offset, count)) is not None:
            return data
        parts = []
        while count > 0:
            index, start = divmod(offset, _CHUNK_BYTES)
            if not (part := memoryview(self._chunk(index))[start : start + count]):
                break
            parts.append(part)
            offset, count = offset + len(part), count - len(part)
        return b"".join(parts)

    def _chunk(self, index: int) -> bytes:
        if self._size is not None and index * _CHUNK_BYTES >= self._size:
            return b""
        try:
            return self._cached(index) or self._unpack(index)
        except DAMAGE as error:
            raise broken_archive(self, error) from error

    def _cached(self, index: int) -> bytes | None:
        with _cache_lock:
            if (self._key, index) in _cache:
                _cache.move_to_end((self._key, index))
            return _cache.get((self._key, index))

    def _keep(self, index: int, chunk: bytes) -> None:
        end = index * _CHUNK_BYTES + len(chunk)
        self._check_expansion(end)
        if self._size is not None and len(chunk) != min(self._size - index * _CHUNK_BYTES, _CHUNK_BYTES):
            raise ValueError("it does not hold the number of bytes that its index gives")
        if len(chunk) < _CHUNK_BYTES:
            self._size = end
        with _cache_lock:
            _cache[self._key, index] = chunk
            while len(_cache) > _CACHED_CHUNKS:
                _cache.popitem(last=False)

    def _check_expansion(self, size: int) -> None:
        if size > _ANY_EXPANSION_BYTES and size > min(MAX_EXPANSION * self._packed.size, MAX_UNPACKED_BYTES):
            raise InputError(
                f"{self.name} expands beyond the limit of {MAX_EXPANSION} times its size, or "
                f"{MAX_UNPACKED_BYTES >> 30} GiB. If it is a real product, unpack it and give the folder."
            )


@dataclass
class _Checkpoint:
    """An inflater at the start of a chunk."""

    inflater: Any
    packed_offset: int = 0
    crc: int = 0


class Inflated(_Unpacked):
    """A zip's deflated member (with its size and checksum) or a gzip file (without).

    With no spool, the inflater's state is kept at the start of each chunk, so no read starts again from the top.
    That takes zlib-ng. A spool is filled by ISA-L, which is up to twice as fast but cannot copy its state.
    """

    def __init__(self, packed: ProductFile, size: int | None = None, crc: int | None = None) -> None:
        super().__init__(packed, size)
        self._crc = crc
        self._checkpoints: dict[int, _Checkpoint] = {}
        self._locks: dict[int, threading.Lock] = {}

    @property
    def _window_bits(self) -> int:
        """zlib's code for a gzip stream, or a bare one."""
        return 31 if self._crc is None else -15

    def _new_inflater(self) -> Any:
        return zlib_ng.decompressobj(self._window_bits)

    def pieces(self) -> Pieces:
        # Unlike a `decompressobj`, this takes the GIL only once for a piece, and so runs on beside Python's work.
        inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP if self._crc is None else igzip_lib.DECOMP_DEFLATE)
        packed_offset, size, crc, is_last = 0, 0, 0, False
        while not is_last:
            feed = self._packed.read(packed_offset, _CHUNK_BYTES // 2) if inflater.needs_input else b""
            packed_offset += len(feed)
            piece = inflater.decompress(feed, _CHUNK_BYTES)
            size, crc = size + len(piece), isal_zlib.crc32(piece, crc)
            if self._crc is None:
                is_last, is_right = inflater.eof, not inflater.unused_data and packed_offset == self._packed.size
            else:
                is_last, is_right = inflater.eof or size >= self.size, (size, crc) == (self.size, self._crc)
            if (is_last and not is_right) or not (feed or piece or is_last):
                raise ValueError("it is damaged, or is several gzip streams")
            yield piece

    def _unpack_head(self) -> bytes:
        return self._inflate(_Checkpoint(self._new_inflater()), HEAD_BYTES)

    def _unpack(self, index: int) -> bytes:
        for earlier in range(len(self._checkpoints), index):
            if len(self._unpack_one(earlier)) < _CHUNK_BYTES:
                return b""
        # Rather than wait for another thread to finish this chunk, get the next one ready.
        if self._lock(index).locked() and index + 1 in self._checkpoints:
            self._unpack_one(index + 1)
        return self._unpack_one(index)

    def _lock(self, index: int) -> threading.Lock:
        return self._locks.setdefault(index, threading.Lock())

    def _unpack_one(self, index: int) -> bytes:
        with self._lock(index):
            if chunk := self._cached(index):
                return chunk
            start = self._checkpoints[index] if index else _Checkpoint(self._new_inflater())
            state = replace(start, inflater=start.inflater.copy())
            chunk = self._inflate(state, _CHUNK_BYTES)
            if self._crc is not None and index + 1 not in self._checkpoints:
                state.crc = zlib_ng.crc32(chunk, state.crc)
                if (index + 1) * _CHUNK_BYTES >= self.size and state.crc != self._crc:
                    raise ValueError("its checksum is wrong")
            if len(chunk) == _CHUNK_BYTES:
                self._checkpoints.setdefault(index + 1, state)
            self._keep(index, chunk)
            return chunk

    def _inflate(self, state: _Checkpoint, count: int) -> bytes:
        parts = []
        while count > 0:
            if state.inflater.eof:
                # A gzip file may be several streams, end to end.
                if self._crc is not None or self._packed.read(state.packed_offset, 2) != b"\x1f\x8b":
                    break
                state.inflater = self._new_inflater()
            # Little is fed near the chunk's end, since the inflater keeps what it has not used.
            feed = self._packed.read(state.packed_offset, min(max(count // 4, 1024), _FEED_BYTES))
            part = state.inflater.decompress(feed, count)
            if not feed and not part and not state.inflater.eof:
                raise EOFError("it ends early")
            unused = state.inflater.unused_data if state.inflater.eof else state.inflater.unconsumed_tail
            state.packed_offset += len(feed) - len(unused)
            parts.append(part)
            count -= len(part)
        return b"".join(parts)


class Rewound(_Unpacked):
    """A stream whose decoder cannot be copied (bzip2, xz), so that going far back means starting again."""

    def __init__(
        self, packed: ProductFile, decode: Callable[[IO[bytes]], io.BufferedIOBase | IO[bytes]], size: int | None = None
    ) -> None:
        super().__init__(packed, size)
        self._decode = decode
        self._stream: io.BufferedIOBase | IO[bytes] | None = None
        self._next = 0
        self._lock = threading.Lock()

    def _unpack_head(self) -> bytes:
        return self._decode(self._packed.stream()).read(HEAD_BYTES)

    def pieces(self) -> Pieces:
        stream = self._decode(self._packed.stream())
        while piece := stream.read(_CHUNK_BYTES):
            yield piece

    def _unpack(self, index: int) -> bytes:
        with self._lock:
            if chunk := self._cached(index):
                return chunk
            if self._stream is None or index < self._next:
                self._stream, self._next = self._decode(self._packed.stream()), 0
            while True:
                chunk = self._stream.read(_CHUNK_BYTES)
                self._keep(self._next, chunk)
                self._next += 1
                if self._next > index or len(chunk) < _CHUNK_BYTES:
                    return chunk if self._next > index else b""
