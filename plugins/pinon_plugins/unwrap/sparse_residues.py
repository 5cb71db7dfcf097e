"""Where residues are few, a network solver is needed only around them. The rest is integrated along any path."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from pinon.kit import Array, Complex64, Float32, with_halo
from pinon.signal.multilook import multilook_sum
from pinon.signal.phase import phase_of
from pinon_plugins.unwrap.branch_cuts import residues_on_ground
from pinon_plugins.unwrap.flood import CYCLE_RAD, flood_fill

# The solver is given at least this many cells around each residue: a few times the width of a filter's window, which
# is as far as noise parts a pair of them.
_REACH = 16
_RIM = 4
_MOST_SOLVED_SHARE = 0.3  # beyond this, one call for the whole is about as quick

Solver = Callable[[Complex64, Float32], tuple[Float32, Array]]
"""From an interferogram and its coherence to the unwrapped phase and its labels."""


def unwrap_around_residues(interferogram: Complex64, coherence: Float32, solve: Solver) -> tuple[Float32, Array] | None:
    """None unless the residues lie in small, separate clusters, from which no cut leads out."""
    valid, wrapped = interferogram != 0, phase_of(interferogram)
    boxes, times_solved = _boxes_around(residues_on_ground(wrapped, valid)), np.zeros(valid.shape, np.uint8)
    windows = [tuple(with_halo(box[axis], _RIM, valid.shape[axis])[0] for axis in (0, 1)) for box in boxes]
    outside = valid.copy()
    for box, window in zip(boxes, windows, strict=True):
        outside[box] = False
        times_solved[window] += 1
    if times_solved.max() > 1 or times_solved.mean() > _MOST_SOLVED_SHARE:
        return None
    phase, labels = flood_fill(wrapped, outside)
    if any(np.any(np.abs(np.diff(phase, axis=axis)) > np.pi) for axis in (0, 1)):
        return None
    for window in windows:
        solved, own_labels = solve(interferogram[window].copy(), coherence[window].copy())
        rim = outside[window] & (own_labels > 0)
        cycles = np.rint((phase[window] - solved)[rim] / CYCLE_RAD)
        if not rim.any() or np.ptp(cycles) or np.ptp(labels[window][rim]) or np.ptp(own_labels[own_labels > 0]):
            return None
        inside = ~outside[window] & (own_labels > 0)
        phase[window][inside], labels[window][inside] = solved[inside] + CYCLE_RAD * cycles[0], labels[window][rim][0]
    return phase, labels


def _boxes_around(is_residue: Array) -> list[tuple[slice, slice]]:
    """They are made of whole squares of `_REACH`, which are quick to label."""
    squares = multilook_sum(np.pad(is_residue, (0, _REACH - 1)), (_REACH, _REACH)) > 0
    touching = np.ones((3, 3), np.bool_)
    clusters, _ = ndimage.label(ndimage.binary_dilation(squares, touching), touching)
    return [
        (slice(lines.start * _REACH, lines.stop * _REACH), slice(samples.start * _REACH, samples.stop * _REACH))
        for lines, samples in ndimage.find_objects(clusters)
    ]
