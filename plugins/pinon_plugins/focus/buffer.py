"""The one large array of focusing."""

import mmap
from contextlib import suppress

import numpy as np

from pinon.arrays import Complex64
from pinon.io.allocator import return_freed_memory

_HUGE_PAGE = 2**21


class Buffer:
    """Rows of zeros, whose memory can be handed back as they are stored.

    The system then caches the file in those same pages. Finding new ones would double the memory in use,
    and in a virtual machine takes six times as long as the writing itself.
    """

    def __init__(self, rows: int, columns: int) -> None:
        return_freed_memory()
        options = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
        self._memory = mmap.mmap(-1, 8 * rows * columns, **options)
        self.array: Complex64 = np.frombuffer(self._memory, np.complex64).reshape(rows, columns)
        self._advise("MADV_HUGEPAGE", self.array.nbytes)

    def release(self, stop_row: int) -> None:
        """The rows before this one will not be read again."""
        self._advise("MADV_DONTNEED", max(stop_row, 0) * self.array.strides[0] // _HUGE_PAGE * _HUGE_PAGE)

    def _advise(self, advice: str, length: int) -> None:
        with suppress(AttributeError, OSError):  # Not every system takes advice.
            self._memory.madvise(getattr(mmap, advice), 0, length)
