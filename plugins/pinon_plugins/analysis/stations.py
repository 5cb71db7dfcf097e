"""GPS motions: from a table, or from daily positions in the Nevada Geodetic Laboratory's tenv3 form."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
from pydantic import Field

from pinon import InputError
from pinon.geometry.places import NAME_HEADINGS, PLACE_COLUMNS, check_place, named_place
from pinon.io.tables import Row, read_table
from pinon.io.text import read_text
from pinon.kit import SIGMA_PER_MEDIAN, Float64
from pinon.model import StrPaths, as_paths
from pinon_plugins.findings import Record
from pinon_plugins.timeseries.model import MotionModel, Timeline

WINDOW_DAYS = 7
"""Either side of a date. Fifteen daily positions outvote a bad day, and are short beside a repeat cycle."""

_AXES = {"east": ["de", "e"], "north": ["dn", "n"], "up": ["du", "u", "dh", "dv", "vertical"]}
_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_MOTION_COLUMNS = {
    f"{axis}_{unit}": [f"{other}_{unit}" for other in others]
    for axis, others in _AXES.items()
    for unit in _METRES_PER_UNIT
}
_VELOCITY_COLUMNS = {
    f"{axis}_{unit}_yr": [
        f"{word}_{unit}_{year}"
        for word in (axis, axis[0], f"v{axis[0]}", f"v{axis}", *(["vertical", "vz", "vh"] if axis == "up" else []))
        for year in ("yr", "y", "a", "year", "per_year")
    ]
    for axis in _AXES
    for unit in _METRES_PER_UNIT
}
_SIGMA_COLUMNS = {
    f"{axis}_sigma_{unit}{ending}": [
        f"{words}_{unit}{year}"
        for word in (axis, axis[0], f"v{axis[0]}", f"d{axis[0]}")
        for words in (f"{word}_sigma", f"sigma_{word}", f"sig_{word}", f"s{word}", f"{word}_std", f"{word}_error")
        for year in years
    ]
    for axis in _AXES
    for unit in _METRES_PER_UNIT
    for ending, years in (("", [""]), ("_yr", ["_yr", "_y", "_a", "_year", "_per_year"]))
}
# Daily positions share their errors for about a season.
_SEASON_DAYS = 90
# The standard error of a median, over that of a mean.
_MEDIAN_EXCESS = math.sqrt(math.pi / 2)
# A station that saw less of the span than this has the velocity of other years.
_LEAST_SHARED_SPAN = 0.5
# If the model's other terms can mimic all but this share of a trend on a station's days, it has no velocity.
_LEAST_OWN_SHARE = 0.05
_OUTLIER_SIGMAS, _LEAST_SCATTER_M = 5.0, 0.001
_NO_DATA_WORDS = "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"
_NO_DATA_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?9{3,}([.,](0*|9+0*))?")  # -999, 9999.0, 999.99 and the like
_LARGEST_MOTION_M = 50.0  # several times the most that an earthquake has moved a station on land
_TENV3_LINE = re.compile(r"^[ \t]*\S+[ \t]+\d\d[A-Za-z]{3}\d\d[ \t]+\d{4}[.,]\d+[ \t]+\d{5}\s", re.MULTILINE)
_TENV3_COLUMNS = 23
_FIRST_MJD = date(1858, 11, 17).toordinal()


class Station(Record):
    """Its motion is in metres, or in metres a year if it is a velocity."""

    name: str
    lat: float
    lon: float
    east_m: float = math.nan
    north_m: float = math.nan
    up_m: float = math.nan
    sigma_m: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    """Of those three, if its file tells."""
    problem: str | None = None
    """Why it has no displacement, or cannot be compared with a map."""
    positions_m: list[list[float]] = Field(default_factory=list, exclude=True, repr=False)
    """East, north and up on each date of a time series, if it gave daily positions."""

    @property
    def motion_m(self) -> Float64:
        return np.array([self.east_m, self.north_m, self.up_m])


def read_stations(
    files: StrPaths,
    dates: tuple[date, date] | None = None,
    window_days: int = WINDOW_DAYS,
    secondary_window_days: int | None = None,
) -> list[Station]:
    """Each station's displacement. For a daily series, it is the change of the median around each date."""
    windows = window_days, window_days if secondary_window_days is None else secondary_window_days
    _check_window(min(windows))
    stations = []
    for path in as_paths(files):
        text = read_text(path)
        if not _is_daily(path, text):
            stations += _read_motions(path)
        elif dates is None:
            raise InputError(f"{path} is a daily series, but the map has no dates. Give them with --dates.")
        else:
            stations += [_difference(*series, dates, windows) for series in _read_series(path, text).items()]
    return _without_repeats(stations)


