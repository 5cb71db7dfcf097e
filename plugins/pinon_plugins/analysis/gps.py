"""A run's maps against GPS (Sandwell 2008, Fig. 8)."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from pydantic import Field

from pinon import InputError, Map, RunFolder, open_run
from pinon.geometry.ellipsoid import dot
from pinon.geometry.places import east_north_m, on_lattice
from pinon.kit import Float64
from pinon.model import StrPath, StrPaths, as_paths
from pinon.plotting.panels import draw_history, history_panels, legend_below, name_points, short
from pinon.products.maps import read_map
from pinon_plugins.analysis.histories import MOST_PANELS
from pinon_plugins.analysis.motion_maps import (
    Direction,
    components_of,
    is_velocity,
    motion_maps,
    project,
    project_sigma,
    span_of,
    unit_vectors,
    velocities_for,
)
from pinon_plugins.analysis.stations import WINDOW_DAYS, Station, gives_velocities, read_stations
from pinon_plugins.analysis.weather import Weather
from pinon_plugins.findings import Findings, Record, Table, format_number
from pinon_plugins.fitted_series import FittedSeries, sample_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_WORDS: dict[Direction, str] = {
    "los": "Line of sight",
    "azimuth": "Along track",
    "east": "East",
    "north": "North",
    "up": "Up",
}
_NARROWEST_NETWORK = 0.02  # width over length: thinner than this, stations do not hold a plane
_FEWEST_FOR_PLANE = 4  # three fit any plane exactly, and would leave no residual


class MapResidual(Record):
    """One station against one map."""

    gps_m: float
    """Projected onto the map's direction."""
    insar_m: float
    """The map's value, less the mean or plane."""
    residual_m: float
    """InSAR minus GPS."""
    gps_sigma_m: float = np.nan
    insar_sigma_m: float = np.nan
    """From noise and weather. Either sigma is NaN if its file does not tell."""
    problem: str | None


class ComparedStation(Station):
    los: MapResidual | None = None
    azimuth: MapResidual | None = None
    east: MapResidual | None = None
    north: MapResidual | None = None
    up: MapResidual | None = None


class StationHistory(Record):
    """One station against a time series: toward the satellite on each date, from the station's first."""

    name: str
    gps_m: list[float]
    insar_m: list[float]
    """Less each date's mean difference from the stations, or its plane."""
    sigma_m: list[float]
    rms_m: float


class Agreement(Record):
    """All stations against one map."""

    stations: int
    rms_m: float
    """Of the residuals."""
    offset_m: float
    """What was taken from the map, at the stations' centre."""
    slope_m_per_km: tuple[float, float] | None
    """Of the plane, toward the east and the north."""


