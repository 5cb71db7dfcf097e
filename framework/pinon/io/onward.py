"""Reads a compressed file part after part, in memory, so that what lies before or between the parts is never stored."""

import threading

from pinon.io.files import ProductFile

_LAST_BYTES = 2**24
"""A read that comes this near to the end goes on to it, so that the checksum is tested."""


class OnwardFile(ProductFile):
    """Keeps the bytes from the start of the current part. Threads may read them in any order.

    Going back to an earlier part inflates the file again from its start.
    """

    def __init__(self, file: ProductFile) -> None:
        super().__init__(file.name, file.origin, compressed=file.compressed)
        self._file, self._lock, self._first_wanted = file, threading.Lock(), 0
        self._pieces, self._inflated_bytes = file.pieces(), 0
        self._held: list[tuple[int, bytes]] = []

    @property
    def size(self) -> int:
        return self._file.size

    def start_part(self, offset: int) -> None:
        """Say that the bytes before this one are not needed."""
        if offset != self._first_wanted:
            with self._lock:
                self._first_wanted = offset
                self._hold(self._held)

    def read(self, offset: int, count: int) -> bytes:
        return self.gather(range(offset, offset + 1), count)

    def gather(self, offsets: range, count: int) -> bytes:
        if not offsets or not (held := self._holding(offsets[0], offsets[-1] + count)):
            return self._file.gather(offsets, count)
        parts = []
        for start, piece in held:
            view, stop = memoryview(piece), start + len(piece)
            if start < offsets[-1] + count and offsets[0] < stop:
                inside = (at for at in offsets if start < at + count and at < stop)
                parts += [view[max(at - start, 0) : at + count - start] for at in inside]
        return b"".join(parts)

    def _holding(self, first: int, stop: int) -> list[tuple[int, bytes]]:
        """Pieces that hold these bytes, with their offsets. None of them if the file itself is to be asked."""
        held = self._held
        if held and held[0][0] <= first and stop <= held[-1][0] + len(held[-1][1]):
            return held  # No need to wait for a thread that is inflating further on.
        with self._lock:
            self._first_wanted = min(self._first_wanted, first)
            if self._pieces and first < (self._held[0][0] if self._held else self._inflated_bytes):
                self._pieces, self._inflated_bytes, self._held = self._file.pieces(), 0, []
            try:
                while self._pieces and (self._inflated_bytes < stop or self.size - stop < _LAST_BYTES):
                    if (piece := next(self._pieces, None)) is None:
                        break
                    self._hold([*self._held, (self._inflated_bytes, piece)])
                    self._inflated_bytes += len(piece)
            except BaseException as error:
                self._pieces, self._held = None, []
                if not isinstance(error, Exception):
                    raise
                self._file.read(self.size - 1, 1)  # The file judges what is wrong with it.
            return self._held if stop <= self._inflated_bytes else []

    def _hold(self, pieces: list[tuple[int, bytes]]) -> None:
        """In a new list, since threads may be reading the old one."""
        self._held = [(start, piece) for start, piece in pieces if start + len(piece) > self._first_wanted]
