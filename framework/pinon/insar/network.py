"""Networks of pairs: which dates they connect, and the one warp for each date that their alignments imply."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.grid import RadarGrid
from pinon.products.alignment import Alignment, Waves

Links = Mapping[tuple[str, str], Alignment]
"""By the names of the reference and the secondary."""

# In pixels. Sound links agree better than this, and one that misses by more loses weight in proportion (Huber).
_SOUND_MISFIT = 0.05
_REWEIGHTINGS = 20
# In lines. A date's waves that stay under this are the noise of its neighbours' chips.
_LEAST_WAVE = 0.15


def groups(pairs: Iterable[Sequence[str]], dates: Iterable[str] = ()) -> list[list[str]]:
    """The sets of dates that pairs connect, in order. Any of `dates` that is in no pair stands alone."""
    group_of = {day: {day} for day in dates}
    for pair in pairs:
        first, second = (group_of.setdefault(day, {day}) for day in pair)
        if first is not second:
            first |= second
            group_of.update(dict.fromkeys(second, first))
    return [sorted(group) for day, group in sorted(group_of.items()) if day == min(group)]


def warps_by_date(
    dates: Sequence[str], links: Links, grid: RadarGrid, held: Mapping[str, Alignment] | None = None
) -> dict[str, Alignment]:
    """By robust least squares, with the `held` warps fixed.

    In a group that has none of those, the most typical date stays where its headers put it, so one bad clock moves no
    other image. If the links have shared warps, the group moves by the median of what those ask for.
    """
    held, warps = held or {}, dict[str, Alignment]()
    for group in groups(links, dates):
        inside = {pair: link for pair, link in links.items() if pair[0] in group}
        fixed = {date: held[date].terms for date in group if date in held}
        measured = [link.terms for link in inside.values()]
        terms = _solve(group, inside, measured, fixed or {group[0]: np.zeros(6)}, lambda each: warp_size(each, grid))
        if not fixed:
            shifts = [link.shared_terms - terms[pair[0]] for pair, link in inside.items() if link.shared_terms.any()]
            shift = np.median(shifts, axis=0) if shifts else -terms[most_typical(terms, grid)]
            terms = {date: each + shift for date, each in terms.items()}
        warps |= _with_waves({date: Alignment.of_terms(each) for date, each in terms.items()}, inside, held)
    return {date: warps[date] for date in dates}


def _with_waves(planes: dict[str, Alignment], links: Links, held: Mapping[str, Alignment]) -> dict[str, Alignment]:
    """One group's dates, with the waves that their planes leave. Unless some are held, the calmest date has none."""
    held = {date: held[date] for date in planes if date in held}
    table = next((each.line_waves for each in (*links.values(), *held.values()) if each.line_waves), None)
    if table is None:
        return planes
    dates, nodes = list(planes), table.nodes

    def down(warp: Alignment) -> Float64:
        return warp.offsets(*nodes)[0].ravel()

    def rms(shifts: Float64) -> float:
        return float(np.sqrt(np.mean(shifts**2)))

    measured = [down(link) - down(planes[second]) + down(planes[first]) for (first, second), link in links.items()]
    fixed = {date: down(warp) - down(planes[date]) for date, warp in held.items()}
    shifts = _solve(dates, links, measured, fixed or {dates[0]: np.zeros(np.size(table.shifts))}, rms)
    if not fixed:
        calmest = min(shifts.values(), key=lambda own: round(sum(rms(own - each) for each in shifts.values()), 6))
        shifts = {date: each - calmest for date, each in shifts.items()}
    waves = {
        date: Waves.of(*nodes, each.reshape(len(table.lines), -1)) if np.abs(each).max() > _LEAST_WAVE else None
        for date, each in shifts.items()
    } | {date: warp.line_waves for date, warp in held.items()}
    return {date: plane.model_copy(update={"line_waves": waves[date]}) for date, plane in planes.items()}


def most_typical(terms: Mapping[str, Float64], grid: RadarGrid) -> str:
    """The date whose warp is nearest to all the others, on the ground. Of equals, the first."""
    middles_m = np.array([_offsets(each, grid)[:, 0] * grid.ground_spacing_m for each in terms.values()])
    totals_m = np.linalg.norm(middles_m[:, None] - middles_m, axis=-1).sum(axis=1)
    return list(terms)[int(totals_m.round(6).argmin())]


def warp_size(terms: Float64, grid: RadarGrid) -> float:
    """The rms of a warp over the image, in pixels."""
    return float(np.sqrt(np.mean(np.sum(_offsets(terms, grid) ** 2, axis=0))))


def link_misfit(link: Alignment, first: Alignment, second: Alignment, grid: RadarGrid) -> float:
    """The rms by which a link misses the difference of its dates' warps, in pixels."""
    own, before, after = (np.array(each.offsets(*_places(grid))) for each in (link, first, second))
    return float(np.sqrt(np.mean(np.sum((own - after + before) ** 2, axis=0))))


def _places(grid: RadarGrid) -> Float64:
    """The lines and the samples of the middle of the image, and of each of its quarters."""
    return np.asarray(np.multiply([[2, 1, 1, 3, 3], [2, 1, 3, 1, 3]], np.array(grid.shape)[:, None] / 4))


def _offsets(terms: Float64, grid: RadarGrid) -> Float64:
    """In lines and in samples, at those places."""
    return np.asarray(terms.reshape(2, 3) @ [np.ones(5), *_places(grid)])


def _solve(
    dates: Sequence[str],
    links: Links,
    measured: Sequence[Float64],
    fixed: Mapping[str, Float64],
    size: Callable[[Float64], float],
) -> dict[str, Float64]:
    """Each date's terms, from those that were `measured` on each link. `size` gives a misfit's in pixels."""
    terms = np.array([fixed.get(date, np.zeros_like(next(iter(fixed.values())))) for date in dates])
    if (free := np.array([date not in fixed for date in dates])).any():
        design = np.array([[(date == second) - (date == first) for date in dates] for first, second in links], float)
        left = np.array(measured) - design @ terms
        weights = chips = np.array([max(sum(match.used for match in link.matches), 1) for link in links.values()])
        for _ in range(_REWEIGHTINGS):
            weighted = design[:, free].T * weights
            terms[free] = np.linalg.solve(weighted @ design[:, free], weighted @ left)
            misfits = [size(each) for each in left - design[:, free] @ terms[free]]
            weights = chips * _SOUND_MISFIT / np.maximum(misfits, _SOUND_MISFIT)
    return dict(zip(dates, terms, strict=True))
