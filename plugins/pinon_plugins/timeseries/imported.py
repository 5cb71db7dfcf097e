"""The steps at both ends of a time series of another program's pairs: they stay on their own map grid throughout."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pinon import InputError, Layer, Layers, LayerSet, Model, Scope, create_layers, load_model, note, open_layers, warn
from pinon.geometry.map_grid import MapGrid
from pinon.insar.cells import CELL_LAYERS
from pinon.insar.network import groups
from pinon.io import layout
from pinon.kit import Array, Float64, map_blocks, split
from pinon.products.layers import load_blocks
from pinon.products.maps import create_map, reference_tags
from pinon.products.store import save_model
from pinon_plugins.inputs.delivery import DeliveredPair, read_band
from pinon_plugins.inputs.side_files import GroundFiles, Track
from pinon_plugins.planning.network import DatePair
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.maps import tell_of_coverage
from pinon_plugins.timeseries.model import Epoch, Timeline

PAIR_LAYERS = {
    "los_displacement": Layer(unit="m", meaning="Positive toward the satellite, with any constant", mapped=False),
    "components": Layer(kind="label", unit="label", meaning="Connected components, from the largest", mapped=False),
    "coherence": Layer(unit="1", meaning="Coherence, 0 to 1", mapped=False),
}
_AXES = "east", "north", "up"
_BLOCK_CELLS, _NODES = 1_000_000, 32
_MOST_LABEL = np.iinfo(np.uint16).max
# Estimates from few looks, and resampling, pass 1 by less.
_MOST_COHERENCE = 1.5


class Frame(Model):
    """Stored as `geometry/frame.json`: the grid before any `region` is cut from it, which later runs keep."""

    grid: MapGrid


def _row_blocks(grid: MapGrid) -> list[tuple[slice, MapGrid]]:
    blocks = split(grid.shape[0], max(_BLOCK_CELLS // grid.shape[1], 1))
    return [(rows, grid.window(rows, slice(0, grid.shape[1]))) for rows in blocks]


def import_pair(
    into: Path, *, pair: DeliveredPair, grid: MapGrid, metres_per_radian: float, looks: float | None
) -> dict[str, float]:
    """Store a pair as the series reads it. `metres_per_radian` has the sign that gives motion toward the satellite."""
    layers = {name: layer for name, layer in PAIR_LAYERS.items() if pair.coherence or name != "coherence"}
    description = LayerSet(grid=grid, layers=layers, figures={"independent_looks": looks} if looks else {})
    sizes, blocks = np.zeros(_MOST_LABEL + 1, np.int64), _row_blocks(grid)
    with create_layers(into / Scope(pair.dates).unwrapped, description) as out:
        for rows, part in blocks:
            phase = read_band(pair.phase, part)
            # All three providers write 0 for no data, and often do not say so.
            is_blank = np.full(part.shape, not phase.has_own_no_data)
            if pair.coherence:
                band = read_band(pair.coherence, part)
                coherence = np.nan_to_num(band.values) / (255 if band.is_byte else 1)
                if coherence.max() > _MOST_COHERENCE:
                    raise InputError(
                        f"{pair.coherence} reaches {coherence.max():.4g}, so it is no coherence: that runs from 0 "
                        "to 1, or to 255 in a raster of bytes. Rescale or rename it."
                    )
                out["coherence"][rows] = coherence.clip(0, 1)
                is_blank |= coherence == 0
            phase.values[is_blank & (phase.values == 0)] = np.nan
            labels = np.isfinite(phase.values).astype(np.uint16)
            if pair.components:
                labels *= np.nan_to_num(read_band(pair.components, part).values).clip(0, _MOST_LABEL).astype(np.uint16)
            out["los_displacement"][rows], out["components"][rows] = metres_per_radian * phase.values, labels
            sizes += np.bincount(labels.ravel(), minlength=len(sizes))
        if pair.components:
            by_size = np.zeros(len(sizes), np.uint16)
            by_size[1 + np.argsort(-sizes[1:], kind="stable")] = np.arange(1, len(sizes))
            for rows, _ in blocks:
                out["components"][rows] = by_size[out["components"][rows]]
    return {"unwrapped_share": float(1 - sizes[0] / sizes.sum())}


def store_ground(into: Path, *, frame: MapGrid, grid: MapGrid, files: GroundFiles, track: Track) -> None:
    """Store each cell's place, height and look vector. The last two may be unknown."""
    save_model(into / layout.FRAME, Frame(grid=frame))
    lat_deg, lon_deg = map(float, grid.lat_lon(*np.divide(grid.shape, 2)))
    figures = {"latitude_deg": lat_deg, "longitude_deg": lon_deg}
    with create_layers(into / layout.CELLS, LayerSet(grid=grid, layers=CELL_LAYERS, figures=figures)) as out:
        for rows, part in _row_blocks(grid):
            lat, lon = places_on(part, *map(np.arange, part.shape))
            place = lat - lat_deg, (lon - lon_deg + 180) % 360 - 180, files.heights_m(part)
            for name, values in zip(CELL_LAYERS, (*place, *files.look_enu(part, track)), strict=True):
                out[name][rows] = np.asarray(values, np.float32)


def places_on(grid: MapGrid, rows: Array, columns: Array) -> tuple[Float64, Float64]:
    """The latitudes and longitudes at every crossing of these rows and columns."""
    return grid.lat_lon(rows[:, None], columns)


