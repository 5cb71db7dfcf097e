"""Finds unwrapping errors in the raw screen, so that they are not taken for ionosphere.

The group delay has no cycles. Where the unwrapped phase is some cycles off, the raw screen therefore jumps by
as many quarter wavelengths, along a line on which the unwrapped phase is torn.
"""

import numpy as np
from scipy import ndimage

from pinon.arrays import Array, Bool, Float64
from pinon_plugins.ionosphere.screen import LocalPlanes
from pinon_plugins.offsets.cells import summed

_MOST_JOINT_REGIONS = 24
_LEAST_SIGMAS = 3.0


def torn_nodes(cycles: Array, components: Array, shape: tuple[int, int]) -> Bool:
    """The nodes that are crossed by a jump of half a cycle, or by the edge of a component. Gaps are NaN."""
    jumps = np.zeros(cycles.shape, np.uint8)
    for values, labels, count in ((cycles, components, jumps), (cycles.T, components.T, jumps.T)):
        rows, columns = np.nonzero(np.isfinite(values))
        apart = (np.abs(np.diff(values[rows, columns])) > 0.5) | (np.diff(labels[rows, columns]) != 0)
        after = np.flatnonzero(apart & (np.diff(rows) == 0)) + 1
        count[rows[after], columns[after]] += 1
    counts, known = summed(jumps, shape), summed(np.isfinite(cycles), shape)
    # A tear has a jump for each cell of its length. Noise scatters some over every node.
    return np.asarray(counts > 0.4 * np.sqrt(known) + 3 * np.median(counts[known > 0]))


def slipped_cycles(values: Float64, planes: LocalPlanes, cycle: float) -> Float64:
    """For each node, by how many cycles its region of touching nodes lies off the screen of the largest region."""
    weight = planes.weight
    regions, count = ndimage.label(weight > 0)
    region_weight = np.bincount(regions.ravel(), weight.ravel())
    order = np.argsort(-region_weight)[:count]
    joint, small = order[1 : _MOST_JOINT_REGIONS + 1], order[_MOST_JOINT_REGIONS + 1 :]
    slips = np.zeros(count + 1)

    def rough(field: Array) -> Array:
        return np.asarray(((field - planes(field)) * np.sqrt(weight))[weight > 0])

    def whole(offset: Array, sigma: Array) -> Array:
        return np.where(np.abs(offset) > _LEAST_SIGMAS * sigma, np.rint(offset / cycle), 0)

    if joint.size:
        # Speckman's estimate: only what the smoother cannot follow tells a step from a slope.
        steps = np.array([rough(regions == label) for label in joint])
        covariance = np.linalg.inv(steps @ steps.T + np.eye(len(joint)) / (1000 * cycle) ** 2)
        slips[joint] = whole(covariance @ steps @ rough(values), np.sqrt(np.diag(covariance)))
    if small.size:
        mended = values - cycle * slips[regions]
        others = LocalPlanes(np.where(np.isin(regions, small), 0, weight), planes.spacing_m, planes.width_m)
        excess, variance = (
            np.bincount(regions.ravel(), (weight * field).ravel())[small] / region_weight[small]
            for field in (mended - others(mended), others.variance)
        )
        slips[small] = whole(excess, np.sqrt(1 / region_weight[small] + variance))
    return np.asarray(slips[regions])
