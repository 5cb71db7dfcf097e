"""Creates HDF5 files so that a full disk is an ordinary error.

The HDF5 library cannot close a file after a write has failed, and then crashes the interpreter. So it is never told.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import h5py


class _DeferringFile(io.FileIO):
    """Keeps the first failure to write, and drops all that is written after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def create_file(path: Path) -> Iterator["h5py.File"]:
    """A new HDF5 file. If a write fails, OSError is raised when the block ends."""
    import h5py

    with _DeferringFile(path, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.failure:
                raise OSError(stream.failure.errno, stream.failure.strerror, str(path))
