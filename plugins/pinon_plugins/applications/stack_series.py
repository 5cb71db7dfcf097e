"""The steps that take a coregistered stack to a time series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pinon import InputError, Plan, RadarGrid, RadarPass, Scope, Step, TimeSeries, load_model
from pinon.insar.baselines import baseline_from_reference_orbit_m, range_per_height
from pinon.io import layout
from pinon.products.store import save_model
from pinon_plugins.applications.pairs import PairApplication
from pinon_plugins.applications.series_chain import SeriesChain
from pinon_plugins.geocode.maps import MapSettings
from pinon_plugins.planning.network import DatePair, Network
from pinon_plugins.timeseries.levels import Levels
from pinon_plugins.timeseries.maps import map_date, map_model
from pinon_plugins.timeseries.ministacks import (
    compressed_before,
    compressed_file,
    link,
    linked_file,
    ministacks,
    unwrap_linked,
)
from pinon_plugins.timeseries.model import Epoch, MotionModel, Timeline
from pinon_plugins.timeseries.motion import SERIES
from pinon_plugins.timeseries.points import find_points, join_points, points_file
from pinon_plugins.timeseries.sbas import Sbas
from pinon_plugins.timeseries.screens import fit_date_screen, solve_date_screens
from pinon_plugins.timeseries.solving import RAW_SERIES


def store_timeline(
    into: Path, *, passes: Mapping[str, Path], plan: Path, network: Path, cells: RadarGrid, model: MotionModel
) -> None:
    """Store each date's time and baseline. Refuse now, before any heavy work, what cannot give a series."""
    planned, pairs = load_model(plan, Plan), [each.dates for each in load_model(network, Network).links]
    rows, columns = (
        np.array([[0, 1, 0], [0, 0, 1]]) * np.array(cells.shape)[:, None] / 2 + np.array(cells.shape)[:, None] / 4
    )
    lines, samples = planned.grid.line_at(cells.s_at(rows)), planned.grid.sample_at(cells.range_at(columns))
    epochs, wavelength_m = [], 0.0
    for date in sorted({date for pair in pairs for date in pair}):
        radar_pass = load_model(passes[date], RadarPass).cut_to(planned.grid.band)
        plane = np.linalg.solve(
            np.column_stack([np.ones(3), rows, columns]), range_per_height(radar_pass, planned, lines, samples)
        )
        baseline_m, wavelength_m = (
            baseline_from_reference_orbit_m(radar_pass, planned),
            radar_pass.acquisition.radar.wavelength_m,
        )
        epochs.append(Epoch(name=date, time=radar_pass.time, baseline_m=baseline_m, los_per_dem_error=plane.tolist()))
    timeline = Timeline(epochs=tuple(epochs), wavelength_m=wavelength_m)
    model.check(timeline)
    save_model(into / layout.TIMELINE, timeline)


