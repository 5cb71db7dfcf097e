"""Coregistration by date: the steps that measure a sparse network of offsets, and solve for one warp on each date.

Every pair's alignment is the difference of its dates' warps, so all pairs and all exports lie on one another.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinon import Aligner, Alignment, Model, Pair, Plan, RadarGrid, RadarPass, Scope, journal, load_model, open_pair
from pinon.insar.network import Links, groups, link_misfit, most_typical, warps_by_date
from pinon.io import layout
from pinon.kit import Float64
from pinon.products.alignment import Waves
from pinon.products.store import save_model
from pinon.terminal import first_few
from pinon_plugins.coregistration.seams import Seams, check_seams, refine, shifts_by_date
from pinon_plugins.coregistration.timing import Timing

CHECK = "Coregistration of the dates"
# In pixels. Two images that are this far apart lose 6% of their coherence.
_MOST_MISFIT = 0.2
_RELIEF_NODES = 17


class MeasuredLink(Model):
    """What the aligner found between two dates."""

    dates: tuple[str, str]
    alignment: Alignment
    relief: Alignment = Alignment()
    """If the alignment does not follow the elevation: the part of its warp that stands in for that shift."""
    warnings: tuple[str, ...] = ()
    """Why nothing was measured. They are passed on only if no other link ties these dates to the stack."""
    seams: Seams | None = None
    """Of TOPS images."""


class Coregistration(Model):
    """Stored as `coregistration/dates.json`."""

    reference: str
    """The date whose timing is the most typical. The others are laid on it, and it alone is matched with the DEM."""
    partner: str
    """A date that is linked to it, and stands for the others in that match."""
    tied: dict[str, Alignment]
    """The warps that were measured against the reference. They hold when dates are added or removed."""
    is_final: bool
    """Whether no registration to the DEM follows."""


def align(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, aligner: Aligner, scope: Scope
) -> dict[str, float]:
    """Store the aligner's warp. The figures are its offsets in mid-image and the chips' residuals, in pixels."""
    with open_pair(reference, secondary, terrain) as pair, journal.recording() as said:
        alignment, seams = aligner.align(pair), None
        if pair.places:
            alignment, seams = refine(pair, alignment, is_applied=aligner.measures_offsets)
        relief = Alignment() if alignment.follows_elevation else _mean_relief(pair)
    warnings = () if alignment.is_measured else tuple(said.warnings)
    said.warnings = [text for text in said.warnings if text not in warnings]
    said.repeat()
    link = MeasuredLink(dates=scope.pass_names, alignment=alignment, relief=relief, warnings=warnings, seams=seams)
    save_model(into / layout.measured_link(link.dates), link)
    line, sample = alignment.offsets(pair.grid.lines / 2, pair.grid.samples / 2)
    used = [match for match in alignment.matches if match.used]
    figures = {"line_offset": float(line), "sample_offset": float(sample), "matches": len(used)}
    if seams:
        figures["line_offset_sigma"] = seams.sigma_lines
    if used:
        residuals = [
            np.subtract((match.line_offset, match.sample_offset), alignment.offsets(match.line, match.sample))
            for match in used
        ]
        figures["line_residual_rms"], figures["sample_residual_rms"] = np.sqrt(np.mean(np.square(residuals), axis=0))
    return figures


def _mean_relief(pair: Pair) -> Alignment:
    """The planes that best fit the elevation-dependent shift between the passes."""
    lines, samples = (np.linspace(0, size - 1, _RELIEF_NODES) for size in pair.grid.shape)
    heights_m = np.nan_to_num(pair.terrain.heights(pair.grid.s_at(lines), pair.grid.range_at(samples)))
    first, second = (np.array(each.geometric_offsets(lines, samples, heights_m)) for each in pair.flatteners)
    if pair.places:  # Bursts always follow the relief along the track.
        second[0] = first[0]
    design = np.stack(np.broadcast_arrays(1.0, lines[:, None], samples), axis=-1).reshape(-1, 3)
    return Alignment.of_terms(np.linalg.lstsq(design, (second - first).reshape(2, -1).T)[0].T.ravel())


def solve_dates(
    into: Path,
    *,
    links: Sequence[Path],
    passes: Mapping[str, Path],
    plan: Path,
    pairs: Sequence[tuple[str, str]],
    is_final: bool,
    earlier: Path | None,
) -> dict[str, str]:
    """Write each date's warp and each pair's alignment. Unless they are final, `move_onto_dem` follows."""
    grid, dates = load_model(plan, Plan).grid, list(passes)
    by_date = {date: load_model(path, RadarPass) for date, path in passes.items()}
    tried = {link.dates: link for link in (load_model(path, MeasuredLink) for path in links)}
    measured = {
        names: link.alignment.model_copy(update=_warp_of(link.alignment.terms - link.relief.terms))
        for names, link in tried.items()
        if link.alignment.is_measured or link.alignment.shared_terms.any() or not link.alignment.follows_elevation
    }
    warps = warps_by_date(dates, measured, grid)
    main_group = max(groups(measured, dates), key=len)
    reference = most_typical({date: warps[date].terms for date in main_group}, grid)

    def timing(first: str, second: str) -> Timing:
        between = Alignment.of_terms(warps[second].terms - warps[first].terms)
        return Timing(by_date[first], by_date[second], grid, between)

    before = load_model(earlier / layout.COREGISTRATION, Coregistration) if earlier else None
    # New dates may show that the earlier reference was the one with a wrong clock. Then all are solved anew.
    if before and before.reference in main_group and timing(reference, before.reference).excess > 1:
        before = None
    held = before.tied if before and before.tied.keys() & main_group else {}
    if before and held:
        warps = warps_by_date(dates, measured, grid, held)
        reference = before.reference if before.reference in main_group else reference
    if seams := {names: link.seams for names, link in tried.items() if link.seams}:
        warps = shifts_by_date(warps, seams, held.keys() or {reference})
        check_seams(seams, warps, {date: each.day for date, each in by_date.items()})
    # A date whose links all failed this time, as when its neighbours were removed, keeps the warp that it had.
    tied = {**{date: warps[date] for date in main_group}, **held}
    linked = [other for names in measured or tried if reference in names for other in names if other != reference]
    partner = min(linked or sorted({*dates} - {reference}), key=lambda date: timing(reference, date).excess)
    partner = before.partner if before and before.reference == reference and before.partner in dates else partner

    reliefs = warps_by_date(dates, {names: tried[names].relief for names in measured}, grid)
    follows_elevation = all(link.alignment.follows_elevation for link in tried.values())

    def alignment(names: tuple[str, str]) -> Alignment:
        first, second = (warps[date].terms + reliefs[date].terms for date in names)
        waves = [warps[date].line_waves for date in names]
        own = {
            "follows_elevation": follows_elevation or not tied.keys() >= {*names},
            "line_waves": Waves.between(*waves),
            "shared_line_waves": waves[0],
        }
        matches = tried[names].alignment.matches if names in tried else ()
        return Alignment.of_terms(second - first, warps[names[0]].terms).model_copy(update=own | {"matches": matches})

    def write(file: str, names: tuple[str, str], may_keep: bool = True) -> None:
        """Which pairs are measured changes as dates are added, and that must not change an old pair's file."""
        is_kept = (
            may_keep
            and earlier
            and before
            and before.is_final == is_final
            and held.keys() >= {*names}
            and (earlier / file).is_file()
        )
        save_model(into / file, load_model(earlier / file, Alignment) if earlier and is_kept else alignment(names))

    for date in dates:
        save_model(into / alignment_file(Scope((date,)), is_final), warps[date])
    for names in pairs:
        write(alignment_file(Scope(names), is_final), names)
    is_same = before is not None and (before.reference, before.partner) == (reference, partner)
    write(layout.REFERENCE_PAIR, (reference, partner), may_keep=is_same)
    save_model(
        into / layout.COREGISTRATION, Coregistration(reference=reference, partner=partner, tied=tied, is_final=is_final)
    )

    _check_fit(measured, warps, grid)
    _warn_of_untied([date for date in dates if date not in tied], tried)
    for date in dates:
        # The registration checks the partner, since the DEM can tell which of two passes is wrong.
        if date != reference and (is_final or date != partner):
            timing(reference, date).check(date in tied, False if len(main_group) > 2 else None, "the other dates")
    return {"reference": reference}


