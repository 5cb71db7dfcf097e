"""Reads one HDF5 file and nothing else: no link, virtual data set or external storage leads out of it."""

import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pinon import InputError, ProductFile
from pinon.kit import Float64
from pinon_sensors.focused.values import damaged

MAX_TABLE_VALUES = 2**23
"""Four for each line of the longest pass."""
MAX_CHUNK_BYTES = 2**27

_MAX_SOFT_LINKS = 8
_MAX_VALUE_BYTES = 2**12
_BUILT_IN_FILTERS = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_LZF
_COMPLEX_HALVES = [np.dtype([("r", half), ("i", half)]) for half in ("<f2", ">f2")]
_LIBRARY_ERRORS = OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError


class Hdf5:
    """An open file. It closes when the last user lets go of it."""

    def __init__(self, file: ProductFile) -> None:
        self.file = file
        with self.reading():
            self._root = h5py.File(file.stream(), "r")
        # The library calls back into the stream as it closes, which it cannot do once Python has shut down.
        weakref.finalize(self, self._root.close)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns the library's complaints into a refusal."""
        try:
            yield
        except InputError:
            raise
        except _LIBRARY_ERRORS as error:
            is_cut = "truncated file" in str(error)
            raise self.damaged("it is cut short (truncated)" if is_cut else f"HDF5 says: {error}") from error

    def damaged(self, cause: str) -> InputError:
        return damaged(self.file, cause)

    def has(self, path: str) -> bool:
        with self.reading():
            return self._find(path) is not None

    def data_set(self, path: str) -> Any:
        """An `h5py.Dataset`. Use it inside `reading`."""
        with self.reading():
            found = self._find(path)
            if not isinstance(found, h5py.Dataset):
                raise self.damaged(f"it has no data set {path}")
            if found.is_virtual or found.external:
                raise self._leads_outside(path)
            if not _is_standard(found.id.get_type()):
                raise self.damaged(f"the type of {path} is no standard number or text")
            storage = found.id.get_create_plist()
            filters = {code: values for code, _, values, _ in map(storage.get_filter, range(storage.get_nfilters()))}
            shuffled_bytes = filters.get(h5py.h5z.FILTER_SHUFFLE, (found.dtype.itemsize,))
            if found.dtype.kind != "O" and shuffled_bytes != (found.dtype.itemsize,):
                raise self.damaged(f"{path} is packed for values of another size than its own")
            if not set(filters) <= set(_BUILT_IN_FILTERS):
                raise InputError(
                    f"{self.file.name} packs {path} by a method that cannot be read here. Repack it with gzip."
                )
            if found.shape is None or math.prod(found.chunks or ()) * found.dtype.itemsize > MAX_CHUNK_BYTES:
                raise self.damaged(
                    f"{path} is empty, or its chunks are beyond the limit of {MAX_CHUNK_BYTES >> 20} MiB"
                )
            return found

    def numbers(self, path: str, dimensions: int) -> Float64:
        found = self.data_set(path)
        with self.reading():
            if found.dtype.kind not in "iuf" or found.ndim != dimensions or not 0 < found.size <= MAX_TABLE_VALUES:
                raise self.damaged(
                    f"{path} is not a table of numbers with {dimensions} axes, within the limit of {MAX_TABLE_VALUES}"
                )
            return np.asarray(found[()], dtype=np.float64)

    def number(self, path: str, low: float, high: float) -> float:
        values = self.numbers(path, min(self.data_set(path).ndim, 1)).ravel()
        if not low <= values[0] <= high:
            raise self.damaged(f"{path} reads {values[0]:g}, not a number from {low:g} to {high:g}")
        return float(values[0])

    def text(self, path: str) -> str:
        """Empty if it is absent."""
        if not self.has(path):
            return ""
        found = self.data_set(path)
        with self.reading():
            return _as_text(found[()]) if found.size == 1 and _is_text(found.dtype) else ""

    def units(self, path: str) -> str:
        attributes = self.data_set(path).attrs
        with self.reading():
            is_text = "units" in attributes and _is_text(attributes.get_id("units").dtype)
            return _as_text(attributes["units"]) if is_text else ""

    def _find(self, path: str) -> Any:
        """Link by link, since the library would follow any of them to another file."""
        found, names, soft_links = self._root, path.split("/"), 0
        while names:
            if (name := names.pop(0)) in ("", "."):
                continue
            if not isinstance(found, h5py.Group) or not found.id.links.exists(name.encode()):
                return None
            link = found.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                found = found[name]
            elif not isinstance(link, h5py.SoftLink):
                raise self._leads_outside(path)
            elif (soft_links := soft_links + 1) > _MAX_SOFT_LINKS:
                raise self.damaged(f"the links to {path} go round in a loop")
            else:
                found, names = self._root if link.path.startswith("/") else found, link.path.split("/") + names
        return found

    def _leads_outside(self, path: str) -> InputError:
        return InputError(
            f"{self.file.name} takes {path} from elsewhere (an external link, a virtual data set or external "
            "storage), which is not followed. Give the product as it was delivered, in one file."
        )


def _is_standard(stored: Any) -> bool:
    """Whether an HDF5 type is just what numpy takes it for. Reading with any other can overrun the buffer."""
    kind = stored.dtype
    if stored.get_class() == h5py.h5t.STRING:
        return True
    if kind.names:  # Complex numbers of half precision, which numpy lacks.
        return kind in _COMPLEX_HALVES and bool(stored == h5py.h5t.py_create(kind))
    if stored.get_class() == getattr(h5py.h5t, "COMPLEX", None):
        return _is_standard(stored.get_super())
    return kind.kind in "biufc" and bool(stored == h5py.h5t.py_create(kind, logical=True))


def _is_text(kind: np.dtype[Any]) -> bool:
    return h5py.check_string_dtype(kind) is not None and kind.itemsize <= _MAX_VALUE_BYTES


def _as_text(value: Any) -> str:
    first = next(iter(np.ravel(value)), "")
    text = first.decode("ascii", "replace") if isinstance(first, bytes) else str(first)
    return "".join(letter for letter in text[:100] if letter.isprintable()).strip()
