"""The steps that check an image against its DEM: whether to correct its offset, what caused it, and whether to warn."""

from dataclasses import dataclass
from math import hypot
from pathlib import Path

import numpy as np

from pinon import (
    Alignment,
    Pair,
    Slc,
    SlcDescription,
    Terrain,
    View,
    journal,
    load_model,
    open_pair,
    open_slc,
    open_terrain,
)
from pinon.insar.baselines import pair_baseline
from pinon.io import layout
from pinon.kit import planes_in_pixels
from pinon.products.alignment import Plane
from pinon.products.store import save_model
from pinon_plugins.coregistration.findings import Registration, Shift
from pinon_plugins.coregistration.registration import NO_MATCH, of_reference, register_image
from pinon_plugins.coregistration.timing import Timing, TimingError, is_reference_wrong, trusting_secondary

CHECK = "Image against DEM"

# In azimuth and in ground range. Relief that the DEM lacks biases the match, most of all in range: on steep ground
# with exact headers it read up to 1 m and 9 m. A smaller offset is not sure, however well the chips agree.
_SURE_M = (5.0, 12.0)
# The same bias varies over a scene, and has passed for a stretch of 11 m.
_SURE_STRETCH_M = 25.0
# About the noise of the best maps. Removing less would not repay giving up the orbits' position.
_HARMLESS_M = 0.5e-3
# The global DEMs are in place to about a pixel, and a map that is out by less hardly shows it.
_DEM_PLACEMENT_M = 30.0
# An image that is not moved misplaces its map. This is two cells.
_MISPLACED_M = 50.0
# The steps in height are sampled at this many places each way, over about a chip.
_HARM_POINTS, _HARM_REACH_M = 16, 800.0

# Every run pays for this many chips, on the steepest ground. They give an offset to 1 or 2 m.
_FIRST_CHIPS = 20

_NO_SHIFT = Shift(offset_m=0, sigma_m=1, along_track_stretch_m=0, across_track_stretch_m=0)


def register(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, alignment: Path, always: bool, in_stack: bool
) -> dict[str, float]:
    """Check a pair against the DEM, and store the shift that moves every date of the run onto it, if any.

    With `always`, that is any significant offset. Otherwise it is one that is sure and does harm, and in a stack any
    that is sure, since its baselines are many. The figures are the offsets that were applied.
    """
    with open_pair(reference, secondary, terrain) as unaligned:
        given = load_model(alignment, Alignment)
        pair = unaligned.aligned(given)
        measure, timing = register_image if always else _measure_sparingly, Timing.of(pair)
        found = measure(pair.reference, pair.terrain)
        if timing.excess > 1 and not found.measurable:
            # The reference may be further off than the search reaches.
            by_secondary = measure(pair.secondary, pair.terrain)
            found = of_reference(by_secondary, given) if by_secondary.measurable else found
        if found.measurable:
            registered, figures = _by_brightness(pair, found, always, in_stack)
        else:
            # The maps follow the reference's headers, unless the phase shows that those are the wrong ones.
            blames_reference = is_reference_wrong(pair) if timing.excess > 1 else None
            timing.check(given.is_measured, blames_reference)
            registered, figures = trusting_secondary(given) if blames_reference else given, {}
            _check_unmeasurable(found)
    save_model(into / layout.DEM_SHIFT, Alignment.of_terms(registered.shared_terms - given.shared_terms))
    if always or figures:
        found.model_copy(update={"applied": bool(figures)}).keep(into / layout.TOP.analysis(found.name))
    return figures


def check_position(into: Path, *, reference: Path, terrain: Path) -> None:
    """Check a lone image against the DEM. Nothing is moved or stored."""
    with open_slc(reference) as slc, open_terrain(terrain) as ground:
        check_lone_image(_measure_sparingly(slc, ground), slc.description)


def _measure_sparingly(slc: Slc, ground: Terrain) -> Registration:
    found = register_image(slc, ground, _FIRST_CHIPS)
    return register_image(slc, ground) if may_be_sure(found) else found


