"""The job keys and steps that take two SLCs to maps, for a lone pair and for each pair of a stack."""

from collections.abc import Iterator
from math import prod
from typing import Self

from pydantic import Field, NonNegativeFloat, model_validator

from pinon.components.aligner import Aligner
from pinon.components.base import Choice
from pinon.components.step import Step
from pinon.components.unwrapper import Unwrapper
from pinon.geometry.dem import DemInput
from pinon.products.plan import Plan
from pinon_plugins.align.step import align
from pinon_plugins.applications.imaging import TERRAIN, ImagingApplication, pass_file, slc_file
from pinon_plugins.corrections.ionosphere.correction import ionosphere
from pinon_plugins.corrections.plane import remove_plane
from pinon_plugins.interferometry.step import interferogram
from pinon_plugins.offsets.step import offsets
from pinon_plugins.registration.step import register
from pinon_plugins.unwrap.step import unwrap

PAIR_STAGES = ("align", "register", "interferogram", "unwrap", "ionosphere", "plane", "offsets", "geocode")


class PairApplication(ImagingApplication):
    """Forms, unwraps and maps interferograms."""

    aligner: Choice[Aligner] = Field(default="combined", validate_default=True)
    """Lays the secondary on the reference."""
    unwrapper: Choice[Unwrapper] | None = Field(default="mcf", validate_default=True)
    """Adds the whole cycles. `null` stops at the wrapped phase."""
    filter_wavelength: NonNegativeFloat = Field(100.0, le=10_000)
    """The wavelength in metres at which the Gaussian filter has half gain. 0 switches it off."""
    guide_strength: float = Field(0.5, ge=0, le=1)
    """The exponent of the Goldstein-Werner filter, which guides unwrapping and leaves the maps unfiltered."""
    common_band: bool = True
    """Cut both images to the range and azimuth bands that they share."""
    remove_topography: bool = True
    """Subtract the phase of the relief. If it is left in, the maps show relief as displacement."""
    register_to_dem: bool = False
    """Move both images by their offset and stretch from the amplitude that the DEM predicts."""
    ionosphere: bool = False
    """Estimate the ionosphere by the split spectrum, and remove it from the line-of-sight displacement."""
    remove_plane: bool = False
    """Remove the plane that fits the line-of-sight displacement best, and with it any real tilt."""
    azimuth_offsets: bool = False
    """Map the displacement along the track, by split aperture and cross-correlation, and in range by the latter."""
    offsets_filter_wavelength: float = Field(1000.0, ge=200, le=50_000)
    """The wavelength in metres at which the filter of those maps has half gain. Halving it doubles their noise."""

    @model_validator(mode="after")
    def _check_corrections(self) -> Self:
        for key in "ionosphere", "remove_plane":
            if getattr(self, key) and self.unwrapper is None:
                raise ValueError(f'"{key}" corrects the unwrapped phase, so "unwrapper" cannot be null')
        if self.ionosphere and not self.remove_topography:
            raise ValueError('"ionosphere" would take the relief for a screen, so "remove_topography" must be true')
        return self

    def pair_steps(
        self, planned: Plan, dem: DemInput, names: tuple[str, str], subject: str = "", root: str = ""
    ) -> Iterator[Step]:
        """One pair's steps, in order. Their names end in `subject`, and their files start with `root`."""
        looks = self.chosen_looks(planned)
        cells = prod(planned.grid.looked(looks).shape)
        images = {"reference": slc_file(names[0]), "secondary": slc_file(names[1]), "terrain": TERRAIN}
        pair, wrapped = {**images, "alignment": f"{root}radar/alignment.json"}, f"{root}radar/interferogram.h5"
        layers, maps = [wrapped], ["wrapped_phase", "coherence", "amplitude", "layover_shadow"]

        yield from self._alignment_steps(images, pair["alignment"], subject, root)
        settings = {
            "looks": looks,
            "filter_wavelength_m": self.filter_wavelength,
            "remove_topography": self.remove_topography,
            "common_band": self.common_band,
            "product": wrapped,
        }
        yield Step(f"interferogram{subject}", interferogram, pair, settings, disk_bytes=18 * cells)
        if self.unwrapper is not None:
            inputs = {"interferogram": wrapped, "reference": pass_file(names[0])}
            steps = list(self._displacement_steps(inputs, pair, cells, subject, root))
            layers.append(steps[-1].settings["product"])
            maps += ["los_displacement", "components", *["ionosphere"] * self.ionosphere]
            yield from steps
        if self.azimuth_offsets:
            layers.append(f"{root}radar/offsets.h5")
            maps.append("azimuth_displacement")
            settings = {
                "filter_wavelength_m": self.offsets_filter_wavelength,
                "product": layers[-1],
                "analysis": f"{root}analysis",
            }
            yield Step(f"offsets{subject}", offsets, pair, settings)
        yield self.geocode_step(f"geocode{subject}", planned, dem, names, layers, root, maps)

    def _alignment_steps(self, images: dict[str, str], product: str, subject: str, root: str) -> Iterator[Step]:
        aligned = f"{root}radar/unregistered_alignment.json" if self.register_to_dem else product
        yield Step(f"align{subject}", align, images, {"aligner": self.aligner, "product": aligned})
        if self.register_to_dem:
            inputs = {"reference": images["reference"], "terrain": TERRAIN, "alignment": aligned}
            yield Step(f"register{subject}", register, inputs, {"product": product, "analysis": f"{root}analysis"})

    def _displacement_steps(
        self, wrapped: dict[str, str], pair: dict[str, str], cells: int, subject: str, root: str
    ) -> Iterator[Step]:
        """Each correction copies the layers of the step before it, so the last product has them all."""
        product = f"{root}radar/unwrapped.h5"
        settings = {
            "unwrapper": self.unwrapper,
            "guide_strength": self.guide_strength,
            "memory_gb": self.memory_gb,
            "product": product,
        }
        yield Step(f"unwrap{subject}", unwrap, wrapped, settings, disk_bytes=6 * cells)
        if self.ionosphere:
            inputs = {**pair, "interferogram": wrapped["interferogram"], "displacement": product}
            product = f"{root}radar/without_ionosphere.h5"
            settings = {
                "product": product,
                "nodes_product": f"{root}radar/ionosphere.h5",
                "analysis": f"{root}analysis",
            }
            yield Step(f"ionosphere{subject}", ionosphere, inputs, settings, disk_bytes=14 * cells)
        if self.remove_plane:
            inputs, product = {"displacement": product, "terrain": TERRAIN}, f"{root}radar/without_plane.h5"
            yield Step(f"plane{subject}", remove_plane, inputs, {"product": product}, disk_bytes=18 * cells)
