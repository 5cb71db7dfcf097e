"""Reads a finished time series back: its values at any places, and the model that was fitted to them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from pinon import InputError, Map, RunFolder, load_model
from pinon.io import layout
from pinon.kit import Array, Float64
from pinon.products.maps import read_header, read_window
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.model import YEAR, MotionModel, Term, Timeline
from pinon_plugins.timeseries.reference import SeriesReference

STORED_TILE = 512
_CURVE_POINTS = 500
# No date outweighs the others without limit, however calm its weather.
_LEAST_SIGMA_M = 0.001


@dataclass(frozen=True)
class Histories:
    """Of some places, which run along the first axis of each array. What is unknown is NaN."""

    displacement_m: Array
    """Places by dates."""
    sigma_m: Array
    terms: dict[str, Array]
    """The model's maps there, and their sigmas, by name."""
    coefficients: Float64
    """Places by the columns of the model's design."""


@dataclass(frozen=True)
class FittedSeries:
    run: RunFolder
    levels: Levels
    model: MotionModel

    @classmethod
    def of(cls, run: RunFolder) -> Self:
        run.check_series()
        return cls(run, load_model(run.file(layout.LEVELS), Levels), model_of(run))

    @property
    def timeline(self) -> Timeline:
        return self.levels.timeline

    @property
    def times(self) -> list[datetime]:
        return [epoch.time for epoch in self.timeline.epochs]

    @property
    def terms(self) -> list[Term]:
        return self.model.terms(self.timeline)

    def curve(self) -> tuple[list[datetime], Float64]:
        """Times close enough to draw the model through, and its design at them."""
        years = np.linspace(0, self.timeline.years[-1], _CURVE_POINTS)
        return [self.timeline.epochs[0].time + each * YEAR for each in years], self.model.design(self.timeline, years)

    def at(self, lat_deg: Float64, lon_deg: Float64) -> Histories:
        return self.histories(lambda path: sample_map(path, lat_deg, lon_deg))

    def histories(self, pick: Callable[[Path], Array]) -> Histories:
        """`pick` gives a map's bands by places."""
        displacement_m, sigma_m = np.stack([pick(self.run.series_path(date)) for date in self.timeline.dates], axis=-1)
        names = [term.name + ending for term in self.terms for ending in ("", "_sigma")]
        terms = {name: pick(self.run.map_path(name))[0] for name in names}
        return Histories(displacement_m, sigma_m, terms, self._coefficients(displacement_m, terms))

    def _coefficients(self, displacement_m: Array, terms: dict[str, Array]) -> Float64:
        """Mapped ones are kept, so that a curve agrees with the maps. The constant and cycles are refitted."""
        design, reference = self.model.design(self.timeline), self.run.file(layout.SERIES_REFERENCE)
        owners = [None, *(term for term in self.terms for _ in term.columns.T)]
        is_free = np.array([term is None or term.columns.shape[1] > 1 for term in owners])
        coefficients = np.zeros((len(displacement_m), len(owners)))
        for index, term in enumerate(owners):
            if term is not None and not is_free[index]:
                coefficients[:, index] = terms[term.name]
        rest_m, free = displacement_m - coefficients @ design.T, design[:, is_free]
        weights = np.isfinite(rest_m) / (
            np.square(load_model(reference, SeriesReference).weighting_m) + _LEAST_SIGMA_M**2
        )
        normal = np.tensordot(weights, free[:, :, None] * free[:, None], 1) + 1e-4 * np.eye(free.shape[1])
        coefficients[:, is_free] = np.linalg.solve(normal, (weights * np.nan_to_num(rest_m) @ free)[..., None])[..., 0]
        return coefficients


def model_of(run: RunFolder) -> MotionModel:
    return MotionModel.model_validate(run.job.get("model") or {})


def look_path(run: RunFolder) -> Path:
    """The map of look vectors, which interferograms from another program may come without."""
    if run.series_dates and not run.has_map("los_enu"):
        raise InputError(
            f'{run} does not know its line of sight. Give "incidence_deg" and "heading_deg" in its job, or put the '
            "provider's look vectors beside the interferograms, and run it again."
        )
    return run.map_path("los_enu")


def sample_map(path: Path, lat_deg: Float64, lon_deg: Float64) -> Float64:
    """Bands by places, as `Map.sample` gives them. Only the tiles that hold places are read."""
    header = read_header(path)
    grid, values = header.grid, np.full((len(header.bands), len(lat_deg)), np.nan)
    for own, rows, columns in _windows(np.array(grid.pixel_at(lat_deg, lon_deg)), np.array(grid.shape)):
        part = Map(grid.window(rows, columns), read_window(path, rows, columns), header.tags)
        values[:, own] = part.sample(lat_deg[own], lon_deg[own])
    return values


def _windows(pixels: Float64, shape: Array) -> Iterable[tuple[Array, slice, slice]]:
    """The places of each tile, with the rows and columns around them."""
    inside = np.flatnonzero(np.all((pixels >= -0.5) & (pixels < shape[:, None] - 0.5), axis=0))
    corners = np.floor(pixels[:, inside]).astype(int).clip(0)
    tiles = np.ravel_multi_index(tuple(corners // STORED_TILE), tuple(shape))
    for tile in np.unique(tiles):
        own = corners[:, tiles == tile]
        rows, columns = map(slice, own.min(axis=1).tolist(), np.minimum(own.max(axis=1) + 2, shape).tolist())
        yield inside[tiles == tile], rows, columns
