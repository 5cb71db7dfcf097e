"""A map's values along a line, with the GPS stations near it (Sandwell 2008, Fig. 7c)."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field
from pyproj import Geod

from pinon import InputError, Map, RunFolder, open_run
from pinon.errors import suggest
from pinon.geometry.places import Place, check_place, on_lattice, pixel_size_m
from pinon.io import layout
from pinon.io.tables import write_table
from pinon.kit import Float64
from pinon.model import StrPath, StrPaths, as_paths
from pinon.plotting.maps import cropped, place_on
from pinon.plotting.panels import draw_map_panel, legend_below, name_points, short
from pinon.plotting.rasters import PANEL_SIDE
from pinon.products.layers import Scale
from pinon.products.maps import read_map
from pinon.products.run_folder import holds_run
from pinon_plugins.analysis.motion_maps import (
    Direction,
    components_of,
    is_velocity,
    project,
    project_sigma,
    span_of,
    velocities_for,
)
from pinon_plugins.analysis.observations import AXES, axis_of
from pinon_plugins.analysis.stations import WINDOW_DAYS, Station, read_stations
from pinon_plugins.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GPS_DISTANCE_M = 1000.0

_GEOD = Geod(ellps="WGS84")
_MOST_SAMPLES = 100_000
_TABLE_ROWS = 21


class NearStation(Record):
    name: str
    distance_m: float
    """Along the line."""
    aside_m: float
    """To its right."""
    gps_m: float
    """In the map's direction. It is in the map's unit, and NaN if the map is not of motion."""
    map_value: float
    """At the station itself."""
    gps_sigma_m: float = np.nan


class Profile(Findings):
    name: ClassVar[str] = "profile"
    title: ClassVar[str] = "Profile"

    map: str
    unit: str
    distance_m: list[float]
    lat: list[float]
    lon: list[float]
    values: list[float]
    stations: list[NearStation]
    gps_offset_m: float
    """The mean of map minus GPS at those stations. The table and the plot add it to GPS."""
    shown: Map = Field(exclude=True, repr=False)

    @property
    def _gps_unit(self) -> str:
        return "m/yr" if self.unit == "m/yr" else "m"

    def summary(self) -> list[str]:
        start, end = (f"{self.lat[index]:.5f}, {self.lon[index]:.5f}" for index in (0, -1))
        lines = [
            f"Along {self.distance_m[-1] / 1000:.2f} km, {self.map} ranges from {np.nanmin(self.values):.4g} to "
            f"{np.nanmax(self.values):.4g} {self.unit}.",
            f"The line runs from A ({start}) to B ({end}).",
            f"There are {len(self.values)} samples, all in the JSON and in {layout.TOP.analysis(self.name, '.csv')}.",
        ]
        if np.isfinite(self.gps_offset_m):
            shift = f"{format_number(1000 * self.gps_offset_m)} m{self._gps_unit}"
            lines.append(f"GPS is shifted by {shift} to the map's level.")
        return lines

    def table(self) -> Table:
        picked = np.unique(np.linspace(0, len(self.values) - 1, _TABLE_ROWS).round().astype(int))
        rows = [(self.distance_m[i], self.values[i], "", np.nan, np.nan) for i in picked]
        rows += [(s.distance_m, s.map_value, s.name, s.gps_m + self.gps_offset_m, s.aside_m) for s in self.stations]
        columns = 5 if self.stations else 2
        return ["Distance, m", f"Value, {self.unit}", "Station", f"GPS, {self._gps_unit}", "Aside, m"][:columns], [
            [format_number(distance, 0), format_number(value, 4), name, format_number(gps, 4), format_number(aside, 0)][
                :columns
            ]
            for distance, value, name, gps, aside in sorted(rows, key=lambda row: row[0])
        ]

    def draw(self, figure: "Figure") -> None:
        figure.set_size_inches(11.5, 4.8)
        plan, axes = figure.subplots(1, 2)
        colours: Scale | None = None
        if "colour_scale" not in self.shown.tags:  # Another program's map.
            colours = "signed" if np.nanmin(self.shown.values, initial=0) < 0 else "span"
        title = self.shown.display.title or self.map
        key = draw_map_panel(plan, self.shown, title, colours)
        x, y = place_on(self.shown.grid, self.lat, self.lon)
        plan.plot(x, y, "k", lw=1.2, scalex=False, scaley=False)
        name_points(plan, [("A", x[0], y[0]), ("B", x[-1], y[-1])])
        axes.plot(np.divide(self.distance_m, 1000), key.factor * np.array(self.values), lw=1, label="InSAR")
        if self.stations:
            self._draw_stations(axes, key.factor)
        axes.set(xlabel="From A to B, km", ylabel=", ".join(filter(None, (short(title, 40), short(key.unit)))))
        legend_below(plan, axes)

    def _draw_stations(self, axes: "Axes", factor: float) -> None:
        listed = [(one.distance_m, one.gps_m, one.gps_sigma_m, one.map_value) for one in self.stations]
        distance_m, gps_m, sigma_m, on_map = np.transpose(listed)
        along_km, is_compared = distance_m / 1000, np.isfinite(gps_m + self.gps_offset_m)
        values, bars = (
            factor * np.where(is_compared, gps_m + self.gps_offset_m, on_map),
            factor * np.nan_to_num(sigma_m),
        )
        if is_compared.any():
            label = "GPS" + " (bars: 1 sigma)" * bool(bars.any())
            shown = along_km[is_compared], values[is_compared], bars[is_compared]
            axes.errorbar(*shown, fmt="^", ms=5, color="C3", elinewidth=0.9, label=label)
        if not is_compared.all():
            axes.plot(along_km[~is_compared], values[~is_compared], "^", ms=5, color="0.5", label="Place of a station")
        axes.margins(y=0.1)
        name_points(axes, zip((one.name for one in self.stations), along_km, values, strict=True))

    def write_files(self, stem: Path) -> None:
        super().write_files(stem)
        rows = zip(self.distance_m, self.lat, self.lon, self.values, strict=True)
        write_table(stem.with_suffix(".csv"), ["distance_m", "lat", "lon", "value"], rows)


def extract_profile(
    source: StrPath,
    start: Place,
    end: Place,
    *,
    map_name: str | None = None,
    band: int = 1,
    gps: StrPaths = (),
    gps_distance_m: float = GPS_DISTANCE_M,
    window_days: int = WINDOW_DAYS,
    dates: tuple[date, date] | None = None,
) -> Profile:
    """Sample a GeoTIFF, or a folder's map of that name, at each pixel along a geodesic.

    By default the map is a pair's displacement or a time series' velocity. A date names that date of a time series.
    """
    gps = as_paths(gps)
    path = _find_map(Path(source), map_name)
    full = _one_band(path, band)
    ends = *check_place(start, "The start")[::-1], *check_place(end, "The end")[::-1]
    azimuth_deg, _, length_m = _GEOD.inv(*ends)
    if length_m < 1:
        raise InputError("The profile starts where it ends. Give two different points.")
    distance = np.linspace(0, length_m, min(int(length_m / pixel_size_m(full.grid).min()) + 2, _MOST_SAMPLES))
    each = np.ones_like(distance)
    lon, lat, _ = _GEOD.fwd(start[1] * each, start[0] * each, azimuth_deg * each, distance)
    origin = _run_and_direction(path)
    components = components_of(*origin) if origin else None
    values, inside = full.sample(lat, lon, components=components), on_lattice(full.grid, lat, lon)
    if np.isnan(values).all():
        cause = "meets no data in" if inside.any() else "lies outside"
        raise InputError(f"The profile {cause} {path}. Give each end as latitude, then longitude, on the map.")
    gaps = {"is outside the map": ~inside, "has no data": inside & np.isnan(values)}
    warnings = [f"{gap.mean():.1%} of the profile {what}." for what, gap in gaps.items() if gap.any()]

    near, distant = [], []
    folder = layout.folder_of_map(path)
    if gps and is_velocity(path):
        if folder is None:
            raise InputError(f"GPS velocities need the dates and the model of {path}. Name it where Pinon wrote it.")
        stations = velocities_for(open_run(folder), gps, window_days, dates)
    else:
        stations = read_stations(gps, dates or span_of(full), window_days)
    if stations:
        if origin and band == 1:
            motions, sigmas = project(*origin, stations), project_sigma(*origin, stations)
        else:
            motions, sigmas = _along_axis(full, stations)
        for station, motion_m, sigma_m in zip(stations, motions, sigmas, strict=True):
            bearing_deg, _, away_m = _GEOD.inv(start[1], start[0], station.lon, station.lat)
            # The real part is along the line, and the imaginary part to its right.
            place = away_m * np.exp(1j * np.radians(bearing_deg - azimuth_deg))
            from_line_m = abs(place - np.clip(place.real, 0, length_m))
            problem = station.problem
            if not on_lattice(full.grid, station.lat, station.lon):
                problem = "outside the map"
            elif not from_line_m <= gps_distance_m:
                distant.append(station.name)
                continue
            if problem:
                warnings.append(f"{station.name} is not shown: {problem}.")
                continue
            value = float(full.sample(station.lat, station.lon, components=components))
            near.append(
                NearStation(
                    name=station.name,
                    distance_m=place.real,
                    aside_m=place.imag,
                    gps_m=motion_m,
                    gps_sigma_m=sigma_m,
                    map_value=value,
                )
            )
    if distant:
        warnings.append(f"More than {gps_distance_m:g} m from the line, and not shown: {', '.join(distant)}.")
    differences = [one.map_value - one.gps_m for one in near if np.isfinite(one.map_value - one.gps_m)]
    if near and not differences:
        warnings.append(f"GPS cannot be compared with {path.name} there, so only the stations' places are shown.")
    return Profile(
        map=path.stem,
        unit=full.tags.get("unit", ""),
        distance_m=distance.tolist(),
        lat=lat.tolist(),
        lon=lon.tolist(),
        values=values.tolist(),
        stations=near,
        gps_offset_m=float(np.mean(differences)) if differences else np.nan,
        shown=cropped(replace(full, height_path=_heights_beside(path)), PANEL_SIDE),
        warnings=warnings,
    )


def _find_map(source: Path, name: str | None) -> Path:
    if not source.is_dir():
        return source
    is_series = holds_run(source) and bool(open_run(source).series_dates)
    if is_series and name and name[0].isdecimal():
        return open_run(source).series_path(name.removesuffix(".tif"))
    name = name or ("velocity" if is_series else "los_displacement")
    names = [path.stem for path in source.glob(layout.TOP.map("*"))]
    name = name.removesuffix(".tif")
    if name not in names:
        remedy = suggest(name, names) if names else "Name a run's folder, or a GeoTIFF."
        raise InputError(f"{source} has no map '{name}'. {remedy}")
    return open_run(source).map_path(name) if holds_run(source) else source / layout.TOP.map(name)


def _one_band(path: Path, band: int) -> Map:
    full = read_map(path)
    bands = full.values.reshape(-1, *full.grid.shape)
    if not 1 <= band <= len(bands):
        raise InputError(f"{path} has no band {band}. Choose from 1 to {len(bands)}.")
    return Map(full.grid, bands[band - 1], full.tags)


def _run_of(path: Path) -> RunFolder | None:
    folder = path.absolute().parent.parent
    return open_run(folder) if holds_run(folder) else None


def _heights_beside(path: Path) -> Path | None:
    run = _run_of(path)
    return run.height_path if run else None


def _run_and_direction(path: Path) -> tuple[RunFolder, Direction] | None:
    """If this file is one of a run's displacements or its velocity."""
    if (run := _run_of(path)) is None:
        return None
    if path.stem in run.series_dates and run.series_path(path.stem).samefile(path):
        return run, "los"
    names: dict[str, Direction] = {"los_displacement": "los", "azimuth_displacement": "azimuth", "velocity": "los"}
    for name, direction in names.items():
        if run.has_map(name) and run.map_path(name).samefile(path):
            return run, direction
    return None


def _along_axis(shown: Map, stations: Sequence[Station]) -> Float64:
    """The stations' motion east, north or up, and its sigma, if the map is of that. Otherwise NaN."""
    if (axis := axis_of(shown.tags)) is None:
        return np.full((2, len(stations)), np.nan)
    return np.array([[one.motion_m for one in stations], [one.sigma_m for one in stations]])[..., AXES.index(axis)]
