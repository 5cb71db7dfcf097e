"""How much of a pair's residual phase follows its DEM's heights and slopes.

If the DEM is scaled, and the images lie an offset from it, the height that it misses is to first order
`scale x height - offset . slope`. That is fitted to the phase's gradients, which need no unwrapping. Each chip's
mean gradient is left out, and with it most of the ground's motion, the weather and the orbits' error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from pinon.kit import Array, Float64, multilook

CELL_M = 40.0
"""Small enough to hold the fringes that a wrong DEM leaves."""
CHIP_CELLS = 25
"""A chip's side: 24 steps, which make whole boxes."""
SCALE, OFFSET = slice(0, 1), slice(1, 3)
"""Among the three terms."""

# Gradients are averaged in boxes of this many cells each way. Finer relief is mostly the DEM's noise.
_BOX = (3, 3)
# The mean step of a box has a length of 0.3 in noise. A chip whose boxes average less than this is left out.
_LEAST_LENGTH = 0.4
# The fit's error comes from how the chips disagree, which fewer than this cannot show.
_FEWEST_CHIPS = 8
# No chip's gradients count as quieter than this, in radians a cell, so that one chip cannot take all the weight.
_LEAST_SCATTER = 0.01
# The next cell in azimuth, and in range.
_NEIGHBOURS = np.s_[..., 1:, :-1], np.s_[..., :-1, 1:]


@dataclass(frozen=True)
class Chip:
    interferogram: Array
    """Multilooked, and zero where there are no data, or the ground is hidden."""
    terms: Float64
    """[term, line, sample]: the DEM's height, and minus its slopes in azimuth and in ground range."""


@dataclass(frozen=True)
class ResidualFit:
    """Radians of residual phase for each unit of the three terms."""

    coefficients: Float64
    covariance: Float64

    def sigmas_from_zero(self, terms: slice) -> float:
        values = self.coefficients[terms]
        return float(np.sqrt(values @ np.linalg.pinv(self.covariance[terms, terms]) @ values))

    def least_offset(self) -> float:
        """The length that the two slopes' coefficients surely have: along the best direction, less three sigmas.

        Ridges that all run one way leave the offset along them open, and its noise must not count.
        """
        angles = np.radians(np.arange(0, 360, 5))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        variances = np.einsum("ni,ij,nj->n", directions, self.covariance[OFFSET, OFFSET], directions)
        return float(np.max(directions @ self.coefficients[OFFSET] - 3 * np.sqrt(np.maximum(variances, 0))))


def fit_residual(chips: Sequence[Chip]) -> ResidualFit | None:
    """Weighted least squares, with a jackknife over the chips for its error. None if they are too few."""
    systems = [_normal_equations(chip) for chip in chips if _is_coherent(chip)]
    if len(systems) < _FEWEST_CHIPS:
        return None
    normals, right_sides = map(np.array, zip(*systems, strict=True))
    normal, right_side = normals.sum(axis=0), right_sides.sum(axis=0)
    without_each = np.einsum("nij,nj->ni", np.linalg.pinv(normal - normals), right_side - right_sides)
    return ResidualFit(np.linalg.pinv(normal) @ right_side, np.cov(without_each.T, bias=True) * (len(systems) - 1))


def _steps(chip: Chip, after: tuple[EllipsisType, slice, slice]) -> Array:
    """The phase from each cell to its neighbour, as a unit phasor. Zero where either has no data."""
    unit = chip.interferogram / np.maximum(np.abs(chip.interferogram), 1e-30)
    return np.asarray(unit[after] * unit[:-1, :-1].conj())


def _is_coherent(chip: Chip) -> bool:
    return bool(np.mean([np.abs(multilook(_steps(chip, after), _BOX)) for after in _NEIGHBOURS]) > _LEAST_LENGTH)


def _normal_equations(chip: Chip) -> tuple[Float64, Float64]:
    """A chip whose phase is rough, as noise or a fault makes it, has little weight."""
    designs, observed = [], []
    for after in _NEIGHBOURS:
        steps = _steps(chip, after)
        known, boxes = np.abs(steps), multilook(steps, _BOX)
        design = multilook((chip.terms[after] - chip.terms[:, :-1, :-1]) * known, _BOX)
        design = (design / np.maximum(multilook(known, _BOX), 1e-9)).reshape(len(design), -1).T
        # The length of a box's mean step falls with its noise and with its gaps.
        weight = np.maximum(np.abs(boxes).ravel() ** 4, 1e-12)
        gradient = np.angle(boxes * boxes.sum().conj()).ravel()
        designs.append((design - np.average(design, axis=0, weights=weight)) * np.sqrt(weight)[:, None])
        observed.append((gradient - np.average(gradient, weights=weight)) * np.sqrt(weight))
    design, gradient = np.concatenate(designs), np.concatenate(observed)
    left = gradient - design @ np.linalg.lstsq(design, gradient)[0]
    variance = np.mean(left**2) + _LEAST_SCATTER**2
    return design.T @ design / variance, design.T @ gradient / variance
