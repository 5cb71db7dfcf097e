"""Unwraps an interferogram that another program made."""

import warnings
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pydantic import TypeAdapter, ValidationError
from rasterio.errors import NotGeoreferencedWarning

from pinon import Choice, InputError, Unwrapper, journal, open_raster, writing
from pinon.geometry.map_grid import MapGrid
from pinon.kit import Array, Complex64, Float32
from pinon_plugins.unwrap.checks import check_second_solution, warn_if_apart, why_nothing
from pinon_plugins.unwrap.guide import FEWEST_WINDOW_CELLS, GuidedUnwrapper
from pinon_plugins.unwrap.mosaic import unwrap_tiles

_ROUNDING = 1.01  # resampling may overshoot a limit by this factor
_SAME_GRID_PIXELS = 0.1


def unwrap_rasters(
    phase: Path,
    coherence: Path,
    output: Path,
    *,
    looks: float,
    unwrapper: str,
    goldstein_alpha: float,
    coherence_threshold: float,
    tiled: bool,
) -> list[int]:
    """Gives the pixels of each component."""
    if not (isfinite(looks) and looks >= 1):
        raise InputError(f"--looks must be 1 or more, not {looks:g}.")
    for option, value in ("--goldstein-alpha", goldstein_alpha), ("--coherence-threshold", coherence_threshold):
        if not 0 <= value <= 1:
            raise InputError(f"{option} must be from 0 to 1, not {value:g}.")
    window = FEWEST_WINDOW_CELLS, FEWEST_WINDOW_CELLS
    solve = GuidedUnwrapper(_named(unwrapper), goldstein_alpha, looks, window, coherence_threshold)
    (wrapped, place), (coherent, other_place) = _read(phase, "a phase"), _read(coherence, "a coherence")
    if wrapped.shape != coherent.shape or not _is_same_place(place, other_place, wrapped.shape):
        raise InputError(f"{phase} and {coherence} are on different grids. Resample the coherence to the phase's.")
    inputs = _as_interferogram(wrapped, phase), _as_coherence(coherent, coherence)
    unwrapped, components = np.empty(wrapped.shape, np.float32), np.empty(wrapped.shape, np.uint16)
    with writing(output) as folder:
        mosaic = unwrap_tiles(solve, inputs, (unwrapped, components), tiled=tiled)
        check_second_solution(mosaic)
        warn_if_apart(mosaic)
        if not mosaic.sizes.size:
            journal.warn(why_nothing(inputs[1], looks, coherence_threshold))
        mosaic.finish((unwrapped, components))
        _write(folder / "unwrapped_phase.tif", unwrapped, place, np.nan, "rad")
        _write(folder / "components.tif", components, place, 0, "1")
    return [int(size) for size in mosaic.sizes]


def _named(name: str) -> Unwrapper:
    try:
        unwrapper: Unwrapper = TypeAdapter(Choice[Unwrapper]).validate_python(name)
    except ValidationError as error:
        raise InputError(f"--unwrapper: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    return unwrapper


def _read(path: Path, what: str) -> tuple[Array, dict[str, Any]]:
    """The values, with NaN for no data, and their georeferencing."""
    with open_raster(path, what) as raster:
        if raster.count != 1:
            raise InputError(f"{path} has {raster.count} bands. Give {what} alone, as `gdal_translate -b` makes it.")
        values = raster.read(1, masked=True)
        values = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32).filled(np.nan)
        points, points_crs = raster.gcps
        place = {"gcps": points, "crs": points_crs} if points else {"crs": raster.crs, "transform": raster.transform}
        return values * np.float32(raster.scales[0]) + np.float32(raster.offsets[0]), place


def _is_same_place(one: dict[str, Any], other: dict[str, Any], shape: tuple[int, ...]) -> bool:
    """A raster without georeferencing may be anywhere."""
    if any("gcps" in place or place["transform"].is_identity for place in (one, other)):
        return True
    first, second = (MapGrid("", place["transform"][:6], (shape[0], shape[1])) for place in (one, other))
    corners = np.array([[0, shape[0]], [0, shape[1]]])
    return bool(np.abs(second.index(*first.xy(*corners)) - corners).max() < _SAME_GRID_PIXELS)


def _as_interferogram(values: Array, path: Path) -> Complex64:
    known = np.isfinite(values)
    if np.iscomplexobj(values):
        return np.where(known, values, np.complex64(0))
    if (largest := np.abs(values[known]).max(initial=0)) > _ROUNDING * 2 * np.pi:
        raise InputError(
            f"{path} has values as large as {largest:g}, so it is not a wrapped phase in radians. "
            "Convert it, or declare that value as its nodata."
        )
    return (np.exp(1j * np.where(known, values, np.float32(0))) * known).astype(np.complex64)


def _as_coherence(values: Array, path: Path) -> Float32:
    values = np.where(np.isfinite(values), np.abs(values) if np.iscomplexobj(values) else values, np.float32(0))
    if values.min() < 1 - _ROUNDING or values.max() > _ROUNDING:
        raise InputError(
            f"{path} runs from {values.min():g} to {values.max():g}, but a coherence is from 0 to 1. "
            "Give the phase first and the coherence second, scale it, or declare its nodata."
        )
    return values


def _write(path: Path, values: Array, place: dict[str, Any], nodata: float, unit: str) -> None:
    height, width = values.shape
    profile = {"height": height, "width": width, "count": 1, "dtype": values.dtype, "nodata": nodata, **place}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.open(path, "w", driver="GTiff", compress="deflate", bigtiff="if_safer", **profile) as file,
    ):
        file.write(values, 1)
        file.update_tags(unit=unit)
