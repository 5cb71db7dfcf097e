"""Writes a run's maps as the two HDF5 files that MintPy starts from, with its configuration."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil, pi, prod, sqrt
from pathlib import Path

import h5py
import numpy as np

from pinon import InputError, LayerSet, Plan, RadarGrid, RadarPass, RunFolder, journal
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.places import Place
from pinon.insar.baselines import run_baseline
from pinon.io.hdf5 import create_file
from pinon.kit import Array, split, to_geodetic, to_xyz
from pinon.model import StrPath
from pinon.products.maps import read_header, read_window
from pinon_plugins.export.mintpy_series import export_series, grid_attributes, heading_attributes, look_angles
from pinon_plugins.export.origins import exporting
from pinon_plugins.export.run import (
    check_room,
    distinct_dates,
    how_to_map_pairs,
    open_whole_run,
    warn_if_relief_is_left,
)
from pinon_plugins.planning.network import warn_if_disconnected

_CLOSURE_MAP = "numTriNonzeroIntAmbiguity.h5"
_BLOCK_VALUES = 20_000_000

_MOST_CANDIDATES = 1_000_000
# The mode is the narrowest range of velocities that holds this share of the pixels: enough to outweigh noise,
# and few enough that still ground is found where most of the scene moves.
_MODE_SHARE = 0.1
# At the default posting, about the radius of the patch around a reference point.
_NEAR_PIXELS = 4

_BLOCK_ROWS = 512
_CHUNK = 128
# MintPy fits an offset, a velocity, an acceleration and the height.
_DATES_FOR_DEM_ERROR = 5

_WHY_GIVEN = "which is at the job's reference point"
_WHY_CHOSEN = "which has the scene's commonest velocity.\n# Prefer ground that you know to be still"
_LOOKS_LEFT = """\
# The radar looks left, but MintPy takes the look direction from HEADING as if it looked right. So HEADING is the
# opposite of the flight direction, which is in FLIGHT_HEADING.
"""
_CONFIGURATION = """\
# Run `{command}` in this folder. It fills in its other options.
{side}
# Motion is measured from this pixel, {why}.
mintpy.reference.yx             = {row},{column}
mintpy.reference.minCoherence   = 0.0
# The default downloads weather models.
mintpy.troposphericDelay.method = no
mintpy.topographicResidual      = {fits_dem_error}
"""


def command_for(pairs: int) -> str:
    """MintPy 1.6.4 can neither plot nor invert a network of one pair."""
    steps = "--start modify_network" if pairs > 1 else "--start reference_point --end quick_overview"
    return f"smallbaselineApp.py {steps}"


def attributes(
    radar_pass: RadarPass, planned: Plan, cells: LayerSet, maps: MapGrid, heading_deg: float
) -> Mapping[str, str]:
    """`cells` describes an interferogram in radar coordinates."""
    scene, grid = radar_pass.acquisition, cells.grid
    assert isinstance(grid, RadarGrid)
    time, radius_m = scene.utc(scene.middle_s), grid.orbit.frame.radius_m
    altitude_m = float(grid.orbit.frame.to_sch(radar_pass.trajectory.position(scene.middle_s))[2])
    lines, samples = np.array([0, 0, 1, 1]) * (grid.lines - 1), np.array([0, 1, 0, 1]) * (grid.samples - 1)
    lat, lon, _ = to_geodetic(grid.to_ground(lines, samples, planned.middle_height_m))
    values = {
        "PROCESSOR": "pinon",
        "PLATFORM": scene.mission.replace("-", ""),
        "POLARIZATION": scene.polarisation,
        "WAVELENGTH": scene.radar.wavelength_m,
        "PRF": scene.prf_hz,
        **heading_attributes(heading_deg, scene.radar.look_side == "left"),
        "CENTER_LINE_UTC": 3600 * time.hour + 60 * time.minute + time.second,
        "HEIGHT": altitude_m,
        "EARTH_RADIUS": radius_m,
        "STARTING_RANGE": grid.near_range_m,
        "RANGE_PIXEL_SIZE": grid.range_spacing_m,
        "AZIMUTH_PIXEL_SIZE": grid.line_spacing_m * (1 + altitude_m / radius_m),
        "RLOOKS": round(grid.range_spacing_m / planned.grid.range_spacing_m),
        "ALOOKS": round(grid.line_spacing_m / planned.grid.line_spacing_m),
        "NCORRLOOKS": cells.figures["independent_looks"],
        **{f"LAT_REF{corner}": angle for corner, angle in enumerate(lat, start=1)},
        **{f"LON_REF{corner}": angle for corner, angle in enumerate(lon, start=1)},
        **grid_attributes(maps),
    }
    return {key: str(value) for key, value in values.items()}


def write_closure_if_flawless(stack: Path, folder: Path, reference: tuple[int, int]) -> None:
    """The map counts the triplets that are whole cycles from closing (Yunjun 2019, equations 8 and 9).

    MintPy 1.6.4 stops with a ValueError when it plots that map for a stack that has none, unless it is there already.
    Remove this function and its paragraph in docs/stacks.md once a release of MintPy passes `quick_overview` on such a
    stack without the map. Try that at each release of MintPy. On 2027-12-31 remove it in any case: the manual gives
    the way round, `--start correct_unwrap_error`.
    """
    path = folder / _CLOSURE_MAP
    with h5py.File(stack, "r", locking=False) as file:
        phase, triplets = file["unwrapPhase"], _triplets(file)
        if not triplets:
            return
        pairs, length, width = phase.shape
        counts, at_reference = np.zeros((length, width), np.float32), phase[(slice(None), *reference)]
        for rows in split(length, max(_BLOCK_VALUES // (pairs * width), 1)):
            values, count = phase[:, rows], counts[rows]
            values -= at_reference[:, None, None] * (values != 0)
            for first, second, across in triplets:
                count += np.abs(values[first] + values[second] - values[across]) > np.pi
            count[(count == len(triplets)) | ~file["coherence"][:, rows].any(axis=0)] = np.nan
            if (count > 0).any():
                return
        with create_file(path) as out:
            out.attrs.update(file.attrs, FILE_TYPE="mask", UNIT="1", REF_Y=str(reference[0]), REF_X=str(reference[1]))
            out["mask"] = counts


def _triplets(stack: h5py.File) -> list[tuple[int, int, int]]:
    """Indices of the pairs a to b, b to c, and a to c."""
    onward: dict[bytes, dict[bytes, int]] = defaultdict(dict)
    for index in np.flatnonzero(stack["dropIfgram"][:]).tolist():
        earlier, later = stack["date"][index]
        onward[earlier][later] = index
    return [
        (first, second, from_a[c])
        for from_a in onward.values()
        for b, first in from_a.items()
        for c, second in onward.get(b, {}).items()
        if c in from_a
    ]


def reference_pixel(
    phase: h5py.Dataset, coherence: h5py.Dataset, days: Sequence[float], baselines_m: Sequence[float]
) -> tuple[int, int]:
    """A coherent pixel that most pairs have, with the scene's commonest velocity: that of still ground, as a rule.

    The rasters are pairs by rows by columns, and 0 where there are no data.
    """
    step = ceil(sqrt(prod(phase.shape[1:]) / _MOST_CANDIDATES))
    # The baselines are fitted too, so that the DEM's error does not blur the velocities.
    has_phase = np.array([phase[index, ::step, ::step].any() for index in range(len(days))])
    weights = np.linalg.pinv(np.column_stack([days, baselines_m]) * has_phase[:, None])[0]
    count, quality, rate = np.zeros((3, *phase[0, ::step, ::step].shape))
    for index, weight in enumerate(weights):
        values = phase[index, ::step, ::step]
        count += values != 0
        quality += coherence[index, ::step, ::step]
        rate += weight * values
    is_full = count == count.max()
    candidates = np.flatnonzero(is_full & (quality >= np.median(quality[is_full])))
    candidates = candidates[np.argsort(rate.flat[candidates], kind="stable")]
    rates, span = rate.flat[candidates], int(_MODE_SHARE * len(candidates))
    densest = int(np.argmin(rates[span:] - rates[: len(rates) - span]))
    row, column = divmod(int(candidates[densest + span // 2]), count.shape[1])
    return row * step, column * step


def pixel_near(phase: h5py.Dataset, row: int, column: int) -> tuple[int, int]:
    """The pixel nearest to this one, among those around it that most pairs have. MintPy drops a pair that lacks it."""
    top, left = max(row - _NEAR_PIXELS, 0), max(column - _NEAR_PIXELS, 0)
    count = np.count_nonzero(phase[:, top : row + _NEAR_PIXELS + 1, left : column + _NEAR_PIXELS + 1], axis=0)
    candidates = np.argwhere(count == count.max()) + np.array([top, left])
    nearest = candidates[np.argmin(np.hypot(*(candidates - (row, column)).T))]
    return int(nearest[0]), int(nearest[1])


@dataclass(frozen=True)
class _Pair:
    """In MintPy's terms."""

    dates: tuple[str, str]
    """The earlier first."""
    maps: RunFolder
    radians_per_m: float
    """Positive phase is range increase from the earlier date to the later."""
    baseline_m: float
    """Positive when the later view is steeper. MintPy's demErr is then what to add to the DEM."""

    @property
    def days(self) -> int:
        return (date.fromisoformat(self.dates[1]) - date.fromisoformat(self.dates[0])).days


