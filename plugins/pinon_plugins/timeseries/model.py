"""The dates of a time series, the model of motion that a job asks for, and its fit at each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AwareDatetime, BeforeValidator, PositiveFloat

from pinon import Display, InputError, Layer, Model
from pinon.kit import Array, Float32, Float64
from pinon_plugins.planning.network import Date

YEAR = timedelta(days=365.25)
FEWEST_DATES = 3

# The DEM's error is held to about this, so that short baselines do not turn noise into height and back into motion.
_DEM_ERROR_PRIOR_M = 30.0
# In metres, or metres a year. It only keeps the equations solvable at a pixel that lacks the dates for a term.
_MOTION_PRIOR = 100.0
# If the other terms can mimic all but this share of a term, noise is magnified twentyfold in it.
_LEAST_OWN_SHARE = 0.05


class Epoch(Model):
    """One date of a time series."""

    name: str
    """YYYYMMDD."""
    time: AwareDatetime
    baseline_m: float = 0.0
    """Perpendicular, from any fixed orbit."""
    los_per_dem_error: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The displacement that a metre of error in the DEM adds: at the first cell, and its change by row and column."""


class Timeline(Model):
    """Stored as `timeline.json`."""

    epochs: tuple[Epoch, ...]
    wavelength_m: float

    @property
    def dates(self) -> list[str]:
        return [epoch.name for epoch in self.epochs]

    @property
    def years(self) -> Float64:
        """Since the first date."""
        return np.array([(epoch.time - self.epochs[0].time) / YEAR for epoch in self.epochs])

    @property
    def metres_per_radian(self) -> float:
        return self.wavelength_m / (4 * np.pi)

    def only(self, dates: Sequence[str]) -> Self:
        return self.model_copy(update={"epochs": tuple(epoch for epoch in self.epochs if epoch.name in dates)})

    def los_per_dem_error(self, rows: Any, columns: Any) -> Float64:
        """At these cells, along a last axis of dates, and counted from the first date."""
        first, by_row, by_column = np.transpose([epoch.los_per_dem_error for epoch in self.epochs])
        factors = first + np.multiply.outer(rows, by_row) + np.multiply.outer(columns, by_column)
        return np.asarray(factors - factors[..., :1])


class Decay(Model):
    """Motion that starts on a date and slows, as after an earthquake."""

    date: Date
    """The day on which it starts."""
    days: PositiveFloat
    """Its time constant."""
    shape: Literal["log", "exp"] = "log"
    """`log` is ln(1 + t / days), and `exp` is 1 - exp(-t / days)."""


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else () if value is None else [value]


@dataclass(frozen=True)
class Term:
    """One map of the model. A cycle has two columns, and its map is their amplitude."""

    name: str
    layer: Layer
    columns: Float64
    """Dates by one or two."""


