"""The step that ties a series to its reference area, and measures the weather of each date against it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, prod, sqrt
from pathlib import Path
from typing import Self

import numpy as np
from scipy import ndimage

from pinon import InputError, Layers, Model, load_model, note, open_layers, warn
from pinon.geometry.places import Place, in_box
from pinon.geometry.region import Box
from pinon.insar.cells import places_in
from pinon.io import layout
from pinon.kit import Array, Bool, Float32, Float64, norm, to_xyz
from pinon.products.layers import load_blocks
from pinon.products.store import save_model
from pinon.terminal import first_few
from pinon_plugins.timeseries.levels import Levels, Window, read_smooth
from pinon_plugins.timeseries.model import Fit, MotionModel, Timeline

Screens = Mapping[str, Path]
"""The files of the corrections' screens, by `NAME:DATE`. Each has one layer."""

# As for a pair: enough to average the noise, and small beside any deformation.
_RADIUS_M, _LEAST_RADIUS_CELLS = 100.0, 2
_LEAST_GOOD_SHARE = 0.25
_MOST_VALUES, _MOST_NODES, _FEWEST_WEATHER_NODES = 1_000_000, 40_000, 200
# What is assumed of the weather where the model leaves the dates no freedom to show it.
_USUAL_WEATHER_M = 0.005
# A date that seems calmer than this share of the usual variance is so by chance, and must not take all the weight.
_CALMEST = 0.1
_LEAST_FREEDOM = 2
# The weather is band-passed between each of these shares of the scene's side and twice that.
_WEATHER_SCALES = 1 / 40, 1 / 20, 1 / 10


class SeriesReference(Model):
    """Stored as `radar/series_reference.json`."""

    place: Place
    cell: tuple[float, float]
    """Its row and column."""
    radius_m: float
    series_m: tuple[float, ...]
    """What is subtracted on each date."""
    noise_m: tuple[float, ...]
    weather_m: tuple[float, ...]
    """The rms over the scene of what the model does not explain on each date."""
    weighting_m: tuple[float, ...]
    """The same as its finer structure implies, which weights the dates."""
    distances_m: tuple[float, ...]
    weather_shares: tuple[float, ...]
    """The variance of the weather between two places at those distances, as a multiple of the scene's."""
    fits_dem_error: bool
    mean_dem_error_m: float = 0.0
    """Of the scene, against the reference area's. It is left out of the map."""

    def figures(self) -> dict[str, float]:
        """Those that become a map's tags."""
        place = {"reference_latitude_deg": self.place[0], "reference_longitude_deg": self.place[1]}
        return place | {"reference_radius_m": self.radius_m}


def total_screens(screens: Screens, dates: Sequence[str], window: Window) -> Float32 | float:
    """Dates by rows by columns."""
    total: Float32 | None = None
    for key, path in screens.items():
        name, _, date = key.partition(":")
        with open_layers(path) as layers:
            values_m = layers[name][window]
        total = np.zeros((len(dates), *values_m.shape), np.float32) if total is None else total
        total[dates.index(date)] += values_m
    return 0.0 if total is None else total


@dataclass(frozen=True)
class Sample:
    """Some cells of the corrected series. Rasters are dates by rows by columns."""

    rows: Array
    columns: Array
    series_m: Float32
    noise_m: Float32
    uncorrected_m: Float32
    lat_deg: Float64
    lon_deg: Float64

    @classmethod
    def of(cls, raw: Layers, cells: Layers, screens: Screens, window: Window) -> Self:
        rows, columns = (np.arange(size)[part] for size, part in zip(raw.description.grid.shape, window, strict=True))
        values_m, noise_m = raw["displacement"][:, *window], raw["sigma"][:, *window]
        corrected_m = values_m - total_screens(screens, raw.description.dates, window)
        return cls(rows, columns, corrected_m, noise_m, values_m, *places_in(cells, window))

    def distances_m(self, place: Place) -> Float64:
        return np.nan_to_num(norm(to_xyz(self.lat_deg, self.lon_deg, 0.0) - to_xyz(*place, 0.0)), nan=np.inf)

    def fit(self, where: Bool, reference_m: Array | float, weather_m: Array, design: Float64, factors: Float64) -> Fit:
        variances_m2 = weather_m**2 + self.noise_m[:, where].T ** 2
        return Fit.of(self.series_m[:, where].T - reference_m, variances_m2, design, factors[where])


