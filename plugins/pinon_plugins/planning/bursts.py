"""Lays TOPS bursts on the grid. The seams are planned once, so a pixel comes from the same burst on every date."""

from collections.abc import Sequence
from typing import NamedTuple

from pinon import InputError, Plan, RadarGrid, RadarPass, journal
from pinon.geometry.region import Box
from pinon.products.bursts import BurstPlace, Extent, share_out
from pinon.terminal import first_few
from pinon_plugins.inputs.compatibility import label
from pinon_plugins.planning.coverage import Coverage, overlap, whole

# Beyond a seam in range, a burst keeps this much: room for the filters, and enough to measure the step there.
_SIDE_SAMPLES = 128
# Synchronised bursts lie within a few lines of each other, and the next one is nine tenths of a burst on.
_MOST_SLIDE = 0.3


class BurstOnGrid(NamedTuple):
    place: BurstPlace
    number: int
    """Its index among the bursts of its pass."""
    coverage: Coverage
    window: tuple[slice, slice]
    """What is kept of it."""


def burst_places(passes: Sequence[RadarPass], grid: RadarGrid, region: Box | None) -> tuple[BurstPlace, ...]:
    """The places of the first pass's bursts on the grid. Raises InputError if the others have none of them."""
    if not passes[0].bursts:
        return ()
    windows = [_coverage(passes[0], index, grid).on(grid) for index in range(len(passes[0].bursts))]
    extents = [
        Extent(burst.swath, (lines.start, lines.stop), (samples.start, samples.stop))
        for burst, (lines, samples) in zip(passes[0].bursts, windows, strict=True)
    ]
    places = [
        place.model_copy(update={"lines": (part[0].start, part[0].stop), "samples": (part[1].start, part[1].stop)})
        for place in share_out(extents)
        if (part := place.cut(*whole(grid)))
    ]
    if not set.intersection(*({each.place.name for each in _matched(one, grid, places)} for one in passes)):
        ground = f'the "region" {region}' if region else "the same ground"
        raise InputError(
            f"No burst of {' and '.join(map(label, passes))} sees {ground} on every date: subswaths start and end at "
            "different places along the track. Add the next slice to each date, or choose other ground."
        )
    return tuple(places)


def bursts_on_grid(radar_pass: RadarPass, plan: Plan) -> list[BurstOnGrid]:
    """The bursts of a pass that have a place in the plan, in the order of the pass."""
    found = _matched(radar_pass, plan.grid, plan.bursts)
    if not found:
        raise InputError(f"{label(radar_pass)} has none of the run's bursts. Choose a product of the same ground.")
    names = {each.place.name for each in found}
    if missing := [place.name for place in plan.bursts if place.name not in names]:
        journal.note(f"{label(radar_pass)} lacks {first_few(missing)} of the run, so it has no value there.")
    return found


def _coverage(radar_pass: RadarPass, index: int, grid: RadarGrid) -> Coverage:
    return Coverage.of(radar_pass.of_burst(index), grid.orbit, 1.0)


def _matched(radar_pass: RadarPass, grid: RadarGrid, places: Sequence[BurstPlace]) -> list[BurstOnGrid]:
    """Bursts are paired by their place in the orbit, since frames slide from date to date."""
    found = []
    for index, burst in enumerate(radar_pass.bursts):
        if all(place.swath != burst.swath for place in places):
            continue
        coverage = _coverage(radar_pass, index, grid)
        lines, samples = coverage.on(grid)
        for place in places:
            slide = abs((lines.start + lines.stop) / 2 - place.middle_line) / burst.lines
            if place.swath == burst.swath and slide < _MOST_SLIDE:
                sides = slice(place.samples[0] - _SIDE_SAMPLES, place.samples[1] + _SIDE_SAMPLES)
                window = overlap((lines, samples), (lines, sides), whole(grid))
                if window and place.cut(*window):
                    found.append(BurstOnGrid(place, index, coverage, window))
    return found
