"""The job keys and steps that take two SLCs to maps, for a lone pair and for each pair of a stack."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from pinon.components.aligner import Aligner
from pinon.components.base import Choice
from pinon.components.correction import Correction
from pinon.components.step import Step
from pinon.components.unwrapper import Unwrapper
from pinon.geometry.dem import DemInput
from pinon.geometry.grid import RadarGrid
from pinon.geometry.places import Place
from pinon.io import layout
from pinon.io.layout import Scope
from pinon.products.layers import stored_bytes
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon_plugins.applications.imaging import ImagingApplication
from pinon_plugins.coregistration.by_date import align, register
from pinon_plugins.coregistration.dem_checks import check_dem
from pinon_plugins.corrections.apply import SCREEN, correct
from pinon_plugins.corrections.ionosphere.correction import IonosphereCorrection
from pinon_plugins.corrections.oscillator import OscillatorCorrection, stated_drift_per_year
from pinon_plugins.corrections.ramp import PlaneCorrection
from pinon_plugins.corrections.reference_point import REFERENCE_STAGE, subtract_reference_point
from pinon_plugins.geocode.maps import GEOMETRY_MAPS
from pinon_plugins.interferometry.interferogram import interferogram, interferogram_layers
from pinon_plugins.offsets.tracking import OFFSET_MAPS, offsets
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS, unwrap
from pinon_plugins.unwrap.exclusion import Faults, Masks

PAIR_STAGES = ("align", "register", "dem_check", "interferogram", "unwrap", "ionosphere", "plane", "offsets", "geocode")

_SHORTHAND_STAGES = IonosphereCorrection.name, PlaneCorrection.name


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

    def check_correction_inputs(self, passes: Iterable[RadarPass]) -> None:
        """Raises InputError if a correction lacks an input for one of the passes, so ask before heavy work."""
        times = [each.time for each in passes]
        for correction in self.all_corrections:
            correction.check_times(times)

    def pair_steps(self, planned: Plan, dem: DemInput, scope: Scope) -> Iterator[Step]:
        """One pair's steps, in order."""
        looks = self.chosen_looks(planned)
        grid, pair = planned.grid.looked(looks), {**_images(scope), "alignment": scope.alignment}
        layer_files, maps = [scope.interferogram], list(interferogram_layers())

        yield from self._alignment_steps(scope)
        if self.remove_topography and dem.flat_height_m is None:
            yield Step(scope.step_name("dem_check"), check_dem, pair)
        settings = {
            "looks": looks,
            "filter_wavelength_m": self.filter_wavelength,
            "adaptive_filter": self.adaptive_filter,
            "remove_topography": self.remove_topography,
            "common_band": self.common_band,
            "scope": scope,
        }
        disk_bytes = stored_bytes(interferogram_layers(adaptive_filter=self.adaptive_filter).values(), grid)
        yield Step(scope.step_name("interferogram"), interferogram, pair, settings, disk_bytes=disk_bytes)
        if self.unwrapper is not None:
            yield self._unwrap_step(scope, grid)
            yield from self._correction_steps(scope, grid)
            if self.reference_point is None:
                layer_files.append(self.displacement_file(scope))
            else:
                yield self._reference_step(scope, grid)
                layer_files.append(scope.corrected(REFERENCE_STAGE))
            maps += [*UNWRAPPED_LAYERS, *(correction.name for correction in self.all_corrections)]
        if self.azimuth_offsets:
            settings = {"filter_wavelength_m": self.offsets_filter_wavelength, "scope": scope}
            yield Step(scope.step_name("offsets"), offsets, pair, settings)
            layer_files.append(scope.offsets)
            maps += OFFSET_MAPS
        name = scope.step_name("geocode")
        yield self.geocode_step(name, planned, dem, scope.pass_names, layer_files, scope, maps)

    def displacement_file(self, scope: Scope) -> str:
        """Each correction copies the layers of the step before it, so the last file has them all."""
        return scope.corrected(self.all_corrections[-1].name) if self.all_corrections else scope.unwrapped

    def _alignment_steps(self, scope: Scope) -> Iterator[Step]:
        images = _images(scope)
        aligned = scope.unregistered_alignment if self.register_to_dem else scope.alignment
        settings = {"aligner": self.aligner, "output": aligned, "is_final": not self.register_to_dem}
        yield Step(scope.step_name("align"), align, images, settings)
        if self.register_to_dem:
            settings = {"always": self.register_to_dem is True, "scope": scope}
            yield Step(scope.step_name("register"), register, {**images, "alignment": aligned}, settings)

    def _unwrap_step(self, scope: Scope, grid: RadarGrid) -> Step:
        images = {"slcs": [layout.slc(name) for name in scope.pass_names], "alignment": scope.alignment}
        return Step(
            scope.step_name("unwrap"),
            unwrap,
            inputs={
                "interferogram": scope.interferogram,
                "reference": layout.radar_pass(scope.pass_names[0]),
                "terrain": layout.TERRAIN,
                # Range offsets hold no relief, so they can only count the cycles of a phase that holds none.
                **(images if self.remove_topography else {}),
            },
            settings={
                "unwrapper": self.unwrapper,
                "goldstein_alpha": self.goldstein_alpha,
                "masks": self.mask,
                "faults": self.faults,
                "coherence_threshold": self.coherence_threshold,
                "tiled": self.unwrap_in_tiles,
                "scope": scope,
            },
            sources=[path for each in (*self.mask, *self.faults) for path in each.sources],
            disk_bytes=stored_bytes(UNWRAPPED_LAYERS.values(), grid),
            limits={"memory_gb": self.memory_gb},
        )

    def _reference_step(self, scope: Scope, grid: RadarGrid) -> Step:
        return Step(
            scope.step_name(REFERENCE_STAGE),
            subtract_reference_point,
            inputs={"displacement": self.displacement_file(scope), **_around_displacement(scope)},
            settings={"place": self.reference_point, "region": self.region, "scope": scope},
            disk_bytes=stored_bytes([*UNWRAPPED_LAYERS.values(), *[SCREEN] * 2 * len(self.all_corrections)], grid),
        )

    def _correction_steps(self, scope: Scope, grid: RadarGrid) -> Iterator[Step]:
        displacement, layers = scope.unwrapped, list(UNWRAPPED_LAYERS.values())
        images = {"slcs": [layout.slc(name) for name in scope.pass_names], "alignment": scope.alignment}
        for correction in self.all_corrections:
            layers += [SCREEN, SCREEN]  # With its standard error.
            yield Step(
                scope.step_name(correction.name),
                correct,
                inputs={
                    "displacement": displacement,
                    **_around_displacement(scope),
                    **(images if correction.reads_images else {}),
                },
                settings={"correction": correction, "region": self.region, "scope": scope},
                disk_bytes=stored_bytes(layers, grid),
            )
            displacement = scope.corrected(correction.name)


def _around_displacement(scope: Scope) -> dict[str, str | list[str]]:
    """The other inputs that an UnwrappedPair is made of."""
    passes = [layout.radar_pass(name) for name in scope.pass_names]
    return {"interferogram": scope.interferogram, "terrain": layout.TERRAIN, "passes": passes}


def _images(scope: Scope) -> dict[str, str]:
    reference, secondary = map(layout.slc, scope.pass_names)
    return {"reference": reference, "secondary": secondary, "terrain": layout.TERRAIN}