@dataclass(frozen=True)
class StackSeries:
    job: PairApplication
    method: TimeSeries
    model: MotionModel
    finds_points: bool
    planned: Plan

    @cached_property
    def maps(self) -> MapSettings:
        return self.job.map_settings(self.planned)

    @cached_property
    def chain(self) -> SeriesChain:
        return SeriesChain(self.maps.cells.shape, self.model, bool(self.job.mask or self.job.faults))

    @property
    def is_linked(self) -> bool:
        return self.method.reads == "slcs"

    def timeline_step(self, dates: Sequence[str]) -> Step:
        inputs: dict[str, Any] = {"passes": _passes(dates), "plan": layout.PLAN, "network": layout.NETWORK}
        return Step("network:timeline", store_timeline, inputs, {"cells": self.maps.cells, "model": self.model})

    def linking_steps(self, dates: Sequence[str], pairs: Sequence[DatePair], wavelength_m: float) -> Iterator[Step]:
        """If the method reads the images: link each block of each ministack, and unwrap the pairs of linked phases."""
        if not self.is_linked:
            return
        blocks, halo, files = self.chain.blocks, self.method.halo, dict[str, Sequence[str]]()
        for index, own in enumerate(ministacks(dates, self.method.ministack_dates)):
            files |= dict.fromkeys(own, tuple(linked_file(block, index) for block in blocks))
            for block in blocks:
                near = [other for other in blocks if _gap(other, block) < max(halo, 1) and index]
                compressed = [compressed_file(other, k) for other in near for k in compressed_before(index)]
                yield Step(
                    f"{block.step_name('link')}:{index + 1}",
                    link,
                    {**_images(own), "compressed": dict(zip(compressed, compressed, strict=True))},
                    {
                        "earlier_blocks": near,
                        "method": self.method,
                        "looks": self.job.chosen_looks(self.planned),
                        "index": index,
                        "scope": block,
                    },
                    disk_bytes=self.chain.bytes_by_date(len(own)),
                    limits={"memory_gb": self.job.memory_gb},
                    scope=block,
                )
        settings = {
            "wavelength_m": wavelength_m,
            "unwrapper": self.job.unwrapper,
            "goldstein_alpha": self.job.goldstein_alpha,
        }
        for pair in pairs:
            yield Step(
                f"unwrap:linked_{'_'.join(pair)}",
                unwrap_linked,
                {"earlier": files[pair[0]], "later": files[pair[1]], **self.chain.mask_input},
                {"dates": pair, **settings},
                disk_bytes=18 * prod(self.maps.cells.shape),
                optional=True,
                limits={"memory_gb": self.job.memory_gb},
            )

    def level_step(self, folder: Path, pairs: Sequence[DatePair]) -> Step:
        """Of the pairs that were unwrapped."""
        unwrapped = {
            "_".join(pair): layout.linked_pair(pair) if self.is_linked else Scope(pair).unwrapped for pair in pairs
        }
        if not (unwrapped := {name: file for name, file in unwrapped.items() if (folder / file).is_file()}):
            raise InputError("Every pair failed, so there is no time series. Mend the failures above.")
        wrapped = {"_".join(pair): Scope(pair).interferogram for pair in pairs if "_".join(pair) in unwrapped}
        return self.chain.level_step(unwrapped, unwrapped if self.is_linked else wrapped)

    def later_steps(
        self, folder: Path, level: Step, linked_dates: Sequence[str], formed: Sequence[DatePair]
    ) -> Iterator[Step]:
        """From the levelled pairs to the maps. `formed` are the pairs that have interferograms of their own."""
        job, chain, dates = self.job, self.chain, load_model(folder / layout.LEVELS, Levels).timeline.dates
        # Linked phases close by construction, so only their cycles are left to solve for.
        method = Sbas(remove_fading=False) if self.is_linked else self.method
        count = len(ministacks(linked_dates, self.method.ministack_dates)) * self.is_linked
        for block in chain.blocks:
            linked = [linked_file(block, index) for index in range(count)]
            yield chain.invert_step(block, level, method, len(dates), terrain=layout.TERRAIN, linked=linked)
        screens: dict[str, str] = {}
        for correction in job.all_corrections:
            name, own = correction.name, dates
            if correction.reads_images:
                corrected = {"_".join(pair): Scope(pair).corrected(name) for pair in formed if {*dates} >= {*pair}}
                yield Step(
                    f"{name}:dates", solve_date_screens, {"corrected": corrected}, {"dates": dates, "name": name}
                )
            elif not correction.is_by_date:
                for date in (own := dates[1:]):
                    both, scope = (dates[0], date), Scope((date,))
                    before = {key: file for key, file in screens.items() if key.endswith(both)}
                    inputs: dict[str, Any] = {
                        "raw": chain.files(RAW_SERIES),
                        "screens": before,
                        "passes": _passes(both),
                    }
                    inputs |= {"terrain": layout.TERRAIN, "cells": layout.CELLS}
                    settings = {"correction": correction, "region": job.region, "scope": scope}
                    yield Step(scope.step_name(name), fit_date_screen, inputs, settings, scope=scope)
            screens |= {f"{name}:{date}": Scope((date,)).layers(name) for date in own}
        yield from chain.model_steps(screens, job.reference_point, job.region, len(dates))
        if self.finds_points:
            yield from self._point_steps(dates, screens)
        yield from self._map_steps(dates)

    def _point_steps(self, dates: Sequence[str], screens: Mapping[str, str]) -> Iterator[Step]:
        inputs = {**_images(dates), "levels": layout.LEVELS, "smooth": layout.SMOOTH_SERIES, "screens": screens}
        inputs |= {"reference": layout.SERIES_REFERENCE, **self.chain.mask_input}
        settings = {"model": self.model, "looks": self.job.chosen_looks(self.planned), "region": self.job.region}
        for block in self.chain.blocks:
            yield Step(block.step_name("points"), find_points, inputs, {**settings, "scope": block}, scope=block)
        parts = [*map(points_file, self.chain.blocks)]
        yield Step("points", join_points, {"parts": parts}, {"dates": dates}, outputs=[layout.POINTS])

    def _map_steps(self, dates: Sequence[str]) -> Iterator[Step]:
        def step(passes: Sequence[str], **fields: Any) -> Step:
            plain = self.job.geocode_step(self.maps, passes, [], maps=["velocity"])
            inputs = {**plain.inputs, "blocks": self.chain.files(SERIES), **fields.pop("inputs", {})}
            del inputs["layer_files"]
            return replace(plain, inputs=inputs, disk_bytes=15 * prod(self.maps.grid.shape), **fields)

        yield step([dates[0], dates[-1]], function=map_model, settings={"maps": self.maps})
        for date in dates:
            scope = Scope((date,))
            yield step(
                [dates[0], date],
                name=scope.step_name("geocode"),
                function=map_date,
                inputs={"height": layout.shared_map("height")},
                settings={"maps": self.maps, "scope": scope},
                outputs=[layout.series_map(date)],
                scope=scope,
            )


def _passes(dates: Sequence[str]) -> dict[str, str]:
    return {date: layout.radar_pass(date) for date in dates}


def _images(dates: Sequence[str]) -> dict[str, Any]:
    """The inputs of an SlcStack."""
    warps = {date: Scope((date,)).alignment for date in dates}
    return {"slcs": {date: layout.slc(date) for date in dates}, "warps": warps, "terrain": layout.TERRAIN}


def _gap(first: Scope, second: Scope) -> int:
    """The rows between two blocks."""
    assert first.rows
    assert second.rows
    return max(first.rows[0] - second.rows[1], second.rows[0] - first.rows[1])
