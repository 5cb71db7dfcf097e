"""The one large array of a step, whose pages a run gets early and keeps from date to date.

The system clears each new page, and a virtual machine must first ask its host for it. That can take a third of the
time of focusing.
"""

import mmap
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import numpy as np

from pinon.arrays import Complex64
from pinon.io.machine import return_freed_memory

_HUGE_PAGE = 2**21
_TOUCHED_AT_ONCE = 16 * _HUGE_PAGE


def _new_pages(size: int) -> mmap.mmap:
    pages = mmap.mmap(-1, size, **({"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}))
    _advise(pages, "MADV_HUGEPAGE", 0, size)
    return pages


def _advise(pages: mmap.mmap, advice: str, start: int, stop: int) -> None:
    with suppress(AttributeError, OSError):  # Not every system takes advice.
        pages.madvise(getattr(mmap, advice), start, stop - start)


def _in_huge_pages(size: int) -> int:
    return max(-(-size // _HUGE_PAGE), 1) * _HUGE_PAGE


class SparePages:
    """The memory that waits for a run's next buffer."""

    def __init__(self) -> None:
        self._stage: str | None = None
        """That of a later step, which is expected to ask for a buffer."""
        self._pages: mmap.mmap | None = None
        self._toucher: threading.Thread | None = None
        self._has_asked = self._is_touching = False

    @property
    def are_expected(self) -> bool:
        return self._stage is not None

    @property
    def are_being_got(self) -> bool:
        return self._toucher is not None and self._toucher.is_alive()

    def prepare(self, size_of: Callable[[], int], stage: str) -> None:
        """Start to get so many bytes in the background, for the steps of a later stage. A run asks only once."""
        has_asked, self._has_asked = self._has_asked, True
        if not has_asked and self._pages is None and (size := size_of()):
            self._pages, self._stage, self._is_touching = _new_pages(_in_huge_pages(size)), stage, True
            self._toucher = threading.Thread(target=self._touch, args=[self._pages], daemon=True)
            self._toucher.start()

    @contextmanager
    def during(self, stage: str, next_stage: str | None) -> Iterator[None]:
        """Around a step. What it leaves is kept only for another step of its stage."""
        if self._stage in (None, stage):
            self._stage = stage if next_stage == stage else None
        yield
        self.forget(None)

    def forget(self, stage: str | None) -> None:
        """Give back what waits for this stage."""
        if self._stage == stage:
            self._stage = None
            self.take()

    def _touch(self, pages: mmap.mmap) -> None:
        for start in range(0, len(pages), _TOUCHED_AT_ONCE):
            if self._is_touching:
                np.frombuffer(pages, np.uint8)[start : start + _TOUCHED_AT_ONCE : mmap.PAGESIZE] = 0

    def take(self) -> mmap.mmap | None:
        """Whatever is there, which is then no longer kept."""
        self._is_touching = False
        if self._toucher:
            self._toucher.join()
        pages, self._pages, self._toucher = self._pages, None, None
        return pages

    def keep(self, pages: mmap.mmap) -> None:
        self._pages = pages


_current: ContextVar[SparePages | None] = ContextVar("spare pages", default=None)


def spare_pages() -> SparePages | None:
    """None outside a local run. A cluster pauses a worker that holds memory between its tasks."""
    return _current.get()


@contextmanager
def keeping_pages() -> Iterator[SparePages]:
    """Within the block, buffers pass their pages on. Blocks may nest, and then share them."""
    if outer := _current.get():
        yield outer
        return
    token = _current.set(spare := SparePages())
    try:
        yield spare
    finally:
        _current.reset(token)
        spare.take()


class Buffer:
    """Rows of complex numbers, which hold anything at first.

    Unless another buffer follows, its memory is handed back as the rows are stored. The system then caches the file
    in those same pages, and need not find new ones.
    """

    def __init__(self, rows: int, columns: int, is_last: bool = True) -> None:
        """`is_last` is about the step's own buffers."""
        spare, size = spare_pages(), _in_huge_pages(8 * rows * columns)
        pages = spare.take() if spare else None
        if pages is None or len(pages) < size:
            return_freed_memory()
        self._pages = _resized(pages, size) or _new_pages(size)
        self.array: Complex64 = np.frombuffer(self._pages, np.complex64, rows * columns).reshape(rows, columns)
        self._released_bytes, self._is_kept = 0, False
        if spare and (spare.are_expected or not is_last):
            spare.keep(self._pages)
            self._is_kept = True

    def release(self, stop_row: int) -> None:
        """The rows before this one will not be read again."""
        stop = stop_row * self.array.strides[0] // _HUGE_PAGE * _HUGE_PAGE
        if stop > self._released_bytes and not self._is_kept:
            _advise(self._pages, "MADV_DONTNEED", self._released_bytes, stop)
            self._released_bytes = stop


def _resized(pages: mmap.mmap | None, size: int) -> mmap.mmap | None:
    """None if an array still uses them, or if the system cannot resize them."""
    with suppress(BufferError, OSError, SystemError):
        if pages:
            pages.resize(size)
        return pages
    return None
