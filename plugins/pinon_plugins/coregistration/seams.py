"""The shift of TOPS dates along the track: chosen for each link, solved by date, and checked by the seams' steps.

A burst's phase moves with its shift, so a thousandth of a line matters. Cross-correlation only picks the cycle.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pinon import Alignment, Model, Pair, Plan, journal
from pinon.kit import SIGMA_PER_MEDIAN, Float64
from pinon.terminal import first_few
from pinon_plugins.coregistration.overlaps import Patch, measure_overlaps

CHECK = "Steps at the seams of bursts"
# 1.3 mm at C band, which is about the noise of a good map.
_MOST_STEP_RAD = 0.3
# In lines. Tides and a quiet ionosphere part the patches of still ground by less than this.
_AGREEMENT = 0.003
# Ground that holds this share of the most patches to agree may as well be the still ground.
_RIVAL_SHARE = 0.6
# In lines: how far orbits and clocks are trusted, and the best that an overlap is.
_GEOMETRY_SIGMA, _LEAST_SIGMA = 0.02, 1e-4
# With no overlap, cross-correlation is believed only beyond this many lines, which no bias of its own reaches.
_SURE_CORRELATION = 0.1
_MOST_RAMP_RAD = 1.0
# Among so many, the one with the largest step is passed over: it may hold a ship or a wind farm.
_MANY_PATCHES = 20
_ROUNDS = 20


class Seams(Model):
    """What one link's overlaps showed."""

    patches: tuple[Patch, ...]
    shift_lines: float
    sigma_lines: float
    ramp_rad: float = 0.0
    """If no overlap could be used: the ramp along a burst that cross-correlation leaves possible."""


def refine(pair: Pair, found: Alignment, is_applied: bool) -> tuple[Alignment, Seams]:
    """The aligner's warp, with one shift in place of its plane in lines. Unless `is_applied`, it is only measured."""
    offsets = np.array([match.line_offset for match in found.matches if match.used])
    rough = float(np.median(offsets) if len(offsets) else found.offsets(*np.divide(pair.grid.shape, 2))[0])
    rough_sigma = (
        1.25 * SIGMA_PER_MEDIAN * np.median(np.abs(offsets - rough)) / len(offsets) ** 0.5 if len(offsets) else 0
    )
    start = rough if abs(rough) > 3 * rough_sigma else 0.0
    patches = measure_overlaps(pair.aligned(_shifted(found, start)))
    if is_applied and (along := [patch for patch in patches if not patch.is_between_swaths]):
        shift, sigma = still_ground_shift(along, start)
        return _shifted(found, shift), Seams(patches=tuple(patches), shift_lines=shift, sigma_lines=sigma)
    shift, doubt = (start, 3 * rough_sigma + _GEOMETRY_SIGMA) if abs(start) > _SURE_CORRELATION else (0.0, abs(start))
    ramp_rad = 2 * np.pi * doubt * _widest_sweep(pair)
    return _shifted(found, shift), Seams(
        patches=tuple(patches), shift_lines=shift, sigma_lines=_GEOMETRY_SIGMA, ramp_rad=ramp_rad
    )


def still_ground_shift(patches: Sequence[Patch], start: float) -> tuple[float, float]:
    """The shift on which most patches agree, and its standard error. Ground that moved along the track has no say."""
    per_rad = np.array([1 / (2 * np.pi * patch.separation) for patch in patches])
    sigmas = np.hypot(np.abs(per_rad) * [patch.sigma_rad for patch in patches], _LEAST_SIGMA)
    reach = np.maximum(3 * sigmas, _AGREEMENT)

    def misfits(shift: float) -> Float64:
        return np.asarray(per_rad * [patch.step_rad(shift) for patch in patches])

    candidates = start + misfits(start)
    support = np.array([np.sum(np.abs(misfits(each)) < reach) for each in candidates])
    rivals = candidates[support >= _RIVAL_SHARE * support.max()]
    shift = float(rivals[np.abs(rivals).argmin()])
    for _ in range(_ROUNDS):
        weights = (np.abs(left := misfits(shift)) < reach) / np.hypot(sigmas, _AGREEMENT / 3) ** 2
        shift += float(np.average(left, weights=weights))
    agreeing = weights > 0
    # Where no ground is still, as on the two sides of a fault, the orbits know better than either side.
    if agreeing.mean() <= 0.5 and np.quantile(candidates, 0.25) < -_AGREEMENT < _AGREEMENT < np.quantile(
        candidates, 0.75
    ):
        return 0.0, _GEOMETRY_SIGMA
    scatter = np.sqrt(np.average(left**2, weights=weights) / agreeing.sum())
    return shift, float(max(np.sum(sigmas[agreeing] ** -2) ** -0.5, scatter, _LEAST_SIGMA))


