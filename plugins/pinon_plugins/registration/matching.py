"""Where a chip of the image shows what the simulation does. Offsets are in cells: lines, then samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from pinon.arrays import Array, Bool, Float64

SEARCH = 20
"""The largest offset that is looked for."""
BORDER = 12
"""The cells around a chip that its filters need."""

# Fields and forests differ most over long distances, so only the finest shading tells of the terrain.
_SHADING = 2.5
_DARK = np.log(10.0)
_LEAST_SHARE = 0.1
# Less than this, in the logarithm of power, is the rounding of the heights.
_LEAST_RELIEF = 1e-3
_STRETCH = 3
_LEAST_SIGMAS = 4.0


@dataclass(frozen=True)
class Surface:
    """A chip's normalised correlation at every offset from -SEARCH to SEARCH."""

    values: Float64
    cells: float
    """How many took part."""
    centre: Float64
    """Their centre, from the chip's middle."""

    @property
    def significance(self) -> Float64:
        """In standard deviations of white noise."""
        return np.asarray(self.values * np.sqrt(self.cells))

    def matches_at(self, offset: Array) -> bool:
        return bool(self.significance[*(offset + SEARCH)] > _LEAST_SIGMAS)

    def peak_near(self, guess: Array) -> tuple[Float64, Float64, float] | None:
        """The offset, the inverse of its covariance, and the correlation. None if there is no clear peak."""
        first = np.maximum(guess + SEARCH - _STRETCH, 0)
        near = self.values[first[0] : guess[0] + SEARCH + _STRETCH + 1, first[1] : guess[1] + SEARCH + _STRETCH + 1]
        row, column = np.unravel_index(near.argmax(), near.shape)
        if not (0 < row < near.shape[0] - 1 and 0 < column < near.shape[1] - 1):
            return None
        top = near[row - 1 : row + 2, column - 1 : column + 2]
        peak, twist = min(float(top[1, 1]), 0.99), (top[0, 2] + top[2, 0] - top[0, 0] - top[2, 2]) / 4
        bend = np.array([[-np.diff(top[:, 1], 2)[0], twist], [twist, -np.diff(top[1], 2)[0]]])
        information = bend * self.cells * peak / (1 - peak**2)
        # A peak less sure than a cell is found near any guess, and so would only confirm it.
        if not self.matches_at(first + np.array([row, column]) - SEARCH) or np.linalg.eigvalsh(information)[0] < 1:
            return None
        slope = np.array([top[2, 1] - top[0, 1], top[1, 2] - top[1, 0]]) / 2
        offset = first + np.array([row, column]) - SEARCH + np.linalg.solve(bend, slope)
        return offset, information, peak


def correlate(power: Array, simulated: Float64) -> Surface | None:
    """The chip's power comes with BORDER around it, and the simulation with SEARCH more. None if either is blank."""
    has_dem, lit = np.isfinite(simulated), power > 0
    usable = lit & ndimage.minimum_filter(has_dem, 2 * SEARCH + 1)[SEARCH:-SEARCH, SEARCH:-SEARCH]
    if usable.mean() < _LEAST_SHARE:
        return None
    observed = np.log(np.where(lit, power, 1), dtype=np.float64)
    level = ndimage.gaussian_filter(observed - np.nan_to_num(simulated[SEARCH:-SEARCH, SEARCH:-SEARCH]), 1.0)
    # The DEM knows nothing of water, whose shores would outweigh the hills.
    usable &= level > np.percentile(level[usable], 90) - _DARK

    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    observed, support = (each[inner] for each in _detail(observed, usable))
    model = ndimage.gaussian_filter(_detail(simulated, has_dem)[0], 0.7)[inner]
    weight = usable[inner] & (support > 0.9)
    if weight.mean() < _LEAST_SHARE or model.std() < _LEAST_RELIEF:
        return None
    limit = 5 * np.median(np.abs(observed[weight]))
    observed = np.clip(observed - observed[weight].mean(), -limit, limit) * weight

    cells = weight.sum()
    spread = _slide(weight, model**2) - _slide(weight, model) ** 2 / cells
    values = _slide(observed, model) / np.sqrt(np.maximum(spread * np.sum(observed**2), 1e-12))
    return Surface(values, float(cells), np.argwhere(weight).mean(axis=0) - (np.array(weight.shape) - 1) / 2)


def _detail(values: Float64, known: Bool) -> tuple[Float64, Float64]:
    """What is left when broad shading is taken out, and the share of each cell's surroundings that is known."""
    support = ndimage.gaussian_filter(known.astype(np.float64), _SHADING)
    shading = ndimage.gaussian_filter(np.where(known, values, 0), _SHADING) / np.maximum(support, 1e-9)
    return np.where(known, values - shading, 0), support


def _slide(chip: Array, wider: Array) -> Float64:
    """The sum of chip[i] x wider[i - offset] at every offset."""
    sums = fft.irfft2(fft.rfft2(wider) * fft.rfft2(chip, wider.shape).conj(), wider.shape)
    return np.asarray(sums[2 * SEARCH :: -1, 2 * SEARCH :: -1])
