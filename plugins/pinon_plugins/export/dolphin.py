"""Writes a run's SLCs as dolphin takes them: coregistered, flattened, and one dated GeoTIFF each."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import prod
from pathlib import Path

import numpy as np
import rasterio

from pinon import InputError, RadarGrid, RunFolder, SlcStack, Terrain, View, journal
from pinon.kit import Array, map_blocks, split, to_geodetic
from pinon.model import StrPath
from pinon_plugins.corrections.oscillator import OscillatorCorrection, drift_ramp_m, stated_drift_per_year
from pinon_plugins.export.origins import exporting
from pinon_plugins.export.run import check_room, distinct_dates, open_whole_run

# dolphin cannot fit a mask to a strided grid unless the files have a CRS. This one says nothing of their place.
_NOMINAL_CRS = "EPSG:3857"
_BLOCK_LINES = 128
_MEANING = "Flattened: earlier x conjugate of later is free of topography, and positive for range increase"

Write = Callable[[slice, Array], None]


def export_dolphin(folder: StrPath, output: StrPath) -> tuple[int, float]:
    """Write a run's images for dolphin. Returns the number of dates, and the wavelength in metres."""
    run = open_whole_run(folder)
    slcs = run.slc_names
    if len(slcs) < 2:
        raise InputError(f"{folder} has fewer than two SLCs. Run an interferogram or a stack at least to 'focus'.")
    dates = distinct_dates(run)
    stack = SlcStack.of(run)
    wavelength_m = run.passes[slcs[0]].acquisition.radar.wavelength_m
    drift_per_year = _drift_to_remove(run)
    _warn_of_other_corrections(run)
    with exporting(run, output, ["slc/*.tif"]) as destination:
        into = destination.into
        check_room(into, (8 * len(slcs) + 9) * prod(stack.grid.shape))
        for name in slcs:
            _write_slc(into / "slc" / f"{dates[name]}.tif", stack, name, drift_per_year)
        _write_geometry(into / "geometry", stack.grid, stack.terrain)
    return len(slcs), wavelength_m


def _drift_to_remove(run: RunFolder) -> float:
    """As much as the job takes from its maps, since dolphin has no such correction."""
    stated = stated_drift_per_year(run.passes.values())
    for listed in run.job.get("corrections", ()):
        if listed["name"] == OscillatorCorrection.name:
            return stated if listed.get("drift_per_year") is None else float(listed["drift_per_year"])
    if run.job.get("oscillator_drift", True):
        return stated
    if stated:
        journal.warn('The job has "oscillator_drift": false, so the drift stays in, and dolphin will not remove it.')
    return 0.0


def _warn_of_other_corrections(run: RunFolder) -> None:
    names = [listed["name"] for listed in run.job.get("corrections", ())]
    names += [key for key in ("ionosphere", "remove_plane", "mask") if run.job.get(key)]
    if names := [name for name in dict.fromkeys(names) if name != OscillatorCorrection.name]:
        journal.warn(f"The job applies {', '.join(names)} to its maps alone, and not to the exported images.")


def _write_slc(path: Path, stack: SlcStack, name: str, drift_per_year: float) -> None:
    grid, scene = stack.grid, stack.slcs[name].description.radar_pass.acquisition
    tags = {
        "meaning": _MEANING,
        "mission": scene.mission,
        "time_utc": scene.utc(scene.middle_s).isoformat(),
        "wavelength_m": f"{scene.radar.wavelength_m:.9g}",
        "removed_drift_per_year": f"{drift_per_year:g}",
    }
    first, own = (stack.slcs[each].description.radar_pass.time for each in (stack.dates[0], name))
    ramp_m = drift_ramp_m(drift_per_year, own - first, grid, grid)
    undrift = np.exp(-4j * np.pi * ramp_m / scene.radar.wavelength_m).astype(np.complex64)
    with _create(path, grid, "complex64", 0, tags) as write:
        map_blocks(
            lambda lines: write(lines, stack.read(lines, slice(0, grid.samples), [name])[0] * undrift),
            split(grid.lines, _BLOCK_LINES),
        )


def _write_geometry(folder: Path, grid: RadarGrid, terrain: Terrain) -> None:
    """Under the names that dolphin looks for."""
    ranges_m = grid.range_at(np.arange(grid.samples))
    with (
        _create(folder / "y.tif", grid, "float32", np.nan, {"meaning": "Latitude", "unit": "degree"}) as write_lat,
        _create(folder / "x.tif", grid, "float32", np.nan, {"meaning": "Longitude", "unit": "degree"}) as write_lon,
        _create(folder / "mask.tif", grid, "uint8", None, {"meaning": "1 seen clearly, 0 not"}) as write_mask,
    ):

        def fill(lines: slice) -> None:
            s_m = grid.s_at(np.arange(lines.start, lines.stop))
            lat, lon, _ = to_geodetic(grid.orbit.to_ground(s_m[:, None], ranges_m, terrain.heights(s_m, ranges_m)))
            write_lat(lines, lat)
            write_lon(lines, lon)
            write_mask(lines, terrain.views(s_m, ranges_m) == View.CLEAR)

        map_blocks(fill, split(grid.lines, _BLOCK_LINES // 4))


@contextmanager
def _create(path: Path, grid: RadarGrid, kind: str, no_data: float | None, tags: Mapping[str, str]) -> Iterator[Write]:
    """A GeoTIFF in radar coordinates, which threads may write some lines at a time."""
    path.parent.mkdir(exist_ok=True)
    lock = threading.Lock()
    with rasterio.Env(GDAL_CACHEMAX=64 * 2**20):
        along_m, across_m = grid.ground_spacing_m
        place = rasterio.Affine(across_m, 0, 0, 0, -along_m, 0)
        file = rasterio.open(path, "w", "GTiff", grid.samples, grid.lines, 1, _NOMINAL_CRS, place, kind, no_data)

        def write(lines: slice, values: Array) -> None:
            with lock:
                file.write(values.astype(kind), 1, window=((lines.start, lines.stop), (0, grid.samples)))

        with file:
            file.update_tags(**tags)
            yield write
