"""The application that takes many dates of one track to a network of maps."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PositiveFloat, field_validator, model_validator

from pinon import journal
from pinon.components.base import component_files
from pinon.components.step import Step
from pinon.errors import InputError
from pinon.geometry.dem import DemInput
from pinon.io import layout
from pinon.io.layout import Scope
from pinon.products.layers import stored_bytes
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon_plugins.applications.imaging import REPORT_STEP
from pinon_plugins.applications.pairs import PAIR_STAGES, PairApplication
from pinon_plugins.geocode.maps import SHARED_GEOMETRY, geocode, share_geometry
from pinon_plugins.inputs.catalogue import Frame, catalogue_steps
from pinon_plugins.inputs.dates import sort_into_dates, track_mismatch
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.inputs.search import find_products
from pinon_plugins.planning.network import DatePair, Link, Network, network, warn_if_disconnected
from pinon_plugins.planning.stack_reference import Geometry, StackReference, dates_on_grid, inspect_date, plan
from pinon_plugins.planning.terrain import FOR_PHASE_M
from pinon_plugins.timeseries.closure import closure, triplets
from pinon_plugins.timeseries.dem_error import DEM_ERROR_LAYERS, degrees_of_freedom, dem_error
from pinon_plugins.timeseries.refined_dem import refine_dem

T = TypeVar("T")
Batches = Generator[Sequence[Step], None, T]
"""Yields batches, and then gives what came of them."""


class StackApplication(PairApplication):
    """Focuses every date of one track on one grid, and maps a network of pairs."""

    name: ClassVar[str] = "stack"
    stages: ClassVar[tuple[str, ...]] = (
        *("catalogue", "inspect", "plan", "network", "terrain", "focus"),
        *PAIR_STAGES,
        *("closure", "dem_error", "report"),
    )

    acquisitions: tuple[PassInput, ...] = Field(min_length=1, examples=[[{"path": "products"}]])
    """The products, in any order. A `path` may also be a folder of many, which then share its options."""
    pairs: Annotated[tuple[DatePair, ...], Field(min_length=1)] | None = None
    """The pairs to form, such as `[["20070228", "20070531"]]`. By default, all within the two limits."""
    max_interval_days: PositiveFloat | None = None
    """The longest time that a pair spans. By default 730, and more where the network needs it."""
    max_baseline_m: PositiveFloat | None = None
    """The longest perpendicular baseline. By default half the critical one, and more where the network needs it."""

    @field_validator("acquisitions", mode="before")
    @classmethod
    def _paths_alone(cls, value: Any) -> Any:
        entries = value if isinstance(value, list | tuple) else [value]
        return [{"path": entry} if isinstance(entry, str | Path) else entry for entry in entries]

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        if self.pairs and (self.max_interval_days or self.max_baseline_m):
            raise ValueError("give either `pairs`, or the limits `max_interval_days` and `max_baseline_m`")
        return self

    def steps(self, folder: Path) -> Iterator[Sequence[Step]]:
        geometry = Geometry(dem=self.dem, region=self.region, doppler_band=self.focuser.doppler_band)
        foundation = StackReference.stored(folder, geometry)
        products = self.products(folder)
        frames, lost = yield from _catalogue(folder, products)
        sources = sort_into_dates([*frames, *lost], foundation.passes[:1] if foundation else ())
        sources = _without_lost(sources, lost)
        _two_or_more(list(sources), products)
        if len(frames) == len(products):  # Otherwise a date that seems misspelt may be a bad product's.
            self._check_listed(list(sources))
        passes = yield from self._inspect(folder, sources)
        if foundation is None or track_mismatch(foundation.passes[:1], list(passes.values())):
            foundation = StackReference.choose(list(passes.values()), geometry)
        yield [Step("plan", plan, settings={"foundation": foundation}, sources=self.dem.sources if self.dem else ())]
        assert self.dem is not None, "planning refuses a job with no DEM"
        planned = load_model(folder / layout.PLAN, Plan)
        dates = dates_on_grid(passes, planned, foundation)
        yield [self._network_step(_two_or_more(dates, list(sources.values())))]

        # Listed before any is run, so that impossible looks or maps are refused ahead of the heavy work.
        job = self.for_passes(passes[date] for date in dates)
        chains = {
            link: list(map(_sharing_geometry, job.pair_steps(planned, self.dem, Scope(link.dates))))
            for link in load_model(folder / layout.NETWORK, Network).links
        }
        self.check_correction_inputs(passes[date] for date in dates if any(date in link.dates for link in chains))
        focusing = [replace(self.focus_step(planned, date, sources[date]), optional=True) for date in dates]
        geometry_step = self._geometry_step(planned, self.dem, foundation.passes[0])
        ahead = [*focusing, geometry_step, *(step for chain in chains.values() for step in chain), REPORT_STEP]
        yield [replace(self.terrain_step(planned, self.dem, FOR_PHASE_M), ahead=ahead)]
        yield focusing
        mapped = yield from _side_by_side(folder, chains, geometry_step)
        if len(mapped) < len(chains):
            focused = [date for date in dates if layout.is_made(folder, layout.slc(date))]
            warn_if_disconnected((link.dates for link in mapped), focused)
        pairs = [link.dates for link in mapped]
        if self.unwrapper is not None and triplets(pairs):
            yield [_closure_step(pairs)]
        yield from ([replace(step, optional=True)] for step in job._dem_error_steps(planned, self.dem, mapped))
        yield [REPORT_STEP]

    def products(self, folder: Path) -> list[PassInput]:
        """Each one that the job's paths hold, apart from any in the run's folder."""
        other_inputs = [*component_files(dict(self)), *(self.dem.sources if self.dem else ())]
        return find_products(self.acquisitions, {folder, *other_inputs})

    def _check_listed(self, dates: Sequence[str]) -> None:
        for date in sorted({date for pair in self.pairs or () for date in pair} - set(dates)):
            raise InputError(f'"pairs" names {date}, which is not a date of the stack. Use: {", ".join(dates)}.')

    def _inspect(self, folder: Path, sources: Mapping[str, PassInput]) -> Batches[dict[str, RadarPass]]:
        """Inspect every date, and give the passes of those that did not fail."""
        steps = [self.inspect_step(date, source) for date, source in sources.items()]
        band = {"doppler_band": self.focuser.doppler_band}
        yield [
            replace(step, function=inspect_date, settings={**step.settings, **band}, optional=True) for step in steps
        ]
        dates = _two_or_more(
            [date for date in sources if (folder / layout.radar_pass(date)).exists()], list(sources.values())
        )
        return {date: load_model(folder / layout.radar_pass(date), RadarPass) for date in dates}

    def _network_step(self, dates: Sequence[str]) -> Step:
        return Step(
            "network",
            network,
            inputs={"passes": {date: layout.radar_pass(date) for date in dates}, "plan": layout.PLAN},
            settings={
                "listed": self.pairs,
                "max_interval_days": self.max_interval_days,
                "max_baseline_m": self.max_baseline_m,
                "doppler_band": self.focuser.doppler_band,
            },
        )

    def _geometry_step(self, planned: Plan, dem: DemInput, radar_pass: RadarPass) -> Step:
        return Step(
            "geocode:geometry",
            share_geometry,
            inputs={"plan": layout.PLAN},
            settings={"looks": self.chosen_looks(planned), "radar_pass": radar_pass, **self.map_settings(dem)},
            sources=dem.sources,
            disk_bytes=15 * self.map_pixels(planned),
            outputs=list(SHARED_GEOMETRY.values()),
        )

    def _dem_error_steps(self, planned: Plan, dem: DemInput, chains: Mapping[Link, Sequence[Step]]) -> Iterator[Step]:
        """Estimate the DEM's error from the pairs that were mapped, map it, and add it to the DEM."""
        pairs = [link.dates for link in chains]
        if self.unwrapper is None or dem.path is None or not self.remove_topography or degrees_of_freedom(pairs) < 1:
            journal.note("The DEM's error is not estimated: that takes a DEM, and unwrapped pairs of four dates.")
            return
        dates = sorted({date for pair in pairs for date in pair})
        displacements = [self.displacement_file(Scope(pair)) for pair in pairs]
        yield Step(
            "dem_error",
            dem_error,
            inputs={
                "displacements": displacements,
                "passes": {date: layout.radar_pass(date) for date in dates},
                "plan": layout.PLAN,
            },
            settings={"pairs": pairs},
            disk_bytes=stored_bytes(DEM_ERROR_LAYERS.values(), planned.grid.looked(self.chosen_looks(planned))),
        )
        mapping = self.geocode_step("dem_error:map", planned, dem, [dates[0], dates[-1]], [layout.DEM_ERROR])
        yield _sharing_geometry(mapping)
        yield Step(
            "dem_error:refine",
            refine_dem,
            {"estimate": layout.DEM_ERROR, "plan": layout.PLAN},
            {"dem": dem},
            dem.sources,
        )


