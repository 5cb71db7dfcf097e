"""The shading that a DEM predicts, and its offset from a chip of the image. Offsets are cells: lines, then samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from pinon import RadarGrid, Terrain, View
from pinon.kit import Array, Bool, Float64, gaussian_taps, smooth_over_gaps
from pinon.signal.gaussian import smooth
from pinon_plugins.interferometry.coarse_grids import centres

# The law runs to infinity in layover and to zero in shadow. An image does neither, so the local incidence
# is held between about 9 and 76 degrees.
_SINE_LIMITS = (0.15, 0.97)

SEARCH = 20
"""The largest offset that is looked for."""
BORDER = 12
"""The cells around a chip that its filters need."""

# Sigmas of Gaussians, in cells. Fields and forests differ most over long distances, so only the shading that is
# finer than the first tells of the terrain. The second quiets speckle before water is sought, and the third the
# noise of slopes taken from neighbouring heights.
_SHADING_SIGMA, _SPECKLE_SIGMA, _MODEL_SIGMA = 2.5, 1.0, 0.7
# Ground 10 dB darker than the chip's bright tenth, once the terrain's shading is allowed for, is taken for water.
_DARK, _BRIGHT_PERCENTILE = np.log(10.0), 90
# With less of a chip than this, a few hundred cells are left, and only a very strong match could be significant.
_LEAST_SHARE = 0.1
# Beside a gap the broad shading is measured from one side only, and a shore would leak into the detail.
_LEAST_SUPPORT = 0.9
# Less than this, in the logarithm of power, is the rounding of the heights.
_LEAST_RELIEF = 1e-3
# Buildings and other bright points are not in the DEM. They are clipped at this many medians, about 3.4 sigmas.
_CLIP_MEDIANS = 5
# A chip's own peak is sought within this many cells of the common one: room for a stretch, and little for noise.
_STRETCH = 3
# White noise passes this at one of the 49 offsets in that search less than twice in a thousand.
_LEAST_SIGMAS = 4.0
# The information grows without bound as the correlation nears 1.
_BEST_CORRELATION = 0.99


def simulated_log_power(terrain: Terrain, cells: RadarGrid) -> Float64:
    """Lambert's law times the ground's area in a pixel, up to a constant. NaN where there is no DEM."""
    s_m, range_m = centres(cells)
    height_m = terrain.heights(s_m, range_m).astype(np.float64)
    across_m = cells.orbit.cross_track(range_m, height_m)
    (c_by_s, c_by_r), (h_by_s, h_by_r) = (
        np.gradient(field, cells.line_spacing_m, cells.range_spacing_m) for field in (across_m, height_m)
    )
    # Within the plane of a line, range grows along the ground as the sine of the local incidence.
    sine = np.clip(1 / np.hypot(c_by_r, h_by_r), *_SINE_LIMITS)
    # Layover has no one height, and so no slope, but it is the brightest ground of all.
    sine[terrain.views(s_m, range_m) == View.LAYOVER] = _SINE_LIMITS[0]
    tilt = np.nan_to_num(np.hypot(c_by_s, h_by_s))
    return np.asarray(np.log((1 - sine**2) / (sine * np.sqrt(1 + tilt**2))))


@dataclass(frozen=True)
class CorrelationSurface:
    """A chip's normalised correlation at every offset from -SEARCH to SEARCH."""

    values: Float64
    cells: float
    """How many took part."""
    centre: Float64
    """Their centre, from the chip's middle."""
    shading: float
    """The rms of the fine shading that the DEM predicts, in the logarithm of power."""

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
        peak, curvature = min(float(top[1, 1]), _BEST_CORRELATION), _curvature(top)
        information = curvature * self.cells * peak / (1 - peak**2)
        # A peak less sure than a cell is found near any guess, and so would only confirm it.
        if not self.matches_at(first + np.array([row, column]) - SEARCH) or np.linalg.eigvalsh(information)[0] < 1:
            return None
        slope = np.array([top[2, 1] - top[0, 1], top[1, 2] - top[1, 0]]) / 2
        offset = first + np.array([row, column]) - SEARCH + np.linalg.solve(curvature, slope)
        return offset, information, peak


def _curvature(top: Float64) -> Float64:
    """Minus the matrix of second derivatives in the middle of 3 x 3 values."""
    by_line, by_sample = -np.diff(top[:, 1], 2)[0], -np.diff(top[1], 2)[0]
    mixed = (top[0, 2] + top[2, 0] - top[0, 0] - top[2, 2]) / 4
    return np.array([[by_line, mixed], [mixed, by_sample]])


def correlate(power: Array, simulated: Float64) -> CorrelationSurface | None:
    """The chip's power comes with BORDER around it, and the simulation with SEARCH more. None if either is blank."""
    has_dem, lit = np.isfinite(simulated), power > 0
    usable = lit & ndimage.minimum_filter(has_dem, 2 * SEARCH + 1)[SEARCH:-SEARCH, SEARCH:-SEARCH]
    if usable.mean() < _LEAST_SHARE:
        return None
    observed = np.log(np.where(lit, power, 1), dtype=np.float64)
    unexplained = observed - simulated[SEARCH:-SEARCH, SEARCH:-SEARCH]
    level, _ = smooth_over_gaps(unexplained, usable, [gaussian_taps(_SPECKLE_SIGMA)] * 2)
    # The DEM knows nothing of water, whose shores would outweigh the hills.
    usable &= level > np.percentile(level[usable], _BRIGHT_PERCENTILE) - _DARK

    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    observed, support = (each[inner] for each in _detail(observed, usable))
    model = smooth(_detail(simulated, has_dem)[0], [gaussian_taps(_MODEL_SIGMA)] * 2)[inner]
    weight = usable[inner] & (support > _LEAST_SUPPORT)
    if weight.mean() < _LEAST_SHARE or model.std() < _LEAST_RELIEF:
        return None
    limit = _CLIP_MEDIANS * np.median(np.abs(observed[weight]))
    observed = np.clip(observed - observed[weight].mean(), -limit, limit) * weight

    cells = weight.sum()
    spread = _slide(weight, model**2) - _slide(weight, model) ** 2 / cells
    values = _slide(observed, model) / np.sqrt(np.maximum(spread * np.sum(observed**2), 1e-12))
    centre = np.argwhere(weight).mean(axis=0) - (np.array(weight.shape) - 1) / 2
    return CorrelationSurface(values, float(cells), centre, float(model[SEARCH:-SEARCH, SEARCH:-SEARCH][weight].std()))


def _detail(values: Float64, known: Bool) -> tuple[Float64, Float64]:
    """What is left when broad shading is taken out, and the share of each cell's surroundings that is known."""
    shading, support = smooth_over_gaps(values, known, [gaussian_taps(_SHADING_SIGMA)] * 2)
    return np.where(known, values - shading, 0), support


def _slide(chip: Array, wider: Array) -> Float64:
    """The sum of chip[i] x wider[i - offset] at every offset."""
    sums = fft.irfft2(fft.rfft2(wider) * fft.rfft2(chip, wider.shape).conj(), wider.shape)
    return np.asarray(sums[2 * SEARCH :: -1, 2 * SEARCH :: -1])
