"""Keeps what a run inflates in nameless temporary files, so that it inflates each archive once.

A spool only saves time. If it has no room, or meets damage, the reader goes back to the archive, and judges that.
"""

import tempfile
import threading
from collections.abc import Callable, Collection, Generator, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from pathlib import Path

import numpy as np

from pinon.io.disk import free_bytes, mapped

MAX_SPOOLED_BYTES = 8 * 10**9
"""About ten FBS frames. The later dates of a longer stack would wait on the disk, which is no quicker to read."""
_SHARE_OF_FREE_SPACE = 0.1
_GATHER_BYTES = 2**24

Pieces = Generator[bytes, None, None]
"""A stream's bytes, in order. It raises an error in place of the last piece if the stream is damaged."""


class Spool:
    """A stream, as far as it has been unpacked. Any thread that needs more unpacks it."""

    def __init__(self, pieces: Pieces, folder: Path, origin: Path, room_bytes: int) -> None:
        self.origin, self.room_bytes = origin, room_bytes
        self._pieces = pieces
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - it lives until `close`
        self._filling, self._seeking = threading.RLock(), threading.Lock()
        self._held_bytes, self._is_whole = 0, False

    @property
    def size(self) -> int | None:
        """Of the whole stream. None if the spool has given up."""
        return self._held_bytes if self.fill() else None

    def read(self, offset: int, count: int) -> bytes | None:
        """As `ProductFile.read`. None if the spool has given up."""
        if self.fill(offset + count):
            with self._seeking, suppress(OSError, ValueError):  # Another thread may have closed it.
                self._file.seek(min(offset, self._held_bytes))
                return self._file.read(min(count, self._held_bytes))
        return None

    def gather(self, offsets: range, count: int) -> bytes | None:
        """As `ProductFile.gather`, from the file's own pages. None also if the offsets are not whole records apart."""
        if not 0 < count <= offsets.step <= _GATHER_BYTES:
            return None
        parts, at_once = [], _GATHER_BYTES // offsets.step
        for first in range(0, len(offsets), at_once):
            some = offsets[first : first + at_once]
            span = some[-1] + count - some[0]
            if not self.fill(some[0] + span) or self._held_bytes < some[0] + span:
                return None
            try:
                with self._seeking:
                    data = mapped(self._file, some[0], some[0] + span)
            except (OSError, ValueError):  # Another thread may have closed it.
                return None
            parts.append(np.ndarray((len(some), count), np.uint8, data, strides=(some.step, 1)).tobytes())
        return b"".join(parts)

    def fill(self, wanted_bytes: float = np.inf) -> bool:
        """Unpack until it holds so much, or all. False if it has given up."""

        def lacks() -> bool:
            return self._held_bytes < wanted_bytes and not (self._is_whole or self._file.closed)

        while lacks():
            # Not for long, since the thread that is unpacking may bring what this one waits for, and go on.
            if self._filling.acquire(timeout=0.005):
                try:
                    if lacks():
                        self._add_piece()
                finally:
                    self._filling.release()
        return not self._file.closed

    def _add_piece(self) -> None:
        try:
            piece = next(self._pieces, None)
            if piece is None:
                self._is_whole = True
            elif self._held_bytes + len(piece) > self.room_bytes:
                self.close()
            else:
                with self._seeking:
                    self._file.seek(self._held_bytes)
                    self._file.write(piece)
                    self._file.flush()
                self._held_bytes += len(piece)
        except BaseException as error:
            self.close()
            if not isinstance(error, Exception):
                raise

    def close(self) -> None:
        with self._seeking, suppress(OSError):
            self._file.close()


class Spools:
    """Those of one run. Each fills in the background, if there is a core for that."""

    def __init__(self, folder: Path, cores: int) -> None:
        self._folder = folder
        self._room_bytes = min(int(_SHARE_OF_FREE_SPACE * free_bytes(folder)), MAX_SPOOLED_BYTES)
        self._by_key: dict[Hashable, Spool] = {}
        self._lock = threading.Lock()
        self._fillers = ThreadPoolExecutor(cores) if cores > 1 else None

    def find(self, key: Hashable) -> Spool | None:
        return self._by_key.get(key)

    def start(self, key: Hashable, origin: Path, room_bytes: int, pieces: Callable[[], Pieces]) -> Spool | None:
        """The stream's spool, or None if there is no room for one."""
        with self._lock, suppress(OSError):
            if key not in self._by_key and room_bytes <= self._room_bytes:
                spool = self._by_key[key] = Spool(pieces(), self._folder, origin, room_bytes)
                self._room_bytes -= room_bytes
                if self._fillers:
                    self._fillers.submit(copy_context().run, spool.fill)
        return self.find(key)

    def release(self, archives: Collection[Path]) -> None:
        with self._lock:
            for key, spool in list(self._by_key.items()):
                if spool.origin in archives:
                    spool.close()
                    self._room_bytes += self._by_key.pop(key).room_bytes

    def close(self) -> None:
        """Give all the disk space back, and spool no more."""
        with self._lock:
            self._room_bytes = -1
            while self._by_key:
                self._by_key.popitem()[1].close()
        if self._fillers:
            self._fillers.shutdown(cancel_futures=True)


_current: ContextVar[Spools | None] = ContextVar("spools", default=None)


def current_spools() -> Spools | None:
    """None outside a local run. A cluster's workers share no memory, and their storage is slower than inflating."""
    return _current.get()


@contextmanager
def spooling(folder: Path, cores: int) -> Iterator[None]:
    """Within the block, large compressed files are inflated into this folder."""
    spools = Spools(folder, cores)
    token = _current.set(spools)
    try:
        yield
    finally:
        _current.reset(token)
        spools.close()


def release_spools(archives: Collection[Path]) -> None:
    """Say that the run has read these for the last time."""
    if spools := current_spools():
        spools.release(archives)
