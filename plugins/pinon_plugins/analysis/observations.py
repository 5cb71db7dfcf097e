"""Displacement maps as observations of one vector field, on a common grid, and its solution by least squares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pinon import InputError, Map, RunFolder
from pinon.geometry.map_grid import MapGrid
from pinon.insar.baselines import flight_direction
from pinon.kit import Array, Float32, Float64, map_blocks, split
from pinon.products.maps import read_header, read_map
from pinon_plugins.fitted_series import look_path
from pinon_plugins.unwrap.sigma import phase_sigma_rad

AXES = ("east", "north", "up")
LARGEST_DILUTION = 10.0
"""An ascending and a descending look magnify errors by about 1.2, and two looks from one track by hundreds."""

NOTABLE_SHARE = 0.005
"""Of a map. Less than this outside the main component is a few specks, and leaving them out needs no warning."""

_NODE_STEP = 64


def axis_tags(axis: str, quantity: str = "Displacement") -> dict[str, str]:
    """What a map of the motion along one of `AXES` says of itself."""
    return {"axis": axis, "meaning": f"{quantity} relative to the reference point, positive {axis}"}


def axis_of(tags: Mapping[str, str]) -> str | None:
    """Along which of `AXES` a map gives the motion, if any. Maps from before the tag `axis` say so in `meaning`."""
    for axis in AXES:
        if tags.get("axis") == axis or tags.get("meaning", "").endswith(f"reference point, positive {axis}"):
            return axis
    return None


def dilution(directions: Float64) -> Float64:
    """By how much the geometry can magnify equal errors. `directions` is [..., observation, axis]."""
    weakest = np.linalg.eigvalsh(directions.swapaxes(-1, -2) @ directions)[..., 0]
    return np.asarray(1 / np.sqrt(np.maximum(weakest, 1e-12)))


def solve_vectors(
    directions: Float64, values: Float64, sigmas: Float64, errors: Float64 | None = None
) -> tuple[Float64, Float64]:
    """Vectors and their standard deviations, [pixel, axis], from values and sigmas [pixel, observation].

    The sigmas weight the values. `errors` are their whole standard errors, if those hold more than the sigmas do.
    NaN marks a missing observation, and a pixel whose remaining directions are too alike.
    """
    present = np.isfinite(values) & (sigmas > 0) & np.isfinite(directions).all(axis=-1)
    directions = np.where(present[..., None], directions, 0.0)
    solvable = dilution(directions) <= LARGEST_DILUTION
    weighted = (directions / np.where(present, sigmas, 1.0)[..., None] ** 2)[solvable].swapaxes(-1, -2)
    gains = np.linalg.inv(weighted @ directions[solvable]) @ weighted
    vectors, deviations = np.full((2, len(values), directions.shape[-1]), np.nan)
    vectors[solvable] = (gains @ np.where(present, values, 0.0)[solvable, :, None])[..., 0]
    errors = np.where(present, sigmas if errors is None else errors, 0.0)
    deviations[solvable] = np.linalg.norm(gains * errors[solvable, None], axis=-1)
    return vectors, deviations


@dataclass(frozen=True)
class Observation:
    run: RunFolder
    kind: str
    """`los` or `azimuth`."""
    values_m: Float32
    sigmas_m: Float32
    directions: Float32
    """East, north and up, as three bands."""
    components: Array | None = None
    noise_wavelength_m: float = 0.0
    """Of the filter that smoothed its noise."""


def common_grid(runs: Sequence[RunFolder], name: str = "los_displacement") -> MapGrid:
    """The part of the first run's grid that it shares with any other."""
    grid, *others = (read_header(run.map_path(name)).grid for run in runs)
    if not others:
        return grid
    edge = np.linspace(0, 1, 17)
    starts, stops = [], []
    for run, other in zip(runs[1:], others, strict=True):
        around = grid.pixel_at(*other.lat_lon(edge[:, None] * other.shape[0] - 0.5, edge * other.shape[1] - 0.5))
        start = np.maximum(np.ceil(np.min(around, axis=(1, 2))), 0)
        stop = np.minimum(np.floor(np.max(around, axis=(1, 2))) + 1, grid.shape)
        if not np.all(start < stop):
            raise InputError(f"{runs[0]} and {run} do not overlap. Choose runs of the same ground.")
        starts.append(start.astype(int))
        stops.append(stop.astype(int))
    return grid.window(*map(slice, np.min(starts, axis=0), np.max(stops, axis=0)))


