"""Unwrapping in overlapping tiles. A region is what one tile unwrapped consistently."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pinon.arrays import Array, Complex64, Float32, Raster
from pinon.signal.blocks import with_halo

Window = tuple[slice, slice]
Solver = Callable[[Complex64, Float32], tuple[Float32, Array]]

_SEAM = 3  # pixels on either side of a tile's border in which neighbours are compared
_SAMPLE_EVERY = 61
_SMALLEST_REGION = 16


@dataclass(frozen=True)
class Tile:
    """What is remembered of an unwrapped tile once its pixels are stored."""

    core: Window
    sizes: Array
    """The pixels of each region in the core, by label."""
    seams: dict[tuple[int, int, int], tuple[Float32, Array]]
    """Phase and labels along each border. The neighbour has the same pixels under the same key."""
    samples: Float32
    """Rows of label, line, sample and phase, spread thinly over every region."""


def lay_tiles(shape: tuple[int, ...], side: int) -> list[Window]:
    """Equal windows, as near to `side` pixels each way as fits."""
    edges = (np.linspace(0, length, max(round(length / side), 1) + 1).astype(int).tolist() for length in shape)
    lines, samples = ([slice(*ends) for ends in pairwise(axis)] for axis in edges)
    return [(down, across) for down in lines for across in samples]


def rank_by_size(sizes: Array, smallest: int) -> Array:
    """New 16-bit labels for old ones: 1 for the largest, and 0 for label 0 and for those too small."""
    order = 1 + np.argsort(-sizes[1:], kind="stable")[: np.iinfo(np.uint16).max]
    order = order[sizes[order] >= smallest]
    ranks = np.zeros(len(sizes), dtype=np.uint16)
    ranks[order] = 1 + np.arange(len(order))
    return ranks


def unwrap_tile(
    core: Window, halo: int, solve: Solver, inputs: tuple[Raster, Raster], outputs: tuple[Raster, Raster]
) -> Tile:
    """Unwrap the core with a halo around it, and store the core's phase and labels."""
    shape = inputs[0].shape
    wide, trim = zip(*(with_halo(core[axis], halo, shape[axis]) for axis in (0, 1)), strict=True)
    phase, labels = solve(inputs[0][wide], inputs[1][wide])
    labels = rank_by_size(np.bincount(labels.ravel()), _SMALLEST_REGION)[labels]
    outputs[0][core], outputs[1][core] = phase[trim], labels[trim]

    seams = {}
    for axis in 0, 1:
        for border in {core[axis].start, core[axis].stop} - {0, shape[axis]}:
            middle = border - wide[axis].start
            across = slice(middle - _SEAM, middle + _SEAM)
            strip = (across, trim[1]) if axis == 0 else (trim[0], across)
            seams[axis, border, core[1 - axis].start] = phase[strip].flatten(), labels[strip].flatten()
    sizes = np.bincount(labels[trim].ravel(), minlength=int(labels.max()) + 1)
    return Tile(core, sizes, seams, _thin_out(core, phase[trim], labels[trim], sizes))


def _thin_out(core: Window, phase: Float32, labels: Array, sizes: Array) -> Float32:
    by_label = np.argsort(labels, axis=None, kind="stable")
    firsts = np.cumsum(sizes)[:-1][sizes[1:] > 0]
    picked = by_label[np.union1d(firsts, np.arange(sizes[0], labels.size, _SAMPLE_EVERY))]
    line, sample = np.divmod(picked, labels.shape[1])
    columns = labels[line, sample], line + core[0].start, sample + core[1].start, phase[line, sample]
    return np.column_stack(columns).astype(np.float32)