def _by_brightness(pair: Pair, found: Registration, always: bool, in_stack: bool) -> tuple[Alignment, dict[str, float]]:
    verdict = PairVerdict(found, pair)
    if always and found.azimuth and found.range:
        azimuth, range_, is_moved = found.azimuth, found.range, found.significant
    else:
        azimuth, range_ = sure_shifts(found)
        is_sure = any(shift.offset_m or shift.stretch_m for shift in (azimuth, range_))
        is_moved = is_sure and (in_stack or verdict.is_worth_moving)
    verdict.record(is_moved)
    Timing.of(pair).check(pair.alignment.is_measured, verdict.is_reference_further)
    if not is_moved:
        return pair.alignment, {}
    along_m, across_m = found.grid.ground_spacing_m
    warps = {
        "shared_line_warp": _in_pixels(azimuth, along_m, found.grid.shape),
        "shared_sample_warp": _in_pixels(range_, across_m, found.grid.shape),
    }
    figures: dict[str, float] = {}
    for name, shift in ("azimuth", azimuth), ("range", range_):
        figures |= {f"{name}_offset_m": shift.offset_m, f"{name}_stretch_m": shift.stretch_m}
    return pair.alignment.model_copy(update=warps), figures


def _in_pixels(shift: Shift, pixel_m: float, shape: tuple[int, int]) -> Plane:
    plane_m = np.array([shift.offset_m, shift.along_track_stretch_m, shift.across_track_stretch_m])
    first, per_line, per_sample = planes_in_pixels(plane_m / pixel_m, shape).tolist()
    return first, per_line, per_sample


def may_be_sure(found: Registration) -> bool:
    """Whether more chips could show an offset, or a lack of any match, that calls for action."""
    if not (found.azimuth and found.range):
        return found.is_matched or found.should_match
    shifts = zip((found.azimuth, found.range), _SURE_M, strict=True)
    return any(abs(shift.offset_m) + shift.sigma_m > least_m or shift.stretch_m for shift, least_m in shifts)


def sure_shifts(found: Registration) -> tuple[Shift, Shift]:
    """In azimuth and in range, with zero for the terms that might be the measurement's own error."""
    azimuth, range_ = (
        _sure_part(shift or _NO_SHIFT, least_m)
        for shift, least_m in zip((found.azimuth, found.range), _SURE_M, strict=True)
    )
    return azimuth, range_


def _sure_part(shift: Shift, least_m: float) -> Shift:
    doubtful: list[str] = []
    if abs(shift.offset_m) < max(least_m, 3 * shift.sigma_m):
        doubtful += ["offset_m"]
    if shift.stretch_m < _SURE_STRETCH_M:
        doubtful += ["along_track_stretch_m", "across_track_stretch_m"]
    return shift.model_copy(update=dict.fromkeys(doubtful, 0.0))


def _check_unmeasurable(found: Registration) -> None:
    if found.should_match:
        journal.check(CHECK, "failed", NO_MATCH)
    else:
        journal.check(CHECK, "not measurable", "The terrain is too flat or too smooth to show in the image.")


def check_lone_image(found: Registration, image: SlcDescription) -> None:
    """Record the check for an image that is never moved."""
    if not found.measurable:
        _check_unmeasurable(found)
        return
    finding, is_misplaced = _position(found), _distance_m(found) > _MISPLACED_M
    if is_misplaced:
        finding += (
            " Nothing was moved. Check the DEM's position and vertical datum. If they are right, the map is misplaced "
            f"by as much: add {_as_timing(found, image).biases()} of the pass."
        )
    outcome: journal.CheckOutcome = "failed" if is_misplaced else "passed"
    journal.check(CHECK, outcome, finding, figure=_distance_m(found), limit=_MISPLACED_M, unit="m")


