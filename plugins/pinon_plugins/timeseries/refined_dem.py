"""Writes the DEM with its estimated error taken out, for a later run to use."""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from pinon import Layer, Layers, Plan, journal, load_model, open_layers
from pinon.geometry.dem import Dem, DemInput, DemPatch, open_dem
from pinon.geometry.map_grid import METRES_PER_DEGREE, WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.io.layout import REFINED_DEM
from pinon.kit import Float32, Float64, map_blocks, split, to_geodetic, to_xyz
from pinon.products.maps import create_map
from pinon_plugins.planning.terrain import box_under

_HEIGHT = Layer(unit="m", meaning="Height above the WGS84 ellipsoid, corrected by the phase of a stack")
_WGS84_WITH_HEIGHT = "EPSG:4979"
# One arc-second. A coarser DEM is resampled to it, since its own pixels would blur the correction.
_COARSEST_M = 31.0
_BLOCK = 512
_MARGIN_M = 500.0  # around a tile: a corrected point moves across the track by about its error in height


def refine_dem(into: Path, *, estimate: Path, plan: Path, dem: DemInput) -> dict[str, float]:
    """Write the DEM less its estimated error. The figure `gain` is the share of the estimate that is applied."""
    with open_layers(estimate) as layers:
        if not any(np.isfinite(layers["dem_error"][rows]).any() for rows in split(layers.grid.lines, _BLOCK)):
            return {"gain": 0.0}  # The estimate has said why there is none.
    source = open_dem(dem)
    lattice = _covered_part(_lattice_over(box_under(load_model(plan, Plan).grid), source), source)
    with (
        open_layers(estimate) as layers,
        create_map(into / REFINED_DEM, replace(lattice, crs=_WGS84_WITH_HEIGHT), _HEIGHT, bands=["height"]) as out,
    ):
        correction = _HeightCorrection.of(layers)

        def fill(tile: tuple[slice, slice]) -> None:
            lat, lon, patch = _ground(lattice.window(*tile), source)
            out.write(*tile, correction.heights_m(lat, lon, patch))

        map_blocks(fill, out.tiles)
    gain = correction.signal_m2 / (correction.signal_m2 + correction.noise_m2)
    if gain < 0.5:  # the estimate has more noise than signal
        journal.note(
            f"The DEM's error is less than this stack can measure, so {REFINED_DEM} takes out only {gain:.0%} of "
            "the estimate, and is hardly better than the DEM."
        )
    return {"gain": gain}


@dataclass(frozen=True)
class _HeightCorrection:
    """The estimate, shrunk by Wiener's factor so that noise does not spoil a DEM that was good."""

    layers: Layers
    signal_m2: float
    noise_m2: float

    @classmethod
    def of(cls, layers: Layers) -> "_HeightCorrection":
        count = power = noise = 0.0
        for rows in split(layers.grid.lines, _BLOCK):
            error, sigma = layers["dem_error"][rows], layers["dem_error_sigma"][rows]
            count += np.isfinite(error).sum()
            power += float(np.nansum(np.square(error, dtype=np.float64)))
            noise += float(np.nansum(np.square(sigma, dtype=np.float64)))
        return cls(layers, max(power - noise, 0) / max(count, 1), max(noise / max(count, 1), 1e-6))

    def heights_m(self, lat: Float64, lon: Float64, patch: DemPatch) -> Float64:
        heights, grid = patch.height_at(lat, lon), self.layers.grid
        line, sample = grid.to_radar(to_xyz(lat, lon, heights))
        seen = (line > -1) & (line < grid.lines) & (sample > -1) & (sample < grid.samples)
        if seen.any():
            found = heights[seen] - self._error_m(line[seen], sample[seen])
            # Ground at that height and the same range lies aside, where on a slope the DEM has another height.
            there = patch.height_at(*to_geodetic(grid.to_ground(line[seen], sample[seen], found))[:2])
            heights[seen] += np.nan_to_num(found - there)
        return heights

    def _error_m(self, line: Float64, sample: Float64) -> Float32:
        top, left = max(int(line.min()), 0), max(int(sample.min()), 0)
        window = np.s_[top : int(line.max()) + 2, left : int(sample.max()) + 2]
        # One pixel's misfit may be small by chance.
        noise_m2 = np.maximum(self.layers["dem_error_sigma"][window] ** 2, self.noise_m2)
        error = np.nan_to_num(self.layers["dem_error"][window] * self.signal_m2 / (self.signal_m2 + noise_m2))
        return np.asarray(map_coordinates(error, [line - top, sample - left], order=1, mode="grid-constant"))


def _lattice_over(box: Box, dem: Dem) -> MapGrid:
    """The DEM's own pixels if they are geographic and fine enough to hold the correction."""
    lat, lon = (box.south + box.north) / 2, (box.west + box.east) / 2
    lattice = dem.patch(Box.around([lat], [lon], _MARGIN_M)).lattice
    if lattice.crs != WGS84 or dem.spacing_m > 1.5 * _COARSEST_M:
        step = min(dem.spacing_m, _COARSEST_M) / METRES_PER_DEGREE
        lattice = MapGrid(WGS84, (step / np.cos(np.radians(lat)), 0.0, lon, 0.0, -step, lat), (1, 1))
    rows, columns = (slice(int(np.floor(at.min())), int(at.max()) + 2) for at in lattice.pixel_at(*box.mesh(2)))
    return lattice.window(rows, columns)


def _covered_part(lattice: MapGrid, dem: Dem) -> MapGrid:
    """Without the margins that the DEM does not reach, which a reader would take for voids or sea."""
    rows, columns = np.zeros(lattice.shape[0], bool), np.zeros(lattice.shape[1], bool)
    for down, across in product(*(split(size, _BLOCK) for size in lattice.shape)):
        lat, lon, patch = _ground(lattice.window(down, across), dem)
        known = np.isfinite(patch.height_at(lat, lon))
        rows[down] |= known.any(axis=1)
        columns[across] |= known.any(axis=0)
    return lattice.window(*(slice(at.min(), at.max() + 1) for at in map(np.flatnonzero, (rows, columns))))


def _ground(tile: MapGrid, dem: Dem) -> tuple[Float64, Float64, DemPatch]:
    lat, lon = tile.lat_lon(*np.indices(tile.shape))
    return lat, lon, dem.patch(Box.around(lat, lon, _MARGIN_M))