class GpsComparison(Findings):
    name: ClassVar[str] = "gps"
    title: ClassVar[str] = "Comparison with GPS"

    dates: tuple[date, date]
    los: Agreement | None = None
    azimuth: Agreement | None = None
    east: Agreement | None = None
    north: Agreement | None = None
    up: Agreement | None = None
    stations: list[ComparedStation]
    unit: Literal["m", "m/yr"] = "m"
    """Of the stations' motions, residuals and agreements. For velocities, read their `_m` as metres a year."""
    times: list[datetime] = Field(default_factory=list)
    """Those of the histories."""
    histories: list[StationHistory] = Field(default_factory=list)

    @property
    def agreements(self) -> dict[Direction, Agreement]:
        return {key: getattr(self, key) for key in _WORDS if getattr(self, key) is not None}

    def summary(self) -> list[str]:
        lines = []
        for direction, fit in self.agreements.items():
            removed = f"a mean of {format_number(1000 * fit.offset_m)} m{self.unit}"
            if fit.slope_m_per_km is not None:
                east, north = (format_number(1000 * slope, 2) for slope in fit.slope_m_per_km)
                removed += f" and a plane that rises {east} m{self.unit}/km eastward and {north} northward"
            verdict = f"InSAR and GPS differ by {format_number(1000 * fit.rms_m)} m{self.unit} rms "
            verdict += f"at {fit.stations} stations, after removing {removed}"
            lines.append(f"{_WORDS[direction]}: {verdict if fit.stations > 1 else 'too few stations to compare'}.")
        if self.histories:
            rms = format_number(1000 * np.sqrt(np.mean([one.rms_m**2 for one in self.histories])))
            lines.append(f"Date by date: {rms} mm rms at {len(self.histories)} stations, which are the reference.")
        quantity = "Displacements" if self.unit == "m" else "Velocities"
        return [*lines, f"{quantity} are from {self.dates[0]} to {self.dates[1]}."]

    def table(self) -> Table:
        headings = ["Station", f"East, m{self.unit}", "North", "Up"]
        for direction in self.agreements:
            headings += [f"{_WORDS[direction]}: GPS", "InSAR", "Residual"]
        rows = []
        for station in self.stations:
            matches = [getattr(station, direction) for direction in self.agreements]
            values = [*station.motion_m, *(v for m in matches for v in (m.gps_m, m.insar_m, m.residual_m))]
            rows.append([station.name, *(format_number(1000 * value) for value in values), station.problem or ""])
        return [*headings, "Problem"], rows

    def draw(self, figure: "Figure") -> None:
        if not self.histories:
            figure.set_size_inches(5.4 * len(self.agreements), 5.6)
            self._draw_agreements(figure)
            return
        shown = sorted(self.histories, key=lambda one: -one.rms_m)[:MOST_PANELS]
        heights = [5, 2.5 * -(-len(shown) // 3)]
        figure.set_size_inches(13, sum(heights) + 1)
        figure.set_layout_engine("constrained")
        cells = figure.add_gridspec(2, 1, height_ratios=heights)
        top, bottom = map(figure.add_subfigure, (cells[0], cells[1]))
        self._draw_agreements(top)
        if len(shown) < len(self.histories):
            bottom.suptitle(f"The {len(shown)} of {len(self.histories)} stations that agree least")
        panels = history_panels(bottom, len(shown))
        for axes, one in zip(panels, shown, strict=True):
            title = f"{short(one.name)}: {format_number(1000 * one.rms_m)} mm rms"
            draw_history(axes, self.times, one.insar_m, one.sigma_m, title)
            axes.plot(np.array(self.times), 1000 * np.array(one.gps_m), ".-", color="C3", lw=1, ms=3, label="GPS")
        legend_below(panels[0])

    def _draw_agreements(self, figure: "Figure | SubFigure") -> None:
        panels = figure.subplots(1, len(self.agreements), squeeze=False)[0]
        for axes, (direction, fit) in zip(panels, self.agreements.items(), strict=True):
            matches = [(station.name, getattr(station, direction)) for station in self.stations]
            used = [(name, match) for name, match in matches if np.isfinite(match.residual_m)]
            used.sort(key=lambda each: -abs(each[1].residual_m))  # The worst have the first claim to a name.
            values_m = [(m.gps_m, m.insar_m, m.gps_sigma_m, m.insar_sigma_m) for _, m in used]
            gps, insar, *sigmas = 1000 * np.reshape(values_m, (-1, 4)).T
            across, up = np.nan_to_num(sigmas)
            axes.errorbar(gps, insar, up, across, fmt="o", ms=4, ecolor="0.55", elinewidth=0.9)
            axes.margins(0.12)
            name_points(axes, zip((name for name, _ in used), gps, insar, strict=True))
            limits = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
            axes.plot(limits, limits, color="0.6", lw=0.8, zorder=0)
            x_label, y_label = (
                f"{what}, m{self.unit}" + " (bars: 1 sigma)" * bool(bars.any())
                for what, bars in (("GPS", across), ("InSAR", up))
            )
            axes.set(xlabel=x_label, ylabel=y_label, xlim=limits, ylim=limits, aspect=1)
            axes.set_title(f"{_WORDS[direction]}: {format_number(1000 * fit.rms_m)} m{self.unit} rms")


def compare_gps(
    run: StrPath,
    files: StrPaths,
    *,
    plane: bool = False,
    window_days: int = WINDOW_DAYS,
    secondary_window_days: int | None = None,
    dates: tuple[date, date] | None = None,
) -> GpsComparison:
    """Project stations' motion onto a run's maps, and remove the mean difference or a plane.

    A time series gives its velocity, or its last date if the files hold only displacements.
    """
    files = as_paths(files)
    source = open_run(run)
    paths = motion_maps(source)
    directions, per_year = list(paths), is_velocity(next(iter(paths.values())))
    if source.series_dates and not gives_velocities(files):
        maps, per_year = {directions[0]: source.series_map(source.series_dates[-1])}, False
        sigma_paths = {directions[0]: source.series_path(source.series_dates[-1])}
    else:
        sigma_paths = {direction: path.with_stem(f"{path.stem}_sigma") for direction, path in paths.items()}
        maps = {direction: read_map(path) for direction, path in paths.items()}
    if per_year:
        stations = velocities_for(source, files, window_days, dates)
    else:
        stations = read_stations(files, dates or span_of(maps[directions[0]]), window_days, secondary_window_days)
    dates = dates or (source.times[0].date(), source.times[1].date())
    agreements, matches, warnings = {}, {}, []
    for direction in directions:
        agreements[direction], matches[direction] = _compare(
            source, direction, maps[direction], sigma_paths[direction], stations, plane
        )
    matched = []
    for index, station in enumerate(stations):
        own = {direction: matches[direction][index] for direction in directions}
        problems = {direction: match.problem for direction, match in own.items() if match.problem}
        problem = "; ".join(f"{_WORDS[key].lower()}: {text}" for key, text in problems.items())
        if len(problems) == len(own) and len(set(problems.values())) == 1:
            problem = problems[directions[0]]
        if problem:
            warnings.append(f"{station.name} is not compared: {problem}.")
        matched.append(ComparedStation.model_validate({**dict(station), **own, "problem": problem or None}))
    found = {"dates": dates, "stations": matched, "unit": "m/yr" if per_year else "m", "warnings": warnings}
    if source.series_dates:
        series = FittedSeries.of(source)
        found |= {"times": series.times, "histories": _compare_histories(series, matched, plane)}
    return GpsComparison.model_validate({**found, **agreements})


def _compare(
    run: RunFolder, direction: Direction, shown: Map, sigma_path: Path, stations: Sequence[Station], plane: bool
) -> tuple[Agreement, list[MapResidual]]:
    components = components_of(run, direction)
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
    inside, insar = on_lattice(shown.grid, lat, lon), shown.sample(lat, lon, components=components)
    gps = np.where(inside, project(run, direction, stations), np.nan)
    problems = [station.problem for station in stations]
    for index in np.flatnonzero(np.isnan(insar - gps) | ~inside):
        problems[index] = problems[index] or ("no data in the map there" if inside[index] else "outside the map")
    used = np.array([problem is None for problem in problems])
    if components is not None and used.any():
        component = np.nan_to_num(components.sample(lat, lon)).astype(int)
        for index in np.flatnonzero(used & (component != np.bincount(component[used]).argmax())):
            problems[index] = f"in component {component[index]}, which may be whole cycles from the others"
            used[index] = False
    count = int(used.sum())
    # The sigma is a map's last band: its only one, or the second of a date.
    sigmas = sample_map(sigma_path, lat, lon)[-1] if sigma_path.is_file() else np.full(len(stations), np.nan)
    terms, removed = np.full(1, np.nan), np.full(len(stations), np.nan)
    if count > 1:
        first = int(np.argmax(used))
        place_km = east_north_m((lat[first], lon[first]), lat, lon) / 1000
        place_km -= place_km[used].mean(axis=0)
        length, width = np.linalg.svd(place_km[used], compute_uv=False)
        if plane and (count < _FEWEST_FOR_PLANE or width <= _NARROWEST_NETWORK * length):
            raise InputError(
                f"A plane needs four or more stations that are not in one line, and {count} are on "
                f"{run}'s {motion_maps(run)[direction].name}. Add stations, or remove only the mean."
            )
        design = np.column_stack([np.ones(len(stations)), place_km])[:, : 3 if plane else 1]
        terms = np.linalg.lstsq(design[used], (insar - gps)[used])[0]
        removed = np.where(used, design @ terms, np.nan)
        if direction == "los" and not run.series_dates:  # Only a pair's sigma leaves the weather out.
            sigmas[used] = np.sqrt(sigmas[used] ** 2 + _weather_m2(run, lat[used], lon[used], design[used]))
    residuals = insar - removed - gps
    agreement = Agreement(
        stations=count,
        rms_m=np.sqrt(np.mean(residuals[used] ** 2)) if count > 1 else np.nan,
        offset_m=terms[0],
        slope_m_per_km=tuple(terms[1:]) or None,
    )
    gps_sigmas = project_sigma(run, direction, stations)
    return agreement, [
        MapResidual(
            gps_m=gps[i],
            insar_m=insar[i] - removed[i],
            residual_m=residuals[i],
            gps_sigma_m=gps_sigmas[i],
            insar_sigma_m=sigmas[i],
            problem=problems[i],
        )
        for i in range(len(stations))
    ]


def _weather_m2(run: RunFolder, lat: Float64, lon: Float64, design: Float64) -> Float64:
    """The variance of the weather at each station, once the mean or plane of this design is removed."""
    places_m = east_north_m((lat[0], lon[0]), lat, lon) @ [1, 1j]
    heights_m = sample_map(run.height_path, lat, lon)[0] if run.height_path else np.zeros(len(lat))
    between_m2 = Weather.of_pair(run).variance_m2(abs(places_m[:, None] - places_m), heights_m[:, None] - heights_m)
    leaves = np.eye(len(lat)) - design @ np.linalg.pinv(design)
    return np.asarray(np.maximum(-np.sum(leaves @ between_m2 * leaves, axis=1) / 2, 0))


def _compare_histories(series: FittedSeries, stations: Sequence[ComparedStation], plane: bool) -> list[StationHistory]:
    """Each station has a zero of its own, and each date loses one mean or plane. They are solved for together."""
    stations = [station for station in stations if station.positions_m and not station.problem]
    if len(stations) < 2:
        return []
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
    found, looks = series.at(lat, lon), unit_vectors(series.run, "los", stations)
    gps_m = dot(looks[:, None], [station.positions_m for station in stations])
    difference_m = found.displacement_m - gps_m
    design = np.column_stack([np.ones(len(lat)), east_north_m((lat[0], lon[0]), lat, lon) / 1000])[
        :, : 3 if plane else 1
    ]
    known = np.isfinite(difference_m)
    known &= known.sum(axis=0) >= (_FEWEST_FOR_PLANE if plane else 2)
    # For each date, what its mean or plane leaves of the stations' values.
    normal, right = np.zeros((len(lat), len(lat))), np.zeros(len(lat))
    fits = [np.linalg.pinv(design * own[:, None]) for own in known.T]
    for own, fit, values_m in zip(known.T, fits, np.where(known, difference_m, 0).T, strict=True):
        leaves = np.diag(own) - (design * own[:, None]) @ fit
        normal, right = normal + leaves, right + leaves @ values_m
    zeros_m = np.linalg.lstsq(normal, right, rcond=1e-9)[0]
    rest_m = np.where(known, difference_m - zeros_m[:, None], 0)
    removed_m = np.transpose([design @ fit @ values_m for fit, values_m in zip(fits, rest_m.T, strict=True)])
    insar_m = np.where(known.any(axis=0), found.displacement_m - removed_m, np.nan)
    histories = []
    for index in np.flatnonzero(known.sum(axis=1) > 1):
        own = known[index]
        start_m = gps_m[index, own][0]
        own_gps_m, own_insar_m = gps_m[index] - start_m, insar_m[index] - zeros_m[index] - start_m
        histories.append(
            StationHistory(
                name=stations[index].name,
                gps_m=own_gps_m.tolist(),
                insar_m=own_insar_m.tolist(),
                sigma_m=found.sigma_m[index].tolist(),
                rms_m=np.sqrt(np.mean((own_insar_m - own_gps_m)[own] ** 2)),
            )
        )
    return histories
