"""Takes a field out of the line-of-sight displacement, and keeps it beside the result."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from pinon.arrays import Array
from pinon.geometry.grid import RadarGrid
from pinon.products.layers import Layer, Layers, create_layers
from pinon.signal.blocks import map_blocks, split

LOS = "los_displacement"

_BLOCK_CELLS = 500_000


def row_blocks(grid: RadarGrid) -> list[slice]:
    return split(grid.lines, max(_BLOCK_CELLS // grid.samples, 1))


def remove(source: Layers, product: Path, added: Mapping[str, Layer], on: Callable[[RadarGrid], list[Array]]) -> None:
    """Copy the layers, with the first of the added ones subtracted. `on` gives those for a part of the grid."""
    description = source.description.model_copy(update={"layers": {**source.description.layers, **added}})
    with create_layers(product, description) as out:

        def fill(rows: slice) -> None:
            values = {name: source[name][rows] for name in source.rasters}
            fields = on(source.grid.window(rows, slice(0, source.grid.samples)))
            values[LOS] -= fields[0]
            values |= dict(zip(added, np.where(np.isnan(values[LOS]), np.nan, fields), strict=True))
            for name, block in values.items():
                out[name][rows] = block

        map_blocks(fill, row_blocks(source.grid), progress=(0.9, 1.0))