@dataclass(frozen=True)
class PairVerdict:
    """The reference's measured offset, read together with the offset between the passes."""

    found: Registration
    pair: Pair

    @property
    def is_reference_further(self) -> bool:
        """Whether the secondary lies better on the DEM."""
        reference, secondary = self._errors
        return reference.share_of(self._allowed) > secondary.share_of(self._allowed)

    @property
    def is_worth_moving(self) -> bool:
        """If the sure offset harms the phase, or misplaces the maps through no fault of the DEM."""
        sure_m = hypot(*(shift.offset_m for shift in sure_shifts(self.found)))
        return self.topographic_error_m() > _HARMLESS_M or (
            sure_m > _DEM_PLACEMENT_M and not self._is_beyond_timing(0.0)
        )

    def topographic_error_m(self) -> float:
        """The rms of the false displacement that the sure offset would leave (Sandwell 2008, equation 3)."""
        grid, terrain, shifts = self.pair.grid, self.pair.terrain, sure_shifts(self.found)
        along_m, across_m = (shift.offset_m + np.copysign(shift.stretch_m, shift.offset_m) for shift in shifts)
        slant_per_ground = grid.range_spacing_m / grid.ground_spacing_m[1]
        around_m, steps_m = np.linspace(-_HARM_REACH_M, _HARM_REACH_M, _HARM_POINTS), []
        for chip in self.found.chips:
            s_m, range_m = grid.s_at(chip.line) + around_m, grid.range_at(chip.sample) + around_m * slant_per_ground
            step_m = terrain.heights(s_m + along_m, range_m + across_m * slant_per_ground) - terrain.heights(
                s_m, range_m
            )
            steps_m.append(step_m[(terrain.views(s_m, range_m) == View.CLEAR) & np.isfinite(step_m)])
        passes = (slc.description.radar_pass for slc in (self.pair.reference, self.pair.secondary))
        return float(np.concatenate(steps_m).std()) * pair_baseline(*passes).dem_error_factor

    def record(self, is_moved: bool) -> None:
        finding, distance_m = _position(self.found), _distance_m(self.found)
        outcome: journal.CheckOutcome = "corrected" if is_moved else "passed"
        is_sure = any(shift.offset_m or shift.stretch_m for shift in sure_shifts(self.found))
        if is_moved:
            finding += " Both images were moved onto the DEM, so the maps have the DEM's position."
        elif is_sure:
            finding += " At this baseline that does not harm the phase, so nothing was moved."
        else:
            finding += " That is within the measurement's error, so nothing was moved."
        if is_sure:
            finding += f" {self._cause()}"
        if is_sure and self._is_beyond_timing(_DEM_PLACEMENT_M):
            outcome = "failed"
            finding += (
                ' Check the DEM\'s coordinates, unit and "vertical_datum". If it is right, add '
                f"{self._least_error.biases()} of both passes."
            )
        journal.check(CHECK, outcome, finding, figure=distance_m, unit="m")

    def _cause(self) -> str:
        reference, secondary = self._errors
        if self._is_beyond_timing(0.0):
            passes = (slc.description.radar_pass for slc in (self.pair.reference, self.pair.secondary))
            height_m = self._least_error.long_m / np.cos(np.radians(pair_baseline(*passes).incidence_deg))
            return (
                "Both passes are further off than their timing allows, so the DEM is likely out of place. "
                f"Heights that are {abs(height_m):.0f} m too {'high' if height_m > 0 else 'low'} would give the part "
                "in range."
            )
        if Timing.of(self.pair).between.share_of(self._allowed) > self._least_error.share_of(self._allowed):
            return (
                f"The passes' timing is the likely cause: the reference is off by {reference}, "
                f"and the secondary by {secondary}."
            )
        return (
            f"Both passes share it, so either the DEM is out of place, or the mission's timing is off by {reference}."
        )

    @property
    def _errors(self) -> tuple[TimingError, TimingError]:
        """Of the reference and the secondary, if the DEM is right."""
        reference = _as_timing(self.found, self.pair.reference.description)
        return reference, reference + Timing.of(self.pair).between

    @property
    def _least_error(self) -> TimingError:
        return self._errors[self.is_reference_further]

    @property
    def _allowed(self) -> TimingError:
        return TimingError.allowed(self.pair.reference.description.radar_pass.acquisition)

    def _is_beyond_timing(self, slack_m: float) -> bool:
        """Whether even the better pass is further from the DEM than its timing and this much ground allow."""
        lines, samples = (slack_m / pixel_m for pixel_m in self.pair.grid.ground_spacing_m)
        slack = TimingError.of(self.pair.reference.description.radar_pass, self.pair.grid, lines, samples)
        return self._least_error.share_of(self._allowed + slack) > 1


def _as_timing(found: Registration, image: SlcDescription) -> TimingError:
    shifts = zip((found.azimuth, found.range), found.grid.ground_spacing_m, strict=True)
    return TimingError.of(
        image.radar_pass, image.grid, *((shift or _NO_SHIFT).offset_m / pixel_m for shift, pixel_m in shifts)
    )


def _distance_m(found: Registration) -> float:
    return hypot(found.east_m or 0.0, found.north_m or 0.0)


def _position(found: Registration) -> str:
    return (
        f"The image shows the terrain {found.east_m:+z.0f} m east and {found.north_m:+z.0f} m north of where the DEM "
        "has it."
    )
