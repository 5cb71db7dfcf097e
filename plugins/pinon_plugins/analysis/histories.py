"""A time series at chosen places, with its error bars and its model."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon import InputError, RunFolder, open_run
from pinon.geometry.places import NAME_HEADINGS, PLACE_COLUMNS, Place, check_place, named_place
from pinon.io import layout
from pinon.io.tables import read_table, write_table
from pinon.kit import Float64
from pinon.model import StrPath
from pinon.plotting.panels import draw_history, history_panels, legend_below, short
from pinon.terminal import first_few
from pinon_plugins.findings import Findings, Record, Table, format_number
from pinon_plugins.fitted_series import FittedSeries, sample_map
from pinon_plugins.timeseries.solving import Quality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
_MOST_PLACES_BY_DATE = 3
_PROBLEMS: dict[float, str] = {
    Quality.DECORRELATED: "the ground there loses its coherence",
    Quality.INCONSISTENT: "the pairs disagree there",
    Quality.LAYOVER_OR_SHADOW: "it lies in layover or shadow",
    Quality.MASKED: "it is masked",
}


class History(Record):
    """One place. Motion is positive toward the satellite."""

    name: str
    lat: float
    lon: float
    terms: dict[str, float]
    """The model's maps there: `velocity` and `velocity_sigma` in metres a year, and so on."""
    displacement_m: list[float]
    sigma_m: list[float]
    model_m: list[float]
    problem: str | None
    """Why it has no series."""

    @property
    def velocity_words(self) -> str:
        velocity, sigma = (format_number(1000 * self.terms[name]) for name in ("velocity", "velocity_sigma"))
        return f"{velocity} \N{PLUS-MINUS SIGN} {sigma} mm/yr"


