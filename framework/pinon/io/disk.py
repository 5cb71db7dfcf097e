"""Free space, links and mapped files, and recognising a full disk behind whatever error a library makes of it."""

import errno
import mmap
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pinon.errors import InputError

FULL_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_GDAL_WRITE_FAILURE = re.compile(
    r"Write failed\. See previous|Write error at scanline|_tiffWriteProc|while writing a dirty block"
)
_NEARLY_NOTHING_BYTES = 2**16


class DiskFullError(InputError):
    """It stops a run even in an optional step."""


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def mapped(file: IO[bytes], start: int, stop: int) -> memoryview:
    """These bytes, read-only in the file's own cached pages. They stay valid after the file is closed."""
    first = start - start % mmap.ALLOCATIONGRANULARITY
    return memoryview(mmap.mmap(file.fileno(), stop - first, access=mmap.ACCESS_READ, offset=first))[start - first :]


def link_or_copy(file: Path, twin: Path) -> None:
    """Give a file a second name, which takes no room if the file system has hard links."""
    twin.parent.mkdir(parents=True, exist_ok=True)
    try:
        twin.hardlink_to(file)
    except OSError:
        shutil.copyfile(file, twin)


def check_not_full(folder: Path) -> None:
    """Call this after writing: GDAL can leave a file cut short and raise nothing."""
    if free_bytes(folder) < _NEARLY_NOTHING_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def refusing_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except DiskFullError:
        raise
    except Exception as error:
        cause = _cause(error)
        if cause is None and (isinstance(error, InputError) or free_bytes(folder) >= _NEARLY_NOTHING_BYTES):
            raise
        raise DiskFullError(
            f"Writing to {folder} failed: {cause or 'the disk is full'}. "
            "Free some space and run the same command again: finished work is kept."
        ) from error


def _cause(error: BaseException | None) -> str | None:
    """HDF5 gives the system's words, but not always its number. GDAL gives neither."""
    while error is not None:
        for number in FULL_DISK_ERRORS:
            if getattr(error, "errno", None) == number or os.strerror(number) in str(error):
                return os.strerror(number)
        if _GDAL_WRITE_FAILURE.search(str(error)):
            return "the disk or a quota seems to be full"
        error = error.__context__
    return None
