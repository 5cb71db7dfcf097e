"""The job keys and steps that take two SLCs to maps, for a lone pair and for each pair of a stack."""

from collections.abc import Iterator
from math import prod

from pydantic import Field, NonNegativeFloat

from pinon.components.aligner import Aligner
from pinon.components.base import Choice
from pinon.components.unwrapper import Unwrapper
from pinon.geometry.dem import DemInput
from pinon.products.plan import Plan
from pinon.runner.step import Step
from pinon_plugins.align.step import align
from pinon_plugins.applications.imaging import TERRAIN, ImagingApplication, pass_file, slc_file
from pinon_plugins.interferometry.step import interferogram
from pinon_plugins.unwrap.step import unwrap

PAIR_STAGES = ("align", "interferogram", "unwrap", "geocode")


class PairApplication(ImagingApplication):
    """Forms, unwraps and maps interferograms."""

    aligner: Choice[Aligner] = Field(default="combined", validate_default=True)  # type: ignore[assignment]
    """Lays the secondary on the reference."""
    unwrapper: Choice[Unwrapper] | None = Field(default="mcf", validate_default=True)  # type: ignore[assignment]
    """Adds the whole cycles. `null` stops at the wrapped phase."""
    filter_wavelength: NonNegativeFloat = Field(100.0, le=10_000)
    """The wavelength in metres at which the Gaussian filter has half gain. 0 switches it off."""
    guide_strength: float = Field(0.5, ge=0, le=1)
    """The exponent of the Goldstein-Werner filter, which guides unwrapping and leaves the maps unfiltered."""
    common_band: bool = True
    """Cut both images to the range and azimuth bands that they share."""
    remove_topography: bool = True
    """Subtract the phase of the relief. If it is left in, the maps show relief as displacement."""

    def pair_steps(
        self, planned: Plan, dem: DemInput, names: tuple[str, str], subject: str = "", root: str = ""
    ) -> Iterator[Step]:
        """One pair's steps, in order. Their names end in `subject`, and their files start with `root`."""
        looks = self.chosen_looks(planned)
        cells = prod(planned.grid.looked(looks).shape)
        images = {"reference": slc_file(names[0]), "secondary": slc_file(names[1]), "terrain": TERRAIN}
        alignment, wrapped = f"{root}radar/alignment.json", f"{root}radar/interferogram.h5"
        layers = [wrapped]

        yield Step(f"align{subject}", align, images, {"aligner": self.aligner, "product": alignment})
        yield Step(
            f"interferogram{subject}",
            interferogram,
            inputs={**images, "alignment": alignment},
            settings={
                "looks": looks,
                "filter_wavelength_m": self.filter_wavelength,
                "remove_topography": self.remove_topography,
                "common_band": self.common_band,
                "product": wrapped,
            },
            disk_bytes=18 * cells,
        )
        if self.unwrapper is not None:
            layers.append(f"{root}radar/unwrapped.h5")
            yield Step(
                f"unwrap{subject}",
                unwrap,
                inputs={"interferogram": wrapped, "reference": pass_file(names[0])},
                settings={
                    "unwrapper": self.unwrapper,
                    "guide_strength": self.guide_strength,
                    "memory_gb": self.memory_gb,
                    "product": layers[-1],
                },
                disk_bytes=6 * cells,
            )
        yield self.geocode_step(f"geocode{subject}", planned, dem, names, layers, root)