def export_mintpy(folder: StrPath, output: StrPath, *, pairs: bool = False) -> int:
    """Write a run's maps for MintPy. Returns the number of pairs that it can use, or of a time series' dates.

    With `pairs`, a time series gives its mapped pairs, for MintPy to solve anew.
    """
    run = open_whole_run(folder)
    return export_series(run, output) if run.series_dates and not pairs else _export_pairs(run, output)


def _export_pairs(run: RunFolder, output: StrPath) -> int:
    unwrapped = [pair for pair in run.pairs if pair.has_map("los_displacement")]
    if not unwrapped:
        raise InputError(f"{run} has no los_displacement.tif. MintPy needs unwrapped pairs. {how_to_map_pairs(run)}")
    dates = distinct_dates(run)
    pairs = [_pair(pair, dates) for pair in unwrapped]
    first, header = unwrapped[0], read_header(unwrapped[0].map_path("height"))
    grid, heading_deg = header.grid, float(header.tags["heading_deg"])
    metadata = attributes(first.pair[0], run.plan, first.interferogram.description, grid, heading_deg)
    if first.has_map("oscillator"):
        # MintPy removes the drift from any platform named Env..., and has no switch. It knows this name too.
        metadata = {**metadata, "PLATFORM": metadata["PLATFORM"].replace("Envisat", "ASAR")}
    place = run.reference_point
    warn_if_relief_is_left(run)
    with exporting(run, output, ["inputs/ifgramStack.h5", _CLOSURE_MAP]) as destination:
        into = destination.into
        check_room(into, (10 * len(pairs) + 16) * prod(grid.shape))
        (into / "inputs").mkdir()
        _write_geometry(into / "inputs/geometryGeo.h5", pairs[0].maps, grid, run.plan.grid, metadata)
        (row, column), kept = _write_stack(into / "inputs/ifgramStack.h5", pairs, grid, metadata, place)
        write_closure_if_flawless(into / "inputs/ifgramStack.h5", into, (row, column))
        kept_dates = {day for pair in kept for day in pair.dates}
        fits_dem_error = "yes" if len(kept_dates) >= _DATES_FOR_DEM_ERROR else "no"
        why = _WHY_GIVEN if place else _WHY_CHOSEN
        side = _LOOKS_LEFT if metadata["ANTENNA_SIDE"] == "1" else ""
        text = _CONFIGURATION.format(
            command=command_for(len(kept)), side=side, why=why, row=row, column=column, fits_dem_error=fits_dem_error
        )
        (into / "smallbaselineApp.cfg").write_text(text, "ascii")
    warn_if_disconnected(pair.dates for pair in kept)
    return len(kept)


