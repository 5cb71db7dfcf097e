"""East and up on each date, from the time series of tracks whose dates differ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from pinon import Display, InputError, Layer
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.places import Place
from pinon.io import layout
from pinon.kit import Array, Bool, Float32, Float64
from pinon.products.maps import read_map, write_map
from pinon_plugins.analysis.observations import AXES, Observation, axis_tags, onto, solve_maps
from pinon_plugins.fitted_series import FittedSeries
from pinon_plugins.timeseries.model import YEAR

# The first date has a sigma of zero, which cannot weight it.
_LEAST_SIGMA_M = 1e-5


@dataclass(frozen=True, eq=False)
class VectorSeries:
    """On every track's dates within the span that all share. The basis has a row for each direction solved for."""

    observations: Sequence[Observation]
    grid: MapGrid
    reference_area: Bool
    basis: Float64
    times: list[datetime]

    @classmethod
    def of(cls, observations: Sequence[Observation], grid: MapGrid, reference_area: Bool, basis: Float64) -> Self:
        tracks = [FittedSeries.of(one.run).times for one in observations]
        first, last = max(times[0] for times in tracks), min(times[-1] for times in tracks)
        shared = sorted((time for times in tracks for time in times if first <= time <= last), reverse=True)
        times = sorted({time.date(): time for time in shared}.values())
        if len(times) < 2:
            names = " and ".join(str(one.run) for one in observations)
            raise InputError(f"{names} share no span of time, so they have no joint series. Leave out --series.")
        return cls(observations, grid, reference_area, basis, times)

    def solutions(self) -> Iterator[Float32]:
        """For each time, the motion since the first and its sigma, as `solve_maps` gives them."""
        tracks = [self._interpolator(FittedSeries.of(one.run)) for one in self.observations]
        starts = [at(self.times[0]) for at in tracks]
        for time in self.times:
            seen = []
            for one, at, (start_m, start_sigma_m) in zip(self.observations, tracks, starts, strict=True):
                values_m, sigmas_m = at(time)
                change_m = values_m - start_m
                # The reference area may lack a value on this date, and then the whole date does.
                there_m = change_m[self.reference_area & np.isfinite(change_m)]
                change_m -= there_m.mean() if there_m.size else np.nan
                # Both sigmas count the track's own first date, so they are not added.
                sigmas_m = np.maximum(np.maximum(sigmas_m, start_sigma_m), _LEAST_SIGMA_M)
                seen.append(replace(one, values_m=change_m, sigmas_m=sigmas_m))
            solution = solve_maps(seen, self.basis)
            solution[1] *= time > self.times[0]
            yield solution

    def _interpolator(self, series: FittedSeries) -> Callable[[datetime], Array]:
        """A track's displacement and sigma at any time: linear between dates, with steps and decays in place."""
        timeline, run = series.timeline, series.run
        sudden = [term for term in series.terms if term.name.startswith("step_") or "_decay_" in term.name]
        sizes_m = {term.name: onto(self.grid, run.map(term.name).sample) for term in sudden}

        @lru_cache(maxsize=2)
        def read(index: int) -> Float32:
            return onto(self.grid, read_map(run.series_path(timeline.dates[index])).sample)

        def at(time: datetime) -> Array:
            years = (time - timeline.epochs[0].time) / YEAR
            index, share = divmod(float(np.interp(years, timeline.years, np.arange(len(timeline.dates)))), 1)
            if not share:
                return read(int(index))
            both = (1 - share) * read(int(index)) + share * read(int(index) + 1)
            exact = {term.name: term.columns[0, 0] for term in series.model.terms(timeline, np.array([years]))}
            for term in sudden:
                both[0] += sizes_m[term.name] * (
                    exact[term.name] - np.interp(years, timeline.years, term.columns[:, 0])
                )
            return both

        return at

    def write(self, into: Path, reference: Place) -> None:
        """Each axis has a folder of dates, whose maps have the bands of a time series'."""
        tags = {"reference_date": f"{self.times[0]:%Y-%m-%d}", "reference_point": "{:.6f}, {:.6f}".format(*reference)}
        for time, (vectors, sigmas) in zip(self.times, self.solutions(), strict=True):
            dated = tags | {"secondary_date": f"{time:%Y-%m-%d}", "secondary_time_utc": f"{time:%H:%M:%S}"}
            for row, column in np.argwhere(self.basis):
                axis, share = AXES[column], self.basis[row, column]
                own, path = dated | axis_tags(axis), into / layout.series_map(f"{axis}/{time:%Y%m%d}")
                path.parent.mkdir(parents=True, exist_ok=True)
                layer = Layer(unit="m", meaning=own["meaning"], display=Display(title=axis.capitalize()))
                bands = np.array([share * vectors[row], abs(share) * sigmas[row]], np.float32)
                write_map(path, self.grid, bands, layer, own, ("displacement", "sigma"))
