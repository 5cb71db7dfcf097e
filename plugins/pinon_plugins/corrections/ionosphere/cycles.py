"""Finds unwrapping errors in the raw screen, so that they are not taken for ionosphere.

The group delay has no cycles. Where the unwrapped phase is some cycles off, the raw screen therefore jumps by
as many quarter wavelengths, along a line that the unwrapper could not see across.
"""

import numpy as np
from scipy import ndimage, special

from pinon.kit import Array, Bool, Float64
from pinon.signal.multilook import multilook_sum
from pinon_plugins.corrections.ionosphere.screen import LocalPlanes

# A rupture shows as a line on which the coherence is below this share of the scene's median.
_LOW_COHERENCE_SHARE = 0.5
# A tear right across a node has a break for each cell of the node's side. One across a corner has this share of them.
_SHORTEST_TEAR = 0.4
# Noise scatters breaks over every node, so a tear must come on top of this many times the median node's.
_NOISE_MARGIN = 3
# A node with less than this share of the usual count of cells may be a sliver of ground that bridges a gap.
_LEAST_FILLED_SHARE = 0.7
# Each region in the joint fit costs one smoothing of the whole screen. Smaller ones are compared with the result.
_MOST_JOINT_REGIONS = 24
# Noise gives a step of this many sigmas 3 times in a thousand. A smaller one is left as it is.
_LEAST_SIGMAS = 3.0
# A prior on the size of a step. It is too wide to matter, but keeps the fit of an isolated region solvable.
_PRIOR_CYCLES = 1000


def torn_nodes(cycles: Array, coherence: Array, components: Array, shape: tuple[int, int]) -> Bool:
    """The nodes in which cycles may have been lost: at a jump, at a component's edge, or across incoherent ground.

    A rupture leaves a line of low coherence, over which the unwrapped phase can look smooth.
    """
    valid = np.isfinite(cycles)
    coherent = valid & (coherence > _LOW_COHERENCE_SHARE * np.median(coherence[valid]))
    node = cycles.shape[0] // shape[0], cycles.shape[1] // shape[1]
    cells_in_node = multilook_sum(valid, node)
    has_cells = cells_in_node > 0

    def crossed_by(breaks: Array) -> Bool:
        counts = multilook_sum(breaks, node)
        from_tear = _SHORTEST_TEAR * np.sqrt(cells_in_node)
        from_noise = _NOISE_MARGIN * np.median(counts[has_cells])
        return np.asarray(counts > from_tear + from_noise)

    # Line plus sample grows by 1 from a cell to the next, and so by more across cells that are left out.
    position = np.indices(cycles.shape, np.int32).sum(axis=0, dtype=np.int32)
    torn = crossed_by(_breaks(cycles, valid, largest_step=0.5))
    torn |= crossed_by(_breaks(components, valid, largest_step=0))
    torn |= crossed_by(_breaks(position, coherent, largest_step=1))
    # One node that hid a tear would join the two sides, so pinholes in a tear are closed.
    torn |= ndimage.binary_closing(torn, np.ones((2, 2), bool))
    return np.asarray(torn | (cells_in_node < _LEAST_FILLED_SHARE * np.median(cells_in_node[has_cells])))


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
        """What the smoother leaves of a field, in standard errors."""
        return np.asarray(((field - planes(field)) * np.sqrt(weight))[weight > 0])

    def whole(offset: Array, sigma: Array) -> Array:
        """The expected count of cycles in each step that is sure. It is whole unless the count is in doubt."""
        candidates = np.rint(offset / cycle) + np.arange(-4, 5)[:, None]
        probability = special.softmax(-0.5 * ((candidates * cycle - offset) / sigma) ** 2, axis=0)
        count = np.sum(candidates * probability, axis=0)
        return np.where(np.abs(offset) > _LEAST_SIGMAS * sigma, count, 0)

    if joint.size:
        # Speckman's estimate: only what the smoother cannot follow tells a step from a slope.
        steps = np.array([rough(regions == label) for label in joint])
        covariance = np.linalg.inv(steps @ steps.T + np.eye(len(joint)) / (_PRIOR_CYCLES * cycle) ** 2)
        slips[joint] = whole(covariance @ steps @ rough(values), np.sqrt(np.diag(covariance)))
        # With a standard error above half a cycle, the nearest count may well be the wrong one.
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
