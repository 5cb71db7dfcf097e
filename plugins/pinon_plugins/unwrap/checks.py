"""The checks of the cycles, against a second solution and against the range offsets, and what is said of them."""

import numpy as np

from pinon import Pair, RadarGrid, journal
from pinon.arrays import Raster
from pinon.kit import Array, Bool
from pinon_plugins.unwrap.guide import SMALLEST_SIDE
from pinon_plugins.unwrap.mosaic import UnwrappedTiles
from pinon_plugins.unwrap.range_split_spectrum import count_cycles, hidden_steps_m, measure_patches, rescale_sigmas

_SOLUTION, _OFFSETS = "Cycles against a second solution", "Cycles against offsets"
# In one tile. Noise leaves short cuts that add up to a few windows; a lost fault or seam runs on for many.
_DISPUTED_WINDOWS = 10
_SAMPLED_SIDE = 300
# One cell of noise in 400 has a squared coherence of six times its mean.
_SURE_NOISE_MULTIPLE, _LITTLE_SHARE = 6.0, 0.05
_NOTABLE_SHARE = 0.01  # of the ground; less is a few patches of noise
# One false patch differs from all its neighbours, of which it has up to this many.
_MOST_CHANCE_STEPS = 20
# Shares of the sure ground, in one other component and in all of them. Less is small islands and ragged edges.
_LARGEST_OTHER, _ALL_OTHERS = 0.03, 0.1


def check_second_solution(mosaic: UnwrappedTiles) -> None:
    """The unwrapper's tiles against the region growing that joined their basins."""
    if not mosaic.sizes.size:
        return
    disputed, limit, moved = mosaic.disputed_cells, _DISPUTED_WINDOWS * max(mosaic.window), mosaic.overruled_share
    outcome: journal.CheckOutcome = "passed"
    finding = "The unwrapper, its tiles and a second solution by region growing agree."
    if disputed > limit:
        outcome = "failed"
        finding = (
            f"Inside one component, the unwrapped phase jumps by whole cycles along {disputed:.0f} cells of coherent "
            "ground, so the cycles on one side may be wrong. Look for steps in the map. If a fault is the cause, "
            'give it in "faults"; if the steps are straight, switch the tiles off or try another unwrapper.'
        )
    elif moved > _NOTABLE_SHARE:
        outcome = "corrected"
        finding = f"The unwrapper cut through unbroken ground, so {moved:.0%} of the cells were moved by whole cycles."
    journal.check(_SOLUTION, outcome, finding, figure=disputed, limit=limit, unit="cells")


def check_offsets(mosaic: UnwrappedTiles, pair: Pair | None, cells: RadarGrid) -> Bool:
    """Add the cycles that the offsets count. Gives, by label, the components that they tie together."""
    tied: Bool = np.arange(len(mosaic.sizes) + 1) == 1
    if pair is None or not pair.alignment.follows_elevation:
        journal.check(_OFFSETS, "not measurable", "Relief was left in the phase or in the offsets.")
        return tied
    if (patches := measure_patches(pair, cells, mosaic)) is None or not len(patches.component):
        journal.check(_OFFSETS, "not measurable", "There are no components to count cycles between, or no offsets.")
        return tied
    wavelength_m, patches = pair.reference.description.wavelength_m, rescale_sigmas(patches)
    count, steps_m = count_cycles(patches, len(mosaic.sizes), wavelength_m), hidden_steps_m(patches, wavelength_m)
    outcome: journal.CheckOutcome = "passed"
    finding = "The range offsets show no step that the phase lacks."
    if len(steps_m) > _MOST_CHANCE_STEPS:
        outcome = "failed"
        finding = (
            f"The range offsets have a step of about {np.median(steps_m):.1f} m that the unwrapped phase lacks, inside "
            'one component. A rupture has probably hidden whole cycles. Map it with "azimuth_offsets": true, and give '
            'its trace in "faults".'
        )
    elif count.cycles.any():
        outcome = "corrected"
        label = int(np.flatnonzero(count.cycles)[0])
        finding = (
            f"By the range offsets, {mosaic.sizes[count.cycles[1:] != 0].sum() / mosaic.sizes.sum():.0%} of the ground "
            f"was moved by whole cycles: its largest part by {abs(count.cycles[label])}, "
            f"with a standard error of {count.sigma_cycles[label]:.2f}."
        )
    elif count.is_sure.sum() > 1:
        finding = f"The range offsets confirm the cycles between {count.is_sure.sum()} parts of the ground."
    elif np.isfinite(count.sigma_cycles).any():
        outcome = "not measurable"
        least = np.nanmin(count.sigma_cycles)
        finding = f"The range offsets cannot count the cycles between components, since they err by {least:.1f}."
    journal.check(_OFFSETS, outcome, finding, figure=len(steps_m), limit=_MOST_CHANCE_STEPS, unit="steps")
    mosaic.add_cycles(count.cycles)
    return count.is_sure


def warn_if_apart(mosaic: UnwrappedTiles, tied: Bool | None = None) -> None:
    """If much of the ground lies outside the largest component and those that are `tied` to it."""
    sure = mosaic.sure_sizes
    others = sure[1:] if tied is None or not tied[1] else sure[~tied[1:]]
    if others.max(initial=0) > _LARGEST_OTHER * sure.sum() or others.sum() > _ALL_OTHERS * sure.sum():
        sizes = mosaic.sizes
        journal.warn(
            f"The phase was unwrapped in {len(sizes)} separate components, with {sizes[0] / sizes.sum():.0%} in the "
            "largest. The others may be whole cycles off against it, as across a river or a rupture: "
            "see components.tif."
        )


def why_nothing(
    coherence: Raster, looks: float, threshold: float = 0.0, excluded: Array | None = None, has_relief: bool = False
) -> str:
    """The message for an empty result. The job's own settings are blamed first, but only if they explain it."""
    lines, samples = coherence.shape
    at = np.s_[:: lines // _SAMPLED_SIDE + 1, :: samples // _SAMPLED_SIDE + 1]
    seen = coherence[at]
    some = seen[(seen > 0) & (excluded is None or excluded[at] == 0)]
    is_coherent = seen**2 > _SURE_NOISE_MULTIPLE / looks
    if min(lines, samples) < SMALLEST_SIDE:
        cause = (
            f"the interferogram has {lines} by {samples} cells, and {SMALLEST_SIDE} are needed each way. "
            "Take fewer looks, or a larger region"
        )
    elif not (seen > 0).any():
        cause = "no cell has a coherence"
    elif some.size < _LITTLE_SHARE * (seen > 0).sum() or (
        excluded is not None and is_coherent.mean() > _LITTLE_SHARE > is_coherent[excluded[at] == 0].mean()
    ):
        cause = 'the job\'s "mask" and "faults" leave too little of the coherent ground'
    elif np.median(some) ** 2 < 2 / looks and (not threshold or is_coherent.mean() < _LITTLE_SHARE):
        cause = f"the coherence is that of noise, for {looks:.0f} looks"  # Under three times the median of noise.
    elif np.median(some) < threshold:
        cause = (
            f"the coherence threshold of {threshold:g} leaves too little ground: the median is {np.median(some):.2f}"
        )
    elif has_relief:
        cause = 'the ground is coherent, but "remove_topography": false leaves fringes that the cells cannot resolve'
    else:
        cause = (
            "the ground is coherent, but its phase changes too fast from cell to cell. Take fewer looks, so that the "
            "cells resolve the fringes, and check the DEM"
        )
    return f"Nothing could be unwrapped: {cause}."
