"""Estimates the ionosphere by the split spectrum (Gomba and others 2016).

Electrons shorten the range of the phase by as much as they lengthen the range of the envelope, while motion,
troposphere and orbit errors change both alike. So the screen is half the difference between the two. The phase
between the sub-bands (spectral diversity) gives the envelope's range with no unwrapping.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from pinon import Correction, Layer, Layers, LayerSet, Looks, Pair, Pixels, RadarGrid, Screen, UnwrappedPair, warn
from pinon.kit import SIGMA_PER_MEDIAN, SPEED_OF_LIGHT_M_S, Array, Bool, Complex64, Float64, between_nodes, split
from pinon.signal.multilook import multilook_sum
from pinon_plugins.coregistration.aligners import with_measured_warp
from pinon_plugins.corrections.ionosphere.cycles import slipped_cycles, torn_nodes
from pinon_plugins.corrections.ionosphere.findings import describe_ionosphere
from pinon_plugins.corrections.ionosphere.screen import LocalPlanes, best_smoother, trusted_share
from pinon_plugins.interferometry import coarse_grids as grids
from pinon_plugins.interferometry.split_band import MARGIN, RANGE, SubBands, mean_phase

# Twice the three terms of a plane, which is the simplest screen that is fitted.
_FEWEST_NODES = 6
# Noise passes this at 6 nodes in 100,000, about one in a frame.
_OUTLIER_SIGMAS = 4.0
# Steps are told from slopes over this width. A screen that varies over tens of kilometres is a plane within it.
_STEP_WIDTH_M = 2000.0

_LAYERS = {
    "ionosphere": Layer(unit="m", meaning="What was removed from los_displacement, positive toward the satellite"),
    "ionosphere_sigma": Layer(unit="m", meaning="Standard error of the smoothed ionospheric estimate"),
    "raw": Layer(unit="m", meaning="The estimate before smoothing, positive toward the satellite"),
}
# Each way. A node is then about 500 m, half the narrowest smoothing, and has 100 cells to tell its variance.
_CELLS_IN_NODE = 10
# With fewer cells, their scatter does not tell their variance.
_FEWEST_CELLS = 25
_BLOCK_ROWS = 256


@dataclass(frozen=True)
class ScreenEstimate:
    """On nodes, in metres, with a mean of zero."""

    raw_m: Float64
    """Unsmoothed, with its slipped cycles mended; NaN where it was not used."""
    removed_m: Float64
    sigma_m: Float64
    """The standard error of the smoothed estimate."""
    width_m: float
    trusted_share: float
    slipped_share: float


def estimate_screen(
    raw_m: Array, sigma_m: Array, torn: Bool, spacing_m: tuple[float, float], cycle_m: float
) -> ScreenEstimate | None:
    """None if too few nodes have a value. Beyond the `torn` ones, they may be off by multiples of `cycle_m`."""
    known = np.isfinite(raw_m + sigma_m)
    if known.sum() < _FEWEST_NODES:
        return None
    raw_m = np.where(known, raw_m - np.median(raw_m[known]), np.nan)
    weight = np.where(known, (sigma_m * _understatement(raw_m, sigma_m)) ** -2.0, 0)
    intact = LocalPlanes(weight * ~torn, spacing_m, _STEP_WIDTH_M)
    slips, doubtful = slipped_cycles(np.nan_to_num(raw_m), intact, cycle_m)
    values = np.nan_to_num(raw_m) - cycle_m * slips
    # A node on the step itself holds both sides, so no count of cycles mends it.
    weight[torn & (ndimage.morphological_gradient(slips, (3, 3)) > 0.5)] = 0

    misfit = np.abs(values - LocalPlanes(weight, spacing_m, _STEP_WIDTH_M / 2)(values)) * np.sqrt(weight)
    weight[misfit > _OUTLIER_SIGMAS * max(SIGMA_PER_MEDIAN * np.median(misfit[known]), 1)] = 0
    used = weight > 0
    values -= np.average(values, weights=weight)
    planes = best_smoother(values, weight, spacing_m)
    smooth, share = planes(values), trusted_share(values, planes, doubtful)
    level = smooth[used].mean()
    return ScreenEstimate(
        raw_m=np.where(used, values - level, np.nan),
        removed_m=share * (smooth - level),
        sigma_m=np.sqrt(planes.variance),
        width_m=planes.width_m,
        trusted_share=share,
        slipped_share=float(np.mean(np.abs(slips[known]) > 0.5)),
    )


def _understatement(raw_m: Float64, sigma_m: Array) -> float:
    """By what factor neighbours scatter more than their standard errors allow."""
    # Second differences are free of the screen's level and slope. Their weights of 1, -2 and 1 give the variance.
    ratios = np.concatenate(
        [
            (np.diff(values, 2, axis=0) / np.sqrt(sigma[:-2] ** 2 + 4 * sigma[1:-1] ** 2 + sigma[2:] ** 2)).ravel()
            for values, sigma in ((raw_m, sigma_m), (raw_m.T, sigma_m.T))
        ]
    )
    ratios = ratios[np.isfinite(ratios)]
    return max(SIGMA_PER_MEDIAN * float(np.median(np.abs(ratios))), 1.0) if ratios.size else 1.0


class IonosphereCorrection(Correction):
    """Estimates the ionosphere by the split spectrum, and removes as much of it as stands above the noise."""

    name: ClassVar[str] = "ionosphere"
    reads_images: ClassVar[bool] = True

    def estimate(self, pair: UnwrappedPair) -> Screen:
        images = with_measured_warp(pair.open_images())
        bands = SubBands.of(images, RANGE)
        nodes, found = _measure(images, bands, pair.interferogram, pair.displacement)
        sampling_mhz = SPEED_OF_LIGHT_M_S / (2e6 * images.grid.range_spacing_m)
        figures = {
            "shared_band_mhz": images.range_band * sampling_mhz,
            "separation_mhz": bands.separation * sampling_mhz,
            "smoothing_m": found.width_m,
            "trusted_share": found.trusted_share,
            "slipped_share": found.slipped_share,
        }
        rasters = {"ionosphere": found.removed_m, "ionosphere_sigma": found.sigma_m, "raw": found.raw_m}
        on_nodes = Layers(LayerSet(grid=nodes, layers=_LAYERS, figures=figures), rasters)
        findings = describe_ionosphere(on_nodes)
        for warning in findings.warnings:
            warn(warning)

        def interpolated(field: Array, pixels: Pixels) -> Array:
            return between_nodes(field, *grids.positions(pixels.grid, nodes))

        return Screen(
            lambda pixels: interpolated(found.removed_m, pixels),
            lambda pixels: interpolated(found.sigma_m, pixels),
            figures | {"removed_rms_m": findings.removed_rms_m, "median_sigma_m": findings.median_sigma_m},
            layers=on_nodes,
            write_analysis=findings.write_files,
        )


def _measure(pair: Pair, bands: SubBands, wrapped: Layers, unwrapped: Layers) -> tuple[RadarGrid, ScreenEstimate]:
    cell, wavelength_m = grids.cell_looks(pair.grid), pair.reference.description.wavelength_m
    node = Looks(azimuth=_CELLS_IN_NODE * cell.azimuth, range=_CELLS_IN_NODE * cell.range)
    pixels = grids.covering(pair.grid, node)
    cells, nodes = pixels.looked(cell), pixels.looked(node)
    los_m, components = (_nearest(unwrapped, name, cells) for name in ("los_displacement", "components"))
    if np.isnan(los_m).all():
        return nodes, _unmeasured(nodes)
    torn = torn_nodes(los_m / (wavelength_m / 2), _nearest(wrapped, "coherence", cells), components, nodes.shape)
    raw_m, sigma_m = _raw_screen(pair, bands, pixels, nodes, los_m)
    return nodes, estimate_screen(raw_m, sigma_m, torn, nodes.ground_spacing_m, wavelength_m / 4) or _unmeasured(nodes)


def _raw_screen(
    pair: Pair, bands: SubBands, pixels: RadarGrid, nodes: RadarGrid, los_m: Array
) -> tuple[Float64, Float64]:
    """On each node, with its standard error. NaN on noise."""
    cell = grids.cell_looks(pair.grid)
    phasors = _split_spectrum(pair, bands, pixels) * np.isfinite(los_m)

    def by_node(cells: Array) -> Array:
        return multilook_sum(cells, (_CELLS_IN_NODE, _CELLS_IN_NODE))

    count = by_node(phasors != 0)
    phase, sigma = mean_phase(by_node(phasors), by_node(np.abs(phasors) ** 2), by_node(phasors**2))
    phase[count < _FEWEST_CELLS] = np.nan

    # Motion cancels only if both ranges weigh the cells alike.
    weight = np.abs(phasors)
    mean_los_m = by_node(weight * np.nan_to_num(los_m)) / np.where(count > 0, by_node(weight), np.nan)
    sample_m = pair.grid.range_spacing_m
    envelope_m = (phase / bands.radians_per_pixel + grids.fitted_offsets(pair, nodes)[1]) * sample_m
    # The displacement is positive toward the satellite, so this sum is the difference of the two ranges.
    return (envelope_m + mean_los_m) / 2, bands.sigma_pixels(sigma, cell) * sample_m / 2


def _split_spectrum(pair: Pair, bands: SubBands, pixels: RadarGrid) -> Complex64:
    cell = grids.cell_looks(pair.grid)
    phasors = np.empty(pixels.looked(cell).shape, np.complex64)

    def fill(lines: slice, samples: slice) -> None:
        block = pair.read(lines, slice(samples.start - MARGIN, samples.stop + MARGIN))
        phasors[grids.coarse(lines, samples, cell)] = bands.difference(block, cell)

    grids.for_each_tile(pixels, fill)
    return phasors


def _nearest(layers: Layers, name: str, cells: RadarGrid) -> Array:
    """A layer on another grid, by nearest neighbour."""
    rows, columns = (
        np.clip(np.rint(at).astype(int), 0, length - 1)
        for at, length in zip(grids.positions(cells, layers.grid), layers.grid.shape, strict=True)
    )
    parts = (rows[part] for part in split(len(rows), _BLOCK_ROWS))
    return np.concatenate([layers[name][part[0] : part[-1] + 1][np.ix_(part - part[0], columns)] for part in parts])


def _unmeasured(nodes: RadarGrid) -> ScreenEstimate:
    nothing = np.full(nodes.shape, np.nan)
    return ScreenEstimate(nothing, np.zeros(nodes.shape), nothing, width_m=0.0, trusted_share=0.0, slipped_share=0.0)
