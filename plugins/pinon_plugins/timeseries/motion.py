"""The step that corrects one block's series, ties it to the reference, and fits the model to each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pinon import Display, Layer, LayerSet, Scope, create_layers, load_model, open_layers
from pinon.kit import Array, Float64, map_blocks, split
from pinon_plugins.timeseries.dem_error import DEM_ERROR_LAYERS
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.model import Fit, MotionModel, Timeline
from pinon_plugins.timeseries.reference import Screens, SeriesReference, dem_error_factors, total_screens
from pinon_plugins.timeseries.solving import JUDGED_LAYERS, Quality

SERIES = "series"
SERIES_LAYERS = {
    "displacement": Layer(
        unit="m",
        meaning="Motion since the first date, positive toward the satellite, and zero at the reference point",
        by_date=True,
        mapped=False,
        display=Display(title="Line-of-sight displacement", rank=10),
    ),
    "sigma": Layer(unit="m", meaning="Its standard error, from noise and weather", by_date=True, mapped=False),
}
_CHUNK_VALUES, _FIT_VALUES = 20_000_000, 100_000


def model_layers(model: MotionModel, timeline: Timeline, fits_dem_error: bool) -> dict[str, Layer]:
    """Each term of the model, and its standard error."""
    layers = {term.name: term.layer for term in model.terms(timeline)}
    layers |= {"dem_error": DEM_ERROR_LAYERS["dem_error"]} if fits_dem_error else {}
    for name, layer in [*layers.items()]:
        meaning = f"Standard error of {name} against the reference point, from noise and weather"
        layers[f"{name}_sigma"] = Layer(unit=layer.unit, meaning=meaning, display=layer.display.of_uncertainty(name))
    return layers


@dataclass(frozen=True)
class Fitter:
    """Fits the model to any pixels or points of a run."""

    model: MotionModel
    timeline: Timeline
    reference: SeriesReference
    cell_m: Sequence[float]

    def __call__(
        self, corrected_m: Array, noise_m: Array, drift_m_yr: Array | float, rows: Array, columns: Array
    ) -> dict[str, Array]:
        """From pixels by dates. Gives `displacement` and `sigma` likewise, and each of `model_layers` by pixel."""
        reference, design = self.reference, self.model.design(self.timeline)
        series_m, weather_m2 = corrected_m - np.array(reference.series_m), np.square(reference.weather_m)
        factors = dem_error_factors(self.timeline, rows, columns, reference.fits_dem_error)
        fit = Fit.of(series_m, np.square(reference.weighting_m) + noise_m**2, design, factors)
        distances_m = np.hypot(
            (rows - reference.cell[0]) * self.cell_m[0], (columns - reference.cell[1]) * self.cell_m[1]
        )
        shares = np.interp(distances_m, reference.distances_m, reference.weather_shares)[:, None]
        # Orbit errors and the longest waves of weather spare no date, however calm its finer structure is. They are
        # taken to be half of the scene's variance, and to matter only far from the reference.
        long_waves_m2 = np.minimum(shares, 2) / 4 * np.maximum(weather_m2.mean() - weather_m2, 0)
        variances_m2 = shares * (weather_m2 + long_waves_m2) + noise_m**2 + np.square(reference.noise_m)
        sigmas = fit.sigmas(variances_m2)

        out: dict[str, Array] = {
            "dem_error": fit.coefficients[:, -1] - reference.mean_dem_error_m,
            "dem_error_sigma": sigmas[:, -1],
        }
        first = 1
        for term in self.model.terms(self.timeline):
            own = slice(first, first := first + term.columns.shape[1])
            values = fit.coefficients[:, own]
            out[term.name] = values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)
            out[f"{term.name}_sigma"] = np.sqrt(np.mean(sigmas[:, own] ** 2, axis=1))
        out["velocity_sigma"] = np.maximum(out["velocity_sigma"], drift_m_yr)
        motion_m = series_m - fit.coefficients[:, -1:] * factors
        # Where the first date has no value, the model says where the ground was then.
        start_m: Float64 = np.where(np.isfinite(motion_m[:, 0]), motion_m[:, 0], fit.coefficients[:, :-1] @ design[0])
        first_m2, is_late = variances_m2[:, 0].copy(), ~np.isfinite(motion_m[:, 0])
        first_m2[is_late] = np.nanmax(variances_m2[is_late], axis=1)
        sigma_m = np.sqrt(variances_m2 + first_m2[:, None] + (sigmas[:, -1:] * factors) ** 2)
        out["displacement"], out["sigma"] = (
            motion_m - start_m[:, None],
            np.where(np.isfinite(motion_m), sigma_m, np.nan),
        )
        out["displacement"][:, 0] = out["sigma"][:, 0] = 0
        return out


def fit_block(
    into: Path, *, raw: Path, levels: Path, reference: Path, screens: Screens, model: MotionModel, scope: Scope
) -> dict[str, float]:
    """Store the block's series and the model's maps. The figures count its cells by their quality."""
    assert scope.rows
    timeline, tied, top = load_model(levels, Levels).timeline, load_model(reference, SeriesReference), scope.rows[0]
    layers, counts = model_layers(model, timeline, tied.fits_dem_error) | SERIES_LAYERS, np.zeros(len(Quality), int)
    with open_layers(raw) as solved:
        grid, dates = solved.description.grid, solved.description.dates
        fitter = Fitter(model, timeline, tied, grid.ground_spacing_m)
        description = LayerSet(grid=grid, layers=layers | JUDGED_LAYERS, dates=dates, figures=tied.figures())
        with create_layers(into / scope.layers(SERIES), description) as out:
            for rows in split(grid.shape[0], max(_CHUNK_VALUES // (len(dates) * grid.shape[1]), 1)):
                in_scene = slice(top + rows.start, top + rows.stop), slice(None)
                corrected_m = solved["displacement"][:, rows] - total_screens(screens, dates, in_scene)
                noise_m, drift_m_yr, quality = solved["sigma"][:, rows], solved["drift"][rows], solved["quality"][rows]
                is_fitted = np.isfinite(corrected_m).sum(axis=0) > model.design(timeline).shape[1]
                quality[~is_fitted & (quality <= Quality.BRIDGED) & (quality > 0)] = Quality.DECORRELATED
                quality[is_fitted & np.isnan(corrected_m[0])] = Quality.BRIDGED
                results = {
                    name: np.full((len(dates),) * layer.by_date + quality.shape, np.nan, np.float32)
                    for name, layer in layers.items()
                }
                _fill(results, fitter, np.flatnonzero(is_fitted), in_scene[0].start, corrected_m, noise_m, drift_m_yr)
                for name, values in (
                    results | {"quality": quality, "temporal_coherence": solved["temporal_coherence"][rows]}
                ).items():
                    out[name][..., rows, :] = values
                counts += np.bincount(quality.ravel(), minlength=len(Quality))
    return {each.name.lower(): int(counts[each]) for each in Quality}


def _fill(
    results: dict[str, Array],
    fitter: Fitter,
    cells: Array,
    top: int,
    corrected_m: Array,
    noise_m: Array,
    drift_m_yr: Array,
) -> None:
    def fill(part: slice) -> None:
        at = cells[part]
        rows, columns = np.divmod(at, drift_m_yr.shape[1])
        series_m, sigma_m, drift = (flat(each).take(at, -1).T for each in (corrected_m, noise_m, drift_m_yr))
        found = fitter(series_m, sigma_m, drift, rows + top, columns)
        for name, values in results.items():
            for plane, own in zip(np.atleast_2d(flat(values)), np.atleast_2d(found[name].T), strict=True):
                plane[at] = own

    def flat(values: Array) -> Array:
        return values.reshape(*values.shape[:-2], -1)

    map_blocks(fill, split(len(cells), _FIT_VALUES // len(corrected_m)))
