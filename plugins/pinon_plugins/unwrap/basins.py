"""Cuts unwrapped ground into basins: pieces with no jump, no line of noise and no narrow neck inside them.

They are the watersheds of the distance from doubtful cells. So a border follows a decorrelated trace, and carries
on straight across any place where the trace seems to close.
"""

import numpy as np
from scipy import ndimage

from pinon.kit import Array, Bool, Float32, kernel
from pinon.signal.compiled import inner_kernel

# Depths are counted in eighths. Doubtful cells take the first two steps, and each doubling of the distance from them
# takes one more. A basin must lie one step below its outlet: it is then twice as wide as the neck that leads out.
_STEP = 8
_DOUBTFUL = 0.5


def find_basins(phase: Float32, labels: Array, reliability: Float32, fewest_cells: int) -> Array:
    """Basins, from 1, of the cells that have a label. Two of the unwrapper's own labels never share one."""
    valid = labels > 0
    linked = np.zeros((2, *phase.shape), np.bool_)
    linked[0, :-1] = (np.abs(np.diff(phase, axis=0)) <= np.pi) & (labels[1:] == labels[:-1]) & valid[1:]
    linked[1, :, :-1] = (np.abs(np.diff(phase, axis=1)) <= np.pi) & (labels[:, 1:] == labels[:, :-1]) & valid[:, 1:]
    clear = valid & (reliability >= _DOUBTFUL)
    clear[:-1] &= linked[0, :-1]
    clear[:, :-1] &= linked[1, :, :-1]
    if clear.all():
        return np.ones(phase.shape, np.int32)
    distance = ndimage.distance_transform_cdt(clear, "chessboard").astype(np.float32)
    depth = (_STEP * (2 * np.minimum(reliability / _DOUBTFUL, 1) + np.log2(1 + distance))).astype(np.uint8)
    cells = np.flatnonzero(valid)
    deepest_first = cells[np.argsort(~depth.ravel()[cells], kind="stable")]
    basins, work = np.zeros(phase.size, np.int32), np.full((2, phase.size), -1, np.int32)
    _fill(deepest_first, depth.ravel(), linked.reshape(2, -1), phase.shape[1], fewest_cells, work, basins)
    return basins.reshape(phase.shape)


def nearest_cells(known: Bool) -> tuple[Array, Array]:
    """For each cell, the flat index of the nearest known one, and how many steps away that is."""
    source = np.where(known.ravel(), np.arange(known.size, dtype=np.int32), np.int32(-1))
    steps = np.zeros(known.size, np.int32)
    _spread(source, steps, known.shape[1], np.empty(known.size, np.int32))
    return source.reshape(known.shape), steps.reshape(known.shape)


@inner_kernel
def _fill(order: Array, depth: Array, linked: Bool, samples: int, fewest: int, work: Array, basins: Array) -> None:
    """Where two basins meet, one that is shallow or small joins the other. A basin's root is its deepest cell."""
    parent, size = work[0], work[1]
    for cell in order:
        parent[cell], size[cell] = cell, 1
        for axis, step in ((0, samples), (0, -samples), (1, 1), (1, -1)):
            other = cell + step
            if not 0 <= other < len(parent) or parent[other] < 0 or not linked[axis, min(cell, other)]:
                continue
            shallow, deep = _root(parent, cell), _root(parent, other)
            if shallow == deep:
                continue
            if depth[shallow] > depth[deep]:
                shallow, deep = deep, shallow
            if depth[shallow] < depth[cell] + _STEP or min(size[shallow], size[deep]) < fewest:
                parent[shallow] = deep
                size[deep] += size[shallow]
    count = 0
    for cell in order:
        root = _root(parent, cell)
        if basins[root] == 0:
            count += 1
            basins[root] = count
        basins[cell] = basins[root]


@inner_kernel
def _root(parent: Array, cell: int) -> int:
    while parent[cell] != cell:
        parent[cell] = parent[parent[cell]]
        cell = parent[cell]
    return cell


@kernel
def _spread(source: Array, steps: Array, samples: int, queue: Array) -> None:
    """A breadth-first search from all known cells at once."""
    head, tail = 0, 0
    for cell in range(len(source)):
        if source[cell] >= 0:
            queue[tail] = cell
            tail += 1
    while head < tail < len(source):
        cell = queue[head]
        head += 1
        column = cell % samples
        for other in (cell - samples, cell + samples, cell - (column > 0), cell + (column < samples - 1)):
            if 0 <= other < len(source) and source[other] < 0:
                source[other], steps[other], queue[tail] = source[cell], steps[cell] + 1, other
                tail += 1