def _on_nodes(cells: Layers, name: str) -> tuple[Array, Array, Array]:
    """The rows, columns and values of a few cells, wherever the layer has a value."""
    down, across = (max(size // _NODES, 1) for size in cells.description.grid.shape)
    values = cells[name][::down, ::across]
    rows, columns = np.nonzero(np.isfinite(values))
    return rows * down, columns * across, values[rows, columns].astype(float)


def store_timeline(
    into: Path,
    *,
    cells: Path,
    timeline: Timeline,
    baselines_m: Mapping[str, float],
    track: Track,
    pairs: Sequence[DatePair],
) -> None:
    """Add to the dates what a metre of error in the DEM does to each, and tell what the side files lack."""
    if len(parts := groups(pairs)) > 1:
        warn(
            f"The network is split: no pair joins {' | '.join(f'{part[0]} to {part[-1]}' for part in parts)}. "
            "The motion between these groups can only be assumed. Add an interferogram that joins them."
        )
    with open_layers(cells) as stored:
        (rows, columns, up), has_azimuth = _on_nodes(stored, "look_up"), _on_nodes(stored, "look_east")[2].size
    if not has_azimuth:
        note(
            'No file gives the line of sight, which comparisons with GPS and other tracks need. Give "incidence_deg" '
            'and "heading_deg" in "interferograms".'
        )
    plane = np.zeros(3)
    if up.size:
        per_baseline = -1 / track.range_sin_incidence_m(np.arccos(np.minimum(up, 0.99)))
        plane = np.linalg.lstsq(np.column_stack([np.ones(up.size), rows, columns]), per_baseline)[0]
    epochs = tuple(
        Epoch(name=each.name, time=each.time, baseline_m=baseline_m, los_per_dem_error=(baseline_m * plane).tolist())
        for each in timeline.epochs
        for baseline_m in [baselines_m.get(each.name, 0.0)]
    )
    save_model(into / layout.TIMELINE, timeline.model_copy(update={"epochs": epochs}))


def map_model(into: Path, *, blocks: Sequence[Path], cells: Path, levels: Path, track: Track) -> dict[str, Any]:
    """Map the model's terms, and the heights and the line of sight if they are known."""
    from pinon.plotting.maps import save_quick_look
    from pinon_plugins.geocode.lookup import HEIGHT, LOS_ENU

    series, timeline = load_blocks(blocks), load_model(levels, Levels).timeline
    layers, height = {name: each for name, each in series.description.layers.items() if each.mapped}, None
    with open_layers(cells) as stored:
        write = partial(_write, series, _tags(series, stored, track, timeline, timeline.dates[-1]))
        for name, layer in layers.items():
            write(into / layout.TOP.map(name), layer, series[name].__getitem__)
        if _on_nodes(stored, "look_east")[2].size:
            vectors = [stored[f"look_{axis}"] for axis in _AXES]
            write(into / layout.TOP.map("los_enu"), LOS_ENU, lambda at: np.array([v[at] for v in vectors]), _AXES)
        if _on_nodes(stored, "height")[2].size:
            layers["height"] = HEIGHT.model_copy(update={"meaning": "Height of the terrain, in its provider's datum"})
            write(height := into / layout.TOP.map("height"), layers["height"], stored["height"].__getitem__)
    map_blocks(lambda name: save_quick_look(into / layout.TOP.map(name), height), [*layers])
    grid = _grid_of(series)
    figures = {"crs": grid.crs, "posting_m": round(grid.row_spacing_m, 1), "rows": grid.shape[0]}
    return figures | {"columns": grid.shape[1]} | tell_of_coverage(into / layout.TOP.map("quality"))


def map_date(into: Path, *, blocks: Sequence[Path], cells: Path, levels: Path, track: Track, scope: Scope) -> None:
    series, timeline, bands = load_blocks(blocks), load_model(levels, Levels).timeline, ("displacement", "sigma")
    with open_layers(cells) as stored:
        tags, index = _tags(series, stored, track, timeline, scope.name), timeline.dates.index(scope.name)
    path, layer = into / layout.series_map(scope.name), series.description.layers["displacement"]
    _write(series, tags, path, layer, lambda at: np.array([series[band][index, *at] for band in bands]), bands)


def _grid_of(series: Layers) -> MapGrid:
    grid = series.description.grid
    assert isinstance(grid, MapGrid)
    return grid


def _write(
    series: Layers,
    tags: Mapping[str, str],
    path: Path,
    layer: Layer,
    read: Callable[[tuple[slice, slice]], Array],
    bands: Sequence[str] = (),
) -> None:
    with create_map(path, _grid_of(series), layer, tags, bands) as writer:
        map_blocks(lambda tile: writer.write(*tile, read(tile)), writer.tiles, progress=None)


def _tags(series: Layers, cells: Layers, track: Track, timeline: Timeline, last: str) -> dict[str, str]:
    """Those of a stack's maps, as far as they are known."""
    tags = {"wavelength_m": f"{timeline.wavelength_m:.9g}", **reference_tags(series.description.figures)}
    tags |= {"mission": track.mission} if track.mission else {}
    heading_deg, (east, north) = track.heading_deg, (_on_nodes(cells, f"look_{axis}")[2] for axis in _AXES[:2])
    if heading_deg is None and east.size:
        heading_deg = np.degrees(np.arctan2(east.mean(), north.mean())) + (90 if track.look_side == "right" else -90)
    if heading_deg is not None:
        tags |= {"heading_deg": f"{heading_deg % 360:.3f}", "look_side": track.look_side}
    times: dict[str, datetime] = {epoch.name: epoch.time for epoch in timeline.epochs}
    for role, time in ("reference", times[timeline.dates[0]]), ("secondary", times[last]):
        tags[f"{role}_date"] = f"{time:%Y-%m-%d}"
        tags |= {} if track.clock_s is None else {f"{role}_time_utc": f"{time:%H:%M:%S}"}
    return tags
