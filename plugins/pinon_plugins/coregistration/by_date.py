"""The steps that check an image against its DEM, and move a pair onto it."""

from pathlib import Path

import numpy as np

from pinon.components.aligner import Aligner
from pinon.insar.pair import Pair, open_pair
from pinon.io.layout import Scope
from pinon.products.alignment import Alignment, Plane
from pinon.products.slc import Slc, open_slc
from pinon.products.store import load_model, save_model
from pinon.products.terrain import Terrain, open_terrain
from pinon.signal.affine_fit import planes_in_pixels
from pinon_plugins.coregistration.findings import Registration, Shift
from pinon_plugins.coregistration.registration import of_reference, register_image
from pinon_plugins.coregistration.timing import (
    allowed_between,
    check_timing,
    is_reference_wrong,
    timing_between,
    trusting_secondary,
)
from pinon_plugins.coregistration.verdict import (
    PairVerdict,
    check_lone_image,
    check_unmeasurable,
    may_be_sure,
    sure_shifts,
)

# Every run pays for this many chips, on the steepest ground. They give an offset to 1 or 2 m.
_FIRST_CHIPS = 20


def align(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, aligner: Aligner, output: str, is_final: bool = True
) -> dict[str, float]:
    """Store the aligner's warp. The figures are its offsets in mid-image and the chips' residuals, in pixels.

    The offsets are checked against the orbits here if the warp `is_final`. Otherwise the registration does that,
    since it can tell which pass is wrong.
    """
    with open_pair(reference, secondary, terrain) as pair:
        alignment = aligner.align(pair)
        if is_final:
            check_timing(pair.aligned(alignment))
    save_model(into / output, alignment)
    line, sample = alignment.offsets(pair.grid.lines / 2, pair.grid.samples / 2)
    used = [match for match in alignment.matches if match.used]
    figures = {"line_offset": float(line), "sample_offset": float(sample), "matches": len(used)}
    if used:
        residuals = [
            np.subtract((match.line_offset, match.sample_offset), alignment.offsets(match.line, match.sample))
            for match in used
        ]
        figures["line_residual_rms"], figures["sample_residual_rms"] = np.sqrt(np.mean(np.square(residuals), axis=0))
    return figures


def register(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, alignment: Path, always: bool, scope: Scope
) -> dict[str, float]:
    """Check the images against the DEM, and write the alignment again with the warp that both share, if any.

    With `always`, that is any significant offset. Otherwise it is one that is sure and does harm, and in a stack any
    that is sure, so that pairs of every baseline lie on one another. The figures are the offsets that were applied.
    """
    with open_pair(reference, secondary, terrain) as unaligned:
        pair = unaligned.aligned(load_model(alignment, Alignment))
        measure = register_image if always else _measure_sparingly
        found = measure(pair.reference, pair.terrain)
        is_mistimed = timing_between(pair).share_of(allowed_between(pair)) > 1
        if is_mistimed and not found.measurable:
            # The reference may be further off than the search reaches.
            by_secondary = measure(pair.secondary, pair.terrain)
            found = of_reference(by_secondary, pair.alignment) if by_secondary.measurable else found
        if found.measurable:
            registered, figures = _by_brightness(pair, found, always, in_stack=bool(scope.name))
        else:
            registered, figures = _by_phase(pair, is_mistimed), {}
            check_unmeasurable(found)
    save_model(into / scope.alignment, registered)
    if always or figures:
        found.model_copy(update={"applied": bool(figures)}).keep(into / scope.analysis(found.name))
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
    check_timing(pair, verdict.is_reference_further)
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


def _by_phase(pair: Pair, is_mistimed: bool) -> Alignment:
    """The maps follow the reference's headers, unless the phase shows that those are the wrong ones."""
    blames_reference = is_reference_wrong(pair) if is_mistimed else None
    check_timing(pair, blames_reference)
    return trusting_secondary(pair.alignment) if blames_reference else pair.alignment


def _in_pixels(shift: Shift, pixel_m: float, shape: tuple[int, int]) -> Plane:
    plane_m = np.array([shift.offset_m, shift.along_track_stretch_m, shift.across_track_stretch_m])
    first, per_line, per_sample = planes_in_pixels(plane_m / pixel_m, shape).tolist()
    return first, per_line, per_sample
