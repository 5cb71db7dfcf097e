"""Matches an image with the amplitude that its DEM predicts."""

from itertools import product

import numpy as np

from pinon import Alignment, Looks, RadarGrid, Slc, Terrain, load_model, open_run
from pinon.geometry.ellipsoid import enu_axes
from pinon.io.layout import DEM_SHIFT
from pinon.kit import Array, Flattener, Float64, fit_affine, map_blocks, multilook, split, to_geodetic
from pinon.model import StrPath
from pinon_plugins.coregistration.findings import Chip, Registration, Shift
from pinon_plugins.coregistration.shading import BORDER, SEARCH, CorrelationSurface, correlate, simulated_log_power
from pinon_plugins.interferometry.coarse_grids import centres

# About the posting of a 1 arc-second DEM, which predicts no finer shading. A coarser DEM gets up to twice this.
_CELL_M = 25.0
# In cells: 1.6 km, which holds several ridges and valleys.
_CHIP = 64
# Bounds the time on a whole frame. Six parameters need no more.
_MOST_CHIPS = 200
# In standard deviations of white noise. Land cover is not white, so the margin is wide.
_LEAST_SIGNIFICANCE = 8.0
# Good orbits place an image to about this, so a less certain offset could not improve on them.
_LARGEST_SIGMA_M = 5.0
# A stretch moves the corners most, so it needs chips to spare, and must be one that noise gives once in a thousand.
_FEWEST_FOR_STRETCH, _FALSE_STRETCH = 8, 1e-3
# Shading of this rms, in the logarithm of power, shows through any land cover. This many chips of it must match.
_PLAIN_SHADING, _FEWEST_SHADED = 0.2, 6

NO_MATCH = (
    "The DEM has ridges and valleys that the image should show, and it does not. The raster may be of another place "
    f"or quantity, or its heights in feet: check the DEM. If it is right, the images are over {SEARCH * _CELL_M:.0f} m "
    'out of place: check the orbits, "time_bias_s" and "range_bias_m".'
)


def measure_registration(run: StrPath) -> Registration:
    """The offset and stretch of a run's reference image, or of a stack's first, before any registration."""
    source = open_run(run)
    found = register_image(source.slc(next(iter(source.passes))), source.terrain)
    if source.has(DEM_SHIFT):
        is_moved = load_model(source.file(DEM_SHIFT), Alignment).is_measured
    else:  # Before format 3, each pair was registered alone.
        pairs = (pair for pair in source.pairs if pair.has(pair.scope.unregistered_alignment))
        is_moved = any(pair.has(pair.scope.alignment) and pair.alignment.shared_terms.any() for pair in pairs)
    return found.model_copy(update={"applied": found.measurable and is_moved})