def _sharing_geometry(step: Step) -> Step:
    return replace(step, inputs={**step.inputs, "shared": SHARED_GEOMETRY}) if step.function is geocode else step


def _closure_step(pairs: Sequence[DatePair]) -> Step:
    unwrapped = [Scope(pair).unwrapped for pair in pairs]
    inputs = {"unwrapped": unwrapped, "reference": layout.radar_pass(pairs[0][0])}
    return Step("closure", closure, inputs, {"pairs": pairs}, optional=True)


def _catalogue(folder: Path, products: Sequence[PassInput]) -> Batches[tuple[list[Frame], list[Frame]]]:
    """Gives the frames that can be read, and the lost ones: those that an earlier run read, and this one cannot."""
    steps = catalogue_steps(products)
    previews = {folder / step.outputs[0]: source for step, source in zip(steps, products, strict=True)}
    earlier = _stored_frames(previews)
    yield steps
    frames = _stored_frames(previews)
    return list(frames.values()), [frame for path, frame in earlier.items() if path not in frames]


def _stored_frames(previews: Mapping[Path, PassInput]) -> dict[Path, Frame]:
    frames = {}
    for path, source in previews.items():
        with suppress(InputError):
            frames[path] = Frame(source, load_model(path, RadarPass))
    return frames


