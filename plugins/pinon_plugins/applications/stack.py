"""The application that takes many dates of one track to a network of maps."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PositiveFloat, field_validator, model_validator

from pinon import Choice, InputError, Plan, RadarPass, Scope, Step, TimeSeries, journal, load_model
from pinon.components.base import component_files
from pinon.geometry.dem import DemInput
from pinon.io import layout
from pinon.products.layers import stored_bytes
from pinon.terminal import first_few
from pinon_plugins.applications.imaging import REPORT_STEP
from pinon_plugins.applications.pairs import PAIR_STAGES, PairApplication, slcs_read_by
from pinon_plugins.applications.stack_series import StackSeries
from pinon_plugins.inputs.catalogue import Frame, catalogue_steps
from pinon_plugins.inputs.dates import sort_into_dates, track_mismatch
from pinon_plugins.inputs.passes import PassInput
from pinon_plugins.inputs.search import find_products
from pinon_plugins.planning.network import DatePair, Link, Network, network, warn_if_disconnected
from pinon_plugins.planning.stack_reference import Geometry, StackReference, dates_on_grid, inspect_date, plan
from pinon_plugins.planning.terrain import FOR_PHASE_M
from pinon_plugins.timeseries.closure import closure, triplets
from pinon_plugins.timeseries.dem_error import DEM_ERROR_LAYERS, degrees_of_freedom, dem_error
from pinon_plugins.timeseries.model import MotionModel
from pinon_plugins.timeseries.refined_dem import refine_dem

_DENSITIES = {"slcs": "near", "pairs": "near and long"}
T = TypeVar("T")
Batches = Generator[Sequence[Step], None, T]
"""Yields batches, and then gives what came of them."""


class StackApplication(PairApplication):
    """Focuses every date of one track on one grid, and maps a network of pairs or a time series."""

    name: ClassVar[str] = "stack"
    stages: ClassVar[tuple[str, ...]] = (
        *("catalogue", "inspect", "plan", "network", "terrain", "focus"),
        *PAIR_STAGES,
        *("closure", "dem_error", "report"),
    )
    stores_lookup: ClassVar[bool] = True

    acquisitions: tuple[PassInput, ...] = Field(min_length=1, examples=[[{"path": "products"}]])
    """The products, in any order. A `path` may also be a folder of many, which then share its options."""
    pairs: Annotated[tuple[DatePair, ...], Field(min_length=1)] | None = None
    """The pairs to form, such as `[["20070228", "20070531"]]`. By default, all within the two limits."""
    max_interval_days: PositiveFloat | None = None
    """The longest time that a pair spans. By default 730, and more where the network needs it."""
    max_baseline_m: PositiveFloat | None = None
    """The longest perpendicular baseline. By default half the critical one, and more where the network needs it."""
    time_series: Choice[TimeSeries] | None = None
    """`"sbas"` or `"phase_linking"`: solve for each date's displacement and the velocity. Pairs are then not mapped."""
    model: MotionModel | None = None
    """What is fitted beside a velocity and the DEM's error, such as `{"annual": true, "steps": ["2009-06-01"]}`."""
    points: bool = False
    """With a time series, also find persistent scatterers at full resolution."""
    pair_maps: bool = False
    """With a time series, map each pair all the same."""

    @model_validator(mode="after")
    def _check_series_keys(self) -> Self:
        if self.time_series is None:
            for key in "model", "points":
                if getattr(self, key):
                    raise ValueError(f'"{key}" needs a "time_series". Set that to "sbas" or "phase_linking"')
            return self
        if self.unwrapper is None or not self.remove_topography:
            raise ValueError('a "time_series" needs an "unwrapper", and "remove_topography" must be true')
        if self.azimuth_offsets and not self.pair_maps:
            raise ValueError('"azimuth_offsets" are mapped for each pair, so with a "time_series" set "pair_maps" too')
        for name in {each.name for each in self.all_corrections} & {"link", "level", "invert", "model", "points"}:
            raise ValueError(f"A correction's name is also its stage, so '{name}' cannot serve in a time series")
        return self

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
        reference = StackReference.stored(folder, geometry)
        products = self.products(folder)
        frames, lost = yield from _catalogue(folder, products)
        sources = sort_into_dates([*frames, *lost], reference.passes[:1] if reference else ())
        sources = _without_lost(sources, lost)
        _two_or_more(list(sources), products)
        if len(frames) == len(products):  # Otherwise a date that seems misspelt may be a bad product's.
            self._check_listed(list(sources))
        passes = yield from self._inspect(folder, sources, frames)
        if (
            reference is None
            or track_mismatch(reference.passes[:1], list(passes.values()))
            or not reference.serves(list(passes.values()))
        ):
            reference = StackReference.choose(list(passes.values()), geometry)
        yield [Step("plan", plan, settings={"reference": reference}, sources=self.dem.sources if self.dem else ())]
        assert self.dem is not None, "planning refuses a job with no DEM"
        planned = load_model(folder / layout.PLAN, Plan)
        dates = dates_on_grid(passes, planned, reference)
        job, series = self.for_passes(passes[date] for date in dates), None
        planning = [self._network_step(_two_or_more(dates, list(sources.values())))]
        if self.time_series:
            series = StackSeries(job, self.time_series, self.model or MotionModel(), self.points, planned)
            planning.append(series.timeline_step(dates))
        yield planning

        # Listed before any is run, so that impossible looks or maps are refused ahead of the heavy work.
        chosen = load_model(folder / layout.NETWORK, Network)
        pairs = [link.dates for link in chosen.links]
        job.check_correction_inputs([passes[date] for date in _dates_of(pairs)], planned)
        later = job._pair_steps(series, planned, passes, chosen.links, reference.passes[0])
        measuring = [
            *(self.focus_step(planned, date, sources[date]) for date in dates),
            *map(self.link_step, chosen.ties),
        ]
        terrain = replace(self.terrain_step(planned, self.dem, FOR_PHASE_M), ahead=[*later, REPORT_STEP])
        yield [terrain, *(replace(step, optional=True) for step in measuring)]

        dates = _two_or_more([date for date in dates if layout.is_made(folder, layout.slc(date))], [*sources.values()])
        if lost_pairs := ["_".join(pair) for pair in pairs if not {*dates} >= {*pair}]:
            journal.warn(f"Left out: the pairs of a date that failed, {first_few(lost_pairs)}.")
            links = [link for link in chosen.links if {*dates} >= {*link.dates}]
            pairs, later = (
                [link.dates for link in links],
                job._pair_steps(series, planned, passes, links, reference.passes[0]),
            )
        ties = [tie for tie in chosen.ties if (folder / layout.measured_link(tie)).is_file()]
        aligned = sorted({step.scope.pass_names for step in later if step.scope.kind == "pair"})
        yield from self.coregistration_batches(folder, dates, ties, aligned)
        if series:
            yield from job._series_batches(folder, series, later, pairs)
        else:
            yield self.as_last_readers(later)
            pairs = [pair for pair in pairs if (folder / Scope(pair).map("wrapped_phase")).is_file()]
            if len(pairs) < len(chosen.links):
                warn_if_disconnected(pairs, dates)
            yield [replace(step, optional=True) for step in job._network_checks(planned, self.dem, pairs)]
        yield [REPORT_STEP]

    def _pair_steps(
        self,
        series: StackSeries | None,
        planned: Plan,
        passes: Mapping[str, RadarPass],
        links: Sequence[Link],
        typical: RadarPass,
    ) -> list[Step]:
        """All that can be planned before the pairs are unwrapped. A failure in one pair costs only that pair."""
        pairs = [link.dates for link in links]
        paired = {date: passes[date] for date in _dates_of(pairs)}
        is_formed = (
            self.maps_pairs
            or not (series and series.is_linked)
            or any(each.reads_images for each in self.all_corrections)
        )
        steps = self.pair_steps(planned, paired, pairs if is_formed else [], typical)
        if links and not self.maps_pairs:
            # One pair checks the DEM: of the shorter half, that with the longest baseline.
            shorter = sorted(links, key=lambda link: link.days)[: (len(links) + 1) // 2]
            steps += self.dem_check_steps(Scope(max(shorter, key=lambda link: abs(link.perpendicular_m)).dates))
        if series:
            wavelength_m = typical.cut_to(planned.grid.band).acquisition.radar.wavelength_m
            steps += series.linking_steps(list(paired), pairs, wavelength_m)
        # A series cannot do without a date's correction, but pairs of the other dates can.
        may_fail = ("pair",) if series else ("pair", "date")
        return self.in_order(replace(step, optional=step.optional or step.scope.kind in may_fail) for step in steps)

    def _series_batches(
        self, folder: Path, series: StackSeries, steps: Sequence[Step], pairs: Sequence[DatePair]
    ) -> Iterator[Sequence[Step]]:
        stages = self.job_stages()
        is_early = [stages.index(step.stage) < stages.index("level") for step in steps]
        first = list(compress(steps, is_early))
        reads_later = self.points or any(
            slcs_read_by(step) for step, early in zip(steps, is_early, strict=True) if not early
        )
        yield first if reads_later else self.as_last_readers(first)
        yield [level := series.level_step(folder, pairs)]
        formed = [pair for pair in pairs if (folder / Scope(pair).unwrapped).is_file()]
        later = [
            step
            for step, early in zip(steps, is_early, strict=True)
            if not early and (step.scope.kind != "pair" or step.scope.dates in formed)
        ]
        later += series.later_steps(folder, level, _dates_of(pairs), formed)
        yield self.as_last_readers(self.in_order(later))

    @property
    def maps_pairs(self) -> bool:
        return self.time_series is None or self.pair_maps

    @property
    def stores_cells(self) -> bool:
        return bool(self.time_series or self.all_corrections)

    @property
    def chosen_slc_bits(self) -> int:
        return self.slc_bits or (16 if self.time_series else 32)

    def job_stages(self) -> tuple[str, ...]:
        stages = super().job_stages()
        if self.time_series is None:
            return stages
        after = {"interferogram": ("link",), "unwrap": ("level", "invert"), "offsets": ("model", "points")}
        return tuple(
            each for stage in stages if stage not in ("closure", "dem_error") for each in (stage, *after.get(stage, ()))
        )

    def products(self, folder: Path) -> list[PassInput]:
        """Each one that the job's paths hold, apart from any in the run's folder."""
        other_inputs = [*component_files(dict(self)), *(self.dem.sources if self.dem else ())]
        return find_products(self.acquisitions, {folder, *other_inputs})

    def _check_listed(self, dates: Sequence[str]) -> None:
        for date in sorted({date for pair in self.pairs or () for date in pair} - set(dates)):
            raise InputError(f'"pairs" names {date}, which is not a date of the stack. Use: {", ".join(dates)}.')

    def _inspect(
        self, folder: Path, sources: Mapping[str, PassInput], frames: Sequence[Frame]
    ) -> Batches[dict[str, RadarPass]]:
        """Inspect every date, and give the passes of those that did not fail."""
        times = {frame.source.paths[0]: frame.preview.time for frame in frames}
        steps, band = {}, {"doppler_band": self.focuser.doppler_band}
        for orbit in [each.orbit for each in self.acquisitions]:
            its_own = {date: source for date, source in sources.items() if source.orbit == orbit and date not in steps}
            orbit_files = orbit.sources_at([times[source.paths[0]] for source in its_own.values()]) if its_own else []
            for (date, source), files in zip(its_own.items(), orbit_files, strict=True):
                step = self.inspect_step(date, source)
                files = [*step.sources, *component_files(step.settings["source"].without_orbit()), *files]
                settings = {**step.settings, **band}
                steps[date] = replace(
                    step, function=inspect_date, settings=settings, sources=files, lists_all_sources=True
                )
        yield [replace(steps[date], optional=True) for date in sources]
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
                "density": _DENSITIES[self.time_series.reads] if self.time_series else "all",
            },
        )

    def _network_checks(self, planned: Plan, dem: DemInput, pairs: Sequence[DatePair]) -> Iterator[Step]:
        """Close the triplets. Then estimate the DEM's error from the pairs, map it, and add it to the DEM."""
        if self.unwrapper is not None and triplets(pairs):
            unwrapped = [Scope(pair).unwrapped for pair in pairs]
            yield Step(
                "closure",
                closure,
                {"unwrapped": unwrapped, "reference": layout.radar_pass(pairs[0][0])},
                {"pairs": pairs},
            )
        if self.unwrapper is None or dem.path is None or not self.remove_topography or degrees_of_freedom(pairs) < 1:
            journal.note("The DEM's error is not estimated: that takes a DEM, and unwrapped pairs of four dates.")
            return
        dates = _dates_of(pairs)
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
        mapping = self.geocode_step(self.map_settings(planned), [dates[0], dates[-1]], [layout.DEM_ERROR])
        yield replace(mapping, name="dem_error:map")
        yield Step(
            "dem_error:refine",
            refine_dem,
            {"estimate": layout.DEM_ERROR, "plan": layout.PLAN},
            {"dem": dem},
            dem.sources,
        )


def _dates_of(pairs: Sequence[DatePair]) -> list[str]:
    return sorted({date for pair in pairs for date in pair})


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


def _two_or_more(dates: list[str], products: Sequence[PassInput]) -> list[str]:
    if len(dates) < 2:
        raise InputError(
            f"A stack needs two dates or more, and {'only ' + dates[0] if dates else 'none'} can be used from "
            f"{', '.join(source.name for source in products[:5])}{' and others' * (len(products) > 5)}. "
            'Mend what failed or was left out, or add products to "acquisitions".'
        )
    return dates