def _pair(pair: RunFolder, dates: Mapping[str, str]) -> _Pair:
    first, second = (dates[name] for name in pair.passes)
    sign = 1 if first < second else -1  # a lone pair may go back in time
    reference, secondary = pair.pair
    return _Pair(
        dates=(min(first, second), max(first, second)),
        maps=pair,
        radians_per_m=-4 * pi * sign / reference.acquisition.radar.wavelength_m,
        baseline_m=sign * run_baseline(pair, reference, secondary).perpendicular_m,
    )


def _write_stack(
    path: Path, pairs: Sequence[_Pair], grid: MapGrid, metadata: Mapping[str, str], place: Place | None
) -> tuple[tuple[int, int], list[_Pair]]:
    """Gives the reference pixel, and the pairs that have a phase there. No data is 0."""
    shape, chunks = (len(pairs), *grid.shape), (1, *(min(size, _CHUNK) for size in grid.shape))
    with create_file(path) as file:
        file.attrs.update(metadata, FILE_TYPE="ifgramStack", UNIT="radian")
        file["date"] = np.array([pair.dates for pair in pairs], "S8")
        file["bperp"] = np.array([pair.baseline_m for pair in pairs], np.float32)
        phase, coherence, components = (
            file.create_dataset(name, shape, kind, chunks=chunks)
            for name, kind in (("unwrapPhase", "f4"), ("coherence", "f4"), ("connectComponent", "i2"))
        )
        # Without it, MintPy takes each of its own edits to the file for new data.
        phase.attrs["MODIFICATION_TIME"] = str(int(time.time()))
        for index, pair in enumerate(pairs):
            for rows, (los_m, quality, labels) in _blocks(
                pair.maps, grid, "los_displacement", "coherence", "components"
            ):
                phase[index, rows] = np.nan_to_num(los_m * pair.radians_per_m)
                coherence[index, rows] = np.nan_to_num(quality)
                components[index, rows] = np.minimum(labels, np.iinfo(np.int16).max) * np.isfinite(los_m)
        if place:
            row, column = pixel_near(phase, *(round(float(index)) for index in grid.pixel_at(*place)))
        else:
            row, column = reference_pixel(phase, coherence, [pair.days for pair in pairs], file["bperp"][:])
        file["dropIfgram"] = is_kept = phase[:, row, column] != 0  # True keeps a pair.
    if not is_kept.any():
        raise InputError(f"The maps of {pairs[0].maps.root} hold no unwrapped phase. Choose more coherent pairs.")
    if dropped := ["_".join(pair.dates) for pair, keep in zip(pairs, is_kept, strict=True) if not keep]:
        journal.warn(f"MintPy will skip {', '.join(dropped)}: they have no phase at the reference pixel.")
    return (row, column), [pair for pair, keep in zip(pairs, is_kept, strict=True) if keep]


