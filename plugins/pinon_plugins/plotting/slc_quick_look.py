"""A picture of an image in radar coordinates."""

from pathlib import Path

import numpy as np

from pinon.plotting.colours import Colouring
from pinon.products.slc import Slc
from pinon_plugins.plotting.quick_look import overlay_png

_LONGEST_SIDE = 900
# Averaging every line would mean reading the whole image again.
_PIXELS_READ = 12_000_000
# The greys span these percentiles, so that neither water nor a few bright targets take the scale.
_SHOWN_PERCENTILES = 1, 99.7


def save_quick_look(slc: Slc, path: Path) -> None:
    """Intensity in decibels, multilooked to square cells. Near range is on the left, and the first line on top."""
    grid = slc.description.grid
    spacing_m = np.array(grid.ground_spacing_m)
    cell_m = max(*(spacing_m * grid.shape / _LONGEST_SIDE), 2 * spacing_m.max())
    lines, samples = np.minimum(np.rint(cell_m / spacing_m).astype(int), grid.shape)
    rows, columns = grid.lines // lines, grid.samples // samples
    read = int(np.clip(_PIXELS_READ // (rows * grid.samples), 1, lines))
    power = np.empty((rows, columns))
    for row in range(rows):
        intensity = np.abs(slc.pixels[row * lines : row * lines + read, : columns * samples]) ** 2
        power[row] = intensity.mean(axis=0).reshape(columns, samples).mean(axis=1)
    level_db = 10 * np.log10(np.maximum(power, 1e-30))
    darkest, brightest = np.percentile(level_db[power > 0], _SHOWN_PERCENTILES) if power.any() else (0.0, 1.0)
    path.write_bytes(overlay_png(np.interp(level_db, [darkest, brightest], [0, 1]), Colouring("gray", 0, 1)))