def observe(run: RunFolder, grid: MapGrid) -> list[Observation]:
    """The line of sight, then the flight direction if the run measured along it."""

    def read(name: str) -> Float32:
        return onto(grid, run.map(name).sample)

    if run.has_map("los_displacement_sigma"):
        sigma_m = read("los_displacement_sigma")
    else:  # A run from before that map was made.
        looks = run.interferogram.description.figures["independent_looks"]
        sigma_rad = phase_sigma_rad(read("coherence"), looks, looks)
        sigma_m = sigma_rad * (run.pair[0].acquisition.radar.wavelength_m / (4 * np.pi))
    components = np.nan_to_num(read("components")).astype(np.uint16)
    los_m = onto(grid, partial(run.map("los_displacement").sample, components=run.map("components")))
    filter_m = run.job.get("filter_wavelength") or 0.0
    observations = [Observation(run, "los", los_m, sigma_m, read("los_enu"), components, filter_m)]
    if run.has_map("azimuth_displacement"):
        values, sigmas = read("azimuth_displacement"), read("azimuth_displacement_sigma")
        filter_m = run.job.get("offsets_filter_wavelength") or 0.0
        observations.append(Observation(run, "azimuth", values, sigmas, _flight_directions(run, grid), None, filter_m))
    return observations


def observe_term(run: RunFolder, grid: MapGrid, name: str) -> Observation:
    """The velocity of a time series, or another term of its model."""
    values, sigmas = (onto(grid, run.map(each).sample) for each in (name, f"{name}_sigma"))
    return Observation(run, "los", values, sigmas, onto(grid, read_map(look_path(run)).sample))


def solve_maps(observations: Sequence[Observation], basis: Float64, errors_m: Sequence[Float32] = ()) -> Float32:
    """Vectors and sigmas, each [direction, row, column], where two lines of sight meet. One direction needs one."""
    has_line_of_sight = [np.isfinite(one.values_m) for one in observations if one.kind == "los"]
    seen = np.count_nonzero(has_line_of_sight, axis=0) >= min(len(basis), 2)
    solution = np.full((2, len(basis), *seen.shape), np.nan, dtype=np.float32)

    def solve(rows: slice) -> None:
        here = seen[rows]
        directions = np.stack(
            [one.directions[:, rows][:, here].T @ basis.T for one in observations], 1, dtype=np.float64
        )
        values = np.stack([one.values_m[rows][here] for one in observations], 1, dtype=np.float64)
        sigmas = np.stack([one.sigmas_m[rows][here] for one in observations], 1, dtype=np.float64)
        errors = np.stack([each[rows][here] for each in errors_m], 1, dtype=np.float64) if errors_m else None
        solution[:, :, rows][:, :, here] = np.swapaxes(solve_vectors(directions, values, sigmas, errors), 1, 2)

    map_blocks(solve, split(len(seen), 64), progress=None)
    return solution


def _flight_directions(run: RunFolder, grid: MapGrid) -> Float32:
    """They turn slowly, so they are found on coarse nodes."""
    nodes = grid.coarsened(_NODE_STEP)
    lat, lon = nodes.lat_lon(*np.indices(nodes.shape))
    return onto(grid, Map(nodes, np.moveaxis(flight_direction(run.pair[0], lat, lon), -1, 0), {}).sample)


def onto(grid: MapGrid, sample: Callable[[Float64, Float64], Float64]) -> Float32:
    def block(rows: slice) -> Float32:
        return sample(*grid.lat_lon(*np.mgrid[rows, : grid.shape[1]])).astype(np.float32)

    return np.concatenate(map_blocks(block, split(grid.shape[0], 64), progress=None), axis=-2)
