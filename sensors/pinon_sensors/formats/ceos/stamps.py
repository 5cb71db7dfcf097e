"""Time stamps in signal records."""

from datetime import UTC, datetime, timedelta

import numpy as np

from pinon import journal
from pinon.kit import Array, Float64, leaps_between
from pinon_sensors.raw.repair import PERSISTENCE

_DAY_S = 86_400


def calendar_stamps(prefixes: Array, name: str) -> tuple[datetime, Float64] | None:
    """`day_stamps` from the fields year, day (of the year) and ms (of the day)."""
    year, day = prefixes["year"], prefixes["day"]
    valid = (year > 1980) & (year < 2100) & (day >= 1) & (day <= 366)
    new_year = (np.where(valid, year, 2000) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    days = (new_year - np.datetime64("2000-01-01")).astype(np.int64) + day - 1
    return day_stamps(days, np.where(valid, prefixes["ms"] / 1e3, np.nan), name)


def day_stamps(days_since_2000: Array, second_of_day: Float64, name: str) -> tuple[datetime, Float64] | None:
    """An epoch, and elapsed seconds from it with NaN for bad stamps. None if the stamps do not advance."""
    days = days_since_2000.astype(np.int64)
    valid = np.flatnonzero((second_of_day >= 0) & (second_of_day < _DAY_S + 1) & (np.abs(days) < 36_500))
    if len(valid) < PERSISTENCE // 2:
        return None
    days, seconds = days[valid], second_of_day[valid]
    first = np.argsort(days[:9] * _DAY_S + seconds[:9])[4]
    whole_second = min(int(seconds[first]), _DAY_S - 1)
    epoch = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(int(days[first]), whole_second)
    elapsed = (days - days[first]) * _DAY_S + seconds - whole_second
    if np.mean(np.diff(elapsed) > 0) < 0.05:
        return None

    # However a leap second is labelled, the time of day steps back by a second around that midnight.
    near_midnight = np.abs(elapsed[1:] + whole_second - _DAY_S) < 1.5
    steps_back = np.flatnonzero(near_midnight & (np.abs(np.diff(elapsed) + 0.9) < 0.15))
    if len(steps_back) and leaps_between(epoch, epoch + timedelta(hours=1)):
        elapsed[steps_back[0] + 1 :] += 1
        journal.note(f"{name}: the pass crosses a leap second, which is counted.")
    stamps = np.full(len(second_of_day), np.nan)
    stamps[valid] = elapsed
    return epoch, stamps
