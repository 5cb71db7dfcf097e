"""The DEM in radar coordinates, stored as `radar/terrain.h5`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Float32, Float64
from pinon.products.layers import Display, Layer, Layers, open_layers
from pinon.signal.fields import between_nodes


class View(IntEnum):
    """How the radar sees a piece of ground."""

    NO_DEM = 0
    CLEAR = 1
    LAYOVER = 2
    SHADOW = 3


HEIGHT = Layer(unit="m", meaning="Height above the sphere of the SCH frame", mapped=False)
VIEW = Layer(
    kind="label",
    unit="class",
    meaning="1 seen clearly, 2 layover, 3 shadow",
    display=Display(title="Layover and shadow", rank=70, supporting=True),
)


@dataclass(frozen=True)
class Terrain:
    """Looked up at every crossing of some values of `s` with some ranges, in metres."""

    layers: Layers

    @property
    def height_span_m(self) -> tuple[float, float]:
        """The lowest and highest point above the sphere."""
        figures = self.layers.description.figures
        return figures["lowest_m"], figures["highest_m"]

    def heights(self, s_m: ArrayLike, range_m: ArrayLike) -> Float32:
        """Above the sphere; NaN where there is no DEM."""
        return between_nodes(*self._around("height", s_m, range_m))

    def views(self, s_m: ArrayLike, range_m: ArrayLike) -> Array:
        values, rows, columns = self._around("layover_shadow", s_m, range_m)
        return np.asarray(values[np.ix_(np.rint(rows).astype(int), np.rint(columns).astype(int))])

    def _around(self, name: str, s_m: ArrayLike, range_m: ArrayLike) -> tuple[Array, Float64, Float64]:
        grid = self.layers.grid
        rows = np.clip(np.round(grid.line_at(s_m), 6), 0, grid.lines - 1)
        columns = np.clip(grid.sample_at(range_m), 0, grid.samples - 1)
        top, left = int(rows.min()), int(columns.min())
        values = self.layers[name][top : int(rows.max()) + 2, left : int(columns.max()) + 2]
        return values, rows - top, columns - left


@contextmanager
def open_terrain(path: Path) -> Iterator[Terrain]:
    with open_layers(path) as layers:
        yield Terrain(layers)