def register_image(slc: Slc, ground: Terrain, most_chips: int | None = None) -> Registration:
    """Match chips of the image with the DEM's shading, and fit an offset and a stretch to them.

    With `most_chips`, only that many are taken, where the ground is roughest.
    """
    chips = _ChipReader(Flattener(slc, ground), ground)
    corners = chips.corners()
    if most_chips is not None:
        corners = sorted(corners, key=chips.roughness_m, reverse=True)[:most_chips]
    found = zip(corners, map_blocks(lambda corner: correlate(*chips.read(corner)), corners), strict=True)
    surfaces = {corner: surface for corner, surface in found if surface is not None}
    best = max(surfaces, key=lambda corner: surfaces[corner].significance.max(), default=corners[len(corners) // 2])
    nothing = Registration(measurable=False, grid=slc.description.grid, shown=chips.pictures(best))
    if not surfaces:
        return _too_flat(nothing, "the DEM predicts no shading")
    guess = _common_peak(list(surfaces.values()))
    if guess is None:
        if sum(surface.shading > _PLAIN_SHADING for surface in surfaces.values()) >= _FEWEST_SHADED:
            return nothing.model_copy(update={"should_match": True, "warnings": [NO_MATCH]})
        return _too_flat(nothing, f"the image matches the DEM's shading nowhere within {SEARCH * _CELL_M:.0f} m")
    nothing = nothing.model_copy(update={"is_matched": True})
    peaks = {corner: peak for corner, surface in surfaces.items() if (peak := surface.peak_near(guess))}
    # Most of the chips that match must do so sharply, or the few peaks are chance on a broad rise.
    if 2 * len(peaks) <= sum(surface.matches_at(guess) for surface in surfaces.values()):
        return _too_flat(nothing, "the DEM's shading has no sharp match in the image")

    cells, grid = chips.cells, nothing.grid
    middles = np.array([np.add(corner, (_CHIP - 1) / 2 + surfaces[corner].centre) for corner in peaks])
    pixels = np.column_stack([grid.line_at(cells.s_at(middles[:, 0])), grid.sample_at(cells.range_at(middles[:, 1]))])
    offsets, information, correlations = map(np.array, zip(*peaks.values(), strict=True))
    places, cell_m = 2 * pixels / grid.shape - 1, np.array(cells.ground_spacing_m)
    fit = fit_affine(places, offsets, information, fewest_for_stretch=_FEWEST_FOR_STRETCH, false_alarm=_FALSE_STRETCH)
    planes_m, sigmas_m = fit.planes * cell_m, fit.sigmas[0] * cell_m
    if (sigma_m := np.hypot(*sigmas_m)) > _LARGEST_SIGMA_M:
        return _too_flat(nothing, f"the offset would be uncertain by {sigma_m:.1f} m")
    azimuth, range_ = (
        Shift(offset_m=offset, sigma_m=sigma, along_track_stretch_m=along, across_track_stretch_m=across)
        for (offset, along, across), sigma in zip(planes_m.T, sigmas_m, strict=True)
    )
    east_m, north_m = _on_map(cells, fit.planes[0])
    listed = [
        Chip(line=line, sample=sample, azimuth_m=along, range_m=across, correlation=correlation, used=bool(used))
        for (line, sample), (along, across), correlation, used in zip(
            pixels, offsets * cell_m, correlations, fit.used, strict=True
        )
    ]
    return Registration(
        measurable=True,
        is_matched=True,
        azimuth=azimuth,
        range=range_,
        east_m=east_m,
        north_m=north_m,
        chips=listed,
        grid=grid,
        shown=nothing.shown,
    )


def of_reference(secondary: Registration, alignment: Alignment) -> Registration:
    """The reference's offset, from the secondary's and the warp between them. The chips stay the secondary's."""
    assert secondary.azimuth, "it is measurable"
    assert secondary.range, "it is measurable"
    grid, shifts = secondary.grid, []
    # The middle, the last line and the last sample.
    warps = alignment.planes.offsets(np.array([0.5, 1, 0.5]) * grid.lines, np.array([0.5, 0.5, 1]) * grid.samples)
    for shift, warp, pixel_m in zip((secondary.azimuth, secondary.range), warps, grid.ground_spacing_m, strict=True):
        middle_m, along_m, across_m = (warp * pixel_m).tolist()
        shifts.append(
            Shift(
                offset_m=shift.offset_m - middle_m,
                sigma_m=shift.sigma_m,
                along_track_stretch_m=shift.along_track_stretch_m - (along_m - middle_m),
                across_track_stretch_m=shift.across_track_stretch_m - (across_m - middle_m),
            )
        )
    east_m, north_m = _on_map(grid, np.array([shift.offset_m for shift in shifts]) / grid.ground_spacing_m).tolist()
    return secondary.model_copy(update={"azimuth": shifts[0], "range": shifts[1], "east_m": east_m, "north_m": north_m})


class _ChipReader:
    """Square parts of the multilooked image and of its simulation. A corner is a line and a sample of cells."""

    def __init__(self, image: Flattener, terrain: Terrain) -> None:
        self._image, self._terrain, grid = image, terrain, image.slc.description.grid
        cell_m = np.clip(terrain.layers.grid.ground_spacing_m, _CELL_M, 2 * _CELL_M)
        lines, samples = (max(round(looks), 1) for looks in cell_m / grid.ground_spacing_m)
        self._looks = Looks(azimuth=lines, range=samples)
        self.cells = grid.looked(self._looks)

    def corners(self) -> list[tuple[int, int]]:
        """Spread evenly: side by side, or further apart if that would make too many."""
        room = np.maximum(np.array(self.cells.shape) / _CHIP, 1)
        counts = np.maximum(np.rint(room * min(np.sqrt(_MOST_CHIPS / room.prod()), 1)), 1)
        lines, samples = (
            ((np.arange(count) + 0.5) * length / count - _CHIP / 2).astype(int).tolist()
            for count, length in zip(counts, self.cells.shape, strict=True)
        )
        return list(product(lines, samples))

    def roughness_m(self, corner: tuple[int, int]) -> float:
        """The median bend of the ground along the track, which is what shades a chip. 0 where there is no DEM."""
        chip = self.cells.thinned(*(range(first, first + _CHIP, 4) for first in corner))
        return float(np.median(np.nan_to_num(np.abs(np.diff(self._terrain.heights(*centres(chip)), 2, axis=0)))))

    def read(self, corner: tuple[int, int]) -> tuple[Array, Float64]:
        """The image's power and the simulation's logarithm of it, with the margins that `correlate` needs."""
        looks, (row, column), side = self._looks, (first - BORDER for first in corner), _CHIP + 2 * BORDER
        samples = slice(column * looks.range, (column + side) * looks.range)
        blocks = split((row + side) * looks.azimuth, 256, row * looks.azimuth)
        power = np.abs(np.concatenate([self._image.read(lines, samples) for lines in blocks])) ** 2
        wide = self.cells.window(*(slice(first - SEARCH, first + side + SEARCH) for first in (row, column)))
        return multilook(power, (looks.azimuth, looks.range)), simulated_log_power(self._terrain, wide)

    def pictures(self, corner: tuple[int, int]) -> dict[str, Array]:
        power, simulated = self.read(corner)
        return {
            "Image, in the best chip": np.log(np.where(power > 0, power, np.nan)),
            "Simulated from the DEM": simulated[SEARCH:-SEARCH, SEARCH:-SEARCH],
        }


def _common_peak(surfaces: list[CorrelationSurface]) -> Array | None:
    """The offset in whole cells on which the chips agree, if the best of them together stand clear of noise."""
    scores = np.array([surface.significance for surface in surfaces])
    total = np.sum(np.maximum(scores, 0) ** 2, axis=0)
    best = np.unravel_index(total.argmax(), total.shape)
    ranked = np.sort(scores[:, *best])[::-1]
    # The better half of pure noise would add up too, so each chip forfeits one standard deviation.
    significance = np.max(np.cumsum(ranked - 1.0) / np.sqrt(np.arange(len(ranked)) + 1))
    return np.array(best) - SEARCH if significance > _LEAST_SIGNIFICANCE else None


def _on_map(cells: RadarGrid, offset: Float64) -> Float64:
    """An offset in cells at the middle of the image, as metres east and north."""
    line, sample = np.array(cells.shape)[:, None] / 2 + offset[:, None] * [0, 1]
    start, end = cells.to_ground(line, sample, 0.0)
    return np.asarray(enu_axes(*to_geodetic(start)[:2]) @ (end - start))[:2]


def _too_flat(nothing: Registration, reason: str) -> Registration:
    warning = (
        f"The terrain is too flat or too smooth to tell where the image lies on the DEM: {reason}. It takes ridges "
        "and valleys a few hundred metres wide, in the DEM too. Nothing is moved."
    )
    return nothing.model_copy(update={"warnings": [warning]})
