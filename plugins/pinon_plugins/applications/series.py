"""The application that takes interferograms which another program unwrapped to a time series."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import pi, prod
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from pinon import Application, Area, Choice, InputError, Lines, Model, Scope, Step, TimeSeries, load_model, note, warn
from pinon.geometry.area import AreaBounds
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.places import Place, check_place, on_lattice
from pinon.geometry.region import Box
from pinon.insar.cells import CELL_LAYERS
from pinon.io import layout
from pinon.model import JobPaths, as_paths
from pinon.products.layers import stored_bytes
from pinon.terminal import first_few
from pinon_plugins.applications.imaging import REPORT_STEP
from pinon_plugins.applications.series_chain import SeriesChain
from pinon_plugins.inputs.delivery import DeliveredPair, Delivery, extent_on
from pinon_plugins.inputs.side_files import SENTINEL1_WAVELENGTH_M, SideFiles, Track
from pinon_plugins.planning.network import Date
from pinon_plugins.timeseries import imported
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.model import Epoch, MotionModel, Timeline
from pinon_plugins.timeseries.motion import SERIES
from pinon_plugins.unwrap.exclusion import Faults, MaskRaster, Masks, write_excluded

# A run keeps its grid while the pairs' own choice is this much like it, so that a new pair redoes no old one.
_LEAST_LIKENESS = 0.9
_FEWEST_CELLS = 5


class Interferograms(Model):
    """Where the unwrapped interferograms are, and what their side files do not say."""

    path: JobPaths
    """A folder, which is searched to any depth and inside zips, or a list of folders."""
    wavelength_m: float | None = Field(None, ge=0.005, le=1)
    """The radar's. By default, what the provider's files say."""
    positive_phase: Literal["away", "toward"] = "away"
    """Which motion makes the phase grow: away from the satellite, as in HyP3, LiCSAR and GAMMA, or toward it."""
    incidence_deg: float | None = Field(None, ge=5, le=85)
    """In the middle of the scene. It serves if there are no rasters of the line of sight."""
    heading_deg: float | None = Field(None, ge=-360, le=360)
    """The direction of flight, clockwise from north. It serves likewise."""
    looks: float | None = Field(None, ge=2)
    """The independent looks behind the coherence, which turn it into a weight. By default HyP3's own, or 20."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | os.PathLike | list | tuple) else value

    def completed(self, track: Track) -> Track:
        """What the job says comes before what the files say."""
        if self.wavelength_m and track.wavelength_m and abs(self.wavelength_m / track.wavelength_m - 1) > 0.01:
            warn(
                f'"wavelength_m" is {self.wavelength_m:g}, but the files imply {track.wavelength_m:.5f}. '
                "The job's value is used, and scales every displacement."
            )
        given = self.model_dump(include={"wavelength_m", "incidence_deg", "heading_deg"}, exclude_none=True)
        return replace(track, **given)


