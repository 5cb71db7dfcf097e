"""The job keys and steps that every built-in application has: from products to SLCs, and from layers to maps."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from pinon import (
    Application,
    Choice,
    Focuser,
    Geocoder,
    InputError,
    Looks,
    Model,
    MotionCompensator,
    Plan,
    RadarGrid,
    Scope,
    Step,
    load_model,
)
from pinon.geometry.area import AreaBounds
from pinon.geometry.dem import DemInput
from pinon.io import layout
from pinon.io.layout import TOP
from pinon.products.layers import stored_bytes
from pinon_plugins.geocode.grid import default_posting_m, map_grid
from pinon_plugins.geocode.maps import GEOMETRY_MAPS, SHARED_GEOMETRY, MapSettings, geocode
from pinon_plugins.inputs.passes import PassInput, with_recognised_sensor
from pinon_plugins.planning.plan import inspect, plan
from pinon_plugins.planning.terrain import TERRAIN_LAYERS, terrain, terrain_grid
from pinon_plugins.report.page import report
from pinon_plugins.slc.focus import focus, prepare_focus
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser

# About the finest spacing that the 100 m filter leaves worth having (Sandwell 2008, II-B).
_CELL_M = 22.0
# A pixel that is coarse in range must not make the cell much coarser than that in azimuth too.
_LONGEST_CELL_M = 1.2 * _CELL_M
# A count of samples is rounded up from 0.4, not 0.5, so that a near tie gets the extra look.
_ROUND_UP = 0.6

REPORT_STEP = Step("report", report, outputs=[layout.REPORT], wants_summary=True)


class WantedLooks(Model):
    """How many single-look pixels are averaged into a cell. One that is left out makes the cells nearly square."""

    range: PositiveInt | None = None
    """Samples."""
    azimuth: PositiveInt | None = None
    """Lines."""

    def on(self, grid: RadarGrid) -> Looks:
        """The looks on this grid, with those that the job left out filled in."""
        line_m, sample_m = grid.ground_spacing_m
        if self.range:
            samples, length_m = self.range, self.range * sample_m
        else:
            width_m = self.azimuth * line_m if self.azimuth else _CELL_M
            samples = max(int(width_m / sample_m + _ROUND_UP), 1)
            length_m = min(samples * sample_m, _LONGEST_CELL_M)
        return Looks(range=samples, azimuth=self.azimuth or max(round(length_m / line_m), 1))


class ImagingApplication(Application):
    """Focuses passes on one grid, and maps what is made from them."""

    stores_lookup: ClassVar[bool] = False
    """Whether its maps are so many that they share one stored geocoding lookup."""

    dem: DemInput | None = Field(None, examples=[{"path": "dem.tif"}])
    """The elevation model."""
    region: AreaBounds | None = None
    """In degrees, or WKT, or a GeoJSON or KML file. Only the echoes that the box around it needs are processed."""
    looks: WantedLooks = WantedLooks()
    """Pixels averaged into a cell. By default, cells of about 22 m."""
    posting: PositiveFloat | None = None
    """The maps' spacing in metres. By default, about one cell."""
    motion_compensator: Choice[MotionCompensator] = Field(default="sch", validate_default=True)
    """Moves the echoes to the reference orbit."""
    focuser: Choice[Focuser] = Field(default="range-doppler", validate_default=True)
    """Turns the echoes into an image."""
    geocoder: Choice[Geocoder] = Field(default="bilinear", validate_default=True)
    """Takes radar coordinates to the map's."""
    memory_gb: float = Field(6.0, ge=2, le=100_000)
    """The most memory that a step may use, in GB."""
    slc_bits: Literal[16, 32] | None = None
    """The bits in each part of a stored pixel. 16 halves the SLCs. By default 32, and 16 with a time series."""

    @property
    def chosen_slc_bits(self) -> int:
        return self.slc_bits or 32

    def inspect_step(self, name: str, source: PassInput) -> Step:
        recognised = with_recognised_sensor(source)
        settings = {"source": recognised, "output": layout.radar_pass(name)}
        fills_buffer = self.region is None and isinstance(self.focuser, RangeDopplerFocuser)
        prepare = partial(prepare_focus, recognised, self.memory_gb if fills_buffer else None)
        scope = Scope((name,))
        return Step(scope.step_name("inspect"), inspect, {}, settings, source.sources, prepare=prepare, scope=scope)

    def plan_step(self, names: Sequence[str], dem: DemInput | None) -> Step:
        return Step(
            "plan",
            plan,
            inputs={"passes": [layout.radar_pass(name) for name in names]},
            settings={
                "dem": dem,
                "region": self.region,
                "doppler_band": self.focuser.doppler_band,
                "output": layout.PLAN,
            },
            sources=dem.sources if dem else (),
        )

    def terrain_step(self, planned: Plan, dem: DemInput, spacing_m: float) -> Step:
        return Step(
            "terrain",
            terrain,
            inputs={"plan": layout.PLAN},
            settings={"dem": dem, "spacing_m": spacing_m, "output": layout.TERRAIN},
            sources=dem.sources,
            disk_bytes=stored_bytes(TERRAIN_LAYERS.values(), terrain_grid(planned.grid, spacing_m)),
        )

    def focus_step(self, planned: Plan, name: str, source: PassInput) -> Step:
        return Step(
            f"focus:{name}",
            focus,
            inputs={"radar_pass": layout.radar_pass(name), "plan": layout.PLAN, "terrain": layout.TERRAIN},
            settings={
                "source": with_recognised_sensor(source).without_orbit(),
                "compensator": self.motion_compensator,
                "focuser": self.focuser,
                "slc_bits": self.chosen_slc_bits,
                "output": layout.slc(name),
            },
            sources=source.sources,
            disk_bytes=self.chosen_slc_bits // 4 * prod(planned.grid.shape),
            outputs=[layout.slc(name)],
            limits={"memory_gb": self.memory_gb},
            scope=Scope((name,)),
        )

    def chosen_looks(self, planned: Plan) -> Looks:
        looks = self.looks.on(planned.grid)
        if min(planned.grid.looked(looks).shape) < 2:
            raise InputError(
                f'"looks" of {looks.azimuth} lines by {looks.range} samples leave no image: the scene has '
                f"{planned.grid.lines} by {planned.grid.samples}. Use fewer."
            )
        return looks

    def map_settings(self, planned: Plan) -> MapSettings:
        """Raises InputError if the maps would be beyond the limit, so ask before heavy work."""
        assert self.dem is not None, "planning refuses a job with no DEM"
        cells, heights_m = planned.grid.looked(self.chosen_looks(planned)), (planned.lowest_m, planned.highest_m)
        posting_m = self.posting or default_posting_m(cells)
        grid = map_grid(cells, heights_m, self.geocoder.projection, posting_m, self.region)
        return MapSettings(grid, posting_m, cells, self.dem, self.geocoder)

    def geocode_step(
        self,
        settings: MapSettings,
        passes: Sequence[str],
        layer_files: Sequence[str],
        scope: Scope = TOP,
        maps: Sequence[str] = (),
    ) -> Step:
        """`maps` names those that the files are sure to give."""
        *pictured, look_vectors = map(scope.map, (*maps, *GEOMETRY_MAPS))
        inputs: dict[str, Any] = {
            "layer_files": layer_files,
            "passes": [*map(layout.radar_pass, passes)],
            "plan": layout.PLAN,
        }
        return Step(
            scope.step_name("geocode"),
            geocode,
            inputs=inputs | {"shared": SHARED_GEOMETRY} if self.stores_lookup else inputs,
            settings={"maps": settings, "scope": scope},
            sources=settings.dem.sources,
            disk_bytes=15 * len(layer_files) * prod(settings.grid.shape),
            outputs=[*pictured, *map(layout.quick_look, pictured), look_vectors],
            scope=scope,
        )

    def mapping_step(self, folder: Path, step: Step) -> Step | None:
        files = [name for name in step.outputs if fnmatchcase(name, step.scope.layers("*"))]
        if not (files and self.dem and (folder / layout.PLAN).is_file()):
            return None
        passes = step.scope.dates or [min((folder / layout.radar_pass("*")).parent.glob("*.json")).stem]
        mapping = self.geocode_step(
            self.map_settings(load_model(folder / layout.PLAN, Plan)), passes, files, step.scope
        )
        height = layout.shared_map("height") if self.stores_lookup else TOP.map("height")
        return replace(
            mapping,
            name=f"{step.name}:map",
            inputs={**mapping.inputs, "height": height},
            outputs=(),
            optional=step.optional,
        )
