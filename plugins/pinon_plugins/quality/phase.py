"""The check of a pair's phase against its DEM."""

from collections.abc import Sequence

import numpy as np

from pinon import journal
from pinon.geometry.grid import Looks
from pinon.insar.baselines import Baseline
from pinon.insar.pair import Pair
from pinon.products.terrain import View
from pinon.signal.blocks import map_blocks
from pinon.signal.multilook import multilook
from pinon_plugins.align.chips import Corner, coherent_corners
from pinon_plugins.align.timing import TimingError
from pinon_plugins.interferometry.coarse_grids import centres
from pinon_plugins.quality.residual import CELL_M, CHIP_CELLS, OFFSET, SCALE, Chip, ResidualFit, fit_residual

CHECK = "Phase against DEM"

MOST_ERROR_M = 0.002
"""The rms false displacement that a DEM may cause. A sound 30 m DEM leaves about this much at a usual baseline."""

# About 60 square kilometres, whatever the scene's size.
_CHIPS = 64
# The chips' errors are not normal, so the margin is wide.
_LEAST_SIGMAS = 5.0
# Of delay for each metre of height. The troposphere's layering seldom differs by more between two dates.
_STRATIFICATION = 50e-6
# A DEM's own noise is in the phase in full, so on a plain it passes for a wrong scale. Over a chip, the global DEMs'
# noise is below this rms.
_DEM_NOISE_M = 6.0
# The registration leaves or brings an offset of up to this much, as it cannot be sure of less.
_LEAST_OFFSET_M = 12.0


def check_phase(pair: Pair, baseline: Baseline) -> None:
    """Record whether the residual phase follows the DEM's heights or slopes."""
    chips = read_chips(pair)
    fit = fit_residual(chips)
    range_per_height = baseline.range_shift_m_per_km / 1000
    if fit is None or not range_per_height:
        journal.check(CHECK, "not measurable", "There is too little coherent ground in clear view, or no baseline.")
        return
    range_per_radian = pair.reference.description.wavelength_m / (4 * np.pi)
    height_per_radian = range_per_radian / range_per_height
    effects = fit.coefficients * range_per_radian
    scale, along_m, across_m = (fit.coefficients * height_per_radian).tolist()
    has_offset = fit.sigmas_from_zero(OFFSET) > _LEAST_SIGMAS
    is_displaced = has_offset and fit.least_offset() * abs(height_per_radian) > _LEAST_OFFSET_M
    heights_m, *slopes = np.concatenate([chip.terms[:, chip.interferogram != 0] for chip in chips], axis=1)

    error_m, finding = 0.0, ""
    excess = beyond_stratification(fit, range_per_radian)
    if excess and abs(scale) * _local_relief_m(chips) > _DEM_NOISE_M:
        error_m = excess * heights_m.std()
        finding = _wrong_heights(scale)
    if error_m <= MOST_ERROR_M and is_displaced:
        error_m = np.std(effects[OFFSET] @ slopes)
        sigma_m = np.sqrt(np.trace(fit.covariance[OFFSET, OFFSET])) * abs(height_per_radian)
        finding = _wrong_place(pair, baseline, along_m, across_m, sigma_m)
    outcome: journal.CheckOutcome = "failed"
    if error_m <= MOST_ERROR_M:
        outcome, finding = "passed", "No harmful part of the phase is seen to follow the DEM's heights or slopes."
    journal.check(CHECK, outcome, finding, figure=1e3 * error_m, limit=1e3 * MOST_ERROR_M, unit="mm")


def read_chips(pair: Pair) -> list[Chip]:
    """Spread over the image. They are read from the SLCs, so the job's looks and filters have no say."""
    lines, samples = (max(round(CELL_M / pixel_m), 1) for pixel_m in pair.grid.ground_spacing_m)
    size = CHIP_CELLS * lines, CHIP_CELLS * samples

    def read(corner: Corner) -> Chip:
        window = slice(corner[0], corner[0] + size[0]), slice(corner[1], corner[1] + size[1])
        block, cells = pair.read(*window), pair.grid.window(*window).looked(Looks(azimuth=lines, range=samples))
        heights_m = pair.terrain.heights(*centres(cells)).astype(np.float64)
        terms = np.array([heights_m, *np.gradient(-heights_m, *cells.ground_spacing_m)])
        clear = (pair.terrain.views(*centres(cells)) == View.CLEAR) & np.isfinite(terms).all(axis=0)
        return Chip(multilook(block.reference * block.secondary.conj(), (lines, samples)) * clear, np.nan_to_num(terms))

    return map_blocks(read, coherent_corners(pair, size, _CHIPS))


def beyond_stratification(fit: ResidualFit, range_per_radian: float) -> float:
    """The range that follows each metre of height, less what the troposphere can give. 0 unless that excess is sure."""
    excess = abs(fit.coefficients[SCALE].item()) * range_per_radian - _STRATIFICATION
    sigma = np.sqrt(fit.covariance[SCALE, SCALE].item()) * range_per_radian
    return float(excess) if excess > _LEAST_SIGMAS * sigma else 0.0


def _local_relief_m(chips: Sequence[Chip]) -> float:
    """The rms of the heights about each chip's own plane."""
    lines, samples = np.indices((CHIP_CELLS, CHIP_CELLS))
    plane, left_m = np.stack([np.ones_like(lines), lines, samples], axis=-1), []
    for chip in chips:
        known = chip.interferogram != 0
        heights_m = chip.terms[0, known]
        left_m.append(heights_m - plane[known] @ np.linalg.lstsq(plane[known], heights_m)[0])
    return float(np.concatenate(left_m).std())


def _wrong_heights(scale: float) -> str:
    amount = f"the ground had {max(1 + scale, 0):.0%} of its relief"
    return (
        f"The phase follows the DEM's heights, as if {amount}, so the maps show topography as motion. The heights may "
        "be in feet or otherwise scaled, or the raster of another place or quantity. Check the DEM, or give another."
    )


def _wrong_place(pair: Pair, baseline: Baseline, along_m: float, across_m: float, sigma_m: float) -> str:
    line_m, sample_m = pair.grid.ground_spacing_m
    error = TimingError.of(pair.reference.description, along_m / line_m, across_m / sample_m)
    height_m = error.long_m / np.cos(np.radians(baseline.incidence_deg))
    return (
        f"The phase follows the DEM's slopes, as if the images lay {along_m:+z.0f} m along the track and "
        f"{across_m:+z.0f} m in ground range from the DEM, give or take {2 * sigma_m:.0f} m. The maps show "
        f"topography as motion. Heights that are {abs(height_m):.0f} m too {'high' if height_m > 0 else 'low'} would "
        'give the part in range. Check the "vertical_datum", unit and position of the DEM. If it is right, add about '
        f"{error.biases()} of both passes."
    )
