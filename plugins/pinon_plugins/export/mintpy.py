"""Writes a run's maps as the two HDF5 files that MintPy starts from, with its configuration."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import pi, prod
from pathlib import Path

import numpy as np

from pinon import journal
from pinon.arrays import Array
from pinon.errors import InputError
from pinon.geometry.ellipsoid import to_xyz
from pinon.geometry.grid import RadarGrid
from pinon.geometry.lattice import Lattice
from pinon.geometry.places import Place
from pinon.insar.baselines import run_baseline
from pinon.io.hdf5 import create_file
from pinon.io.output_folder import writing
from pinon.model import StrPath
from pinon.products.maps import read_header, read_window
from pinon.products.run_folder import RunFolder
from pinon.signal.blocks import split
from pinon_plugins.export.mintpy_attributes import attributes
from pinon_plugins.export.mintpy_closure import write_closure_if_flawless
from pinon_plugins.export.run import check_room, distinct_dates, open_whole_run
from pinon_plugins.export.still_ground import pixel_near, reference_pixel
from pinon_plugins.stack.network import warn_if_disconnected

_BLOCK_ROWS = 512
_CHUNK = 128
# MintPy fits an offset, a velocity, an acceleration and the height.
_DATES_FOR_DEM_ERROR = 5

_WHY_GIVEN = "which is at the job's reference point"
_WHY_CHOSEN = "which has the scene's commonest velocity.\n# Prefer ground that you know to be still"
_CONFIGURATION = """\
# Run `smallbaselineApp.py --start modify_network` in this folder. It fills in its other options.

# Motion is measured from this pixel, {why}.
mintpy.reference.yx             = {row},{column}
mintpy.reference.minCoherence   = 0.0
# The default downloads weather models.
mintpy.troposphericDelay.method = no
mintpy.topographicResidual      = {fits_dem_error}
"""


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


def export_mintpy(folder: StrPath, output: StrPath) -> int:
    """Write a run's maps for MintPy. Returns the number of pairs."""
    run = open_whole_run(folder)
    unwrapped = [pair for pair in run.pairs if pair.has_map("los_displacement")]
    if not unwrapped:
        raise InputError(
            f"{folder} has no los_displacement.tif. MintPy needs unwrapped pairs: run an interferogram or a stack "
            "to its end, with an unwrapper."
        )
    dates = distinct_dates(run)
    pairs = [_pair(pair, dates) for pair in unwrapped]
    first, header = unwrapped[0], read_header(unwrapped[0].map_path("height"))
    grid, heading_deg = header.grid, float(header.tags["heading_deg"])
    metadata = attributes(first.pair[0], run.plan, first.interferogram.description, grid, heading_deg)
    if first.has_map("oscillator"):
        # MintPy removes the drift from any platform named Env..., and has no switch. It knows this name too.
        metadata = {**metadata, "PLATFORM": metadata["PLATFORM"].replace("Envisat", "ASAR")}
    place = run.reference_point
    with writing(output) as into:
        check_room(into, (10 * len(pairs) + 16) * prod(grid.shape))
        (into / "inputs").mkdir()
        _write_geometry(into / "inputs/geometryGeo.h5", pairs[0].maps, grid, run.plan.grid, metadata)
        (row, column), kept = _write_stack(into / "inputs/ifgramStack.h5", pairs, grid, metadata, place)
        write_closure_if_flawless(into / "inputs/ifgramStack.h5", into, (row, column))
        kept_dates = {day for pair in kept for day in pair.dates}
        fits_dem_error = "yes" if len(kept_dates) >= _DATES_FOR_DEM_ERROR else "no"
        why = _WHY_GIVEN if place else _WHY_CHOSEN
        text = _CONFIGURATION.format(why=why, row=row, column=column, fits_dem_error=fits_dem_error)
        (into / "smallbaselineApp.cfg").write_text(text, "ascii")
    warn_if_disconnected(pair.dates for pair in kept)
    return len(pairs)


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
    path: Path, pairs: Sequence[_Pair], grid: Lattice, metadata: Mapping[str, str], place: Place | None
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


def _write_geometry(path: Path, maps: RunFolder, grid: Lattice, radar: RadarGrid, metadata: Mapping[str, str]) -> None:
    with create_file(path) as file:
        file.attrs.update(metadata, FILE_TYPE="geometry")
        for rows, (height_m, (east, north, up)) in _blocks(maps, grid, "height", "los_enu"):
            lat, lon = grid.lat_lon(*np.mgrid[rows, : grid.shape[1]])
            layers = {
                "height": height_m,
                "incidenceAngle": np.degrees(np.arccos(up)),
                "azimuthAngle": np.degrees(np.arctan2(-east, north)),  # Anticlockwise from north.
                "slantRangeDistance": radar.range_at(radar.to_radar(to_xyz(lat, lon, height_m))[1]),
            }
            for name, values in layers.items():
                file.require_dataset(name, grid.shape, "f4")[rows] = values


def _blocks(maps: RunFolder, grid: Lattice, *names: str) -> Iterator[tuple[slice, list[Array]]]:
    """Some rows of several maps at a time. Bands come first if a map has several."""

    def read(path: Path, rows: slice) -> Array:
        if read_header(path).grid != grid:
            raise InputError(f"{path} is not on the grid of the run's other maps. Run the job again.")
        bands = read_window(path, rows, slice(0, grid.shape[1]))
        return bands if len(bands) > 1 else np.asarray(bands[0])

    for rows in split(grid.shape[0], _BLOCK_ROWS):
        yield rows, [read(maps.map_path(name), rows) for name in names]
