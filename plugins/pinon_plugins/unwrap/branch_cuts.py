"""Trees of cuts that join residues until each tree is neutral or reaches the image's edge.

A loop is the corner between four pixels. Loop [i, j] lies before pixel [i, j] on both axes,
so there is one more loop than pixels each way, and the outermost ring is the edge.
"""

import heapq

import numpy as np
from scipy import ndimage

from pinon.kit import Array, Bool, Float32, kernel

# How much longer a cut counts through perfect coherence than through a hole.
_COHERENT_LENGTH = 30


def residues(wrapped: Float32) -> Array:
    """The cycles gained around each loop, with phase 0 beyond the image."""
    return _gained_cycles(np.pad(wrapped, 1)).astype(np.int32)


def _gained_cycles(wrapped: Float32) -> Array:
    steps = np.diff(wrapped, axis=0), np.diff(wrapped, axis=1)
    down, across = ((step < -np.pi).view(np.int8) - (step > np.pi).view(np.int8) for step in steps)
    return np.asarray(np.diff(down, axis=1) - np.diff(across, axis=0))


def residues_on_ground(wrapped: Float32, valid: Bool) -> Bool:
    """For each pixel, whether the loop before it has four valid pixels and a residue."""
    is_residue = np.zeros(valid.shape, np.bool_)
    whole_loops = valid[1:, 1:] & valid[1:, :-1] & valid[:-1, 1:] & valid[:-1, :-1]
    is_residue[1:, 1:] = (_gained_cycles(wrapped) != 0) & whole_loops
    return is_residue


def branch_cuts(wrapped: Float32, valid: Bool, coherence: Float32) -> Bool:
    """The cuts, in the form that `flood_fill` takes."""
    charge, at_edge = _gather_holes(residues(wrapped), valid)
    length = np.pad(_COHERENT_LENGTH * coherence * valid, 1).astype(np.int32) + 1
    cuts = np.zeros((2, *length.shape), dtype=np.bool_)
    _grow_trees(charge, at_edge, length, cuts, np.zeros((3, *charge.shape), dtype=np.int64))
    return np.ascontiguousarray(cuts[:, 1:-1, 1:-1])


def _gather_holes(charge: Array, valid: Bool) -> tuple[Array, Bool]:
    """A hole in the data is one residue, of its net charge, unless it opens onto the image's edge."""
    holes, count = ndimage.label(np.pad(~valid, 1, constant_values=True), np.ones((3, 3)))
    hole = np.maximum.reduce([holes[:-1, :-1], holes[:-1, 1:], holes[1:, :-1], holes[1:, 1:]])
    charged = np.flatnonzero((hole > 1) & (charge != 0))
    net = np.bincount(hole.flat[charged], charge.flat[charged], minlength=count + 1)
    numbers, first = np.unique(hole.flat[charged], return_index=True)
    gathered = np.where(hole > 0, 0, charge)
    gathered.flat[charged[first]] = net[numbers]
    return gathered, hole == 1


@kernel
def _grow_trees(charge: Array, at_edge: Bool, length: Array, cuts: Bool, work: Array) -> None:
    """Grow from each residue to the nearest other one, and on from both, until the charge is balanced."""
    rows, columns = charge.shape
    tree_of, distance, parent = work[0], work[1], work[2]
    for root in range(charge.size):
        i, j = root // columns, root % columns
        total = charge[i, j]
        if total == 0:
            continue
        charge[i, j], tree_of[i, j], distance[i, j] = 0, root, 0
        nearest = [root]  # a heap of distance x number of loops + loop
        while total != 0:
            reached, loop = divmod(heapq.heappop(nearest), rows * columns)
            i, j = loop // columns, loop % columns
            if reached > distance[i, j]:
                continue
            if at_edge[i, j] or charge[i, j] != 0:
                total = 0 if at_edge[i, j] else total + charge[i, j]
                _cut_back_to_tree(i, j, distance, parent, cuts)
                charge[i, j], reached = 0, 0
            if total == 0:
                break
            for down, across in ((1, 0), (-1, 0), (0, -1), (0, 1)):
                k, m = i + down, j + across
                further = reached + length[max(i, k), max(j, m)]
                if tree_of[k, m] != root or further < distance[k, m]:
                    tree_of[k, m], distance[k, m], parent[k, m] = root, further, loop
                    heapq.heappush(nearest, further * rows * columns + k * columns + m)


@kernel
def _cut_back_to_tree(i: int, j: int, distance: Array, parent: Array, cuts: Bool) -> None:
    while distance[i, j] > 0:
        distance[i, j] = 0
        k, m = divmod(parent[i, j], parent.shape[1])
        cuts[abs(k - i), max(i, k), max(j, m)] = True
        i, j = k, m
