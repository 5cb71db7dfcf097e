"""Enhanced spectral diversity: the shift along the track, from the ground that two bursts see at different squints.

A shift of d lines turns a burst's interferogram by its centroid times d cycles, and the two centroids of an overlap
lie about eight cycles a line apart (Prats-Iraola and others 2012).
"""

from itertools import combinations, product

import numpy as np

from pinon import Model, Pair
from pinon.kit import map_blocks, split
from pinon.products.bursts import BurstPlace
from pinon_plugins.interferometry.coarse_grids import cell_looks
from pinon_plugins.interferometry.split_band import coherence_of, mean_phase, weighted_difference

# At a coherence of 0.5, the widest patch gives the shift to 0.0002 line. A narrow grid takes narrower ones, so that
# there are enough to tell moving ground from still.
_PATCH_LINES, _PATCH_SAMPLES, _PATCHES_ACROSS = 256, (192, 768), 12
_MOST_PATCHES = 300
# The filters reach beyond a burst's edge from this near to it.
_EDGE_PIXELS = 8
_FEWEST_CELLS = 40


class Patch(Model):
    """Some ground that two bursts share."""

    seam: str
    is_between_swaths: bool
    separation: float
    """Of the bursts' centroids, in cycles per line."""
    shift_lines: float
    """By which the secondary lies further on. It is known only up to whole cycles of the step."""
    sigma_rad: float

    def step_rad(self, applied_lines: float) -> float:
        """The jump in the phase at the seam, once the secondary is moved by this much."""
        return float(np.angle(np.exp(2j * np.pi * self.separation * (self.shift_lines - applied_lines))))


def measure_overlaps(pair: Pair) -> list[Patch]:
    """The patches that are coherent. The pair's warp in lines is a constant."""
    windows = [
        (first, second, *window)
        for first, second in combinations(pair.places, 2)
        for window in _patches(pair, first, second)
    ]
    windows = windows[:: max(-(-len(windows) // _MOST_PATCHES), 1)]
    return [patch for patch in map_blocks(lambda window: _measure(pair, *window), windows) if patch]


def _patches(pair: Pair, first: BurstPlace, second: BurstPlace) -> list[tuple[slice, slice]]:
    """Along the seam between two places, if they have one."""
    if first.lines[1] != second.lines[0] if first.swath == second.swath else first.samples[1] != second.samples[0]:
        return []
    held = np.array([pair.of_burst(place.name).shared_window for place in (first, second)])
    starts, stops = held[..., 0].max(axis=0) + _EDGE_PIXELS, held[..., 1].min(axis=0) - _EDGE_PIXELS
    if first.swath != second.swath:
        starts[0] = max(starts[0], first.lines[0], second.lines[0])
        stops[0] = min(stops[0], first.lines[1], second.lines[1])
    sizes = _PATCH_LINES, int(np.clip(pair.grid.samples // _PATCHES_ACROSS, *_PATCH_SAMPLES))
    lines, samples = (split(int(stops[axis]), sizes[axis], int(starts[axis])) for axis in (0, 1))
    return list(product(lines, samples))


def _measure(pair: Pair, first: BurstPlace, second: BurstPlace, lines: slice, samples: slice) -> Patch | None:
    cell, bursts = cell_looks(pair.grid), [pair.of_burst(place.name) for place in (first, second)]
    if (lines.stop - lines.start) // cell.azimuth * ((samples.stop - samples.start) // cell.range) < _FEWEST_CELLS:
        return None
    middle = (lines.start + lines.stop) / 2, (samples.start + samples.stop) / 2
    centroids = [
        np.mean([slc.description.carrier_at(*middle) for slc in (burst.reference, burst.secondary)]) for burst in bursts
    ]
    blocks = (burst.read(lines, samples) for burst in bursts)
    cells = weighted_difference(*(coherence_of(block.reference, block.secondary, cell) for block in blocks))
    phase, sigma = mean_phase(*(np.asarray(each.sum()) for each in (cells, np.abs(cells) ** 2, cells**2)))
    if np.isnan(phase) or not (separation := float(centroids[0] - centroids[1])):
        return None
    return Patch(
        seam=f"{first.name} and {second.name}",
        is_between_swaths=first.swath != second.swath,
        separation=separation,
        shift_lines=pair.alignment.line_warp[0] + float(phase) / (2 * np.pi * separation),
        sigma_rad=float(sigma),
    )
