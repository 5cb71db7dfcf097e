"""The machine under a run: its memory allocator, and its faults, which are neither bad input nor Pinon's."""

import ctypes
import errno
import gc
import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pinon.errors import InputError

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # mallopt's codes
_LARGEST_REUSED_BYTES = 2**25
"""glibc's own limit, which it works up to unless a threshold is set by hand."""
_MOST_KEPT_BYTES = 2**29

_PROJ_VARIABLES = "PROJ_DATA", "PROJ_LIB"
# What the loader, the threading module, C++, GDAL and HDF5 say in place of raising MemoryError.
_NO_MEMORY = re.compile(
    r"failed to map segment|cannot map zero-fill|can't start new thread|bad_alloc|cannot allocate memory"
    r"|out of memory|memory allocation failed",
    re.IGNORECASE,
)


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


def keep_freed_memory() -> None:
    """Have all threads share one heap, which keeps what a block frees for the next. Only for Pinon's own process.

    By default each thread has small heaps of its own, and glibc gives them back as soon as they are empty.
    """
    if glibc := _glibc():
        glibc.mallopt(_ARENA_MAX, 1)
        glibc.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        glibc.mallopt(_TRIM_THRESHOLD, _MOST_KEPT_BYTES)


class OutOfMemoryError(InputError):
    """It stops a run even in an optional step."""


@contextmanager
def refusing_exhausted_memory() -> Iterator[None]:
    """Turn any error that comes of too little memory into one plain message."""
    try:
        yield
    except OutOfMemoryError:
        raise
    except Exception as error:
        if not _is_lack_of_memory(error):
            raise
        raise OutOfMemoryError(
            'The machine has run out of memory, or of what `ulimit -v` allows. Lower "memory_gb", set PINON_THREADS '
            'to 1, or give a smaller "region", and run the same command again: finished work is kept.'
        ) from error


def _is_lack_of_memory(error: BaseException | None) -> bool:
    """A library may have wrapped it in an error of its own, and a reader in a complaint about its file."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if not isinstance(error, InputError) and _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def use_own_proj_data() -> None:
    """Forget another program's PROJ, if rasterio brought its own. It changes the environment of the process."""
    spec = find_spec("rasterio")
    if spec and spec.origin and Path(spec.origin).with_name("proj_data").is_dir():
        for name in _PROJ_VARIABLES:
            os.environ.pop(name, None)


def check_proj_data() -> None:
    """With another version's database, GDAL drops the vertical datum of a DEM in silence, or fails far from here."""
    for name in _PROJ_VARIABLES:
        if (folder := os.environ.get(name)) and not _proj_works():
            raise InputError(
                f"The environment variable {name} points to {folder}, which is not the PROJ database that rasterio "
                "needs. It may be left from conda or another GIS. Unset it before Python starts."
            )


@cache
def _proj_works() -> bool:
    import rasterio

    try:
        with rasterio.Env():
            return bool(rasterio.CRS.from_epsg(4979))
    except rasterio.errors.CRSError:
        return False