class SeriesAtPlaces(Findings):
    name: ClassVar[str] = "series"
    title: ClassVar[str] = "Time series"

    times: list[datetime]
    reference: Place | None
    units: dict[str, str]
    """Of the model's terms."""
    places: list[History]
    curve_times: list[datetime] = Field(exclude=True, repr=False)
    curves_m: Float64 = Field(exclude=True, repr=False)
    """The model, for each place that is drawn."""

    @property
    def found(self) -> list[History]:
        return [place for place in self.places if place.problem is None]

    def summary(self) -> list[str]:
        against = ", relative to {:.5f}, {:.5f}".format(*self.reference) if self.reference else ""
        lines = [f"Motion toward the satellite since {self.times[0]:%Y-%m-%d}{against}. Errors are one sigma."]
        for place in self.found if len(self.found) <= _MOST_PLACES_BY_DATE else []:
            terms = (
                "{} {} \N{PLUS-MINUS SIGN} {} m{}".format(name.replace("_", " "), *_in_mm(place, name), unit)
                for name, unit in self.units.items()
            )
            lines.append(f"{place.name}: {', '.join(terms)}.")
        if len(self.found) > MOST_PANELS:
            lines.append(f"The plot has the first {MOST_PANELS} of {len(self.found)} places.")
        return [*lines, f"Every value is in {layout.TOP.analysis(self.name, '.csv')}."]

    def table(self) -> Table:
        """A row for each date, or for each place if they are many."""
        if len(self.found) > _MOST_PLACES_BY_DATE:
            headings = [heading for name, unit in self.units.items() for heading in (f"{name}, m{unit}", "Sigma")]
            return ["Place", "Latitude", "Longitude", *headings], [
                [one.name, f"{one.lat:.5f}", f"{one.lon:.5f}", *(v for name in self.units for v in _in_mm(one, name))]
                for one in self.found
            ]
        columns = [column for one in self.found for column in (one.displacement_m, one.sigma_m, one.model_m)]
        return ["Date", *(heading for one in self.found for heading in (f"{one.name}, mm", "Sigma", "Model"))], [
            [f"{time:%Y-%m-%d}", *(format_number(1000 * value) for value in values)]
            for time, *values in zip(self.times, *columns, strict=True)
        ]

    def draw(self, figure: "Figure") -> None:
        shown = self.found[:MOST_PANELS]
        figure.set_size_inches(9 if len(shown) == 1 else 13, 1.3 + 3 * -(-len(shown) // 3))
        panels = history_panels(figure, len(shown))
        for axes, place, curve_m in zip(panels, shown, self.curves_m, strict=True):
            title = f"{short(place.name)}: {place.velocity_words}"
            draw_history(axes, self.times, place.displacement_m, place.sigma_m, title)
            axes.plot(np.array(self.curve_times), 1000 * curve_m, color="C3", lw=1.2, label="Model")
        legend_below(panels[0])

    def write_files(self, stem: Path) -> None:
        super().write_files(stem)
        rows = (
            [one.name, one.lat, one.lon, f"{time:%Y-%m-%d}", *(round(value, 6) for value in values)]
            for one in self.found
            for time, *values in zip(self.times, one.displacement_m, one.sigma_m, one.model_m, strict=True)
        )
        headings = ["name", "lat", "lon", "date", "displacement_m", "sigma_m", "model_m"]
        write_table(stem.with_suffix(".csv"), headings, rows)


def _in_mm(place: History, term: str) -> list[str]:
    return [format_number(1000 * place.terms[name]) for name in (term, f"{term}_sigma")]


def extract_series(run: StrPath, *, at: Place | None = None, places: StrPath | None = None) -> SeriesAtPlaces:
    """The series at a latitude and longitude, or at each row of a table with the columns name, lat and lon."""
    named = [] if at is None else [("{:.5f} {:.5f}".format(*at), check_place(at, "The place"))]
    if places is not None:
        named += map(named_place, read_table(Path(places), PLACE_COLUMNS, {"name": NAME_HEADINGS}))
    if not named:
        raise InputError("Say where: give --at LAT LON, or --places with a table of name, lat and lon.")
    series = FittedSeries.of(open_run(run))
    lat, lon = np.array([place for _, place in named], float).T
    found, quality = series.at(lat, lon), sample_map(series.run.map_path("quality"), lat, lon)[0]
    model_m, is_found = (
        found.coefficients @ series.model.design(series.timeline).T,
        np.isfinite(found.terms["velocity"]),
    )
    histories = [
        History(
            name=name,
            lat=lat[index],
            lon=lon[index],
            terms={term: values[index] for term, values in found.terms.items()},
            displacement_m=found.displacement_m[index].tolist(),
            sigma_m=found.sigma_m[index].tolist(),
            model_m=model_m[index].tolist(),
            problem=None if is_found[index] else _problem(quality[index]),
        )
        for index, (name, _) in enumerate(named)
    ]
    warnings = _cautions(histories, quality)
    if not is_found.any():
        raise InputError(f"{' '.join(warnings)} {_where_to_look(series.run)}")
    curve_times, design = series.curve()
    return SeriesAtPlaces(
        times=series.times,
        reference=series.run.reference_point,
        units={term.name: term.layer.unit for term in series.terms},
        places=histories,
        curve_times=curve_times,
        curves_m=found.coefficients[is_found][:MOST_PANELS] @ design.T,
        warnings=warnings,
    )


def _problem(quality: float) -> str:
    return _PROBLEMS.get(quality, "the map has no value there" if quality > 0 else "it is outside the map")


def _cautions(histories: list[History], quality: Float64) -> list[str]:
    lacking: dict[str, list[str]] = {}
    for one in histories:
        if one.problem:
            lacking.setdefault(one.problem, []).append(one.name)
    warnings = [f"There is no series at {first_few(names)}: {problem}." for problem, names in lacking.items()]
    if bridged := [one.name for one, kind in zip(histories, quality, strict=True) if kind == Quality.BRIDGED]:
        warnings.append(
            f"At {first_few(bridged)} the series has a gap that no pair spans, so the motion across it is assumed."
        )
    return warnings


def _where_to_look(run: RunFolder) -> str:
    example = ", as in its reference point, {:.5f} {:.5f}".format(*run.reference_point) if run.reference_point else ""
    return f"Give latitude, then longitude, of ground that has a value in {run.map_path('velocity')}{example}."
