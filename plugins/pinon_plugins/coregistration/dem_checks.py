"""Checks of the DEM, which change no result: is it plausible, is it fine enough, and does it fit the phase?"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType

import numpy as np

from pinon import Alignment, Looks, Pair, Terrain, View, journal, load_model, open_layers, open_pair
from pinon.insar.baselines import Baseline, pair_baseline
from pinon.kit import Array, Float64, map_blocks, multilook
from pinon_plugins.coregistration.chips import Corner, coherent_corners
from pinon_plugins.coregistration.timing import TimingError
from pinon_plugins.interferometry.coarse_grids import centres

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
CHECK = "Phase against DEM"

MOST_ERROR_M = 0.002
"""The rms false displacement that a DEM may cause. A sound 30 m DEM leaves about this much at a usual baseline."""

# About 60 square kilometres, whatever the scene's size.
_CHIPS = 64
# The chips' errors are not normal, so the margin is wide.
_LEAST_SIGMAS = 5.0
# Of delay for each metre of height. The troposphere's layering seldom differs by more between two dates.
_STRATIFICATION = 50e-6
# It can, between a humid day and a dry one, by up to this. A job that corrects it is given that allowance.
_MOST_STRATIFICATION = 150e-6
# A DEM's own noise is in the phase in full, so on a plain it passes for a wrong scale. Over a chip, the global DEMs'
# noise is below this rms.
_DEM_NOISE_M = 6.0
# The registration leaves or brings an offset of up to this much, as it cannot be sure of less.
_LEAST_OFFSET_M = 12.0

# Ground lies over where it faces the radar more steeply than the incidence, 23 degrees for ERS. On an island of
# cliffs that is 3% of an ERS image, so this leaves room for the highest mountains.
_MOST_HIDDEN_SHARE = 0.4
# The global DEMs have pixels of 30 m, so a DEM up to this coarse is as good as most users can find.
_USUAL_SPACING_M = 45.0
# Relief is about self-similar, so what falls between pixels is about this share of what falls between every other one.
_UNRESOLVED_SHARE = 0.5
# The terrain is sampled on this many lines, at this many ranges.
_LINES, _RANGES = 48, 256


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
    """Weighted least squares, with a jackknife over the chips for its error. None if they are too few.

    If the DEM is scaled, and the images lie an offset from it, the height that it misses is to first order
    `scale x height - offset . slope`. That is fitted to the phase's gradients, which need no unwrapping. Each chip's
    mean gradient is left out, and with it most of the ground's motion, the weather and the orbits' error.
    """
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


def check_phase(pair: Pair, baseline: Baseline, corrects_layering: bool = False) -> None:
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
    extreme = beyond_stratification(fit, range_per_radian, _MOST_STRATIFICATION)
    if corrects_layering and excess and not extreme:
        journal.note("The phase follows the height strongly. That is left to the job's correction of the atmosphere.")
        excess = 0.0
    if excess and abs(scale) * _local_relief_m(chips) > _DEM_NOISE_M:
        error_m = excess * heights_m.std()
        finding = _wrong_heights(scale)
        if not extreme:
            finding += ' If it is right, the cause is a layered atmosphere, which "troposphere" removes.'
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


def beyond_stratification(fit: ResidualFit, range_per_radian: float, allowed: float = _STRATIFICATION) -> float:
    """The range that follows each metre of height, less what the troposphere can give. 0 unless that excess is sure."""
    excess = abs(fit.coefficients[SCALE].item()) * range_per_radian - allowed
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
    error = TimingError.of(pair.reference.description.radar_pass, pair.grid, along_m / line_m, across_m / sample_m)
    height_m = error.long_m / np.cos(np.radians(baseline.incidence_deg))
    return (
        f"The phase follows the DEM's slopes, as if the images lay {along_m:+z.0f} m along the track and "
        f"{across_m:+z.0f} m in ground range from the DEM, give or take {2 * sigma_m:.0f} m. The maps show "
        f"topography as motion. Heights that are {abs(height_m):.0f} m too {'high' if height_m > 0 else 'low'} would "
        'give the part in range. Check any biases and "register_to_dem" in the job, and the "vertical_datum", unit '
        "and position of the DEM. If those are right, add about "
        f"{error.biases()} of both passes."
    )


def check_layover(into: Path, *, terrain: Path) -> None:
    """Check that the DEM is no steeper than real ground. Nothing is stored."""
    with open_layers(terrain) as layers:
        views = layers["layover_shadow"][:: max(layers.grid.lines // _LINES, 1)]
    covered = views[views != View.NO_DEM]
    share = float(np.mean(covered != View.CLEAR)) if covered.size else 0.0
    finding = f"The DEM puts {share:.0%} of the image in layover or shadow."
    outcome: journal.CheckOutcome = "passed"
    if share > _MOST_HIDDEN_SHARE:
        outcome = "failed"
        finding += (
            " Hardly any real ground is so steep. The heights may be in feet or otherwise scaled, or the raster "
            "of another quantity. Check the DEM, or give another."
        )
    journal.check("DEM's layover", outcome, finding, figure=100 * share, limit=100 * _MOST_HIDDEN_SHARE, unit="%")


def check_resolution(terrain: Terrain, baseline: Baseline) -> None:
    """Record the false displacement that the relief between the DEM's pixels would cause (Sandwell 2008, eq. 3)."""
    name, spacing_m = "DEM's resolution", terrain.layers.description.figures.get("dem_spacing_m")
    if spacing_m is None:
        return
    if spacing_m <= _USUAL_SPACING_M:
        journal.check(name, "passed", f"The DEM's pixels of {spacing_m:.0f} m are as fine as the global DEMs'.")
        return
    missed_m = _unresolved_relief_m(terrain, spacing_m)
    error_m = missed_m * baseline.dem_error_factor
    finding = (
        f"The DEM's pixels of {spacing_m:.0f} m miss about {missed_m:.1f} m rms of relief, which at a baseline of "
        f"{abs(baseline.perpendicular_m):.0f} m looks like {1e3 * error_m:.1f} mm of motion."
    )
    outcome: journal.CheckOutcome = "passed"
    if error_m > MOST_ERROR_M:
        outcome = "failed"
        finding += " The DEM is too coarse for this pair: give one of 30 m, as `pinon dem` makes."
    journal.check(name, outcome, finding, figure=1e3 * error_m, limit=1e3 * MOST_ERROR_M, unit="mm")


