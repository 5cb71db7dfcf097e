"""Finds unwrapping errors in the raw screen, so that they are not taken for ionosphere.

The group delay has no cycles. Where the unwrapped phase is some cycles off, the raw screen therefore jumps by
as many quarter wavelengths, along a line that the unwrapper could not see across.
"""

import numpy as np
from scipy import ndimage, special

from pinon.arrays import Array, Bool, Float64
from pinon_plugins.corrections.ionosphere.screen import LocalPlanes
from pinon_plugins.interferometry.coarse_grids import summed

_MOST_JOINT_REGIONS = 24
_LEAST_SIGMAS = 3.0


def torn_nodes(cycles: Array, coherence: Array, components: Array, shape: tuple[int, int]) -> Bool:
    """The nodes in which cycles may have been lost: at a jump, at a component's edge, or across incoherent ground.

    A rupture leaves a line of low coherence, over which the unwrapped phase can look smooth.
    """
    valid = np.isfinite(cycles)
    sound, known = valid & (coherence > 0.5 * np.median(coherence[valid])), summed(valid, shape)
    torn = np.zeros(shape, bool)
    places = np.indices(cycles.shape, np.int32).sum(axis=0, dtype=np.int32)  # steps by more than 1 over a gap
    for values, cells, largest_step in (cycles, valid, 0.5), (components, valid, 0), (places, sound, 1):
        counts = summed(_breaks(values, cells, largest_step), shape)
        # A tear has a break for each cell of its length. Noise scatters some over every node.
        torn |= counts > 0.4 * np.sqrt(known) + 3 * np.median(counts[known > 0])
    # One node that hid a tear would join the two sides. So close pinholes, and let no sliver of ground be a bridge.
    torn |= ndimage.binary_closing(torn, np.ones((2, 2), bool))
    return np.asarray(torn | (known < 0.7 * np.median(known[known > 0])))


def _breaks(values: Array, cells: Bool, largest_step: float) -> Array:
    """For each of the cells, along how many axes it differs by more than the step from the last one before it."""
    breaks = np.zeros(values.shape, np.uint8)
    for these, of, counts in (cells, values, breaks), (cells.T, values.T, breaks.T):
        rows, columns = np.nonzero(these)
        apart = np.abs(np.diff(of[rows, columns].astype(np.float32))) > largest_step
        after = np.flatnonzero(apart & (np.diff(rows) == 0)) + 1
        counts[rows[after], columns[after]] += 1
    return breaks


def slipped_cycles(values: Float64, planes: LocalPlanes, cycle: float) -> tuple[Float64, Array]:
    """By how many cycles each region of touching nodes lies off the largest. Other nodes go with the nearest.

    Also gives labels for the regions whose count is in doubt, which are 0 for the rest.
    """
    weight = planes.weight
    if not weight.any():
        return np.zeros(weight.shape), np.zeros(weight.shape, int)
    regions, count = ndimage.label(weight > 0)
    region_weight = np.bincount(regions.ravel(), weight.ravel())
    order = np.argsort(-region_weight)[:count]
    joint, small = order[1 : _MOST_JOINT_REGIONS + 1], order[_MOST_JOINT_REGIONS + 1 :]
    slips, doubtful = np.zeros(count + 1), np.zeros(count + 1, int)

    def rough(field: Array) -> Array:
        return np.asarray(((field - planes(field)) * np.sqrt(weight))[weight > 0])

    def whole(offset: Array, sigma: Array) -> Array:
        """The expected count of cycles in each step that is sure. It is whole unless the count is in doubt."""
        counts = np.rint(offset / cycle) + np.arange(-4, 5)[:, None]
        count = np.sum(counts * special.softmax(-0.5 * ((counts * cycle - offset) / sigma) ** 2, axis=0), axis=0)
        return np.where(np.abs(offset) > _LEAST_SIGMAS * sigma, count, 0)

    if joint.size:
        # Speckman's estimate: only what the smoother cannot follow tells a step from a slope.
        steps = np.array([rough(regions == label) for label in joint])
        covariance = np.linalg.inv(steps @ steps.T + np.eye(len(joint)) / (1000 * cycle) ** 2)
        slips[joint] = whole(covariance @ steps @ rough(values), np.sqrt(np.diag(covariance)))
        doubtful[joint] = joint * (np.diag(covariance) > (cycle / 2) ** 2)
    if small.size:
        mended = values - cycle * slips[regions]
        others = LocalPlanes(np.where(np.isin(regions, small), 0, weight), planes.spacing_m, planes.width_m)
        excess, variance = (
            np.bincount(regions.ravel(), (weight * field).ravel())[small] / region_weight[small]
            for field in (mended - others(mended), others.variance)
        )
        slips[small] = whole(excess, np.sqrt(1 / region_weight[small] + variance))
    nearest = ndimage.distance_transform_edt(regions == 0, return_distances=False, return_indices=True)
    return slips[regions[tuple(nearest)]], doubtful[regions[tuple(nearest)]]
