"""Joins the regions of all tiles into components, and gives each region its whole cycles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from pinon.arrays import Array
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.tiles import Tile, rank_by_size

# Regions are joined on no fewer pixels than two rows across a seam, since a single row may be noise.
_FEWEST_VOTES = 12


@dataclass(frozen=True)
class Stitching:
    """For each tile, arrays indexed by its own labels."""

    components: list[Array]
    cycles: list[Array]
    sizes: Array
    """The pixels of each component, largest first."""
    disputed: float
    """The largest share of a border at which two tiles put one component on different cycles."""


def stitch(tiles: Sequence[Tile], smallest: int) -> Stitching:
    """Components of at least `smallest` pixels. The largest has its median phase within half a cycle of 0."""
    firsts = np.cumsum([0] + [len(tile.sizes) for tile in tiles])
    votes = _count_votes(tiles, firsts)
    group, cycles = _join(np.concatenate([np.empty((0, 4), dtype=np.int64), *votes.values()]), firsts[-1])
    group[firsts[:-1]] = 0
    sizes = np.concatenate([tile.sizes for tile in tiles])
    components = rank_by_size(np.bincount(group, sizes), smallest)[group]
    cycles += _level(tiles, firsts, components, cycles)[components]

    disputed = 0.0
    for (_, pixels), rows in votes.items():
        one, other, difference, count = rows.T
        joined = (components[one] == components[other]) & (components[one] > 0)
        disputed = max(disputed, count[joined & (cycles[other] - cycles[one] != difference)].sum() / pixels)
    return Stitching(
        np.split(components, firsts[1:-1]),
        np.split(cycles, firsts[1:-1]),
        np.bincount(components, sizes)[1:],
        float(disputed),
    )


def _count_votes(tiles: Sequence[Tile], firsts: Array) -> dict[tuple[object, int], Array]:
    """By border and its size, rows of: two regions, the first's lead in cycles, the pixels that say so."""
    sides = defaultdict(list)
    for tile, first in zip(tiles, firsts, strict=False):
        for border, (phase, labels) in tile.seams.items():
            sides[border].append((phase, labels, first))
    votes: dict[tuple[object, int], Array] = {}
    for border, ((phase, labels, first), (other_phase, other_labels, other_first)) in sides.items():
        both = (labels > 0) & (other_labels > 0)
        ahead = np.rint((phase[both] - other_phase[both]) / CYCLE_RAD).astype(np.int64)
        rows = np.column_stack([first + labels[both], other_first + other_labels[both], ahead])
        # Neighbours mostly say the same, and sorting rows is slow, so repeats are counted first.
        starts = np.flatnonzero(np.diff(rows, axis=0, prepend=-1).any(axis=1))
        said, which = np.unique(rows[starts], axis=0, return_inverse=True)
        counts = np.bincount(which.ravel(), np.diff(starts, append=len(rows)), len(said)).astype(np.int64)
        votes[border, len(phase)] = np.column_stack([said, counts])
    return votes


def _join(votes: Array, regions: int) -> tuple[Array, Array]:
    """Each region's group and cycles, along the spanning forest with the most votes (Kruskal)."""
    forest, cycles = DisjointSet(range(regions)), np.zeros(regions, dtype=np.int64)
    for one, other, ahead, count in votes[np.argsort(-votes[:, 3], kind="stable")].tolist():
        if count < _FEWEST_VOTES or forest.connected(one, other):
            continue
        if forest.subset_size(one) < forest.subset_size(other):
            one, other, ahead = other, one, -ahead
        cycles[list(forest.subset(other))] += cycles[one] + ahead - cycles[other]
        forest.merge(one, other)
    return np.array([forest[region] for region in range(regions)]), cycles


def _level(tiles: Sequence[Tile], firsts: Array, components: Array, cycles: Array) -> Array:
    """Cycles that centre the largest component on 0, and bring the others nearest to it across the gap."""
    shifts = np.zeros(int(components.max()) + 1, dtype=np.int64)
    if len(shifts) == 1:
        return shifts
    samples = np.concatenate([tile.samples for tile in tiles])
    region = samples[:, 0].astype(np.int64) + np.repeat(firsts[:-1], [len(tile.samples) for tile in tiles])
    component, place = components[region], samples[:, 1:3]
    phase_cycles = samples[:, 3] / CYCLE_RAD + cycles[region]
    largest, others = np.flatnonzero(component == 1), np.flatnonzero(component > 1)
    if others.size:
        gap, nearest = KDTree(place[largest], balanced_tree=False).query(place[others], eps=0.1)
        behind = phase_cycles[largest[nearest]] - phase_cycles[others]
        order = np.lexsort((np.asarray(gap), component[others]))
        labels, starts = np.unique(component[others][order], return_index=True)
        for label, members in zip(labels, np.split(order, starts[1:]), strict=True):
            shore = members[: int(np.sqrt(len(members))) + 1]
            shifts[label] = np.rint(np.median(behind[shore]))
    return shifts - int(np.rint(np.median(phase_cycles[largest])))