def dem_error_factors(timeline: Timeline, rows: Array, columns: Array, is_fitted: bool) -> Float64:
    """For rows and columns that broadcast together."""
    return timeline.los_per_dem_error(rows, columns) * is_fitted


def tie_to_reference(
    into: Path,
    *,
    raw: Sequence[Path],
    levels: Path,
    smooth: Path,
    cells: Path,
    screens: Screens,
    model: MotionModel,
    place: Place | None,
    region: Box | None,
) -> dict[str, float]:
    """Store the series of the reference area, which is chosen if no `place` is given, and each date's weather."""
    known, layers = load_model(levels, Levels), load_blocks(raw)
    timeline, grid = known.timeline, layers.description.grid
    design, count = model.design(timeline), len(timeline.dates)
    step = ceil(sqrt(prod(grid.shape) / min(_MOST_NODES, _MOST_VALUES // count)))
    radius_m = max(_RADIUS_M, _LEAST_RADIUS_CELLS * max(grid.ground_spacing_m))
    with open_layers(cells) as stored:
        lattice = Sample.of(layers, stored, screens, np.s_[::step, ::step])
        shown = in_box(region, lattice.lat_deg, lattice.lon_deg) if region else np.isfinite(lattice.lat_deg)
        good = _good_nodes(lattice, shown, design.shape[1])
        fits_dem_error = model.dem_error and _can_fit_dem_error(timeline, design)
        factors = dem_error_factors(timeline, lattice.rows[:, None], lattice.columns, fits_dem_error)
        spacing_m = step * np.array(grid.ground_spacing_m)
        strengths = _weather_strengths(lattice, good, np.column_stack([design, factors[good].mean(axis=0)]), spacing_m)
        weighting_m, weather_m, fit = _weather(lattice, good, design, factors, strengths)
        merits = _merits(lattice, good, fit, radius_m / spacing_m)

        def area_at(place: Place) -> tuple[Sample, Bool]:
            nearest = np.unravel_index(lattice.distances_m(place).argmin(), good.shape)
            reaches = (step + ceil(4 * radius_m / cell_m) for cell_m in grid.ground_spacing_m)
            down, across = (
                slice(max(at * step - reach, 0), at * step + reach + 1)
                for at, reach in zip(nearest, reaches, strict=True)
            )
            around = Sample.of(layers, stored, screens, (down, across))
            return around, around.distances_m(place) <= radius_m

        is_given, place = place is not None, place or _place_of(lattice, merits.argmax())
        around, inside = area_at(place)
        share = np.isfinite(around.series_m[:, inside]).any(axis=0).mean() if inside.any() else None
        if share is None or (is_given and share < _LEAST_GOOD_SHARE):
            _refuse(place, share, lattice, merits)
        cell = (
            float(around.rows @ inside.sum(axis=1) / inside.sum()),
            float(around.columns @ inside.sum(axis=0) / inside.sum()),
        )
        smooth_m = read_smooth(smooth, known, around.rows, around.columns)
        screens_m = total_screens(
            screens,
            timeline.dates,
            (slice(around.rows[0], around.rows[-1] + 1), slice(around.columns[0], around.columns[-1] + 1)),
        )
    series_m, noise_m = _area_series(around, inside, smooth_m, smooth_m - screens_m, timeline.dates)
    tied = lattice.fit(good, series_m, weighting_m, design, factors)
    distances_m, shares = _variogram(lattice, good, fit, weather_m, spacing_m)
    reference = SeriesReference(
        place=place,
        cell=cell,
        radius_m=radius_m,
        series_m=series_m.tolist(),
        noise_m=noise_m.tolist(),
        weather_m=weather_m.tolist(),
        weighting_m=weighting_m.tolist(),
        distances_m=tuple(distances_m),
        weather_shares=tuple(shares),
        fits_dem_error=fits_dem_error,
        mean_dem_error_m=float(np.median(tied.coefficients[:, -1])),
    )
    save_model(into / layout.SERIES_REFERENCE, reference)
    _tell(reference, is_given, tied, lattice, shown, count - design.shape[1] - fits_dem_error)
    return reference.figures() | {"usual_weather_m": float(np.median(weather_m))}


def _good_nodes(lattice: Sample, shown: Bool, unknowns: int) -> Bool:
    """The half of the mapped ground with the least noise, in which the weather shows best."""
    counts = np.isfinite(lattice.series_m).sum(axis=0)
    if not (usable := shown & (counts > unknowns)).any():
        cause = (
            "The corrections have no value on the coherent ground"
            if np.isfinite(lattice.uncorrected_m[:, shown]).any()
            else "No ground stays coherent through the dates"
        )
        raise InputError(
            f"{cause}, so there is no time series. Check the dates, the DEM, the masks and the corrections' files."
        )
    noise_m = np.nansum(lattice.noise_m, axis=0) / np.maximum(counts, 1)
    return np.asarray(usable & (noise_m <= np.median(noise_m[usable])))


def _can_fit_dem_error(timeline: Timeline, design: Float64) -> bool:
    if not timeline.los_per_dem_error(0, 0).any():
        note("The DEM's error is not fitted, since the baselines are unknown.")
    elif len(design) - design.shape[1] < _LEAST_FREEDOM:
        note(f"The DEM's error is not fitted, since {len(design)} dates are too few to tell it from the model.")
    else:
        return True
    return False


def _weather_strengths(lattice: Sample, good: Bool, design: Float64, spacing_m: Float64) -> Float64:
    """Each date's variance over the mean of all, by restricted maximum likelihood.

    A scene holds only a few samples of the longest wavelengths, which the model then takes for motion. But turbulence
    is self-similar, so the middle wavelengths, of which there are many, tell how strong it is.
    """
    dates, design = len(design), design[:, design.any(axis=0)]
    if dates - design.shape[1] < 2 * _LEAST_FREEDOM or good.sum() < _FEWEST_WEATHER_NODES:
        return np.ones(dates)
    series_m = np.ma.masked_invalid(np.where(good, lattice.series_m, np.nan))
    series_m -= (series_m - series_m.mean(axis=0)).mean(axis=(1, 2), keepdims=True)
    design = design / np.abs(design).max(axis=0)
    # The model is taken out first. Otherwise a date with gaps would show the motion and the DEM's error as its weather.
    values_m, known = np.zeros(series_m.shape), ~np.ma.getmaskarray(series_m)
    given_m = series_m.filled(np.nan)[:, good].T
    values_m[:, good] = Fit.of(
        given_m, np.full(dates, _USUAL_WEATHER_M**2), design, np.zeros(given_m.shape)
    ).residuals_m.T

    def smoothed(share: float) -> Float64:
        sigma = share * sqrt(good.sum() * 2 * spacing_m.prod()) / spacing_m
        total, support = (
            ndimage.gaussian_filter(each, sigma, mode="constant", axes=(1, 2))[:, good]
            for each in (values_m, known * 1.0)
        )
        return np.asarray(known[:, good] * total / np.maximum(support, 1e-9))

    estimates = []
    for share in _WEATHER_SCALES:
        band_m = smoothed(share) - smoothed(2 * share)
        products, counts = band_m @ band_m.T, known[:, good].sum(axis=1) + 1
        covariance, variances = products / np.sqrt(np.outer(counts, counts)) / np.mean(band_m**2), np.ones(dates)
        for _ in range(50):
            weighted = design / variances[:, None]
            projector = np.diag(1 / variances) - weighted @ np.linalg.pinv(design.T @ weighted) @ weighted.T
            # A date that the model fits by itself shows nothing, and stays as the others are.
            gains = (np.diag(projector @ covariance @ projector) + 1e-9) / (np.diag(projector) + 1e-9)
            variances = np.maximum(variances * gains, _CALMEST * np.median(variances * gains))
        estimates.append(variances / variances.mean())
    # Few dates share their residuals, so that one may seem calm because the fit follows it. They are drawn together.
    doubt = _LEAST_FREEDOM / (_LEAST_FREEDOM + dates - design.shape[1])
    return np.asarray((1 - doubt) * np.mean(estimates, axis=0) + doubt)


def _weather(
    lattice: Sample, good: Bool, design: Float64, factors: Float64, strengths: Float64
) -> tuple[Float64, Float64, Fit]:
    """The rms of each date's weather by its strength, the same or its own residuals' if larger, and the fit."""
    values_m, noise_m2 = lattice.series_m[:, good].T, np.nan_to_num(lattice.noise_m[:, good].T ** 2)
    known, usual_m2 = np.isfinite(values_m), _USUAL_WEATHER_M**2
    counts = np.maximum(known.sum(axis=0), 1)
    # Every date has a constant of its own over the scene. It is refined along with the weather's size.
    level_m = np.nansum(values_m - np.nanmean(values_m, axis=1, keepdims=True), axis=0) / counts
    for _ in range(3):
        fit = lattice.fit(good, level_m, np.sqrt(usual_m2 * strengths), design, factors)
        shift_m, free = fit.residuals_m.sum(axis=0) / counts, known * (1 - fit.leverages)
        level_m, freedom = level_m + shift_m, free.sum(axis=0) / counts
        excess_m2 = np.sum(known * (fit.residuals_m - shift_m) ** 2 - noise_m2 * free, axis=0).clip(min=0) / counts
        if freedom.sum() > 0.5:
            usual_m2 = max(float(np.sum(excess_m2 / strengths) / freedom.sum()), 1e-8)
    return np.sqrt(usual_m2 * strengths), np.sqrt(np.maximum(usual_m2 * strengths, excess_m2 / (freedom + 0.1))), fit


def _variogram(
    lattice: Sample, good: Bool, fit: Fit, weather_m: Float64, spacing_m: Float64
) -> tuple[list[float], list[float]]:
    residuals = np.full((*good.shape, len(weather_m)), np.nan)
    residuals[good] = np.where(fit.residuals_m != 0, fit.residuals_m / weather_m, np.nan)
    freedom = max(float(np.mean(1 - fit.leverages)), 0.1)
    distances_m, shares, distance_m = [0.0], [0.0], max(spacing_m)
    while distance_m < 0.7 * max(np.multiply(good.shape, spacing_m)):
        lags = [max(round(distance_m / each), 1) for each in spacing_m]
        steps = np.concatenate(
            [
                (residuals[lags[0] :] - residuals[: -lags[0]]).ravel(),
                (residuals[:, lags[1] :] - residuals[:, : -lags[1]]).ravel(),
            ]
        )
        if np.isfinite(steps).sum() > 10 * len(weather_m):
            distances_m.append(distance_m)
            shares.append(max(float(np.nanmean(steps**2)) / freedom, shares[-1]))
        distance_m *= 2
    # Places further apart than were seen have independent weather, at the least.
    return [*distances_m, distance_m], [*shares, max(shares[-1], 2.0)]


def _merits(lattice: Sample, good: Bool, fit: Fit, radius_nodes: Float64) -> Float64:
    """How well each node would serve: amid ground that is quiet on all dates, and moves as most of the scene does."""
    velocities = fit.coefficients[:, 1]
    spread = max(float(np.median(np.abs(velocities - np.median(velocities)))), 1e-4)
    merits = np.zeros(good.shape)
    merits[good] = np.isfinite(lattice.series_m[:, good]).mean(axis=0) ** 20 / (
        1 + ((velocities - np.median(velocities)) / spread) ** 2
    )
    # Weather grows with distance, so of equals the most central is best.
    rows, columns = np.mgrid[: good.shape[0], : good.shape[1]]
    offset = np.hypot((rows - rows[good].mean()) / len(rows), (columns - columns[good].mean()) / rows.shape[1])
    return np.asarray(
        good * (1 - offset / 2) * ndimage.gaussian_filter(merits, np.maximum(radius_nodes, 1), mode="constant")
    )


def _place_of(lattice: Sample, node: int | np.intp) -> Place:
    return round(float(lattice.lat_deg.flat[node]), 5), round(float(lattice.lon_deg.flat[node]), 5)


def _refuse(place: Place, share: float | None, lattice: Sample, merits: Float64) -> None:
    distances_m = np.where(merits >= 0.3 * merits.max(), lattice.distances_m(place), np.inf)
    cause = (
        "is outside the scene (latitude comes first)"
        if share is None
        else f"is on ground of which only {share:.0%} has a time series"
    )
    raise InputError(
        f'The "reference_point" {list(place)} {cause}. The nearest good place is '
        f"{list(_place_of(lattice, distances_m.argmin()))}, "
        f"{distances_m.min() / 1000:.1f} km away. Use it if that ground is still, or leave the key out. Only the last "
        "steps are then redone."
    )


def _area_series(
    around: Sample, inside: Bool, smooth_m: Float32, corrected_smooth_m: Float32, dates: Sequence[str]
) -> tuple[Float64, Float64]:
    """The smooth series there, plus the median departure of the area's cells. So it has a value on every date."""
    used = inside & np.isfinite(around.series_m).any(axis=0)
    departures_m = np.ma.masked_invalid((around.uncorrected_m - smooth_m)[:, used])
    if lacking := [date for date, count in zip(dates, departures_m.count(axis=1), strict=True) if not count]:
        note(f"The reference area has no phase on {first_few(lacking)}, so the ground around it stands in for it then.")
    level_m = np.ma.masked_invalid(corrected_smooth_m[:, used]).mean(axis=1).filled(np.nan)
    if np.isnan(level_m).any():
        raise InputError(
            "A correction has no value in the reference area on some dates. Give files that cover it, or another "
            '"reference_point".'
        )
    # About a fifth of the cells are independent, after the filter.
    noise_m = np.ma.median(np.ma.masked_invalid(around.noise_m[:, used]), axis=1).filled(0) / sqrt(
        max(used.sum() / 5, 1)
    )
    return level_m + np.ma.median(departures_m, axis=1).filled(0), noise_m


def _tell(reference: SeriesReference, is_given: bool, fit: Fit, lattice: Sample, shown: Bool, freedom: int) -> None:
    velocities = fit.coefficients[:, 1]
    usual_m_yr = float(np.median(velocities))
    if not is_given:
        note(
            f"The series is zero at {list(reference.place)}, which is coherent on all dates and moves as most of the "
            "scene does. "
            'If you know ground to be still, give it as "reference_point".'
        )
    elif abs(usual_m_yr) > max(
        3 * np.median(fit.sigmas(2 * np.square(reference.weather_m) * np.ones(fit.residuals_m.shape))[:, 1]),
        2 * np.median(np.abs(velocities - usual_m_yr)),
    ):
        note(
            f"Most of the ground moves by about {1000 * usual_m_yr:+.1f} mm a year against the reference point, so "
            "that point may itself be moving."
        )
    if freedom < _LEAST_FREEDOM:
        warn(
            "The model leaves almost no dates to spare, so the weather cannot be measured, and the sigmas are rough. "
            "Add dates."
        )
    solved = np.isfinite(lattice.uncorrected_m[:, shown])
    if lost := np.sum(solved & np.isnan(lattice.series_m[:, shown])) / solved.sum():
        warn(
            f"The corrections have no value for {lost:.1%} of the series, which is left out there. Give files that "
            "cover the scene."
        )
