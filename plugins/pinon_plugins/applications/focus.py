"""The application that focuses one pass."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from pinon import Plan, Step, load_model
from pinon.geometry.dem import DemInput
from pinon.io import layout
from pinon.products.layers import stored_bytes
from pinon_plugins.applications.imaging import REPORT_STEP, ImagingApplication
from pinon_plugins.coregistration.onto_dem import check_position
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.interferometry.interferogram import AMPLITUDE_LAYERS, amplitude
from pinon_plugins.planning.terrain import FOR_FOCUS_M


class FocusApplication(ImagingApplication):
    """Focuses one pass. With a DEM the focus follows the terrain, and the amplitude is mapped."""

    name: ClassVar[str] = "focus"
    stages: ClassVar[tuple[str, ...]] = (
        *("inspect", "plan", "terrain", "focus"),
        *("register", "amplitude", "geocode", "report"),
    )

    reference: PassInput = Field(examples=[{"path": "reference.zip"}])
    """The pass."""

    def steps(self, folder: Path) -> Iterator[Sequence[Step]]:
        dem = self.dem or DemInput(flat_height_m=0.0)
        yield [self.inspect_step(layout.REFERENCE, self.reference)]
        yield [self.plan_step([layout.REFERENCE], dem)]
        planned = load_model(folder / layout.PLAN, Plan)
        mapping = self._mapping_steps(planned) if self.dem else ()
        later = [self.focus_step(planned, layout.REFERENCE, self.reference), *mapping]
        yield [replace(self.terrain_step(planned, dem, FOR_FOCUS_M), ahead=[REPORT_STEP]), *later]
        yield [REPORT_STEP]

    def _mapping_steps(self, planned: Plan) -> Iterator[Step]:
        looks = self.chosen_looks(planned)
        image = {"reference": layout.slc(layout.REFERENCE), "terrain": layout.TERRAIN}
        yield Step("register", check_position, image)
        yield Step(
            "amplitude",
            amplitude,
            inputs=image,
            settings={"looks": looks, "output": layout.AMPLITUDE},
            disk_bytes=stored_bytes(AMPLITUDE_LAYERS.values(), planned.grid.looked(looks)),
        )
        yield self.geocode_step(self.map_settings(planned), [layout.REFERENCE], [layout.AMPLITUDE], maps=["amplitude"])