def _unresolved_relief_m(terrain: Terrain, spacing_m: float) -> float:
    """From how far the heights stand off the line between their neighbours, a pixel to each side along the track."""
    grid = terrain.layers.grid
    first_m, last_m = grid.s_at([0, grid.lines - 1])
    step_m = min(spacing_m, (last_m - first_m) / 2)
    ranges_m = grid.range_at(np.linspace(0, grid.samples - 1, _RANGES))
    triples_m = np.linspace(first_m + step_m, last_m - step_m, _LINES)[:, None] + [-step_m, 0, step_m]
    bends_m = np.array([np.diff(terrain.heights(s_m, ranges_m), 2, axis=0) / 2 for s_m in triples_m])
    known_m = bends_m[np.isfinite(bends_m)]
    return _UNRESOLVED_SHARE * float(np.sqrt(np.mean(known_m**2))) if known_m.size else 0.0


def check_dem(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, alignment: Path, corrects_layering: bool = False
) -> None:
    """Check that the DEM is fine enough for a pair, and takes the topographic phase out. Nothing is stored."""
    with open_pair(reference, secondary, terrain) as unaligned:
        pair = unaligned.aligned(load_model(alignment, Alignment))
        baseline = pair_baseline(pair.reference.description.radar_pass, pair.secondary.description.radar_pass)
        check_resolution(pair.terrain, baseline)
        check_phase(pair, baseline, corrects_layering)