class SeriesApplication(Application):
    """Makes a time series from interferograms that HyP3, LiCSAR, GAMMA or another program unwrapped."""

    name: ClassVar[str] = "series"
    stages: ClassVar[tuple[str, ...]] = ("geometry", "import", "level", "invert", "model", "map", "report")

    interferograms: Interferograms = Field(examples=[{"path": "interferograms"}])
    """Georeferenced rasters named with two dates: `unw` marks the phase, and `cc`, `cor` or `coh` the coherence."""
    reference_point: Place | None = None
    """`[latitude, longitude]` of still ground, where the series is zero. By default, a quiet place is chosen."""
    time_series: Choice[TimeSeries] = Field(default="sbas", validate_default=True)
    """A method that reads unwrapped pairs."""
    model: MotionModel = MotionModel()
    """What is fitted beside a velocity and the DEM's error, such as `{"annual": true, "steps": ["2009-06-01"]}`."""
    region: AreaBounds | None = None
    """In degrees, or WKT, or a GeoJSON or KML file. The rasters are cut to the box around it."""
    mask: Masks = ()
    """An area or a raster, or a list of those, to leave out of the series."""
    faults: Faults = ()
    """Lines at which the ground may jump. With any, components are not levelled by smoothness."""
    exclude_dates: Annotated[tuple[Date, ...], BeforeValidator(lambda x: [x] if isinstance(x, str | int) else x)] = ()
    """Dates whose pairs are left out."""

    @field_validator("time_series")
    @classmethod
    def _reads_pairs(cls, method: TimeSeries) -> TimeSeries:
        if method.reads != "pairs":
            raise ValueError(f'\'{method.name}\' reads SLCs, which only the application "stack" has. Use "sbas"')
        return method

    def steps(self, folder: Path) -> Iterator[Sequence[Step]]:
        delivery = Delivery(as_paths(self.interferograms.path), {folder})
        pairs, frame = delivery.pairs()
        pairs, frame = self._wanted(pairs), _kept_frame(folder, frame)
        side, grid = SideFiles(delivery.files, pairs), _cut(frame, self.region)
        track = self.interferograms.completed(side.track())
        if track.wavelength_m is None:
            raise InputError(
                "The radar's wavelength is unknown: there is no HyP3 name, LiCSAR frame or GAMMA parameter file beside "
                f'the rasters. Give "wavelength_m" in "interferograms". Sentinel-1\'s is {SENTINEL1_WAVELENGTH_M:.6f}.'
            )
        epochs = tuple(Epoch(name=date, time=time) for date, time in side.times(track).items())
        self.model.check(timeline := Timeline(epochs=epochs, wavelength_m=track.wavelength_m))
        self._check_reference_point(grid)
        if bare := ["_".join(pair.dates) for pair in pairs if not pair.coherence]:
            note(f"No coherence was found for {first_few(bare)}, so those pairs are weighted as fairly coherent.")

        importing = [self._import_step(pair, grid, timeline, side) for pair in pairs]
        yield [replace(step, ahead=importing) for step in self._geometry_steps(frame, grid, side, track, timeline)]
        yield importing
        files = {step.scope.name: step.scope.unwrapped for step in importing}
        if not (files := {name: file for name, file in files.items() if (folder / file).is_file()}):
            raise InputError("No pair could be read, so there is no time series. Mend the failures above.")
        chain = SeriesChain(grid.shape, self.model, bool(self.mask or self.faults))
        yield [level := chain.level_step(files, files)]
        dates = load_model(folder / layout.LEVELS, Levels).timeline.dates
        yield [
            *(chain.invert_step(block, level, self.time_series, len(dates)) for block in chain.blocks),
            *chain.model_steps({}, self.reference_point, None, len(dates)),
            *_map_steps(chain, track, dates),
        ]
        yield [REPORT_STEP]

    def _wanted(self, pairs: Sequence[DeliveredPair]) -> list[DeliveredPair]:
        if unknown := sorted({*self.exclude_dates}.difference(*(pair.dates for pair in pairs))):
            warn(f'"exclude_dates" names {first_few(unknown)}, which no interferogram has.')
        if not (wanted := [pair for pair in pairs if not {*pair.dates} & {*self.exclude_dates}]):
            raise InputError('"exclude_dates" leaves no pair. Take dates out of it.')
        return wanted

    def _check_reference_point(self, grid: MapGrid) -> None:
        if (place := self.reference_point) and not on_lattice(grid, *check_place(place, 'The "reference_point"')):
            raise InputError(
                f'The "reference_point" {list(place)} is outside the mapped scene, which {_span(grid)}. Give '
                "[latitude, longitude] of still ground there, negative in the south and the west."
            )

    def _geometry_steps(
        self, frame: MapGrid, grid: MapGrid, side: SideFiles, track: Track, timeline: Timeline
    ) -> Iterator[Step]:
        files = side.ground()
        settings: dict[str, Any] = {"frame": frame, "grid": grid, "files": files, "track": track}
        disk_bytes = stored_bytes(CELL_LAYERS.values(), grid)
        yield Step("geometry", imported.store_ground, {}, settings, files.sources, disk_bytes)
        settings = {"timeline": timeline, "baselines_m": side.baselines_m(track), "track": track}
        settings["pairs"] = [pair.dates for pair in side.pairs]
        yield Step("geometry:timeline", imported.store_timeline, {"cells": layout.CELLS}, settings)
        if self.mask or self.faults:
            sources = [path for each in (*self.mask, *self.faults) for path in each.sources]
            settings = {"grid": grid, "masks": self.mask, "faults": self.faults}
            yield Step("geometry:mask", store_excluded, {}, settings, sources)

    def _import_step(self, pair: DeliveredPair, grid: MapGrid, timeline: Timeline, side: SideFiles) -> Step:
        is_toward = (self.interferograms.positive_phase == "toward") != pair.is_reversed
        return Step(
            (scope := Scope(pair.dates)).step_name("import"),
            imported.import_pair,
            settings={
                "pair": pair,
                "grid": grid,
                "metres_per_radian": timeline.wavelength_m / (4 * pi) * (1 if is_toward else -1),
                "looks": self.interferograms.looks or side.looks(pair),
            },
            sources=pair.sources,
            disk_bytes=stored_bytes(imported.PAIR_LAYERS.values(), grid),
            optional=True,
            scope=scope,
        )


