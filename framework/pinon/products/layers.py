"""Rasters in radar coordinates that describe themselves, so that one step can geocode any of them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from pinon.arrays import Array, Raster
from pinon.errors import InputError
from pinon.geometry.grid import RadarGrid
from pinon.geometry.map_grid import MapGrid
from pinon.model import Model
from pinon.products.store import create_hdf5, describe_raster, load_hdf5, open_hdf5

Scale = Literal["signed", "span", "fraction", "brightness"]
"""Centred on zero; from the lowest value to the highest; from 0 to 1; or greys from 0."""


class Display(Model):
    """How a layer's map is shown. It goes into the map's tags."""

    title: str = ""
    """By default, the layer's name in words."""
    colour_scale: Scale = "signed"
    """Of a `value`. Phase and labels have colours of their own."""
    rank: int = 50
    """The report shows the lowest first."""
    supporting: bool = False
    """Whether it only helps to judge the results. The report shows it after them, and smaller."""

    def titled(self, name: str) -> "Display":
        """With the default title, if it has none."""
        return self.model_copy(update={"title": self.title or name.replace("_", " ").capitalize()})

    def of_uncertainty(self, name: str) -> "Display":
        """For the standard error of the layer that has this display and this name."""
        return Display(title=f"{self.titled(name).title}: uncertainty", colour_scale="span", supporting=True)


class Layer(Model):
    """What a raster means. No data is NaN in a `value`, and 0 in a `phasor` or a `label`."""

    kind: Literal["value", "phasor", "label"] = "value"
    """float32; complex64, whose phase is the quantity; or uint16, which is never interpolated."""
    unit: str
    meaning: str
    """With the sign convention. It goes into the map's tags."""
    mapped: bool = True
    """Whether it becomes `geo/<name>.tif`."""
    divides: bool = False
    """For a `label`: the file's other layers jump from one label to the next, and are never blended across."""
    display: Display = Display()
    by_date: bool = False
    """Whether it has a first axis, along the `dates` of its file. Its map then has a band for each."""


class LayerSet(Model):
    """The description of a file of layers."""

    grid: RadarGrid | MapGrid
    """A map's, if the layers were made from another program's geocoded interferograms."""
    layers: dict[str, Layer]
    figures: dict[str, float] = Field(default_factory=dict)
    """Numbers that later steps need, such as `independent_looks`."""
    dates: tuple[str, ...] = ()
    """As YYYYMMDD, for the layers that are `by_date`."""


@dataclass(frozen=True)
class Layers:
    """An open file of layers. `layers["coherence"][lines, samples]` reads or writes."""

    description: LayerSet
    rasters: Mapping[str, Raster]

    @property
    def grid(self) -> RadarGrid:
        if not isinstance(grid := self.description.grid, RadarGrid):
            raise InputError("These layers lie on a map's grid, and not in radar coordinates.")
        return grid

    def __getitem__(self, name: str) -> Raster:
        return self.rasters[name]


_DATA_TYPES = {"value": "float32", "phasor": "complex64", "label": "uint16"}


def stored_bytes(layers: Iterable[Layer], grid: RadarGrid | MapGrid) -> int:
    """The room that these layers take on disk, for each date."""
    return prod(grid.shape) * sum(np.dtype(_DATA_TYPES[layer.kind]).itemsize for layer in layers)


@contextmanager
def create_layers(path: Path, description: LayerSet) -> Iterator[Layers]:
    """A new file, in which the caller must write every pixel."""
    with create_hdf5(path, description) as file:
        for name, layer in description.layers.items():
            dates = description.dates if layer.by_date else ()
            shape = (len(dates),) * layer.by_date + description.grid.shape
            data_set = file.create_dataset(name, shape, _DATA_TYPES[layer.kind])
            describe_raster(data_set, description.grid, layer.unit, layer.meaning, dates)
        yield _layers_in(file, description)


@contextmanager
def open_layers(path: Path) -> Iterator[Layers]:
    with open_hdf5(path, LayerSet) as (file, description):
        yield _layers_in(file, description)


def load_layers(path: Path) -> Layers:
    """Like `open_layers`, but open for as long as anything refers to it."""
    return _layers_in(*load_hdf5(path, LayerSet))


def _layers_in(file: Any, description: LayerSet) -> Layers:
    return Layers(description, {name: file[name] for name in description.layers})


def load_blocks(paths: Sequence[Path]) -> Layers:
    """The files of consecutive blocks of rows, as one, open for as long as anything refers to it."""
    blocks = [load_layers(path) for path in paths]
    first, rows = blocks[0].description, sum(block.description.grid.shape[0] for block in blocks)
    whole = first.model_copy(update={"grid": first.grid.window(slice(0, rows), slice(0, first.grid.shape[1]))})
    return Layers(whole, {name: _JoinedRaster([block[name] for block in blocks]) for name in first.layers})


class _JoinedRaster:
    """Read by slices of rows and of columns, after any index of the dates."""

    def __init__(self, blocks: Sequence[Raster]) -> None:
        self._blocks, self._starts = blocks, np.cumsum([0, *(block.shape[-2] for block in blocks)])
        self.shape = (*blocks[0].shape[:-2], int(self._starts[-1]), blocks[0].shape[-1])

    def __getitem__(self, key: Any) -> Array:
        given: list[Any] = [*key] if isinstance(key, tuple) else [key]
        *dates, rows, columns = given + [slice(None)] * (len(self.shape) - len(given))
        wanted, parts = range(*rows.indices(self.shape[-2])), []
        for block, start in zip(self._blocks, self._starts.tolist(), strict=False):
            first, last = (bisect_left(wanted, row) for row in (start, start + block.shape[-2]))
            if own := wanted[first:last]:
                parts.append(block[*dates, own.start - start : own.stop - start : own.step, columns])
        return np.concatenate(parts or [self._blocks[0][*dates, 0:0, columns]], axis=-2)

    def __setitem__(self, key: Any, values: Any) -> None:
        raise ValueError("Joined blocks are read-only")
