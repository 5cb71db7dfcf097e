"""A product's files, read at any offset from any thread, whether on disk or inside an archive."""

import io
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from pinon.errors import InputError

HEAD_BYTES = 2048


class ProductFile(ABC):
    """Bytes with a name. It holds no open handle."""

    def __init__(self, name: str, origin: Path, *, compressed: bool) -> None:
        self.name = name
        """For messages: the path on disk, followed by the path within any archive."""
        self.origin = origin
        """The file on disk that holds it."""
        self.compressed = compressed
        """Whether reaching its end means unpacking all of it."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def read(self, offset: int, count: int) -> bytes:
        """`count` bytes from `offset`, or fewer where the file ends."""

    @cached_property
    def head(self) -> bytes:
        """The first 2048 bytes, to recognise the file by."""
        return self.read(0, HEAD_BYTES)

    def gather(self, offsets: range, count: int) -> bytes:
        """`count` bytes from each offset, end to end."""
        return b"".join(self.read(offset, count) for offset in offsets)

    def pieces(self) -> Iterator[bytes] | None:
        """Its bytes in order, if they are compressed and that is the quickest way to them. Damage raises an error."""
        return None

    def stream(self) -> IO[bytes]:
        """A seekable binary stream, for libraries that want one."""
        return io.BufferedReader(_Stream(self))


class DiskFile(ProductFile):
    def __init__(self, path: Path) -> None:
        super().__init__(str(path), path, compressed=False)

    @cached_property
    def size(self) -> int:
        with self._open() as file:
            return file.seek(0, io.SEEK_END)

    def read(self, offset: int, count: int) -> bytes:
        return self.gather(range(offset, offset + 1), count)

    def gather(self, offsets: range, count: int) -> bytes:
        offsets, count = range(offsets.start, min(offsets.stop, self.size), offsets.step), min(count, self.size)
        with self._open() as file:
            return b"".join([_read_at(file, count, offset) for offset in offsets])

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        try:
            with self.origin.open("rb", buffering=0) as file:
                yield file
        except OSError as error:
            raise InputError(
                f"{self.name} cannot be read ({error.strerror}). Check its permissions and its disk."
            ) from error


class Member(ProductFile):
    """A stretch of an archive."""

    def __init__(self, name: str, archive: ProductFile, start: int, size: int) -> None:
        super().__init__(name, archive.origin, compressed=archive.compressed)
        self._archive, self._start, self._size = archive, start, size

    @property
    def size(self) -> int:
        return self._size

    def read(self, offset: int, count: int) -> bytes:
        count = min(count, self._size - offset)
        return self.gather(range(offset, offset + 1), count) if count > 0 else b""

    def gather(self, offsets: range, count: int) -> bytes:
        moved = range(offsets.start + self._start, offsets.stop + self._start, offsets.step)
        data = self._archive.gather(moved, count)
        if len(data) < len(offsets) * count:
            raise broken_archive(self._archive, f"it ends inside {self.name}")
        return data


def _read_at(file: IO[bytes], count: int, offset: int) -> bytes:
    if sys.platform != "win32":
        return os.pread(file.fileno(), count, offset)  # half the system calls
    file.seek(offset)
    return file.read(count)


def broken_archive(archive: ProductFile, cause: object) -> InputError:
    return InputError(f"{archive.name} is a broken archive ({cause}). Download or copy it again.")


class _Stream(io.RawIOBase):
    def __init__(self, file: ProductFile) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            offset += self._position if whence == io.SEEK_CUR else self._file.size
        if not 0 <= offset < 2**62:
            raise OSError("an offset lies outside the file")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