def _without_lost(sources: Mapping[str, PassInput], lost: Sequence[Frame]) -> dict[str, PassInput]:
    """The dates that have all their frames. Focusing one that lacks a frame would replace its SLC by a shorter one."""
    lost_paths, whole = {frame.source.paths[0] for frame in lost}, {}
    for date, source in sources.items():
        if missing := sorted(lost_paths.intersection(source.paths)):
            journal.warn(f"Left out: {date}, as {missing[0]} can no longer be read. Mend it, or take it from the job.")
        else:
            whole[date] = source
    return whole


def _side_by_side(folder: Path, chains: Mapping[Link, list[Step]], geometry: Step) -> Batches[dict[Link, list[Step]]]:
    """Each stage of all pairs as one batch. A pair drops out when a failure leaves it without an input."""
    alive = dict(chains)
    for position in range(len(next(iter(chains.values())))):
        if any(chain[position].function is geocode for chain in alive.values()):
            yield [geometry]
        for link, chain in list(alive.items()):
            if missing := [name for name in chain[position].input_names if not layout.is_made(folder, name)]:
                journal.warn(f"Left out: the pair {link.name}, as the step that makes {missing[0]} failed.")
                del alive[link]
        yield [replace(chain[position], optional=True) for chain in alive.values()]
    return {link: chain for link, chain in alive.items() if all((folder / name).exists() for name in chain[-1].outputs)}


def _two_or_more(dates: list[str], products: Sequence[PassInput]) -> list[str]:
    if len(dates) < 2:
        raise InputError(
            f"A stack needs two dates or more, and {'only ' + dates[0] if dates else 'none'} can be used from "
            f"{', '.join(source.name for source in products[:5])}{' and others' * (len(products) > 5)}. "
            'Mend what failed or was left out, or add products to "acquisitions".'
        )
    return dates
