"""The contract of Correction, tried on a made-up pair or on the author's own run."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array
from pinon.components.correction import Correction
from pinon.geometry.grid import Looks
from pinon.insar.pair import Pair
from pinon.insar.unwrapped_pair import Pixels, UnwrappedPair, about_component_means
from pinon.model import StrPath
from pinon.products.layers import Layer, Layers, LayerSet
from pinon.products.run_folder import open_run
from pinon.products.terrain import HEIGHT, VIEW, Terrain, View
from pinon.testing.common import broken, checking, require
from pinon.testing.scene import GRID, description

# The troposphere's whole slant delay is 3 to 4 m, and the worst ionosphere seen at L-band a few metres.
_LARGEST_SCREEN_M = 10.0
_ROUNDING_M = 1e-5
# A robust or iterated fit need not give the very same answer to a changed input.
_FIT_TOLERANCE = 0.05


def check_correction(
    correction: Correction, run: StrPath | None = None, truth_m: Callable[[Pixels], ArrayLike] | None = None
) -> None:
    """Try a correction on the small unwrapped pair in the folder `run`, or on a synthetic pair if there is no `run`.

    The synthetic pair covers 2 km of hills near 0 N, 0 E, and its dates are 2000-01-01 and 2000-02-05. A correction
    that reads the images needs a run. If a correction comes from outside data and not from a fit, its sign is
    checked only if you give `truth_m`: a function from pixels to the metres that it should remove.
    """
    require(run is not None or not correction.reads_images, "a correction that reads the images is checked on a run")
    pair = _hills() if run is None else UnwrappedPair.of(open_run(run))
    if not correction.reads_images:
        pair = replace(pair, open_images=_no_images)
    pixels = pair.pixels()
    given_m, labels = pixels.displacement_m.copy(), pixels.components
    with checking(correction):
        screen = correction.estimate(pair)
        screen_m = _on(screen.displacement_m, pixels)
    require(np.array_equal(pair.pixels().displacement_m, given_m, equal_nan=True), "the pair is left as it was")
    require(np.isfinite(screen_m[labels > 0]).all(), "the screen has a value wherever the displacement has")
    require(np.abs(screen_m[labels > 0]).max() < _LARGEST_SCREEN_M, "the screen is in metres")
    if screen.sigma_m:
        require(not np.any(_on(screen.sigma_m, pixels) < 0), "a standard error is not negative")
    block = np.s_[pair.grid.lines // 3 : pair.grid.lines // 2, 1::2]
    in_block_m = _on(screen.displacement_m, pair.pixels(*block))
    is_same = np.abs(in_block_m - screen_m[block])[labels[block] > 0] < _ROUNDING_M
    require(is_same.all(), "a pixel has the same value in any block")

    def size_m(values_m: Array) -> float:
        return float(np.nanstd(about_component_means(values_m, labels)))

    def estimated(other: UnwrappedPair, displacement_m: Array) -> Array:
        rasters = {**other.displacement.rasters, "los_displacement": displacement_m.astype(np.float32)}
        other = replace(other, displacement=Layers(other.displacement.description, rasters))
        return _on(correction.estimate(other).displacement_m, other.pixels())

    tolerance_m = _FIT_TOLERANCE * size_m(screen_m) + _ROUNDING_M
    if truth_m:
        error_m = size_m(screen_m - _on(truth_m, pixels))
        require(error_m < tolerance_m, "the screen is the error in the displacement, positive toward the satellite")
    if correction.reads_images:
        return  # The images cannot be changed to match another displacement.
    swapped_m = estimated(replace(pair, reference=pair.secondary, secondary=pair.reference), -given_m)
    require(size_m(swapped_m + screen_m) < tolerance_m, "the screen changes sign if the passes are swapped")
    shifted_m = estimated(pair, given_m + (labels > 1) * 3 * pair.wavelength_m / 2)
    require(size_m(shifted_m - screen_m) < tolerance_m, "whole cycles between components do not change the screen")
    again_m = estimated(pair, given_m - screen_m)
    require(size_m(again_m) < size_m(screen_m) + tolerance_m, "subtracting the screen leaves no more of it to find")


def _on(field: Callable[[Pixels], ArrayLike], pixels: Pixels) -> Array:
    values = np.asarray(field(pixels), np.float64)
    require(values.shape in (pixels.grid.shape, ()), "a screen has one value for each pixel that it is given")
    return np.broadcast_to(values, pixels.grid.shape)


def _no_images() -> Pair:
    raise broken("a correction that opens the images sets `reads_images`")


def _hills() -> UnwrappedPair:
    """Two components, whose displacement is a tilt, a delay that follows the height, and noise."""
    grid, reference = GRID.looked(Looks(range=2, azimuth=4)), description().radar_pass
    later = reference.acquisition.model_copy(update={"epoch": reference.acquisition.epoch + timedelta(days=35)})
    line, sample = np.indices(grid.shape)
    heights_m = 150 + 100 * np.sin(line / 9) * np.cos(sample / 13) + 0.8 * line
    labels = np.select([line < 80, line > 83], [1, 2]).astype(np.uint16)
    noise_m = np.random.default_rng(0).normal(0, 5e-4, grid.shape)
    displacement_m = np.where(labels > 0, 2e-5 * heights_m + 1e-4 * sample - 5e-5 * line + noise_m, np.nan)

    def layers(figures: dict[str, float], **described: tuple[Layer, Array]) -> Layers:
        kinds = {name: layer for name, (layer, _) in described.items()}
        rasters = {name: values for name, (_, values) in described.items()}
        return Layers(LayerSet(grid=grid, layers=kinds, figures=figures), rasters)

    looks, span = {"independent_looks": 20.0}, {"lowest_m": heights_m.min(), "highest_m": heights_m.max()}
    views = np.full(grid.shape, View.CLEAR, np.uint16)
    return UnwrappedPair(
        reference=reference,
        secondary=reference.model_copy(update={"acquisition": later}),
        displacement=layers(
            looks,
            los_displacement=(Layer(unit="m", meaning="Displacement"), displacement_m.astype(np.float32)),
            components=(Layer(kind="label", unit="1", meaning="Components"), labels),
        ),
        interferogram=layers(looks, coherence=(Layer(unit="1", meaning="Coherence"), np.full(grid.shape, 0.9))),
        terrain=Terrain(layers(span, height=(HEIGHT, heights_m.astype(np.float32)), layover_shadow=(VIEW, views))),
        open_images=_no_images,
    )
