"""The step that multilooks one image's amplitude."""

from pathlib import Path

import numpy as np

from pinon.geometry.grid import Looks
from pinon.insar.flattened import Flattener
from pinon.products.layers import Display, Layer, LayerSet, create_layers
from pinon.products.slc import open_slc
from pinon.products.terrain import VIEW, open_terrain
from pinon.signal.blocks import map_blocks, split
from pinon.signal.multilook import multilook

AMPLITUDE = Layer(
    unit="linear",
    meaning="The reference's amplitude, multilooked, uncalibrated",
    display=Display(colour_scale="brightness", rank=40),
)
AMPLITUDE_LAYERS = {"amplitude": AMPLITUDE, "layover_shadow": VIEW}
BLOCK_LINES = 112


def amplitude(into: Path, *, reference: Path, terrain: Path, looks: Looks, output: str) -> None:
    """Store the root of the multilooked power, and the layover and shadow mask."""
    with open_slc(reference) as slc, open_terrain(terrain) as ground:
        flattener, cells = Flattener(slc, ground), slc.description.grid.looked(looks)
        ranges = cells.range_at(np.arange(cells.samples))
        description = LayerSet(grid=cells, layers=AMPLITUDE_LAYERS)
        with create_layers(into / output, description) as out:

            def fill(rows: slice) -> None:
                lines = slice(rows.start * looks.azimuth, rows.stop * looks.azimuth)
                image = flattener.read(lines, slice(0, cells.samples * looks.range))
                power = multilook(np.abs(image) ** 2, (looks.azimuth, looks.range))
                out["amplitude"][rows] = np.sqrt(np.where(power > 0, power, np.nan))
                out["layover_shadow"][rows] = ground.views(cells.s_at(np.arange(rows.start, rows.stop)), ranges)

            map_blocks(fill, split(cells.lines, max(BLOCK_LINES // looks.azimuth, 1)))
