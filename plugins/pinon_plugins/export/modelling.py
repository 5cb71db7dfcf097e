"""Writes displacement for source modelling: Kite, GBIS and plain text, each in its own signs and angles."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any, Self

import numpy as np

from pinon import InputError, RunFolder, journal, open_run, writing
from pinon.geometry.map_grid import METRES_PER_DEGREE, WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.kit import Array, Float32, Float64
from pinon.model import StrPath
from pinon_plugins.export.run import open_whole_run

# Islands of a few pixels are always there, and have no weight in a model.
_NOTABLE_OTHER_SHARE = 0.01

_KITE_CONFIGURATION = """\
--- !kite.scene.SceneConfig
meta: !kite.scene.Meta
  scene_title: '{name}'
  scene_id: '{name}'
  wavelength: {wavelength_m:.9f}
  orbital_node: {node}
  time_master: {times[0]:%Y-%m-%d %H:%M:%S}
  time_slave: {times[1]:%Y-%m-%d %H:%M:%S}
  extra: {extra}
frame: !kite.scene.FrameConfig
  llLat: {south:.12f}
  llLon: {west:.12f}
  dN: {lat_step:.15f}
  dE: {lon_step:.15f}
  spacing: degree
"""


@dataclass(frozen=True)
class LineOfSight:
    """Rasters on one grid. Where there is no displacement, all are NaN and the component is 0."""

    grid: MapGrid
    components: Array
    layers: Float32
    """The displacement, its standard error, and the look vector's east, north and up, along the first axis."""

    @classmethod
    def of(cls, pair: RunFolder, posting_m: float | None = None, component: int | None = None) -> Self:
        motion, labels = pair.map("los_displacement"), pair.map("components").values
        has_sigma = pair.has_map("los_displacement_sigma")
        sigma_m = pair.map("los_displacement_sigma").values if has_sigma else np.full_like(motion.values, np.nan)
        layers = np.stack([motion.values, sigma_m, *pair.map("los_enu").values])
        labels = np.where(np.isfinite(layers[[0, 2]]).all(axis=0), labels, 0)
        if component is not None:
            labels = np.where(labels == component, labels, 0)
        if not (sizes := np.bincount(labels.ravel())[1:]).any():
            what = "no unwrapped phase" if component is None else f"no component {component}"
            raise InputError(f"{pair} has {what}. See components.png among its maps.")
        if (other_share := 1 - sizes.max() / sizes.sum()) > _NOTABLE_OTHER_SHARE:
            journal.warn(
                f"{other_share:.0%} of {pair} lies outside its largest component, and may be whole cycles off against "
                "it. To give each its own offset in a model, export them apart with --component."
            )
        whole = cls(motion.grid, labels, np.where(labels > 0, layers, np.float32(np.nan)))
        return whole if posting_m is None else whole._downsampled(posting_m)

    @property
    def displacement_m(self) -> Float32:
        return np.asarray(self.layers[0])

    @property
    def look_enu(self) -> Float32:
        return self.layers[2:]

    def points(self) -> Float64:
        """A row for each pixel with a value: longitude, latitude, and then the layers."""
        rows, columns = np.nonzero(self.components)
        lat, lon = self.grid.lat_lon(rows, columns)
        return np.column_stack([lon, lat, *self.layers[:, rows, columns]])

    def in_degrees(self) -> Self:
        """On a grid of latitude and longitude, by the nearest pixel."""
        if self.grid.crs == WGS84:
            return self
        box = Box.around(*self.grid.lat_lon(*np.nonzero(self.components)), margin_m=self.grid.row_spacing_m)
        lat_step = self.grid.row_spacing_m / METRES_PER_DEGREE
        lon_step = lat_step / np.cos(np.radians((box.south + box.north) / 2))
        shape = ceil((box.north - box.south) / lat_step), ceil((box.east - box.west) / lon_step)
        grid = MapGrid(WGS84, (float(lon_step), 0.0, box.west, 0.0, -lat_step, box.north), shape)
        row, column = np.rint(self.grid.pixel_at(*grid.lat_lon(*np.indices(shape)))).astype(int)
        at = row.clip(0, self.grid.shape[0] - 1), column.clip(0, self.grid.shape[1] - 1)
        inside = (at[0] == row) & (at[1] == column)
        layers = np.where(inside, self.layers[:, *at], np.float32(np.nan))
        return replace(self, grid=grid, components=self.components[at] * inside, layers=layers)

    def _downsampled(self, posting_m: float) -> Self:
        """Means over squares. One that is mostly empty would be off centre, and one in two components meaningless."""
        pixel_m = self.grid.row_spacing_m
        if not 0.5 * pixel_m < posting_m < pixel_m * min(self.grid.shape):
            raise InputError(
                f"A posting of {posting_m:g} m cannot be had from maps of {min(self.grid.shape)} pixels of "
                f"{pixel_m:.0f} m. Give a number of metres between one pixel and the whole map."
            )
        factor = round(posting_m / pixel_m)
        grid = self.grid.coarsened(factor)

        def squares(values: Array) -> Array:
            padded = np.pad(values, [(0, -size % factor) for size in self.grid.shape])
            return padded.reshape(grid.shape[0], factor, grid.shape[1], factor)

        labels = squares(self.components)
        highest, counts = labels.max(axis=(1, 3), keepdims=True), np.count_nonzero(labels, axis=(1, 3))
        is_kept = (2 * counts > factor**2) & (np.sum(labels == highest, axis=(1, 3)) == counts)
        if not is_kept.any():
            raise InputError(f"At a posting of {posting_m:g} m no pixel is half full. Give a finer one.")
        sums = [squares(np.where(self.components > 0, layer, 0)).sum(axis=(1, 3), dtype=float) for layer in self.layers]
        layers = (sums / np.where(is_kept, counts, np.nan)).astype(np.float32)
        return replace(self, grid=grid, components=highest[:, 0, :, 0] * is_kept, layers=layers)