def _shifted(alignment: Alignment, lines: float) -> Alignment:
    return alignment.model_copy(update={"line_warp": (lines, 0.0, 0.0)})


def _widest_sweep(pair: Pair) -> float:
    """The most that the centroid changes within one burst's place, in cycles per line."""
    bursts = [(pair.reference.bursts[place.name].description, place) for place in pair.places]
    return max(float(np.ptp(burst.carrier_at(place.lines, place.samples[0]))) for burst, place in bursts)


def shifts_by_date(
    warps: Mapping[str, Alignment], links: Mapping[tuple[str, str], Seams], fixed: Collection[str]
) -> dict[str, Alignment]:
    """The warps with their shifts solved anew, each link weighted by its own error. The `fixed` dates stay."""
    dates = list(warps)
    design = np.array([[(date == second) - (date == first) for date in dates] for first, second in links], float)
    free = np.array([date not in fixed for date in dates])
    shifts = np.array([warps[date].line_warp[0] for date in dates])
    measured, sigmas = np.transpose([(link.shift_lines, link.sigma_lines) for link in links.values()])
    weights = 1 / sigmas
    for _ in range(_ROUNDS if free.any() else 0):
        shifts[free] += np.linalg.lstsq(design[:, free] * weights[:, None], (measured - design @ shifts) * weights)[0]
        # A link on the wrong cycle misses by far more than its error, and loses its weight.
        weights = 1 / np.hypot(sigmas, (measured - design @ shifts) / 2)
    return {date: _shifted(warps[date], float(shift)) for date, shift in zip(dates, shifts, strict=True)}


def warn_of_ionosphere(plan: Plan) -> None:
    """For a job that asks for that correction."""
    if len({place.swath for place in plan.bursts}) > 1:
        journal.warn(
            '"ionosphere" is estimated across several subswaths, each of which can have an offset of its own between '
            "the sub-bands. Look for steps along their seams in its map."
        )


def check_seams(
    links: Mapping[tuple[str, str], Seams], warps: Mapping[str, Alignment], days: Mapping[str, str]
) -> None:
    """Record the step that the dates' warps leave. `days` names the dates for the user."""
    steps: dict[str, tuple[float, Patch]] = {}
    ramps: dict[str, float] = {}
    for (first, second), link in links.items():
        name, applied = f"{days[first]} with {days[second]}", warps[second].line_warp[0] - warps[first].line_warp[0]
        sure = [patch for patch in link.patches if patch.sigma_rad < _MOST_STEP_RAD / 4]
        sizes = sorted(((abs(patch.step_rad(applied)), patch) for patch in sure), key=lambda each: -each[0])
        if sizes:
            steps[name] = sizes[len(sizes) >= _MANY_PATCHES]
        if link.ramp_rad > _MOST_RAMP_RAD:
            ramps[name] = link.ramp_rad
    if ramps:
        journal.warn(
            f"No overlap of bursts fixes the shift along the track for {first_few(list(ramps))}, and cross-correlation "
            f"shows one that can leave a ramp of {max(ramps.values()):.1f} rad along a burst. Take in coherent ground "
            'on a seam between two bursts, with a longer "region".'
        )
    if not steps:
        journal.check(CHECK, "not measurable", "No seam between bursts lies on ground that is coherent enough.")
        return
    worst, patch = max(steps.values(), key=lambda each: each[0])
    outcome: journal.CheckOutcome = "passed"
    finding = f"The phase steps by up to {worst:.2f} rad at the seams between bursts and subswaths."
    if bad := [name for name, (step, _) in steps.items() if step > _MOST_STEP_RAD]:
        cause = (
            "The ground moved along the track there, or the ionosphere shifted the image. One shift was fitted to the "
            "still ground only, so the steps stay where they arise, and are no motion toward the satellite."
        )
        if patch.is_between_swaths:
            cause += " Between subswaths, products of different processor versions or satellites can also differ."
        outcome = "failed"
        finding = f"The phase of {first_few(bad)} steps by up to {worst:.2f} rad, between {patch.seam}. {cause}"
    journal.check(CHECK, outcome, finding, figure=worst, limit=_MOST_STEP_RAD, unit="rad")