class MotionModel(Model):
    """What is fitted to each pixel's series, beside a steady velocity."""

    annual: bool = False
    """A cycle of one year."""
    semiannual: bool = False
    """A cycle of half a year."""
    acceleration: bool = False
    """A steady change of the velocity. The velocity is then that of the middle of the series."""
    steps: Annotated[tuple[Date, ...], BeforeValidator(_as_list)] = ()
    """Days on which the ground jumped. An image of that very day (UTC) counts as after the jump."""
    decays: Annotated[tuple[Decay, ...], BeforeValidator(_as_list)] = ()
    """Motions that start on a date and slow, such as `{"date": "2009-06-01", "days": 60}`."""
    dem_error: bool = True
    """The DEM's error, from the part of the phase that follows the baseline. It is removed from the series."""

    def terms(self, timeline: Timeline, years: Float64 | None = None) -> list[Term]:
        """At the timeline's dates, or at these years since the first."""
        start, middle = timeline.epochs[0].time, timeline.years[-1] / 2
        years = timeline.years if years is None else years

        def since(day: str) -> Float64:
            return np.asarray(years - (datetime.strptime(day, "%Y%m%d").replace(tzinfo=UTC) - start) / YEAR)

        def term(name: str, title: str, unit: str, *columns: Array) -> Term:
            is_cycle = len(columns) == 2
            display = Display(
                title=title, rank=5 if name == "velocity" else 15, colour_scale="span" if is_cycle else "signed"
            )
            meaning = title + ("" if is_cycle else ", positive toward the satellite")
            return Term(
                name, Layer(unit=unit, meaning=meaning, display=display), np.column_stack(columns).astype(float)
            )

        terms = [term("velocity", "Line-of-sight velocity", "m/yr", years - middle)]
        if self.acceleration:
            terms.append(term("acceleration", "Acceleration", "m/yr2", (years - middle) ** 2 / 2))
        for name, cycles in ("annual", 1), ("semiannual", 2):
            if getattr(self, name):
                angle = 2 * np.pi * cycles * years
                terms.append(
                    term(f"{name}_amplitude", f"Amplitude of the {name} cycle", "m", np.cos(angle), np.sin(angle))
                )
        terms += [term(f"step_{day}", f"Step of {_spelt(day)}", "m", since(day) >= 0) for day in self.steps]
        for decay in self.decays:
            scaled = np.maximum(since(decay.date), 0) * (YEAR.total_seconds() / 86400) / decay.days
            column = np.log1p(scaled) if decay.shape == "log" else -np.expm1(-scaled)
            terms.append(term(f"{decay.shape}_decay_{decay.date}", f"Decay from {_spelt(decay.date)}", "m", column))
        return terms

    def design(self, timeline: Timeline, years: Float64 | None = None) -> Float64:
        """Dates by columns: a constant, and then the terms'."""
        columns = [term.columns for term in self.terms(timeline, years)]
        return np.hstack([np.ones((len(columns[0]), 1)), *columns])

    def check(self, timeline: Timeline) -> None:
        """Raise InputError unless the dates can tell every term from the others."""
        dates = timeline.dates
        if len(dates) < FEWEST_DATES:
            raise InputError(
                f"A time series needs {FEWEST_DATES} dates or more, and only {', '.join(dates) or 'none'} can be used. "
                "Add dates, or map them as pairs."
            )
        span = f"The dates run from {_spelt(dates[0])} to {_spelt(dates[-1])}"
        for what, day in [*(("step", day) for day in self.steps), *(("decay", each.date) for each in self.decays)]:
            if day > dates[-1] or (what == "step" and day <= dates[0]):
                raise InputError(
                    f'The {what} of {_spelt(day)} in "model" lies outside the series. {span}. Correct or remove it.'
                )
        terms, design = self.terms(timeline), self.design(timeline)
        if design.shape[1] >= len(dates):
            raise InputError(
                f'"model" has {design.shape[1]} unknowns, so it needs more dates than the {len(dates)} that there are. '
                "Leave a term out."
            )
        owners = [term.name for term in terms for _ in term.columns.T]
        centred = design[:, 1:] - design[:, 1:].mean(axis=0)
        for index, name in reversed(list(enumerate(owners))):
            others = np.delete(centred, index, axis=1)
            own = centred[:, index] - others @ np.linalg.lstsq(others, centred[:, index])[0]
            # A cycle that is always seen at one season hardly varies, so it is measured against its full swing.
            size = np.sqrt(len(dates) / 2) if name.endswith("amplitude") else np.linalg.norm(centred[:, index])
            if np.linalg.norm(own) <= _LEAST_OWN_SHARE * size or name in owners[:index] * (
                not name.endswith("amplitude")
            ):
                raise InputError(
                    f'The dates cannot tell {name} from the other terms of "model". {span}. A cycle needs most of a '
                    "year in all its seasons, and two steps need a date between them. Leave a term out, or add dates."
                )


def _spelt(day: str) -> str:
    return f"{day[:4]}-{day[4:6]}-{day[6:]}"


@dataclass(frozen=True)
class Fit:
    """Weighted least squares at each of some pixels. The last coefficient is the DEM's error."""

    coefficients: Float64
    """Pixels by columns."""
    gains: Float64
    """Pixels by columns by dates: the coefficients are these times the series."""
    residuals_m: Float64
    """Pixels by dates, and 0 where a date has no value."""
    leverages: Float64
    """The share of each date's own value in its fit."""

    @classmethod
    def of(cls, series_m: Array, variances_m2: Array, design: Float64, los_per_dem_error: Float64) -> Self:
        """All but the design are pixels by dates. A date with no value is NaN."""
        from pinon_plugins.timeseries.pixel_fits import fit_pixels

        priors = np.array([_MOTION_PRIOR] * design.shape[1] + [_DEM_ERROR_PRIOR_M])
        series_m, variances_m2, factors = (
            _doubles(each, series_m.shape) for each in (series_m, variances_m2, los_per_dem_error)
        )
        return cls(*fit_pixels(series_m, variances_m2, _doubles(design, design.shape), factors, priors))

    def sigmas(self, variances_m2: Array) -> Float32:
        """Of the coefficients, if the dates have these variances. A pixel whose misfit is larger scales them up."""
        from pinon_plugins.timeseries.pixel_fits import coefficient_sigmas

        variances_m2 = _doubles(variances_m2, self.residuals_m.shape)
        return coefficient_sigmas(self.gains, self.residuals_m, self.leverages, variances_m2)


def _doubles(values: Array, shape: tuple[int, ...]) -> Float64:
    """In the one layout that the kernels are compiled for."""
    return np.array(np.broadcast_to(values, shape), np.float64, order="C")
