"""Which pairs a stack forms."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import combinations
from math import inf
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from pinon import journal
from pinon.errors import InputError
from pinon.insar.baselines import baseline_components, pair_baseline, pair_centre
from pinon.io.layout import NETWORK
from pinon.model import Model
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model, save_model
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track

# Two years let each date pair with the same season, and L band stays coherent that long on most dry ground.
_USUAL_INTERVAL_DAYS = 730
# At half the critical baseline, the common range band still gives half the looks.
_USUAL_SHARE_OF_CRITICAL = 0.5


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


def network(
    into: Path,
    *,
    passes: Mapping[str, Path],
    plan: Path,
    listed: Sequence[tuple[str, str]] | None,
    max_interval_days: float | None,
    max_baseline_m: float | None,
    doppler_band: float,
) -> dict[str, int]:
    """Choose the listed pairs, or those within the limits. A limit that is None gives way to join the network."""
    by_date = {day: load_model(path, RadarPass) for day, path in passes.items()}
    planned = load_model(plan, Plan)
    links = _all_links(by_date, planned, listed or ())

    def interferes(link: Link) -> bool:
        first, second = (by_date[day] for day in link.dates)
        try:
            check_same_track(first, second)
            check_interfering(first, second, doppler_band, planned)
        except InputError as error:
            (journal.note if listed is None else journal.warn)(f"Left out: the pair {link.name}. {error}")
            return False
        return True

    if listed is not None:
        if absent := sorted({day for pair in listed for day in pair} - set(by_date)):
            journal.warn(
                f'Left out: the "pairs" with {", ".join(absent)}. The dates of the stack are {", ".join(by_date)}.'
            )
        chosen = [link for link in links if link.dates in listed and interferes(link)]
    else:
        critical_m = {day: pair_baseline(each, each, plan=planned).critical_m for day, each in by_date.items()}

        def share_of_limit(link: Link) -> float:
            """The interval or the baseline as a share of its limit, whichever is greater."""
            usual_m = _USUAL_SHARE_OF_CRITICAL * sum(critical_m[day] for day in link.dates) / 2
            return max(
                link.days / (max_interval_days or _USUAL_INTERVAL_DAYS),
                abs(link.perpendicular_m) / (max_baseline_m or usual_m),
            )

        chosen = [link for link in links if share_of_limit(link) <= 1 and interferes(link)]
        for link in sorted((link for link in links if share_of_limit(link) > 1), key=share_of_limit):
            is_short = link.days <= (max_interval_days or inf)
            is_close = abs(link.perpendicular_m) <= (max_baseline_m or inf)
            if is_short and is_close and not _are_joined(link.dates, chosen) and interferes(link):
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
    save_model(into / NETWORK, Network(links=tuple(sorted(chosen, key=lambda link: link.dates))))
    return {"dates": len(by_date), "pairs": len(chosen)}


def groups(pairs: Iterable[Sequence[str]], dates: Iterable[str] = ()) -> list[list[str]]:
    """The sets of dates that pairs connect, in order. Any of `dates` that is in no pair stands alone."""
    group_of = {day: {day} for day in dates}
    for pair in pairs:
        first, second = (group_of.setdefault(day, {day}) for day in pair)
        if first is not second:
            first |= second
            group_of.update(dict.fromkeys(second, first))
    return [sorted(group) for day, group in sorted(group_of.items()) if day == min(group)]


def warn_if_disconnected(pairs: Iterable[Sequence[str]], dates: Iterable[str] = ()) -> None:
    if len(parts := groups(pairs, dates)) > 1:
        journal.warn(
            f"The network is disconnected: no pair joins {' | '.join(map(', '.join, parts))}. A time series cannot "
            'measure the motion between these groups. Raise "max_interval_days" or "max_baseline_m", or add '
            "pairs or dates."
        )


def _are_joined(dates: tuple[str, str], links: Sequence[Link]) -> bool:
    return any(set(dates) <= set(group) for group in groups(link.dates for link in links))


def _all_links(by_date: Mapping[str, RadarPass], planned: Plan, listed: Sequence[tuple[str, str]]) -> list[Link]:
    """Every pair that has a baseline. Two short dates at opposite ends of the grid may have none."""
    links = []
    for earlier, later in combinations(sorted(by_date), 2):
        first, second = by_date[earlier], by_date[later]
        try:
            perpendicular_m, _ = baseline_components(first, second, pair_centre(first, second, planned))
        except InputError as error:
            say = journal.warn if (earlier, later) in listed else journal.note
            say(f"Left out: the pair {earlier}_{later}. {error}")
            continue
        days = (date.fromisoformat(later) - date.fromisoformat(earlier)).days
        links.append(Link(dates=(earlier, later), days=days, perpendicular_m=float(perpendicular_m)))
    return links
