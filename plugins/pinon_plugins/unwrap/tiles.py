"""Unwrapping in overlapping tiles. Each is cut into basins, and the votes along their borders are kept."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pinon.arrays import Array, Bool, Float32, Raster
from pinon.signal.blocks import with_halo
from pinon_plugins.unwrap.basins import find_basins, nearest_cells
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.guide import GuidedUnwrapper

Slices = tuple[slice, slice]
LeftOut = Callable[[Slices], Bool]

SIDE = np.dtype([("basin", "i4"), ("label", "i4"), ("phase", "f4"), ("reliability", "f4"), ("is_near", "?")])
"""A cell as one side of a border. In a gap it has the nearest ground's values, but no reliability."""
VOTE = np.dtype([("one", "i8"), ("other", "i8"), ("ahead", "i8"), ("cells", "f8"), ("sure", "f8"), ("near", "f8")])
"""Cells of a border that put one basin `ahead` of the other by some cycles: all of them, the sum of their
reliability, and those that are on ground or in a narrow gap."""

_SMALLEST_BASIN = 16  # cells; a speck that jumps set apart from all around it is noise


@dataclass(frozen=True)
class Tile:
    """What is remembered of an unwrapped tile once its cells are stored. Basin 0 is no data."""

    core: Slices
    sizes: Array
    """The cells of each basin."""
    reliability: Array
    """Its sum over each basin."""
    votes: Array
    rims: tuple[Array, Array]
    """For each axis, the first and the last row of cells, as `SIDE`."""


def lay_tiles(shape: tuple[int, ...], side: int) -> list[Slices]:
    """Equal windows, as near to `side` cells each way as fits, row by row."""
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
    core: Slices,
    halo: int,
    solve: GuidedUnwrapper,
    inputs: tuple[Raster, Raster],
    outputs: tuple[Raster, Raster],
    left_out: LeftOut | None,
) -> Tile:
    """Unwrap the core with a halo around it, and store the core's phase and basins."""
    shape = inputs[0].shape
    wide, trim = zip(*(with_halo(core[axis], halo, shape[axis]) for axis in (0, 1)), strict=True)
    coherence = inputs[1][wide]
    if left_out is not None:
        coherence = np.where(left_out((wide[0], wide[1])), np.float32(0), coherence)
    phase, guided, labels, reliability = (each[trim] for each in solve(inputs[0][wide], coherence))
    reliability = np.where(labels > 0, reliability, np.float32(0))
    basins = find_basins(guided, labels, reliability, solve.window[0] * solve.window[1] // 4)
    basins = rank_by_size(np.bincount(basins.ravel()), _SMALLEST_BASIN)[basins]
    outputs[0][core], outputs[1][core] = phase, basins

    sides = _sides(basins, labels, guided, reliability, max(solve.window))
    votes = [count_votes(sides[:-1], sides[1:], same_tile=True), count_votes(sides[:, :-1], sides[:, 1:], True)]
    return Tile(
        core,
        np.bincount(basins.ravel()),
        np.bincount(basins.ravel(), reliability.ravel()),
        np.concatenate(votes),
        (sides[[0, -1]], sides[:, [0, -1]].T),
    )


def _sides(basins: Array, labels: Array, guided: Float32, reliability: Float32, narrow: int) -> Array:
    sides = np.zeros(basins.shape, SIDE)
    if basins.any():
        source, steps = nearest_cells(basins > 0)
        for name, values in ("basin", basins), ("label", labels), ("phase", guided):
            sides[name] = values.ravel()[source]
        sides["reliability"], sides["is_near"] = reliability * (steps == 0), steps <= narrow
    return sides


def count_votes(ones: Array, others: Array, same_tile: bool) -> Array:
    """The `VOTE`s of neighbouring cells. A jump inside a basin is a vote of that basin against itself."""
    step = ones["phase"] - others["phase"]
    telling = (ones["basin"] > 0) & (others["basin"] > 0)
    if same_tile:
        telling &= (ones["basin"] != others["basin"]) | (np.abs(step) > np.pi)
    ones, others, ahead = ones[telling], others[telling], np.rint(step[telling] / CYCLE_RAD).astype(np.int64)
    sure = np.minimum(ones["reliability"], others["reliability"])
    if same_tile:
        sure *= ones["label"] == others["label"]  # What the unwrapper itself sets apart stays in doubt.
    keys = (ahead << 32) + (ones["basin"].astype(np.int64) << 16) + others["basin"]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    votes = np.empty(len(first), VOTE)
    votes["one"], votes["other"], votes["ahead"] = ones["basin"][first], others["basin"][first], ahead[first]
    for name, weights in ("cells", None), ("sure", sure), ("near", ones["is_near"] & others["is_near"]):
        votes[name] = np.bincount(which, weights, len(first))
    return votes