def read_velocities(
    files: StrPaths,
    timeline: Timeline,
    model: MotionModel,
    window_days: int = WINDOW_DAYS,
    dates: tuple[date, date] | None = None,
) -> list[Station]:
    """Each station's velocity. Daily positions are fitted with the series' own model, over its span or these dates."""
    _check_window(window_days)
    stations = []
    for path in as_paths(files):
        if _is_daily(path, text := read_text(path)):
            stations += [
                _trend(*each, timeline, model, window_days, dates) for each in _read_series(path, text).items()
            ]
        else:
            stations += _read_motions(path, per_year=True)
    return _without_repeats(stations)


def gives_velocities(files: Sequence[Path]) -> bool:
    """Whether any file has daily positions, or columns of velocity."""
    return any(
        _is_daily(path, read_text(path))
        or _VELOCITY_COLUMNS.keys() & read_table(path, PLACE_COLUMNS, _VELOCITY_COLUMNS)[0].cells.keys()
        for path in files
    )


def _check_window(days: int) -> None:
    if days < 0:
        raise InputError(f"A window of {days} days is negative. Give the days on either side of a date.")


def _is_daily(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".tenv3" or bool(_TENV3_LINE.search(text, endpos=10_000))


def _without_repeats(stations: list[Station]) -> list[Station]:
    seen: Counter[tuple[str, float, float]] = Counter()
    for index, station in enumerate(stations):
        seen[station.name, station.lat, station.lon] += 1
        if seen[station.name, station.lat, station.lon] > 1:
            stations[index] = station.model_copy(update={"problem": "given more than once"})
    return stations


def _read_motions(path: Path, per_year: bool = False) -> list[Station]:
    known, ending, words = (_VELOCITY_COLUMNS, "_yr", " a year") if per_year else (_MOTION_COLUMNS, "", "")
    rows = read_table(path, PLACE_COLUMNS, {"name": NAME_HEADINGS, **known, **_SIGMA_COLUMNS})
    columns = []
    for axis in _AXES:
        units = [unit for unit in _METRES_PER_UNIT if any(f"{axis}_{unit}{ending}" in row.cells for row in rows)]
        if len(units) != 1:
            raise InputError(
                f"{path} needs one column for the {axis} {'velocity' if per_year else 'motion'}, with its unit. "
                f"Head it {axis}_m{ending} for metres{words}, {axis}_cm{ending} for centimetres or "
                f"{axis}_mm{ending} for millimetres."
            )
        columns.append((f"{axis}_{units[0]}{ending}", _METRES_PER_UNIT[units[0]]))
    return [_station(row, columns) for row in rows]


def _station(row: Row, columns: list[tuple[str, float]]) -> Station:
    name, (lat, lon) = named_place(row)
    for column, _ in columns:
        if (
            column not in row
            or row.text(column).lower() in _NO_DATA_WORDS
            or _NO_DATA_NUMBER.fullmatch(row.text(column))
        ):
            return Station(name=name, lat=lat, lon=lon, problem=f"no value for {column}")
    east, north, up = motion = [row.number(column) * scale for column, scale in columns]
    ending = "_yr" * columns[0][0].endswith("_yr")
    if max(map(abs, motion)) > _LARGEST_MOTION_M:
        raise row.error(
            f"{name} moves by {max(map(abs, motion)):g} m, which no ground does. If the table is in "
            f"millimetres, head its columns east_mm{ending}, north_mm{ending} and up_mm{ending}."
        )
    sigma_m = _sigma_m(row, "east", ending), _sigma_m(row, "north", ending), _sigma_m(row, "up", ending)
    return Station(name=name, lat=lat, lon=lon, east_m=east, north_m=north, up_m=up, sigma_m=sigma_m)


def _sigma_m(row: Row, axis: str, ending: str) -> float:
    """It only sizes an error bar, so a cell that holds no sigma costs the bar and not the station."""
    for unit, scale in _METRES_PER_UNIT.items():
        column = f"{axis}_sigma_{unit}{ending}"
        with suppress(InputError):
            if not _NO_DATA_NUMBER.fullmatch(row.text(column)) and row.number(column) >= 0:
                return row.number(column) * scale
    return math.nan


def _read_series(path: Path, text: str) -> dict[str, Float64]:
    """By station, rows of modified Julian day, east, north, up, latitude and longitude."""
    series = defaultdict(list)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        fields = line.split()
        if not fields or fields[0].startswith("#") or fields[0].lower() == "site":
            continue
        try:
            values = [float(field.replace("\N{MINUS SIGN}", "-")) for field in fields[2:]]
        except ValueError:
            values = []
        if len(values) != _TENV3_COLUMNS - 2 or not all(map(math.isfinite, values)):
            raise InputError(
                f"{path}, line {number}: expected the {_TENV3_COLUMNS} columns of tenv3, which end in "
                "latitude, longitude and height. Download it again, or remove the line."
            )
        # Each coordinate is split into whole metres and the rest.
        position = [values[index] + values[index + 1] for index in (5, 7, 9)]
        place = check_place((values[18], values[19]), f"{path}, line {number}:")
        series[fields[0]].append([values[1], *position, *place])
    if not series:
        raise InputError(f"{path} holds no daily positions. Download it again.")
    return {name: np.array(rows) for name, rows in series.items()}


def _difference(name: str, series: Float64, dates: tuple[date, date], windows: tuple[int, int]) -> Station:
    lat, lon = series[0, 4], (series[0, 5] + 180) % 360 - 180
    medians, variances_m2 = [], []
    for day, window in zip(dates, windows, strict=True):
        away = np.abs(series[:, 0] - (day.toordinal() - _FIRST_MJD))
        if away.min() > window:
            problem = f"no data within {window} days of {day:%Y-%m-%d} (nearest: {away.min():.0f} days)"
            return Station(name=name, lat=lat, lon=lon, problem=problem)
        near_m = series[away <= window, 1:4]
        medians.append(np.median(near_m, axis=0))
        scatter_m = SIGMA_PER_MEDIAN * np.median(np.abs(near_m - medians[-1]), axis=0)
        variances_m2.append((_MEDIAN_EXCESS * scatter_m) ** 2 / (len(near_m) - 1 or math.nan))
    east, north, up = medians[1] - medians[0]
    sigma_m = np.sqrt(np.sum(variances_m2, axis=0)).tolist()
    return Station(name=name, lat=lat, lon=lon, east_m=east, north_m=north, up_m=up, sigma_m=sigma_m)


def _trend(
    name: str, series: Float64, timeline: Timeline, model: MotionModel, window: int, dates: tuple[date, date] | None
) -> Station:
    station = Station(name=name, lat=series[0, 4], lon=(series[0, 5] + 180) % 360 - 180)
    start, days = timeline.epochs[0].time, series[:, 0] + _FIRST_MJD
    first, last = dates or (start.date(), timeline.epochs[-1].time.date())
    inside = (days >= first.toordinal() - window) & (days <= last.toordinal() + window)
    if not inside.any() or np.ptp(days[inside]) < _LEAST_SHARED_SPAN * (last - first).days:
        return station.model_copy(update={"problem": f"its positions span under half of {first} to {last}"})
    # A day's position is that of its noon.
    years = (days[inside] + 0.5 - start.toordinal() - (start.hour + start.minute / 60) / 24) / 365.25
    design, positions_m = model.design(timeline, years), series[inside, 1:4] - series[0, 1:4]
    trend, others = design[:, 1] - design[:, 1].mean(), np.delete(design, 1, axis=1)
    if np.linalg.norm(trend - others @ np.linalg.lstsq(others, trend)[0]) <= _LEAST_OWN_SHARE * np.linalg.norm(trend):
        return station.model_copy(update={"problem": "its days cannot tell a velocity from the rest of the model"})
    misfit_m = np.abs(positions_m - design @ np.linalg.lstsq(design, positions_m)[0])
    scatter_m = np.maximum(SIGMA_PER_MEDIAN * np.median(misfit_m, axis=0), _LEAST_SCATTER_M)
    is_kept = (misfit_m <= _OUTLIER_SIGMAS * scatter_m).all(axis=1)
    (east, north, up), sigma_m = _velocity(design[is_kept], positions_m[is_kept], days[inside][is_kept])
    near = (np.abs(days - epoch.time.toordinal()) <= window for epoch in timeline.epochs)
    on_dates = [np.median(series[each, 1:4], axis=0).tolist() if each.any() else [math.nan] * 3 for each in near]
    found = {"east_m": east, "north_m": north, "up_m": up, "sigma_m": tuple(sigma_m), "positions_m": on_dates}
    return station.model_copy(update=found)


def _velocity(design: Float64, positions_m: Float64, days: Float64) -> tuple[list[float], list[float]]:
    """East, north and up, and their sigmas. Each season's residuals count as one error, and not as ninety."""
    weights = np.linalg.pinv(design)
    residuals_m = positions_m - design @ (terms := weights @ positions_m)
    seasons = np.unique((days - days.min()) // _SEASON_DAYS, return_inverse=True)[1]
    pulls = np.array([np.bincount(seasons, weights[1] * each) for each in residuals_m.T])
    spare = pulls.shape[1] - 2
    variances = (pulls**2).sum(axis=1) * (pulls.shape[1] / spare if spare > 0 else math.nan)
    return terms[1].tolist(), np.sqrt(variances).tolist()
