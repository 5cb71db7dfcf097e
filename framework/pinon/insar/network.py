"""Networks of pairs: which dates they connect, and the one warp for each date that their alignments imply."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.grid import RadarGrid
from pinon.products.alignment import Alignment

Links = Mapping[tuple[str, str], Alignment]
"""By the names of the reference and the secondary."""

# In pixels. Sound links agree better than this, and one that misses by more loses weight in proportion (Huber).
_SOUND_MISFIT = 0.05
_REWEIGHTINGS = 20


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
        terms = _solve(group, inside, grid, fixed or {group[0]: np.zeros(6)})
        if not fixed:
            shifts = [link.shared_terms - terms[pair[0]] for pair, link in inside.items() if link.shared_terms.any()]
            shift = np.median(shifts, axis=0) if shifts else -terms[most_typical(terms, grid)]
            terms = {date: each + shift for date, each in terms.items()}
        warps |= {date: Alignment.of_terms(each) for date, each in terms.items()}
    return {date: warps[date] for date in dates}


def most_typical(terms: Mapping[str, Float64], grid: RadarGrid) -> str:
    """The date whose warp is nearest to all the others, on the ground. Of equals, the first."""
    middles_m = np.array([_offsets(each, grid)[:, 0] * grid.ground_spacing_m for each in terms.values()])
    totals_m = np.linalg.norm(middles_m[:, None] - middles_m, axis=-1).sum(axis=1)
    return list(terms)[int(totals_m.round(6).argmin())]


def warp_size(terms: Float64, grid: RadarGrid) -> float:
    """The rms of a warp over the image, in pixels."""
    return float(np.sqrt(np.mean(np.sum(_offsets(terms, grid) ** 2, axis=0))))


def _offsets(terms: Float64, grid: RadarGrid) -> Float64:
    """In lines and in samples: in the middle of the image, and of each of its quarters."""
    lines, samples = np.array([[2, 1, 1, 3, 3], [2, 1, 3, 1, 3]]) * np.array(grid.shape)[:, None] / 4
    return np.asarray(terms.reshape(2, 3) @ [np.ones(5), lines, samples])


def _solve(dates: Sequence[str], links: Links, grid: RadarGrid, fixed: Mapping[str, Float64]) -> dict[str, Float64]:
    terms = np.array([fixed.get(date, np.zeros(6)) for date in dates])
    if (free := np.array([date not in fixed for date in dates])).any():
        design = np.array([[(date == second) - (date == first) for date in dates] for first, second in links], float)
        left = np.array([link.terms for link in links.values()]) - design @ terms
        weights = chips = np.array([max(sum(match.used for match in link.matches), 1) for link in links.values()])
        for _ in range(_REWEIGHTINGS):
            weighted = design[:, free].T * weights
            terms[free] = np.linalg.solve(weighted @ design[:, free], weighted @ left)
            misfits = [warp_size(each, grid) for each in left - design[:, free] @ terms[free]]
            weights = chips * _SOUND_MISFIT / np.maximum(misfits, _SOUND_MISFIT)
    return dict(zip(dates, terms, strict=True))
