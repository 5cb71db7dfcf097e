"""Which pairs a stack forms."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cache
from itertools import combinations
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from pinon import InputError, Model, Plan, RadarPass, journal, load_model
from pinon.insar.baselines import baseline_components, baseline_from_reference_orbit_m, pair_baseline, pair_centre
from pinon.insar.network import groups
from pinon.io.layout import NETWORK
from pinon.products.store import save_model
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track

# Two years let each date pair with the same season, and L band stays coherent that long on most dry ground.
_USUAL_INTERVAL_DAYS = 730
# At half the critical baseline, the common range band still gives half the looks.
_USUAL_SHARE_OF_CRITICAL = 0.5
# With three measurements of a date's offset, two outvote a false one.
_TIES_PER_DATE = 3
# In a time series each date is paired with this many earlier ones and as many later, so that no date is a bottleneck.
_NEIGHBOURS = 3
# So many days cost as much coherence as half the critical baseline.
_DECORRELATION_DAYS = 240
# Long pairs keep the fading signal out of the velocity. They come in classes, so that a new date seldom changes them.
_LONG_PAIR_DAYS, _LONG_SHARE_OF_SPAN = (700, 345, 175), 0.6
_FADING_M_YR = 0.014

Density = Literal["all", "near", "near and long"]
"""All pairs within the limits, or as many as grow linearly with the dates."""


def _compact_date(value: Any) -> str:
    try:
        if re.fullmatch(r"\d{4}(-?)\d\d\1\d\d", text := str(value).strip()):
            return f"{date.fromisoformat(text):%Y%m%d}"
    except ValueError:
        pass
    raise ValueError(f"expected a date such as 20070228 or 2007-02-28, but got {value!r}")


def _earlier_first(dates: tuple[str, str]) -> tuple[str, str]:
    if dates[0] == dates[1]:
        raise ValueError("a pair needs two different dates")
    return min(dates), max(dates)


Date = Annotated[str, BeforeValidator(_compact_date)]
DatePair = Annotated[
    tuple[Date, Date],
    BeforeValidator(lambda pair: pair.split("_") if isinstance(pair, str) else pair),
    AfterValidator(_earlier_first),
]


class Link(Model):
    """A pair. Its reference is the earlier date."""

    dates: tuple[str, str]
    days: int
    perpendicular_m: float
    """Positive when the later pass sees the ground more steeply."""

    @property
    def name(self) -> str:
        return "_".join(self.dates)


class Network(Model):
    """Stored as `network.json`."""

    links: tuple[Link, ...]
    """The pairs that are formed."""
    ties: tuple[tuple[str, str], ...] = ()
    """The few, most coherent pairs of dates whose offsets are measured, to coregister the stack."""


def network(
    into: Path,
    *,
    passes: Mapping[str, Path],
    plan: Path,
    listed: Sequence[tuple[str, str]] | None,
    max_interval_days: float | None,
    max_baseline_m: float | None,
    doppler_band: float,
    density: Density = "all",
) -> dict[str, int]:
    """Choose the listed pairs, or those within the limits. A limit that is None gives way to join the network."""
    by_date = {day: load_model(path, RadarPass) for day, path in passes.items()}
    planned = load_model(plan, Plan)
    critical_m = {day: pair_baseline(each, each, plan=planned).critical_m for day, each in by_date.items()}

    def shares_of_limits(link: Link, most_days: float | None = None, most_m: float | None = None) -> list[float]:
        usual_m = _USUAL_SHARE_OF_CRITICAL * sum(critical_m[day] for day in link.dates) / 2
        return [link.days / (most_days or _USUAL_INTERVAL_DAYS), abs(link.perpendicular_m) / (most_m or usual_m)]

    def share_of_limit(link: Link) -> float:
        return max(shares_of_limits(link, max_interval_days, max_baseline_m))

    @cache
    def interferes(link: Link) -> bool:
        first, second = (by_date[day] for day in link.dates)
        try:
            check_same_track(first, second)
            check_interfering(first, second, doppler_band, planned)
        except InputError as error:
            (journal.note if listed is None else journal.warn)(f"Left out: the pair {link.name}. {error}")
            return False
        return True

    def may_bridge(link: Link) -> bool:
        is_short = link.days <= (max_interval_days or inf)
        return is_short and abs(link.perpendicular_m) <= (max_baseline_m or inf) and interferes(link)

    links, wavelength_m = _all_links(by_date, planned), next(iter(by_date.values())).acquisition.radar.wavelength_m
    if listed is not None:
        if absent := sorted({day for pair in listed for day in pair} - set(by_date)):
            journal.warn(
                f'Left out: the "pairs" with {", ".join(absent)}. The dates of the stack are {", ".join(by_date)}.'
            )
        wanted = set(listed)
        chosen = [link for link in links if link.dates in wanted and interferes(link)]
    else:
        if density == "all":
            chosen = [link for link in links if share_of_limit(link) <= 1 and interferes(link)]
        else:
            by_merit = sorted(links, key=lambda link: sum(shares_of_limits(link, _DECORRELATION_DAYS)))
            chosen = _nearest(
                by_merit, _NEIGHBOURS, lambda link: share_of_limit(link) <= 1 and interferes(link), each_way=True
            )
            long_links = _long_links(links, max_interval_days, wavelength_m) if density == "near and long" else []
            long_links.sort(key=lambda link: shares_of_limits(link)[1])
            added = _nearest(
                long_links, 1, lambda link: shares_of_limits(link, None, max_baseline_m)[1] <= 1 and interferes(link)
            )
            chosen = [*dict.fromkeys([*chosen, *added])]
        for link in _bridges(chosen, sorted(links, key=share_of_limit), may_bridge):
            journal.note(f"The pair {link.name} is beyond the usual limits, and is formed to join the network.")
            chosen.append(link)
    if not chosen:
        shortest_days = min((link.days for link in links), default=inf)
        shortest_m = min((abs(link.perpendicular_m) for link in links), default=inf)
        raise InputError(
            f"No pair can be formed from {', '.join(by_date)}. The shortest interval is "
            f"{shortest_days} days, and the shortest baseline {shortest_m:.0f} m. "
            'Check "pairs", "max_interval_days" and "max_baseline_m", and that the Doppler centroids agree.'
        )
    warn_if_disconnected((link.dates for link in chosen), by_date)
    links.sort(key=lambda link: sum(shares_of_limits(link)))
    with journal.recording():  # What is amiss with a pair matters only if it is formed.
        ties = _nearest(links, _TIES_PER_DATE, interferes)
        ties += _bridges(ties, links, interferes)
    # A pair that is formed gets its exact baseline, as every table and export states it.
    for index, link in enumerate(chosen):
        first, second = (by_date[day] for day in link.dates)
        perpendicular_m = baseline_components(first, second, pair_centre(first, second, planned))[0]
        chosen[index] = link.model_copy(update={"perpendicular_m": float(perpendicular_m)})
    chosen.sort(key=lambda link: link.dates)
    save_model(into / NETWORK, Network(links=tuple(chosen), ties=tuple(sorted(link.dates for link in ties))))
    return {"dates": len(by_date), "pairs": len(chosen)}


def warn_if_disconnected(pairs: Iterable[Sequence[str]], dates: Iterable[str] = ()) -> None:
    if len(parts := groups(pairs, dates)) > 1:
        journal.warn(
            f"The network is disconnected: no pair joins {' | '.join(map(', '.join, parts))}. A time series cannot "
            'measure the motion between these groups. Raise "max_interval_days" or "max_baseline_m", or add '
            "pairs or dates."
        )


def _all_links(by_date: Mapping[str, RadarPass], planned: Plan) -> list[Link]:
    baselines_m = {day: baseline_from_reference_orbit_m(each, planned) for day, each in by_date.items()}
    return [
        Link(
            dates=(earlier, later),
            days=(date.fromisoformat(later) - date.fromisoformat(earlier)).days,
            perpendicular_m=baselines_m[later] - baselines_m[earlier],
        )
        for earlier, later in combinations(sorted(by_date), 2)
    ]


def _long_links(links: Sequence[Link], most_days: float | None, wavelength_m: float) -> list[Link]:
    """Those of the longest class that most dates can have, and in which the fading signal stays under half a cycle."""
    room_days = min(
        _LONG_SHARE_OF_SPAN * max(link.days for link in links), 365 * wavelength_m / 4 / _FADING_M_YR, most_days or inf
    )
    least_days = next((days for days in _LONG_PAIR_DAYS if days <= room_days), inf)
    return [link for link in links if least_days <= link.days <= min(1.3 * least_days, most_days or inf)]


def _nearest(
    links: Sequence[Link], count: int, is_usable: Callable[[Link], bool], each_way: bool = False
) -> list[Link]:
    """Of links in order of merit, the first few of each date that are usable: in all, or to each side in time."""
    chosen, taken = [], Counter[tuple[str, bool]]()
    for link in links:
        ends = (link.dates[0], False), (link.dates[1], each_way)
        if min(taken[end] for end in ends) < count and is_usable(link):
            chosen.append(link)
            taken.update(ends)
    return chosen


def _bridges(chosen: Sequence[Link], links: Sequence[Link], is_usable: Callable[[Link], bool]) -> list[Link]:
    """Of links in order of merit, the fewest that join the groups which `chosen` leaves apart (Kruskal)."""
    from scipy.cluster.hierarchy import DisjointSet

    joined, bridges = DisjointSet({day for link in (*chosen, *links) for day in link.dates}), []
    for link in chosen:
        joined.merge(*link.dates)
    for link in links:
        if not joined.connected(*link.dates) and is_usable(link):
            joined.merge(*link.dates)
            bridges.append(link)
    return bridges
