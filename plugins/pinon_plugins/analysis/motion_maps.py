"""The maps of a run that GPS can be compared with, and the stations' motion in each one's own terms."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from pinon import Map, RunFolder
from pinon.geometry.ellipsoid import dot
from pinon.insar.baselines import flight_direction
from pinon.kit import Float64
from pinon.products.maps import read_header
from pinon_plugins.analysis.observations import AXES
from pinon_plugins.analysis.stations import Station, read_velocities
from pinon_plugins.fitted_series import FittedSeries, look_path, sample_map
from pinon_plugins.timeseries.model import Epoch, MotionModel, Timeline

Direction = Literal["los", "azimuth", "east", "north", "up"]


def motion_maps(run: RunFolder) -> dict[Direction, Path]:
    """A pair's displacements, a time series' velocity, or the axes of a decomposition."""
    if run.series_dates:
        return {"los": run.map_path("velocity")}
    of_pair: dict[Direction, str] = {"los": "los_displacement", "azimuth": "azimuth_displacement"}
    of_vectors: dict[Direction, str] = {axis: axis for axis in get_args(Direction) if axis in AXES}
    for names in of_pair, of_vectors:
        if found := {direction: run.map_path(name) for direction, name in names.items() if run.has_map(name)}:
            return found
    run.check_pair()
    return {"los": run.map_path("los_displacement")}


def is_velocity(path: Path) -> bool:
    return read_header(path).tags.get("unit") == "m/yr"


def span_of(shown: Map) -> tuple[date, date] | None:
    """The dates between which the ground moved as the map shows. A step is not the motion of its series' span."""
    try:
        dates = date.fromisoformat(shown.tags["reference_date"]), date.fromisoformat(shown.tags["secondary_date"])
    except (KeyError, ValueError):
        return None
    return dates if shown.tags.get("term", "velocity") == "velocity" else None


def velocities_for(
    run: RunFolder, files: Sequence[Path], window_days: int, dates: tuple[date, date] | None
) -> list[Station]:
    """The stations' velocities, by the model that gave the run's. A decomposition's maps name theirs in a tag."""
    if run.series_dates:
        series = FittedSeries.of(run)
        return read_velocities(files, series.timeline, series.model, window_days, dates)
    tags = read_header(next(iter(motion_maps(run).values()))).tags
    span = Timeline(epochs=tuple(Epoch(name=f"{time:%Y%m%d}", time=time) for time in run.times), wavelength_m=0)
    return read_velocities(files, span, MotionModel.model_validate_json(tags.get("model", "{}")), window_days, dates)


def unit_vectors(run: RunFolder, direction: Direction, stations: Sequence[Station]) -> Float64:
    """Stations by east, north and up."""
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
    if direction in AXES:
        return np.tile(np.eye(3)[AXES.index(direction)], (len(stations), 1))
    return sample_map(look_path(run), lat, lon).T if direction == "los" else flight_direction(run.pair[0], lat, lon)


def project(run: RunFolder, direction: Direction, stations: Sequence[Station]) -> Float64:
    """The stations' motion toward the satellite, in its flight direction, or along an axis."""
    return dot(unit_vectors(run, direction, stations), [station.motion_m for station in stations])


def project_sigma(run: RunFolder, direction: Direction, stations: Sequence[Station]) -> Float64:
    """The sigma of what `project` gives, if east, north and up have independent errors. NaN where it is unknown."""
    shares = unit_vectors(run, direction, stations)
    return np.asarray(np.linalg.norm(np.where(shares == 0, 0, shares * [one.sigma_m for one in stations]), axis=1))


def components_of(run: RunFolder, direction: Direction) -> Map | None:
    """The regions of a displacement map that may be whole cycles apart. Only unwrapped phase has them."""
    return run.map("components") if direction == "los" and run.has_map("components") else None
