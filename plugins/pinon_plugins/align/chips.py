"""Chooses chips over a pair, and correlates them."""

import numpy as np

from pinon.insar.pair import Pair
from pinon.products.alignment import Match
from pinon.products.slc import Slc
from pinon.signal.blocks import map_blocks
from pinon_plugins.align.correlation import correlate

Corner = tuple[int, int]

# Noise reaches about 4.5 times the surface's root mean square somewhere in a search.
_LEAST_CONTRAST = 6.5


def choose_corners(slc: Slc, size: tuple[int, int], count: int) -> list[Corner]:
    """About `count` chips: one in each of as many even parts of the image, on bright ground if it has any."""
    shape = slc.description.grid.shape
    fitting = np.maximum(np.array(shape) // size, 1)
    top, left = ((shape - fitting * size) // 2).tolist()
    samples = slice(left, left + fitting[1] * size[1])
    middles = top + size[0] * np.arange(fitting[0]) + size[0] // 2
    amplitude = np.abs([slc.read(slice(line, line + 1), samples) for line in middles])
    brightness = np.median(amplitude.reshape(*fitting, size[1]), axis=2)

    parts = np.clip(np.rint(fitting * np.sqrt(count / fitting.prod())), 1, fitting).astype(int)
    corners = []
    for rows in np.array_split(np.arange(fitting[0]), parts[0]):
        for columns in np.array_split(np.arange(fitting[1]), parts[1]):
            # Not the very brightest, which in mountains is layover.
            part = brightness[np.ix_(rows, columns)]
            bright = np.argwhere(part >= 0.6 * part.max())
            row, column = bright[len(bright) // 2]
            corners.append((top + int(rows[row]) * size[0], left + int(columns[column]) * size[1]))
    return corners


def match_chips(pair: Pair, size: tuple[int, int], count: int) -> list[Match]:
    """The chips that have a clear peak. Their offsets include the pair's present warp."""

    def match(corner: Corner) -> Match | None:
        block = pair.read(slice(corner[0], corner[0] + size[0]), slice(corner[1], corner[1] + size[1]))
        peak = correlate(block.reference, block.secondary)
        if peak is None or peak.contrast < _LEAST_CONTRAST:
            return None
        line, sample = corner[0] + (size[0] - 1) / 2, corner[1] + (size[1] - 1) / 2
        applied = pair.alignment.offsets(line, sample)
        return Match(
            line=line,
            sample=sample,
            line_offset=peak.line_offset + float(applied[0]),
            sample_offset=peak.sample_offset + float(applied[1]),
            correlation=peak.correlation,
        )

    return [found for found in map_blocks(match, choose_corners(pair.reference, size, count)) if found is not None]
