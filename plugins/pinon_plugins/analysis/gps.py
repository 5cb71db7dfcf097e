"""A run's maps against GPS (Sandwell 2008, Fig. 8)."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from pinon import InputError, Map, RunFolder, open_run
from pinon.geometry.ellipsoid import dot
from pinon.geometry.places import east_north_m, on_lattice
from pinon.insar.baselines import flight_direction
from pinon.kit import Float64
from pinon.model import StrPath, StrPaths, as_paths
from pinon.plotting.panels import name_points
from pinon_plugins.analysis.stations import WINDOW_DAYS, Station, read_stations
from pinon_plugins.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Direction = Literal["los", "azimuth"]
_WORDS: dict[Direction, str] = {"los": "Line of sight", "azimuth": "Along track"}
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
    problem: str | None


class ComparedStation(Station):
    los: MapResidual | None = None
    azimuth: MapResidual | None = None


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
    stations: list[ComparedStation]

    @property
    def agreements(self) -> dict[Direction, Agreement]:
        return {key: getattr(self, key) for key in _WORDS if getattr(self, key) is not None}

    def summary(self) -> list[str]:
        lines = [f"From {self.dates[0]} to {self.dates[1]}."]
        for direction, fit in self.agreements.items():
            removed = f"a mean of {format_number(1000 * fit.offset_m)} mm"
            if fit.slope_m_per_km is not None:
                east, north = (format_number(1000 * slope, 2) for slope in fit.slope_m_per_km)
                removed += f" and a plane that rises {east} mm/km eastward and {north} northward"
            verdict = f"{format_number(1000 * fit.rms_m)} mm rms at {fit.stations} stations, after removing {removed}"
            lines.append(f"{_WORDS[direction]}: {verdict if fit.stations > 1 else 'too few stations to compare'}.")
        return lines

    def table(self) -> Table:
        headings = ["Station", "East, mm", "North", "Up"]
        for direction in self.agreements:
            headings += [f"{_WORDS[direction]}: GPS", "InSAR", "Residual"]
        rows = []
        for station in self.stations:
            matches = [getattr(station, direction) for direction in self.agreements]
            values = [*station.motion_m, *(v for m in matches for v in (m.gps_m, m.insar_m, m.residual_m))]
            rows.append([station.name, *(format_number(1000 * value) for value in values), station.problem or ""])
        return [*headings, "Problem"], rows

    def draw(self, figure: "Figure") -> None:
        panels = figure.subplots(1, len(self.agreements), squeeze=False)[0]
        for axes, (direction, fit) in zip(panels, self.agreements.items(), strict=True):
            matches = [(station.name, getattr(station, direction)) for station in self.stations]
            points = [(n, 1000 * m.gps_m, 1000 * m.insar_m) for n, m in matches if np.isfinite(m.residual_m)]
            axes.plot([x for _, x, _ in points], [y for _, _, y in points], "o")
            name_points(axes, sorted(points, key=lambda point: -abs(point[2] - point[1])))
            limits = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
            axes.plot(limits, limits, color="0.6", lw=0.8, zorder=0)
            axes.set(xlabel="GPS, mm", ylabel="InSAR, mm", xlim=limits, ylim=limits, aspect=1)
            axes.set_title(f"{_WORDS[direction]}: {format_number(1000 * fit.rms_m)} mm rms")


def compare_gps(
    run: StrPath,
    files: StrPaths,
    *,
    plane: bool = False,
    window_days: int = WINDOW_DAYS,
    secondary_window_days: int | None = None,
    dates: tuple[date, date] | None = None,
) -> GpsComparison:
    """Project stations' motion onto a run's maps, and remove the mean difference or a plane."""
    files = as_paths(files)
    source = open_run(run)
    dates = dates or (source.times[0].date(), source.times[1].date())
    stations = read_stations(files, dates, window_days, secondary_window_days)
    directions: list[Direction] = [key for key in _WORDS if source.has_map(f"{key}_displacement")] or ["los"]
    agreements, matches, warnings = {}, {}, []
    for direction in directions:
        agreements[direction], matches[direction] = _compare(source, direction, stations, plane)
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
    return GpsComparison.model_validate({"dates": dates, "stations": matched, "warnings": warnings, **agreements})


def project(run: RunFolder, direction: Direction, stations: Sequence[Station]) -> Float64:
    """The stations' motion toward the satellite, or in its flight direction."""
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
    along = run.map("los_enu").sample(lat, lon).T if direction == "los" else flight_direction(run.pair[0], lat, lon)
    return dot(along, [station.motion_m for station in stations])


def components_of(run: RunFolder, direction: Direction) -> Map | None:
    """The regions of a displacement map that may be whole cycles apart. Only unwrapped phase has them."""
    return run.map("components") if direction == "los" and run.has_map("components") else None


def _compare(
    run: RunFolder, direction: Direction, stations: Sequence[Station], plane: bool
) -> tuple[Agreement, list[MapResidual]]:
    shown, components = run.map(f"{direction}_displacement"), components_of(run, direction)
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
    terms, removed = np.full(1, np.nan), np.full(len(stations), np.nan)
    if count > 1:
        first = int(np.argmax(used))
        place_km = east_north_m((lat[first], lon[first]), lat, lon) / 1000
        place_km -= place_km[used].mean(axis=0)
        length, width = np.linalg.svd(place_km[used], compute_uv=False)
        if plane and (count < _FEWEST_FOR_PLANE or width <= _NARROWEST_NETWORK * length):
            raise InputError(
                f"A plane needs four or more stations that are not in one line, and {count} are on "
                f"{run}'s {direction}_displacement.tif. Add stations, or remove only the mean."
            )
        design = np.column_stack([np.ones(len(stations)), place_km])[:, : 3 if plane else 1]
        terms = np.linalg.lstsq(design[used], (insar - gps)[used])[0]
        removed = np.where(used, design @ terms, np.nan)
    residuals = insar - removed - gps
    agreement = Agreement(
        stations=count,
        rms_m=np.sqrt(np.mean(residuals[used] ** 2)) if count > 1 else np.nan,
        offset_m=terms[0],
        slope_m_per_km=tuple(terms[1:]) or None,
    )
    return agreement, [
        MapResidual(gps_m=gps[i], insar_m=insar[i] - removed[i], residual_m=residuals[i], problem=problems[i])
        for i in range(len(stations))
    ]