def store_excluded(into: Path, *, grid: MapGrid, masks: Sequence[Area | MaskRaster], faults: Sequence[Lines]) -> None:
    write_excluded(into, grid, lambda rows, columns: imported.places_on(grid, rows, columns), masks, faults)


def _map_steps(chain: SeriesChain, track: Track, dates: Sequence[str]) -> Iterator[Step]:
    inputs: dict[str, Any] = {"blocks": chain.files(SERIES), "cells": layout.CELLS, "levels": layout.LEVELS}
    cells = prod(chain.shape)
    yield Step("map", imported.map_model, inputs, {"track": track}, (), 40 * cells, [layout.TOP.map("velocity")])
    for scope in (Scope((date,)) for date in dates):
        settings, outputs = {"track": track, "scope": scope}, [layout.series_map(scope.name)]
        yield Step(scope.step_name("map"), imported.map_date, inputs, settings, (), 10 * cells, outputs, scope=scope)


def _kept_frame(folder: Path, frame: MapGrid) -> MapGrid:
    with suppress(InputError):
        earlier = load_model(folder / layout.FRAME, imported.Frame).grid
        old, new = (extent_on(earlier, each) for each in (earlier, frame))
        if old and new and old.likeness(new) >= _LEAST_LIKENESS:
            return earlier
    return frame


def _cut(frame: MapGrid, region: Box | None) -> MapGrid:
    grid = frame
    if region:
        lat, lon = np.meshgrid(np.linspace(region.south, region.north, 33), np.linspace(region.west, region.east, 33))
        rows, columns = (
            slice(*np.clip([np.ceil(at.min()), np.floor(at.max()) + 1], 0, size).astype(int))
            for at, size in zip(np.nan_to_num(frame.pixel_at(lat, lon)), frame.shape, strict=True)
        )
        grid = frame.window(rows, columns)
    if min(grid.shape) < _FEWEST_CELLS:
        raise InputError(
            f"Only {grid.shape[0]} by {grid.shape[1]} pixels are left to map. The scene {_span(frame)}. "
            + ('Give a "region" there, as [south, north, west, east].' if region else "Give larger rasters.")
        )
    return grid


def _span(grid: MapGrid) -> str:
    lat, lon = imported.places_on(grid, *(np.array([0, size - 1]) for size in grid.shape))
    return f"spans latitudes {lat.min():.2f} to {lat.max():.2f} and longitudes {lon.min():.2f} to {lon.max():.2f}"
