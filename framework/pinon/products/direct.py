"""Windows of a large HDF5 data set, read and written straight in the file.

h5py lets one thread in at a time, so through it, one that stores a block holds up all the others.
"""

from pathlib import Path
from typing import Any

import numpy as np

from pinon.arrays import Array


def reserve(file: Any, name: str, shape: tuple[int, int], data_type: type) -> None:
    """Add a contiguous data set of zeros, which takes no room until it is written."""
    from h5py import h5d, h5p

    layout = h5p.create(h5p.DATASET_CREATE)
    layout.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    file.create_dataset(name, shape, data_type, dcpl=layout, fill_time="never")


class DirectRaster:
    """A 2-D data set. Any number of threads may read and write it at once."""

    def __init__(self, path: Path, data_set: Any) -> None:
        self.shape: tuple[int, ...] = data_set.shape
        self._path, self._data_set = path, data_set
        self._offset: int | None = data_set.id.get_offset()
        self._data_type = data_set.dtype

    def __getitem__(self, key: Any) -> Any:
        window = self._window(key)
        if window is None:
            return self._data_set[key]
        values = np.empty([len(axis) for axis in window], self._data_type)
        with self._path.open("rb", buffering=0) as file:
            for position, piece in self._pieces(window, values):
                file.seek(position)
                while piece:
                    if not (count := file.readinto(piece)):
                        raise OSError(f"{self._path} is cut short")
                    piece = piece[count:]
        return values

    def __setitem__(self, key: Any, values: Any) -> None:
        window = self._window(key)
        if window is None:
            raise IndexError("An image is written by slices of lines and samples, without steps")
        shape = [len(axis) for axis in window]
        with self._path.open("r+b") as file:
            for position, piece in self._pieces(
                window, np.ascontiguousarray(np.broadcast_to(values, shape), self._data_type)
            ):
                file.seek(position)
                file.write(piece)

    def _window(self, key: Any) -> list[range] | None:
        parts = key if isinstance(key, tuple) else (key, slice(None))
        is_plain = len(parts) == 2 and all(isinstance(part, slice) and part.step is None for part in parts)
        # A file that has been repacked with compression has no offset.
        if not is_plain or self._offset is None:
            return None
        return [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]

    def _pieces(self, window: list[range], values: Array) -> list[tuple[int, memoryview]]:
        """Where each unbroken run of the window lies in the file, and its bytes."""
        (lines, samples), size = window, values.itemsize
        if not values.size:
            return []
        first = (self._offset or 0) + (lines.start * self.shape[1] + samples.start) * size
        runs = values.view(np.uint8).reshape(1 if len(samples) == self.shape[1] else len(lines), -1)
        return [(first + index * self.shape[1] * size, run.data) for index, run in enumerate(runs)]