def export_kite(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.npz` and `NAME.yml` for each pair. Returns the names."""
    return _export(_write_kite, folder, output, posting_m, component)


def export_gbis(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.mat` for each pair. Returns the names."""
    return _export(_write_gbis, folder, output, posting_m, component)


def export_text(
    folder: StrPath, output: StrPath, *, posting_m: float | None = None, component: int | None = None
) -> list[str]:
    """Write `NAME.txt` for each pair. Returns the names."""
    return _export(_write_text, folder, output, posting_m, component)


def _export(
    write: Callable[[Path, RunFolder, LineOfSight], None],
    folder: StrPath,
    output: StrPath,
    posting_m: float | None,
    component: int | None,
) -> list[str]:
    run = open_run(folder)
    pairs = run.pairs if run.scope.dates else open_whole_run(folder).pairs
    if not (pairs := [pair for pair in pairs if pair.has_map("los_displacement")]):
        raise InputError(f"{folder} has no los_displacement.tif. Run a pair or a stack to its end, with an unwrapper.")
    ending = "" if component is None else f"_component_{component}"
    names = [pair.name + ending for pair in pairs]
    with writing(output) as into:
        for name, pair in zip(names, pairs, strict=True):
            write(into / name, pair, LineOfSight.of(pair, posting_m, component))
    return names


def _write_kite(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """Rows run from the south. Theta is the look vector's elevation, and phi its angle anticlockwise from east."""
    sight = sight.in_degrees()
    east, north, up = sight.look_enu
    rasters = sight.displacement_m, np.arcsin(up), np.arctan2(north, east)
    np.savez(stem.with_suffix(".npz"), *(raster[::-1] for raster in rasters))
    south, west = sight.grid.lat_lon(sight.grid.shape[0] - 0.5, -0.5)
    reference = pair.pair[0]
    flies_north = reference.trajectory.velocity(reference.acquisition.middle_s)[2] > 0
    configuration = _KITE_CONFIGURATION.format(
        name=stem.name,
        wavelength_m=_wavelength_m(pair),
        node="Ascending" if flies_north else "Descending",
        times=pair.times,
        extra=json.dumps({"reference_point_lat_lon": pair.reference_point} if pair.reference_point else {}),
        south=south,
        west=west,
        lat_step=-sight.grid.transform[4],
        lon_step=sight.grid.transform[0],
    )
    stem.with_suffix(".yml").write_text(configuration, "ascii")


def _write_gbis(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """Phase is positive for range increase. Heading is that of a right-looking radar with the same look vector."""
    from scipy.io import savemat

    lon, lat, displacement_m, _, east, north, up = sight.points().T
    variables: dict[str, Any] = {
        "Lon": lon,
        "Lat": lat,
        "Phase": -4 * np.pi * displacement_m / _wavelength_m(pair),
        "Inc": np.degrees(np.arccos(up)),
        "Heading": np.degrees(np.arctan2(north, -east)),
        "Wavelength": _wavelength_m(pair),
    }
    if pair.reference_point:
        variables["ReferencePoint"] = pair.reference_point[::-1]  # As GBIS's geo.referencePoint: longitude first.
    savemat(stem.with_suffix(".mat"), variables, oned_as="column")


def _write_text(stem: Path, pair: RunFolder, sight: LineOfSight) -> None:
    """One line of heading, since some readers skip a stated number of lines and know no comments."""
    heading = (
        "lon lat displacement sigma east north up: metres toward the satellite, "
        f"from {pair.times[0]:%Y-%m-%d} to {pair.times[1]:%Y-%m-%d}, and the unit vector from the ground to it"
    )
    if pair.reference_point:
        heading += "; zero at longitude {1:.6f}, latitude {0:.6f}".format(*pair.reference_point)
    np.savetxt(stem.with_suffix(".txt"), sight.points(), ["%.7f"] * 2 + ["%.5f"] * 5, header=heading)


def _wavelength_m(pair: RunFolder) -> float:
    return pair.pair[0].acquisition.radar.wavelength_m
