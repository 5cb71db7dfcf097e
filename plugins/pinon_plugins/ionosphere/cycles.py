"""Finds unwrapping errors in the raw screen, so that they are not taken for ionosphere.

The group delay has no cycles. Where the unwrapped phase is some cycles off, the raw screen therefore jumps by
as many quarter wavelengths, along a line that the unwrapper could not see across.
"""

import numpy as np
from scipy import ndimage

from pinon.arrays import Array, Bool, Float64
from pinon_plugins.ionosphere.screen import LocalPlanes
from pinon_plugins.offsets.cells import summed

_MOST_JOINT_REGIONS = 24
_LEAST_SIGMAS = 3.0


def torn_nodes(cycles: Array, coherence: Array, components: Array, shape: tuple[int, int]) -> Bool:
    """The nodes in which cycles may have been lost: at a jump, at a component's edge, or across incoherent ground.

    A rupture leaves a line of low coherence, over which the unwrapped phase can look smooth.
    """
    sound = np.isfinite(cycles) & (coherence > 0.5 * np.median(coherence[np.isfinite(cycles)]))
    jumps = np.zeros(cycles.shape, np.uint8)
    for turn in np.asarray, np.transpose:
        rows, columns = np.nonzero(turn(sound))
        values, labels = turn(cycles)[rows, columns], turn(components)[rows, columns]
        apart = (np.abs(np.diff(values)) > 0.5) | (np.diff(labels) != 0) | (np.diff(columns) > 1)
        after = np.flatnonzero(apart & (np.diff(rows) == 0)) + 1
        turn(jumps)[rows[after], columns[after]] += 1
    counts, known = summed(jumps, shape), summed(np.isfinite(cycles), shape)
    # A tear has a jump for each cell of its length. Noise scatters some over every node.
    return np.asarray(counts > 0.4 * np.sqrt(known) + 3 * np.median(counts[known > 0]))


def slipped_cycles(values: Float64, planes: LocalPlanes, cycle: float) -> Float64:
    """By how many cycles each region of touching nodes lies off the largest. Other nodes go with the nearest."""
    weight = planes.weight
    if not weight.any():
        return np.zeros(weight.shape)
    regions, count = ndimage.label(weight > 0)
    region_weight = np.bincount(regions.ravel(), weight.ravel())
    order = np.argsort(-region_weight)[:count]
    joint, small = order[1 : _MOST_JOINT_REGIONS + 1], order[_MOST_JOINT_REGIONS + 1 :]
    slips = np.zeros(count + 1)

    def rough(field: Array) -> Array:
        return np.asarray(((field - planes(field)) * np.sqrt(weight))[weight > 0])

    def whole(offset: Array, sigma: Array) -> Array:
        """A step that is sure, but whose count of cycles is not, is taken out as it was measured."""
        count = np.where(sigma < cycle / 4, np.rint(offset / cycle), offset / cycle)
        return np.where(np.abs(offset) > _LEAST_SIGMAS * sigma, count, 0)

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
    nearest = ndimage.distance_transform_edt(regions == 0, return_distances=False, return_indices=True)
    return np.asarray(slips[regions[tuple(nearest)]])
