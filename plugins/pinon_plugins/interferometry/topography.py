"""The phase that relief gives an interferogram."""

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.grid import RadarGrid
from pinon.insar.pair import Pair
from pinon.signal.fields import between_nodes


def topographic_turns(pair: Pair, cells: RadarGrid, rows: slice) -> Float64:
    """For some rows of a coarser grid: the phase of the DEM's point less that of the ellipsoid's, in turns."""
    s, ranges = cells.s_at(np.arange(rows.start, rows.stop)), cells.range_at(np.arange(cells.samples))
    lines, samples = pair.grid.line_at(s), pair.grid.sample_at(ranges)
    node_lines, node_samples = np.linspace(lines[0], lines[-1], 9), np.linspace(samples[0], samples[-1], 129)
    on_nodes = cells.orbit.frame.to_sch(pair.grid.to_ground(node_lines[:, None], node_samples, 0.0))[2]
    ellipsoid = between_nodes(on_nodes, np.linspace(0, 8, len(lines)), np.linspace(0, 128, len(samples)))

    description = pair.reference.description
    turns_per_sample = 2 * pair.grid.range_spacing_m / description.wavelength_m
    turns = np.zeros(ellipsoid.shape)
    for sign, heights in ((1, np.nan_to_num(pair.terrain.heights(s, ranges))), (-1, ellipsoid)):
        first, second = (flattener.parallax(lines, samples, heights)[1] for flattener in pair.flatteners)
        turns += sign * turns_per_sample * (second - first)
    return turns
