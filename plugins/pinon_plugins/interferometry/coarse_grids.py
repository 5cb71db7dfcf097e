"""The coarse grids on which shifts are measured, and the loop that fills them from a pair."""

from collections.abc import Callable
from itertools import product

import numpy as np

from pinon import Looks, Pair, RadarGrid, View
from pinon.kit import Bool, Float64, map_blocks, split

CHIP = Looks(azimuth=64, range=32)
"""What is cross-correlated. A chip holds whole cells."""

# Large enough for 15 looks in a third of the band, and small enough not to average fringes away.
_CELL_M = 50.0
_MOST_DOUBLINGS = 4  # of a cell's side, so that a chip holds at least two cells each way
_TILE = (256, 2048)


def cell_looks(grid: RadarGrid) -> Looks:
    """Powers of two, so that they divide a chip, which bring a cell nearest to 50 m each way."""
    doublings = np.rint(np.log2(_CELL_M / np.array(grid.ground_spacing_m)))
    lines, samples = (2 ** int(each) for each in np.clip(doublings, 0, _MOST_DOUBLINGS))
    return Looks(azimuth=lines, range=samples)


def covering(grid: RadarGrid, looks: Looks) -> RadarGrid:
    """The grid lengthened to whole multiples of `looks`."""
    lines, samples = grid.lines + -grid.lines % looks.azimuth, grid.samples + -grid.samples % looks.range
    return grid.window(slice(0, lines), slice(0, samples))


def for_each_tile(grid: RadarGrid, work: Callable[[slice, slice], None]) -> None:
    """Call `work` with the lines and samples of each tile, on all cores."""
    tiles = list(product(*map(split, grid.shape, _TILE)))
    map_blocks(lambda tile: work(*tile), tiles, progress=(0.0, 0.9))


def coarse(lines: slice, samples: slice, looks: Looks) -> tuple[slice, slice]:
    """Where a tile lies on a grid of `looks`."""
    return (
        slice(lines.start // looks.azimuth, lines.stop // looks.azimuth),
        slice(samples.start // looks.range, samples.stop // looks.range),
    )


def centres(grid: RadarGrid) -> tuple[Float64, Float64]:
    """The `s` of each line and the range of each sample."""
    return grid.s_at(np.arange(grid.lines)), grid.range_at(np.arange(grid.samples))


def positions(grid: RadarGrid, on: RadarGrid) -> tuple[Float64, Float64]:
    """The lines and samples of one grid, as fractional ones of another."""
    s_m, range_m = centres(grid)
    return on.line_at(s_m), on.sample_at(range_m)


def in_clear_view(pair: Pair, cells: RadarGrid) -> Bool:
    """The cells that have a height and lie in neither layover nor shadow."""
    return np.asarray(pair.terrain.views(*centres(cells)) == View.CLEAR)


def fitted_offsets(pair: Pair, nodes: RadarGrid) -> tuple[Float64, Float64]:
    """What the coregistration took out, in lines and samples. It is signal too, so it must be added back."""
    lines, samples = positions(nodes, pair.grid)
    return pair.alignment.offsets(lines[:, None], samples)