def _write_geometry(path: Path, maps: RunFolder, grid: MapGrid, radar: RadarGrid, metadata: Mapping[str, str]) -> None:
    with create_file(path) as file:
        file.attrs.update(metadata, FILE_TYPE="geometry")
        for rows, (height_m, (east, north, up)) in _blocks(maps, grid, "height", "los_enu"):
            lat, lon = grid.lat_lon(*np.mgrid[rows, : grid.shape[1]])
            layers = {
                "height": height_m,
                **look_angles(east, north, up),
                "slantRangeDistance": radar.range_at(radar.to_radar(to_xyz(lat, lon, height_m))[1]),
            }
            for name, values in layers.items():
                file.require_dataset(name, grid.shape, "f4")[rows] = values


def _blocks(maps: RunFolder, grid: MapGrid, *names: str) -> Iterator[tuple[slice, list[Array]]]:
    """Some rows of several maps at a time. Bands come first if a map has several."""

    def read(path: Path, rows: slice) -> Array:
        if read_header(path).grid != grid:
            raise InputError(f"{path} is not on the grid of the run's other maps. Run the job again.")
        bands = read_window(path, rows, slice(0, grid.shape[1]))
        return bands if len(bands) > 1 else np.asarray(bands[0])

    for rows in split(grid.shape[0], _BLOCK_ROWS):
        yield rows, [read(maps.map_path(name), rows) for name in names]
