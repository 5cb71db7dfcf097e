"""Plans a stack's reference orbit, grid and Doppler once, so that later dates change none of them."""

from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Self

import numpy as np

from pinon import InputError, Model, Plan, RadarPass, journal, load_model
from pinon.geometry.dem import DemInput
from pinon.geometry.grid import SharedBand
from pinon.geometry.region import Box
from pinon.insar.baselines import same_wavelength
from pinon.io.layout import FOUNDATION, PLAN
from pinon.products.store import save_model
from pinon_plugins.inputs.compatibility import label
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.planning.bands import band_to_cut, holds, tell_of_cut
from pinon_plugins.planning.coverage import Coverage, overlap, whole
from pinon_plugins.planning.plan import inspect, make_plan, plan_figures, reference_orbit

# The reference orbit is fitted only where all its passes have state vectors, so a short one would spoil it.
_LEAST_FOUNDING_SHARE = 0.5
# Frames of one track shift by a tenth or so from date to date. A date that lacks a quarter is worth a warning.
_PARTIAL_SHARE = 0.75
_SAME_FRAME = 0.1


class Geometry(Model):
    """The job's settings that shape the grid."""

    dem: DemInput | None
    region: Box | None
    doppler_band: float

    def without_folders(self) -> Self:
        """The same with the DEM's files by name alone, to compare across a project that was moved."""
        if self.dem is None:
            return self
        names = tuple(Path(path.name) for path in self.dem.paths)
        return self.model_copy(update={"dem": self.dem.model_copy(update={"path": names})})


class StackReference(Model):
    """What the plan is made from. It is kept in the run, and holds until the job's geometry changes."""

    geometry: Geometry
    passes: tuple[RadarPass, ...]
    """The first two set the extent: a lone short date must not cut the stack, nor a lone long one enlarge it."""
    band: SharedBand | None = None
    """What all the dates shared, if they were on different carriers."""

    @classmethod
    def choose(cls, passes: Sequence[RadarPass], geometry: Geometry) -> Self:
        """The pass that shares most ground with the others comes first, and then those that see most of its."""
        longest = max(passes, key=lambda each: each.acquisition.duration_s)
        orbit = reference_orbit([longest], 0.0)
        coverages = [Coverage.of(each, orbit, geometry.doppler_band) for each in passes]
        starts, stops = np.transpose([(each.s_m, each.range_m) for each in coverages], (2, 0, 1))
        sides = np.minimum(stops[:, None], stops) - np.maximum(starts[:, None], starts)
        shared = sides.clip(min=0).prod(axis=-1)
        np.fill_diagonal(shared, 0)
        first = int(shared.sum(axis=1).argmax())
        others = [index for index in np.argsort(-shared[first], kind="stable") if index != first]
        kept = [index for index in others if shared[first, index] >= _LEAST_FOUNDING_SHARE * shared[first].max()]
        founding = tuple(passes[index] for index in (first, *kept))
        return cls(geometry=geometry, passes=founding, band=band_to_cut(passes))

    @classmethod
    def stored(cls, folder: Path, geometry: Geometry) -> Self | None:
        """That of an earlier run in the folder, unless its plan was deleted or its geometry was another."""
        try:
            reference = load_model(folder / FOUNDATION, cls)
        except InputError:
            return None
        if reference.geometry.without_folders() != geometry.without_folders() or not (folder / PLAN).exists():
            return None
        return reference.model_copy(update={"geometry": geometry})

    def serves(self, passes: Sequence[RadarPass]) -> bool:
        """Whether every date has the band, and the job a founding pass or else another that sees the same ground."""
        if not all(holds(each, self.band) if self.band else same_wavelength(self.passes[0], each) for each in passes):
            return False
        if any(each.time == old.time for each in passes for old in self.passes):
            return True
        orbit = reference_orbit(self.passes[:1], 0.0)
        old, *new = (Coverage.of(each, orbit, self.geometry.doppler_band) for each in (self.passes[0], *passes))
        sides = np.array([old.s_m, old.range_m])
        return any((abs([each.s_m, each.range_m] - sides) < _SAME_FRAME * np.diff(sides)).all() for each in new)


def inspect_date(into: Path, *, source: PassInput, doppler_band: float, output: str) -> Mapping[str, float]:
    """Inspect a pass, and refuse now one that could not be planned with, so that it fails alone."""
    figures = inspect(into, source=source, output=output)
    radar_pass = load_model(into / output, RadarPass)
    Coverage.of(radar_pass, reference_orbit([radar_pass], 0.0), doppler_band)
    return figures


def plan(into: Path, *, reference: StackReference) -> Mapping[str, float]:
    """Plan the grid from the founding passes, and store those for later runs."""
    geometry, passes = reference.geometry, reference.passes
    planned = make_plan(passes, geometry.dem, geometry.region, geometry.doppler_band, passes[:2], reference.band)
    save_model(into / PLAN, planned)
    save_model(into / FOUNDATION, reference)
    return {**plan_figures(planned), "doppler_centroid_hz": planned.doppler_centroid_hz}


def dates_on_grid(passes: Mapping[str, RadarPass], planned: Plan, reference: StackReference) -> list[str]:
    """The dates that see some of the grid. Warns of those that see little of it, or far more."""
    grid, dates = planned.grid, []
    if grid.band:
        tell_of_cut(list(passes.values()), grid.band)
    for date, radar_pass in passes.items():
        window = overlap(Coverage.of(radar_pass, grid.orbit, reference.geometry.doppler_band).on(grid), whole(grid))
        if window is None:
            journal.warn(f"Left out: {label(radar_pass)}. It sees none of the ground that the stack covers.")
            continue
        dates.append(date)
        if (share := prod(side.stop - side.start for side in window) / prod(grid.shape)) < _PARTIAL_SHARE:
            journal.warn(
                f"{label(radar_pass)} sees {share:.0%} of the stack's ground, and its pairs map only that. "
                f"If the plan is an earlier job's, delete {PLAN} to plan anew."
            )
    planned_s = max(each.acquisition.duration_s for each in reference.passes)
    longer = [date for date in dates if _PARTIAL_SHARE * passes[date].acquisition.duration_s > planned_s]
    if len(longer) > 1 and reference.geometry.region is None:
        journal.warn(
            f"{', '.join(longer)} reach beyond the ground that the stack was planned for. To take that in, "
            f"delete {PLAN} and run again: every date is then focused anew."
        )
    return dates
