"""The topographic phase of an interferogram."""

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.grid import RadarGrid
from pinon.insar.pair import Pair
from pinon.signal.fields import between_nodes

# The ellipsoid's height above the orbit's sphere is smooth, so it is computed on this many nodes and interpolated.
_NODE_LINES, _NODE_SAMPLES = 9, 129


def topographic_cycles(pair: Pair, cells: RadarGrid, rows: slice) -> Float64:
    """For some rows of a coarser grid: the phase of the DEM's point less the flat-Earth phase, in cycles."""
    s, ranges = cells.s_at(np.arange(rows.start, rows.stop)), cells.range_at(np.arange(cells.samples))
    lines, samples = pair.grid.line_at(s), pair.grid.sample_at(ranges)
    node_lines = np.linspace(lines[0], lines[-1], _NODE_LINES)
    node_samples = np.linspace(samples[0], samples[-1], _NODE_SAMPLES)
    on_nodes = cells.orbit.frame.to_sch(pair.grid.to_ground(node_lines[:, None], node_samples, 0.0))[2]
    ellipsoid = between_nodes(
        on_nodes, np.linspace(0, _NODE_LINES - 1, len(lines)), np.linspace(0, _NODE_SAMPLES - 1, len(samples))
    )

    description = pair.reference.description
    cycles_per_sample = 2 * pair.grid.range_spacing_m / description.wavelength_m
    cycles = np.zeros(ellipsoid.shape)
    for sign, heights in ((1, np.nan_to_num(pair.terrain.heights(s, ranges))), (-1, ellipsoid)):
        first, second = (flattener.geometric_offsets(lines, samples, heights)[1] for flattener in pair.flatteners)
        cycles += sign * cycles_per_sample * (second - first)
    return cycles
