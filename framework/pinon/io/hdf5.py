"""HDF5 files that treat a full disk as an ordinary error, and large data sets read and written straight in the file.

The HDF5 library cannot close a file after a write has failed, and then crashes the interpreter. So it is never told.

Windows of a large HDF5 data set, read and written straight in the file.

h5py lets one thread in at a time, so through it, one that stores a block holds up all the others.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinon.arrays import Array, Complex64
from pinon.io.disk import mapped

if TYPE_CHECKING:
    import h5py

_CACHED_PARTS = 2**16


def reserve(file: Any, name: str, shape: tuple[int, int], bits: int = 32) -> None:
    """Add a contiguous data set of complex zeros, which takes no room until it is written.

    Each part has 32 bits or 16. Those are the upper half of a float32 (bfloat16), so they span any brightness with no
    scale, and rounding lies 55 dB below each pixel. HDF5 is told the layout, so any reader gets complex numbers.
    """
    from h5py import h5d, h5p, h5s, h5t

    layout = h5p.create(h5p.DATASET_CREATE)
    layout.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    layout.set_fill_time(h5d.FILL_TIME_NEVER)
    layout.set_obj_track_times(False)
    part, pixel = h5t.IEEE_F32LE.copy(), h5t.create(h5t.COMPOUND, bits // 4)
    if bits == 16:
        part.set_fields(15, 7, 8, 0, 7)
        part.set_precision(16)
        part.set_size(2)
    pixel.insert(b"r", 0, part)
    pixel.insert(b"i", bits // 8, part)
    h5d.create(file.id, name.encode(), pixel, h5s.create_simple(shape), layout)


class DirectRaster:
    """A 2-D complex data set from `reserve`. Any number of threads may read and write it at once."""

    dtype = np.dtype(np.complex64)

    def __init__(self, path: Path, data_set: Any, *, writable: bool = False) -> None:
        self.shape: tuple[int, ...] = data_set.shape
        self._path, self._data_set, self._writable = path, data_set, writable
        self._offset: int | None = data_set.id.get_offset()
        self._pixel_bytes: int = data_set.id.get_type().get_size()
        self._inode = path.stat().st_ino

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("An image on disk cannot become an array without being read")
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        if (window := self._window(key)) is None:
            return self._data_set.astype(self.dtype)[key]
        self.read_into(out := np.empty([*map(len, window)], self.dtype), key)
        return out

    def read_into(self, out: Complex64, key: Any) -> None:
        """`out[:] = self[key]`, in one pass from the file's pages. `out` may be a window of a larger array."""
        window = self._window(key)
        # A file that has been repacked with compression has no offset.
        if window is None or self._offset is None or not all(window) or self._is_replaced():
            out[:] = self._data_set.astype(self.dtype)[key]
            return
        lines, samples = window
        part = np.uint32 if self._pixel_bytes == 8 else np.uint16
        with self._path.open("rb", buffering=0) as file:
            stored = mapped(file, self._position(lines.start, 0), self._position(lines.stop, 0))
        parts = np.frombuffer(stored, part).reshape(len(lines), -1)[:, 2 * samples.start : 2 * samples.stop]
        if part is np.uint32:
            out.view(np.uint32)[:] = parts
        else:
            np.left_shift(parts, 16, out=out.view(np.uint32), dtype=np.uint32)

    def __setitem__(self, key: Any, values: Any) -> None:
        if not self._writable:
            raise ValueError(f"{self._path} is open read-only")
        window = self._window(key)
        if window is None:
            raise IndexError("An image is written by slices of lines and samples, without steps")
        lines, samples = window
        block = np.ascontiguousarray(np.broadcast_to(values, (len(lines), len(samples))), self.dtype)
        if self._pixel_bytes == 4:
            block = _upper_halves(block)
        with self._path.open("r+b") as file:
            for line, row in zip(lines, [block] if len(samples) == self.shape[1] else block, strict=False):
                file.seek(self._position(line, samples.start))
                file.write(row.view(np.uint8).data)

    def _is_replaced(self) -> bool:
        """After a rerun the path leads to another image, but the open data set still reads this one."""
        try:
            return self._path.stat().st_ino != self._inode
        except OSError:
            return True

    def _window(self, key: Any) -> list[range] | None:
        parts = key if isinstance(key, tuple) else (key, slice(None))
        if len(parts) != 2 or not all(isinstance(part, slice) and part.step is None for part in parts):
            return None
        return [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]

    def _position(self, line: int, sample: int) -> int:
        assert self._offset is not None, "only a data set made by `reserve` is written"
        return self._offset + (line * self.shape[1] + sample) * self._pixel_bytes


def _upper_halves(block: Complex64) -> Array:
    """Each part, rounded to bfloat16."""
    parts = block.view(np.uint32).reshape(-1)
    halves, rounded = np.empty(len(parts), np.uint16), np.empty(_CACHED_PARTS, np.uint32)
    for first in range(0, len(parts), _CACHED_PARTS):
        some = parts[first : first + _CACHED_PARTS]
        some = np.add(some, np.uint32(2**15), out=rounded[: len(some)])
        halves[first : first + len(some)] = np.right_shift(some, 16, out=some)
    return halves.reshape(len(block), 2 * block.shape[1])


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