def alignment_file(scope: Scope, is_final: bool) -> str:
    return scope.alignment if is_final else scope.unregistered_alignment


def move_onto_dem(into: Path, *, shift: Path, unregistered: Sequence[Path], scopes: Sequence[Scope]) -> None:
    """Add the stack's one shift from the DEM to the warp of each date, and to the shared warp of each pair."""
    terms = load_model(shift, Alignment).terms
    for scope, path in zip(scopes, unregistered, strict=True):
        alignment = load_model(path, Alignment)
        if scope.kind == "date":
            moved = _warp_of(alignment.terms + terms)
        else:
            moved = {f"shared_{name}": plane for name, plane in _warp_of(alignment.shared_terms + terms).items()}
        save_model(into / scope.alignment, alignment.model_copy(update=moved))


def _warp_of(terms: Float64) -> dict[str, Any]:
    return Alignment.of_terms(terms).model_dump(include={"line_warp", "sample_warp"})


def _check_fit(links: Links, warps: Mapping[str, Alignment], grid: RadarGrid) -> None:
    """Links disagree only around a loop. A date fits badly if at least half of its links miss."""
    if len(links) <= sum(len(group) - 1 for group in groups(links)):
        return
    misfits: dict[str, list[float]] = {}
    for (first, second), link in links.items():
        for date in first, second:
            misfits.setdefault(date, []).append(link_misfit(link, warps[first], warps[second], grid))
    typical = {date: sorted(each)[len(each) // 2] for date, each in misfits.items()}
    outcome: journal.CheckOutcome = "passed"
    finding = f"One warp for each of {len(typical)} dates fits the offsets of {len(links)} pairs."
    if bad := [f"{date} (by {misfit:.2f} pixels)" for date, misfit in sorted(typical.items()) if misfit > _MOST_MISFIT]:
        outcome = "failed"
        finding = (
            f"The offsets of {first_few(bad, 6)} from the other dates disagree with one another, so its pairs may lose "
            "coherence. Snow, floods or a poor focus can cause that. Look at its image, and consider leaving it out."
        )
    journal.check(CHECK, outcome, finding, figure=max(typical.values()), limit=_MOST_MISFIT, unit="pixels")


def _warn_of_untied(untied: Sequence[str], tried: Mapping[tuple[str, str], MeasuredLink]) -> None:
    """An aligner that measures nothing by design gives no reason, and so no warning."""
    reasons = [text for names, link in tried.items() if {*names} & {*untied} for text in link.warnings]
    if reasons:
        named = f"No offset ties {first_few(untied, 6)} to the other dates. " * (len(tried) > 1)
        journal.warn(named + reasons[0])
