"""The job keys and steps that take two SLCs to maps, for a lone pair and for each pair of a stack."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from math import prod
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from pinon import Aligner, Choice, Correction, Plan, RadarGrid, RadarPass, Scope, Step, Unwrapper, journal, load_model
from pinon.geometry.places import Place
from pinon.insar.cells import CELL_LAYERS
from pinon.io import layout
from pinon.products.layers import stored_bytes
from pinon_plugins.applications.imaging import ImagingApplication
from pinon_plugins.coregistration.by_date import Coregistration, align, move_onto_dem, solve_dates
from pinon_plugins.coregistration.dem_checks import check_dem, check_layover
from pinon_plugins.coregistration.onto_dem import register
from pinon_plugins.coregistration.seams import warn_of_ionosphere
from pinon_plugins.corrections.apply import SCREEN, correct, store_cells, store_date_screen
from pinon_plugins.corrections.early_checks import check_corrections, check_reference_point
from pinon_plugins.corrections.ionosphere.correction import IonosphereCorrection
from pinon_plugins.corrections.oscillator import OscillatorCorrection, stated_drift_per_year
from pinon_plugins.corrections.ramp import PlaneCorrection
from pinon_plugins.corrections.reference_point import REFERENCE_STAGE, subtract_reference_point
from pinon_plugins.corrections.stratification import StratificationCorrection
from pinon_plugins.corrections.troposphere import TroposphereCorrection
from pinon_plugins.geocode.maps import GEOMETRY_MAPS, SHARED_GEOMETRY, MapSettings, share_geometry
from pinon_plugins.interferometry.interferogram import interferogram, interferogram_layers
from pinon_plugins.offsets.tracking import OFFSET_MAPS, offsets
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS, unwrap
from pinon_plugins.unwrap.exclusion import Faults, Masks, store_excluded

PAIR_STAGES = ("align", "register", "dem_check", "interferogram", "unwrap", "ionosphere", "plane", "offsets", "geocode")

_SHORTHAND_STAGES = IonosphereCorrection.name, PlaneCorrection.name
_Sources = Mapping[str, Mapping[str, Sequence[Path]]]
"""The user's files that each correction reads for each date."""


