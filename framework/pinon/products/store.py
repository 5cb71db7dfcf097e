"""Stored products: JSON for descriptions and HDF5 for rasters, each with a format version and no pickles."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from pinon.errors import InputError
from pinon.geometry.grid import RadarGrid
from pinon.geometry.map_grid import MapGrid
from pinon.io.hdf5 import create_file
from pinon.products.migrations import FORMAT_VERSION, migrated

if TYPE_CHECKING:
    import h5py

M = TypeVar("M", bound=BaseModel)


def _stamp(content: BaseModel) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "product": type(content).__name__, "pinon_version": version("pinon")}


def _parse(path: Path, stamp: Any, content: Any, kind: type[M]) -> M:
    if stamp["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later Pinon, in format {stamp['format_version']}. Upgrade Pinon.")
    return kind.model_validate(migrated(content, kind, int(stamp["format_version"])))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Run the job to its end first.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or is not Pinon's ({error}). Run the job again.") from error


def save_model(path: Path, content: BaseModel) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    document = {**_stamp(content), "content": content.model_dump(mode="json")}
    path.write_text(json.dumps(document, indent=1), encoding="utf-8")


def load_model(path: Path, kind: type[M]) -> M:
    with _reading(path):
        document = json.loads(path.read_text(encoding="utf-8"))
        return _parse(path, document, document["content"], kind)


@contextmanager
def create_hdf5(path: Path, description: BaseModel) -> Iterator["h5py.File"]:
    """A new HDF5 product, with its description as JSON in the root attribute `description`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with create_file(path) as file:
        file.attrs.update(_stamp(description), description=description.model_dump_json())
        yield file


def describe_raster(
    data_set: Any, grid: RadarGrid | MapGrid, unit: str, meaning: str, dates: Sequence[str] = ()
) -> None:
    """Give a data set its unit and named dimensions, which netCDF's readers understand. A file has one grid."""
    data_set.attrs.update(units=unit, long_name=meaning)
    axes: dict[str, tuple[Any, str, str]] = {"date": (list(map(int, dates)), "1", "YYYYMMDD")} if dates else {}
    if isinstance(grid, RadarGrid):
        axes["along_track"] = grid.s_at(range(grid.lines)), "m", "s of the SCH frame, at zero Doppler"
        axes["slant_range"] = grid.range_at(range(grid.samples)), "m", "Range from the reference orbit"
    else:
        unit = "degree" if grid.is_geographic else "m"
        axes["y"] = grid.xy(range(grid.shape[0]), 0)[1], unit, "y of the map"
        axes["x"] = grid.xy(0, range(grid.shape[1]))[0], unit, "x of the map"
    for dimension, (name, (values, units, words)) in zip(data_set.dims, axes.items(), strict=True):
        if name not in data_set.file:
            scale = data_set.file.create_dataset(name, data=values)
            scale.attrs.update(units=units, long_name=words)
            scale.make_scale(name)
        dimension.attach_scale(data_set.file[name])
        dimension.label = name


def load_hdf5(path: Path, kind: type[M]) -> tuple["h5py.File", M]:
    """A stored HDF5 product, for reading, and its description. The file closes when nothing refers to it."""
    import h5py

    with _reading(path):
        file = h5py.File(path, "r", locking=False)
        return file, _parse(path, file.attrs, json.loads(file.attrs["description"]), kind)


@contextmanager
def open_hdf5(path: Path, kind: type[M]) -> Iterator[tuple["h5py.File", M]]:
    """The same, closed when the block ends."""
    file, description = load_hdf5(path, kind)
    with file:
        yield file, description
