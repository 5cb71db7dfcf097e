"""Unwrapping in overlapping tiles. Each is cut into basins, and the votes along their borders are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pinon.arrays import Raster
from pinon.kit import Array, Bool, Float32, with_halo
from pinon.signal.boxcar import boxcar
from pinon_plugins.unwrap.basins import find_basins, nearest_cells
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.guide import GuidedUnwrapper, Window

Slices = tuple[slice, slice]
LeftOut = Callable[[Slices], Bool]

SIDE = np.dtype({"names": ["basin", "label", "phase", "bank", "reliability", "is_near"], "formats": [*"iifff?"]})
"""A cell as one side of a border. In a gap it has the nearest ground's values, but no reliability. `bank` is the
mean phase of its basin's reliable ground within a window."""
VOTE = np.dtype({"names": ["one", "other", "ahead", "cells", "sure", "near", "level"], "formats": [*"qqqdddd"]})
"""Cells of a border that put one basin `ahead` of the other by some cycles: all of them, the sum of their
reliability, those that are on ground or in a narrow gap, and by how many of those the level banks outweigh the rest."""

_SMALLEST_BASIN = 16  # cells; a speck that jumps set apart from all around it is noise
# Noise and weather part the banks of unbroken ground by a few tenths of a radian. Slip seldom stays so near to whole
# cycles all along a rupture. A larger step counts against the border, up to as much as three level cells do for it.
_LEVEL_RAD, _MOST_AGAINST = 0.5, 3.0
_LEAST_BANK = 0.04  # of a window, which is one independent estimate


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
    solved: Sequence[Array] = solve(inputs[0][wide], coherence)
    phase, guided, labels, reliability, is_water = (each[trim] for each in solved)
    reliability = np.where(labels > 0, reliability, np.float32(0))
    basins = find_basins(guided, labels, reliability, solve.window[0] * solve.window[1] // 4)
    basins = rank_by_size(np.bincount(basins.ravel()), _SMALLEST_BASIN)[basins]
    outputs[0][core], outputs[1][core] = phase, basins * ~is_water

    sides = _sides(basins, labels, guided, reliability, solve.window)
    votes = [count_votes(sides[:-1], sides[1:], same_tile=True), count_votes(sides[:, :-1], sides[:, 1:], True)]
    return Tile(
        core,
        np.bincount(basins.ravel()),
        np.bincount(basins.ravel(), reliability.ravel()),
        np.concatenate(votes),
        (sides[[0, -1]], sides[:, [0, -1]].T),
    )


def _sides(basins: Array, labels: Array, guided: Float32, reliability: Float32, window: Window) -> Array:
    sides = np.zeros(basins.shape, SIDE)
    if basins.any():
        source, steps = nearest_cells(basins > 0)
        banks = _banks(basins, guided, reliability, window)
        for name, values in ("basin", basins), ("label", labels), ("phase", guided), ("bank", banks):
            sides[name] = values.ravel()[source]
        sides["reliability"], sides["is_near"] = reliability * (steps == 0), steps <= max(window)
    return sides


def _banks(basins: Array, phase: Float32, reliability: Float32, window: Window) -> Float32:
    """NaN where the window holds too little reliable ground of the basin."""
    banks = np.full(phase.shape, np.nan, np.float32)
    for basin, box in enumerate(ndimage.find_objects(basins), 1):
        inside = basins[box] == basin
        weight = boxcar(reliability[box] * inside, window)
        total = boxcar(np.where(inside, reliability[box] * phase[box], 0), window)
        np.divide(total, weight, out=banks[box], where=inside & (weight > _LEAST_BANK))
    return banks


def count_votes(ones: Array, others: Array, same_tile: bool) -> Array:
    """The `VOTE`s of neighbouring cells. A jump inside a basin is a vote of that basin against itself."""
    step = ones["phase"] - others["phase"]
    telling = (ones["basin"] > 0) & (others["basin"] > 0)
    if same_tile:
        telling &= (ones["basin"] != others["basin"]) | (np.abs(step) > np.pi)
    ones, others, ahead = ones[telling], others[telling], np.rint(step[telling] / CYCLE_RAD).astype(np.int64)
    sure, near = np.minimum(ones["reliability"], others["reliability"]), ones["is_near"] & others["is_near"]
    misfit_rad = ones["bank"] - others["bank"] - CYCLE_RAD * ahead
    # What the unwrapper itself sets apart stays in doubt. Across a seam its labels say nothing.
    linked = (ones["label"] == others["label"]) & same_tile
    level = near * np.nan_to_num(np.clip(1 - (misfit_rad / _LEVEL_RAD) ** 2, -_MOST_AGAINST, linked))
    if same_tile:
        sure *= linked
    keys = (ahead << 32) + (ones["basin"].astype(np.int64) << 16) + others["basin"]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    votes = np.empty(len(first), VOTE)
    votes["one"], votes["other"], votes["ahead"] = ones["basin"][first], others["basin"][first], ahead[first]
    for name, weights in ("cells", None), ("sure", sure), ("near", near), ("level", level):
        votes[name] = np.bincount(which, weights, len(first))
    return votes