class PairApplication(ImagingApplication):
    """Forms, unwraps and maps interferograms."""

    aligner: Choice[Aligner] = Field(default="combined", validate_default=True)
    """Coregisters the secondary to the reference."""
    unwrapper: Choice[Unwrapper] | None = Field(default="mcf", validate_default=True)
    """Adds the whole cycles. `null` stops at the wrapped phase."""
    filter_wavelength: NonNegativeFloat = Field(100.0, le=10_000)
    """The wavelength in metres at which the Gaussian filter has half gain. 0 switches it off."""
    adaptive_filter: bool = False
    """Filter the phase along its fringes, and more widely where coherence is low. Coherence is not changed."""
    goldstein_alpha: float = Field(0.5, ge=0, le=1)
    """The exponent (alpha) of the Goldstein-Werner filter, which guides unwrapping and leaves the maps unfiltered."""
    mask: Masks = ()
    """An area or a raster, or a list of those, to leave out of unwrapping and of the displacement."""
    faults: Faults = ()
    """Lines that unwrapping never crosses: a GeoJSON, KML or GMT text file, or WKT, or a list of those."""
    coherence_threshold: float = Field(0.0, ge=0, le=1)
    """Cells of lower coherence are not unwrapped. Noise is left out in any case."""
    unwrap_in_tiles: bool = True
    """`false` shows the unwrapper the whole image at once, which is slower and takes 250 bytes a cell."""
    common_band: bool = True
    """Cut both images to the range and azimuth bands that they share."""
    remove_topography: bool = True
    """Subtract the topographic phase. If it is left in, the maps show relief as displacement."""
    register_to_dem: Literal["auto"] | bool = "auto"
    """Move both images onto the DEM: `"auto"` if their offset is sure and does harm, `true` if it is significant."""
    corrections: tuple[Choice[Correction], ...] = ()
    """What to subtract from the line-of-sight displacement, in order. Each is mapped under its name."""
    ionosphere: bool = False
    """Short for `ionosphere` as the first of the corrections."""
    remove_plane: bool = False
    """Short for `plane` as the last of the corrections."""
    oscillator_drift: bool = True
    """Add the correction `oscillator` if the sensor states that its radar's oscillator drifts."""
    reference_point: Place | None = None
    """`[latitude, longitude]` of still ground, around which the displacement is set to zero after all corrections."""
    azimuth_offsets: bool = False
    """Map the motion along the track, by split aperture (MAI) and cross-correlation, and in range by the latter."""
    offsets_filter_wavelength: float = Field(1000.0, ge=200, le=50_000)
    """The wavelength in metres at which the filter of those maps has half gain. Halving it doubles their noise."""
    keep_slcs: bool = True
    """`false` frees each SLC once the last step has read it, as `pinon clean` does after a run."""

    @model_validator(mode="before")
    @classmethod
    def _released_key(cls, keys: Any) -> Any:
        if not (isinstance(keys, Mapping) and "guide_strength" in keys):
            return keys
        # The older name wins, since it is what a program sets on a job that it has read back.
        others = {key: value for key, value in keys.items() if key != "guide_strength"}
        return others | {"goldstein_alpha": keys["guide_strength"]}

    @property
    def guide_strength(self) -> float:
        """The released name of `goldstein_alpha`."""
        return self.goldstein_alpha

    @field_validator("corrections", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else () if value is None else [value]

    @field_validator("reference_point")
    @classmethod
    def _on_earth(cls, place: Place | None) -> Place | None:
        if place is not None and not (abs(place[0]) <= 90 and abs(place[1]) <= 360):
            raise ValueError(f"expected [latitude, longitude] in degrees, in that order, but got {list(place)}")
        return place

    @model_validator(mode="after")
    def _check_corrections(self) -> Self:
        for key in "corrections", "ionosphere", "remove_plane", "reference_point":
            if getattr(self, key) and self.unwrapper is None:
                raise ValueError(f'"{key}" corrects the unwrapped phase, so "unwrapper" cannot be null')
        names = [correction.name for correction in self.all_corrections]
        if (self.ionosphere or self._lists(IonosphereCorrection)) and not self.remove_topography:
            raise ValueError('"ionosphere" would take the relief for a screen, so "remove_topography" must be true')
        maps = *interferogram_layers(), *UNWRAPPED_LAYERS, *OFFSET_MAPS, *GEOMETRY_MAPS
        taken = {*self.stages, *maps, REFERENCE_STAGE, "unwrapped"}.difference(_SHORTHAND_STAGES)
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"\"corrections\" has '{name}' twice. Give it once")
            if name in taken or not name.replace("-", "_").isidentifier():
                raise ValueError(f"A correction's name is also its stage and its map, so '{name}' cannot serve")
        return self

    @property
    def all_corrections(self) -> list[Correction]:
        """With those of the shorthands, unless they are listed already."""
        first = [IonosphereCorrection()] if self.ionosphere and not self._lists(IonosphereCorrection) else []
        last = [PlaneCorrection()] if self.remove_plane and not self._lists(PlaneCorrection) else []
        return [*first, *self.corrections, *last]

    def for_passes(self, passes: Iterable[RadarPass]) -> Self:
        """The job with the corrections that these passes' sensor asks for. Take the pairs' steps from it."""
        return self._with_oscillator() if stated_drift_per_year(passes) else self

    def _with_oscillator(self) -> Self:
        """It comes before the corrections that are fitted, but the ionosphere needs the phase as it was measured."""
        if not self.oscillator_drift or self.unwrapper is None or self._lists(OscillatorCorrection):
            return self
        listed = list(self.corrections)
        listed.insert(int(bool(listed) and listed[0].name == IonosphereCorrection.name), OscillatorCorrection())
        return self.model_copy(update={"corrections": tuple(listed)})

    def _lists(self, built_in: type[Correction]) -> bool:
        """Whether `corrections` has this one, or a subclass or namesake that stands in for it."""
        return any(isinstance(each, built_in) or each.name == built_in.name for each in self.corrections)

    def job_stages(self) -> tuple[str, ...]:
        """Each correction is a stage. `ionosphere` and `plane` are stages of every job."""
        first, last = _SHORTHAND_STAGES
        # The passes are not known yet, so there is a stage for what their sensor may ask for.
        names = [correction.name for correction in self._with_oscillator().all_corrections]
        names = [first] * (first not in names) + names + [last] * (last not in names)
        names += [REFERENCE_STAGE] * (self.reference_point is not None)
        return *self.stages[: self.stages.index(first)], *names, *self.stages[self.stages.index(last) + 1 :]

    def check_correction_inputs(self, passes: Iterable[RadarPass], planned: Plan) -> None:
        """Raises InputError if a correction, the reference point or the seed cannot serve. Ask before heavy work."""
        check_corrections(self.all_corrections, [each.time for each in passes], planned, self.region)
        if self.reference_point is not None:
            check_reference_point(self.reference_point, planned, self.region, self.mask)
        if self.unwrapper is not None:
            self.unwrapper.split_seed(planned.grid.looked(self.chosen_looks(planned)).shape)

    def link_step(self, dates: tuple[str, str]) -> Step:
        """Measures the offsets between two dates."""
        scope = Scope(dates)
        return Step(scope.step_name("align"), align, _images(dates), {"aligner": self.aligner, "scope": scope})

    def coregistration_batches(
        self, folder: Path, dates: Sequence[str], links: Sequence[tuple[str, str]], pairs: Sequence[tuple[str, str]]
    ) -> Iterator[Sequence[Step]]:
        """From the links that were measured to the warp of each date, and the alignment of each pair."""
        inputs: dict[str, Any] = {
            "links": [*map(layout.measured_link, links)],
            "passes": {date: layout.radar_pass(date) for date in dates},
            "plan": layout.PLAN,
        }
        settings = {"pairs": pairs, "is_final": not self.register_to_dem}
        yield [Step("align:dates", solve_dates, inputs, settings, wants_earlier=True)]
        if not self.register_to_dem:
            return
        solved = load_model(folder / layout.COREGISTRATION, Coregistration)
        inputs = {**_images((solved.reference, solved.partner)), "alignment": layout.REFERENCE_PAIR}
        settings = {"always": self.register_to_dem is True, "in_stack": self.stores_lookup}
        scopes = [*(Scope((date,)) for date in dates), *map(Scope, pairs)]
        unregistered = {"shift": layout.DEM_SHIFT, "unregistered": [scope.unregistered_alignment for scope in scopes]}
        yield [
            Step("register", register, inputs, {**settings}),
            Step("register:dates", move_onto_dem, {**unregistered}, {"scopes": scopes}),
        ]

    def pair_steps(
        self, planned: Plan, passes: Mapping[str, RadarPass], pairs: Sequence[tuple[str, str]], typical: RadarPass
    ) -> list[Step]:
        """From the coregistered images to the maps, in the order of the stages. `typical` gives the look vectors."""
        maps = self.map_settings(planned)
        if self.ionosphere or self._lists(IonosphereCorrection):
            warn_of_ionosphere(planned)
        times = [each.time for each in passes.values()]
        sources = {each.name: dict(zip(passes, each.sources_at(times), strict=True)) for each in self.all_corrections}
        steps = [
            *self._stack_steps(maps, typical),
            *(step for date in passes for step in self._date_steps(maps.cells, Scope((date,)), sources)),
            *(step for pair in pairs for step in self._one_pair_steps(planned, maps, Scope(pair), sources)),
        ]
        return self.in_order(steps)

    def in_order(self, steps: Iterable[Step]) -> list[Step]:
        stages = self.job_stages()
        return sorted(steps, key=lambda step: stages.index(step.stage))

    def as_last_readers(self, steps: Iterable[Step]) -> list[Step]:
        """A batch after which no step reads an SLC."""
        return [step if self.keep_slcs else replace(step, frees=slcs_read_by(step)) for step in steps]

    @property
    def maps_pairs(self) -> bool:
        """If not, pairs only serve a time series, which corrects and checks them together."""
        return True

    @property
    def stores_cells(self) -> bool:
        return bool(self.all_corrections)

    def displacement_file(self, scope: Scope) -> str:
        """Each correction copies the layers of the step before it, so the last file has them all."""
        return scope.corrected(self.all_corrections[-1].name) if self.all_corrections else scope.unwrapped

    @property
    def _checks_dem(self) -> bool:
        return self.remove_topography and self.dem is not None and self.dem.flat_height_m is None

    def dem_check_steps(self, scope: Scope) -> Iterator[Step]:
        if self._checks_dem:
            inputs = {**_images(scope.pass_names), "alignment": scope.alignment}
            # It only chooses between a note and a warning, which is not worth focusing freed images again.
            limits = {"corrects_layering": self._lists(StratificationCorrection) or self._lists(TroposphereCorrection)}
            yield Step(scope.step_name("dem_check"), check_dem, inputs, limits=limits, scope=scope)

    def _stack_steps(self, maps: MapSettings, typical: RadarPass) -> Iterator[Step]:
        """What holds for all dates and pairs."""
        terrain, grid = {"terrain": layout.TERRAIN}, maps.cells
        if self._checks_dem:
            yield Step("dem_check:layover", check_layover, terrain)
        if self.unwrapper is not None and (self.mask or self.faults):
            settings = {"grid": grid, "masks": self.mask, "faults": self.faults}
            sources = [path for each in (*self.mask, *self.faults) for path in each.sources]
            yield Step("unwrap:mask", store_excluded, terrain, settings, sources)
        if self.stores_cells:
            disk_bytes = stored_bytes(CELL_LAYERS.values(), grid)
            yield Step("unwrap:cells", store_cells, terrain, {"grid": grid, "radar_pass": typical}, (), disk_bytes)
        if self.stores_lookup:
            yield Step(
                "geocode:geometry",
                share_geometry,
                inputs={"plan": layout.PLAN},
                settings={"radar_pass": typical, "maps": maps},
                sources=maps.dem.sources,
                disk_bytes=15 * prod(maps.grid.shape),
                outputs=list(SHARED_GEOMETRY.values()),
            )

    def _date_steps(self, grid: RadarGrid, scope: Scope, sources: _Sources) -> Iterator[Step]:
        inputs = {"radar_pass": layout.radar_pass(scope.name), "terrain": layout.TERRAIN, "cells": layout.CELLS}
        for correction in (each for each in self.all_corrections if each.is_by_date):
            yield Step(
                scope.step_name(correction.name),
                store_date_screen,
                inputs,
                settings={"correction": correction, "region": self.region, "scope": scope},
                sources=sources[correction.name][scope.name],
                lists_all_sources=True,
                disk_bytes=stored_bytes([SCREEN], grid),
                scope=scope,
            )

    def _one_pair_steps(self, planned: Plan, maps: MapSettings, scope: Scope, sources: _Sources) -> Iterator[Step]:
        grid, pair = maps.cells, {**_images(scope.pass_names), "alignment": scope.alignment}
        layer_files, names = [scope.interferogram], list(interferogram_layers())

        if self.maps_pairs:
            yield from self.dem_check_steps(scope)
        settings = {
            "looks": self.chosen_looks(planned),
            "filter_wavelength_m": self.filter_wavelength,
            "adaptive_filter": self.adaptive_filter,
            "remove_topography": self.remove_topography,
            "common_band": self.common_band,
        }
        disk_bytes = stored_bytes(interferogram_layers(adaptive_filter=self.adaptive_filter).values(), grid)
        yield _step_at(scope, "interferogram", interferogram, pair, settings, disk_bytes=disk_bytes)
        if self.unwrapper is not None:
            yield self._unwrap_step(scope, grid)
            yield from self._correction_steps(scope, grid, sources)
        if not self.maps_pairs:
            return
        if self.unwrapper is not None:
            layer_files.append(
                scope.corrected(REFERENCE_STAGE) if self.reference_point else self.displacement_file(scope)
            )
            names += [*UNWRAPPED_LAYERS, *(correction.name for correction in self.all_corrections)]
        if self.azimuth_offsets:
            yield _step_at(scope, "offsets", offsets, pair, {"filter_wavelength_m": self.offsets_filter_wavelength})
            layer_files.append(scope.offsets)
            names += OFFSET_MAPS
        yield self.geocode_step(maps, scope.dates, layer_files, scope, names)

    def _unwrap_step(self, scope: Scope, grid: RadarGrid) -> Step:
        stands_alone = self.maps_pairs or self.faults
        inputs = {
            "interferogram": scope.interferogram,
            "reference": layout.radar_pass(scope.dates[0]),
            **({"terrain": layout.TERRAIN} if stands_alone else {}),
            **({"excluded": layout.EXCLUDED} if self.mask or self.faults else {}),
            # Range offsets hold no relief, so they can only count the cycles of a phase that holds none. A time series
            # counts them by closure instead, except across a fault.
            **(_aligned_slcs(scope) if self.remove_topography and stands_alone else {}),
        }
        settings = {
            "unwrapper": self.unwrapper,
            "goldstein_alpha": self.goldstein_alpha,
            "coherence_threshold": self.coherence_threshold,
            "tiled": self.unwrap_in_tiles,
            "region": self.region,
        }
        disk_bytes, limits = stored_bytes(UNWRAPPED_LAYERS.values(), grid), {"memory_gb": self.memory_gb}
        return _step_at(
            scope,
            "unwrap",
            unwrap if self.maps_pairs else unwrap_unremarked,
            inputs,
            settings,
            disk_bytes=disk_bytes,
            limits=limits,
        )

    def _correction_steps(self, scope: Scope, grid: RadarGrid, sources: _Sources) -> Iterator[Step]:
        """The corrections in order, and then the reference point."""
        layers, passes = list(UNWRAPPED_LAYERS.values()), [*map(layout.radar_pass, scope.dates)]
        pair: dict[str, Any] = {"interferogram": scope.interferogram, "terrain": layout.TERRAIN, "passes": passes}
        pair["displacement"] = scope.unwrapped
        for correction in (each for each in self.all_corrections if self.maps_pairs or each.reads_images):
            name = correction.name
            layers += [SCREEN, SCREEN]  # With its standard error.
            screens = [Scope((date,)).layers(name) for date in scope.dates if correction.is_by_date]
            images = _aligned_slcs(scope) if correction.reads_images else {}
            yield _step_at(
                scope,
                name,
                correct,
                {**pair, "cells": layout.CELLS, "date_screens": screens, **images},
                {"correction": correction, "region": self.region},
                sources=[path for date in scope.dates for path in sources[name][date]],
                lists_all_sources=True,
                disk_bytes=stored_bytes(layers, grid),
            )
            pair["displacement"] = scope.corrected(name)
        if self.reference_point is not None and self.maps_pairs:
            settings = {"place": self.reference_point, "region": self.region}
            disk_bytes = stored_bytes(layers, grid)
            yield _step_at(scope, REFERENCE_STAGE, subtract_reference_point, pair, settings, disk_bytes=disk_bytes)


def slcs_read_by(step: Step) -> list[str]:
    return [name for name in step.input_names if fnmatchcase(name, layout.slc("*"))]


def unwrap_unremarked(into: Path, **arguments: Any) -> dict[str, float]:
    """Split components and wrong cycles are no cause for alarm in a pair that the time series will mend."""
    with journal.recording():
        return unwrap(into, **arguments)


def _step_at(
    scope: Scope, stage: str, function: Callable[..., Any], inputs: Any, settings: Mapping[str, Any], **fields: Any
) -> Step:
    """A step whose function is told its scope."""
    return Step(scope.step_name(stage), function, inputs, {**settings, "scope": scope}, scope=scope, **fields)


def _images(dates: tuple[str, str]) -> dict[str, str]:
    return {"reference": layout.slc(dates[0]), "secondary": layout.slc(dates[1]), "terrain": layout.TERRAIN}


def _aligned_slcs(scope: Scope) -> dict[str, Any]:
    return {"slcs": [*map(layout.slc, scope.dates)], "alignment": scope.alignment}
