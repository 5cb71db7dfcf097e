"""The default application: a pair of passes and a DEM become a geocoded displacement map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from pinon import Plan, RadarPass, Step, load_model
from pinon.io import layout
from pinon.io.layout import LONE_PAIR
from pinon_plugins.applications.imaging import REPORT_STEP
from pinon_plugins.applications.pairs import PAIR_STAGES, PairApplication
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.planning.terrain import FOR_PHASE_M


class InterferogramApplication(PairApplication):
    """Maps the ground's motion between two passes."""

    name: ClassVar[str] = "interferogram"
    stages: ClassVar[tuple[str, ...]] = ("inspect", "plan", "terrain", "focus", *PAIR_STAGES, "report")

    reference: PassInput = Field(examples=[{"path": "reference.zip"}])
    """The pass from whose date displacement is measured."""
    secondary: PassInput = Field(examples=[{"path": "secondary.zip"}])
    """The pass to whose date it is measured."""

    def steps(self, folder: Path) -> Iterator[Sequence[Step]]:
        sources = {layout.REFERENCE: self.reference, layout.SECONDARY: self.secondary}
        yield [self.inspect_step(name, source) for name, source in sources.items()]
        yield [self.plan_step(list(sources), self.dem)]
        assert self.dem is not None, "planning refuses a job with no DEM"
        planned = load_model(folder / layout.PLAN, Plan)
        passes = {name: load_model(folder / layout.radar_pass(name), RadarPass) for name in sources}
        job, pairs = self.for_passes(passes.values()), [LONE_PAIR.pass_names]
        job.check_correction_inputs(passes.values(), planned)
        # Listed before any is run, so that impossible looks or maps are refused ahead of the heavy work.
        later = job.pair_steps(planned, passes, pairs, passes[layout.REFERENCE])
        focusing = [self.focus_step(planned, name, source) for name, source in sources.items()]
        terrain = replace(self.terrain_step(planned, self.dem, FOR_PHASE_M), ahead=[*later, REPORT_STEP])
        yield [terrain, *focusing, self.link_step(pairs[0])]
        yield from self.coregistration_batches(folder, list(sources), pairs, pairs)
        yield self.as_last_readers(later)
        yield [REPORT_STEP]
