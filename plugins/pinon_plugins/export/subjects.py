"""What an export for modelling writes a file of: a pair, or one map of a time series."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Self

from pinon import InputError, RunFolder
from pinon.errors import suggest
from pinon.products.maps import read_header
from pinon_plugins.export.line_of_sight import LineOfSight
from pinon_plugins.fitted_series import FittedSeries, look_path


@dataclass(frozen=True)
class Subject:
    run: RunFolder
    name: str
    """Of its files."""
    times: tuple[datetime, datetime]
    wavelength_m: float
    flies_north: bool
    sight: Callable[[], LineOfSight]
    quantity: str = "displacement"
    unit: str = "m"

    @classmethod
    def of_pair(cls, pair: RunFolder, component: int | None = None) -> Self:
        reference = pair.pair[0]
        flies_north = bool(reference.trajectory.velocity(reference.acquisition.middle_s)[2] > 0)
        wavelength_m = reference.acquisition.radar.wavelength_m
        return cls(pair, pair.name, pair.times, wavelength_m, flies_north, partial(LineOfSight.of, pair, component))


def series_subjects(run: RunFolder, name: str, needs_look: bool) -> list[Subject]:
    """`name` is that of a term of the model, a date, or `series` for every date after the first."""
    series, name = FittedSeries.of(run), name.removesuffix(".tif")
    look = look_path(run) if needs_look or run.has_map("los_enu") else None
    heading_deg = float(read_header(run.map_path("velocity")).tags.get("heading_deg", "nan"))
    track = series.timeline.wavelength_m, not 90 < heading_deg % 360 < 270
    # The amplitude of a cycle has no sign, so no source can be fitted to it.
    terms = {term.name: term for term in series.terms if term.columns.shape[1] == 1}
    if name in terms:
        sight = partial(LineOfSight.of_maps, run.map_path(name), run.map_path(f"{name}_sigma"), look)
        stem = name if name[-1].isdecimal() else f"{name}_{run.name}"
        return [Subject(run, stem, run.times, *track, sight, name, terms[name].layer.unit)]
    times, first = dict(zip(series.timeline.dates[1:], series.times[1:], strict=True)), series.timeline.epochs[0]
    if name != "series" and name.replace("-", "") not in times:
        raise InputError(
            f"{run} has no map '{name}' to export. {suggest(name, [*terms, 'series'])} Or give a later date."
        )
    return [
        Subject(
            run,
            f"series_{first.name}_{date}",
            (first.time, times[date]),
            *track,
            partial(LineOfSight.of_maps, run.series_path(date), None, look),
        )
        for date in (times if name == "series" else [name.replace("-", "")])
    ]
