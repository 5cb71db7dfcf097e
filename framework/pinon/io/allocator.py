"""Advice to glibc's memory allocator. Any other goes without."""

import ctypes
import gc
import os
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's codes
_LARGEST_REUSED_BYTES = 2**25
"""glibc's own limit, which it works up to unless a threshold is set by hand."""


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc" else None


def return_freed_memory() -> None:
    """Give the system what earlier work has freed, so that it does not add to the next peak."""
    gc.collect()
    if glibc := _glibc():
        glibc.malloc_trim(0)


def reuse_freed_blocks() -> None:
    """Undo MALLOC_TRIM_THRESHOLD_, which dask sets for its workers.

    With it, each block's arrays are new pages from the system, which costs as much as the work itself.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and (glibc := _glibc()):
        glibc.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        glibc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)
