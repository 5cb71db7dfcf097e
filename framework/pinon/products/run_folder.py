"""Reading a run: the one way to its passes, images, layers and maps."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pinon.errors import InputError, suggest
from pinon.io import layout
from pinon.io.layout import TOP, Scope
from pinon.model import StrPath
from pinon.products.alignment import Alignment
from pinon.products.layers import Layers, load_layers
from pinon.products.maps import Map, read_header, read_map, reference_point_in
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import Slc, load_slc
from pinon.products.store import load_model
from pinon.products.summary import RunSummary, load_summary
from pinon.products.terrain import Terrain

if TYPE_CHECKING:
    import xarray

_FINISH = "Run its job to the end."
_AXES, _ANY_DATE = ("east", "north", "up"), "[0-9]" * 8
_SIGMA_TAGS = {"title": "Uncertainty", "meaning": "Standard error of the displacement", "colour_scale": "span"}
_DECOMPOSITION = TOP.analysis("decompose")


class RunFolder:
    """A run of one pass, a pair, a stack or a time series, or one pair of a stack. It is only read, never changed.

    What an earlier job left in the folder does not count. Asking for something that the run lacks raises InputError.
    """

    def __init__(self, summary: RunSummary, scope: Scope = TOP) -> None:
        self.summary = summary
        """Of the whole run, even if this is one pair of a stack."""
        self.scope = scope

    def __str__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        passes = list(self.passes.values())
        missions = " and ".join(dict.fromkeys(each.acquisition.mission for each in passes))
        days = " to ".join(dict.fromkeys(each.day for each in (*passes[:1], *passes[-1:])))
        size = f"{len(passes)} dates, {len(self.pairs)} pairs" if self.pairs and not self.is_pair else ""
        if self.series_dates:
            size = f"a time series of {len(self.series_dates)} dates"
        if self._main_tags:
            days = " to ".join(f"{time:%Y-%m-%d}" for time in self.times)
        warnings = sum(remark.label == "Warning" for remark in self.summary.remarks())
        counts = {"warning": warnings, "failed step": len(self.summary.failures)}
        trouble = [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]
        facts = ", ".join(filter(None, (missions, days, size, self.summary.status, *trouble)))
        maps = dict.fromkeys(name for each in (self, *self.pairs[:1]) for name in each.map_names)
        return f"<RunFolder {self.path}: {facts}\n maps: {', '.join(maps) or 'none'}>"

    @property
    def name(self) -> str:
        """A pair's dates, such as `20070228_20070531`."""
        return self.scope.name or "_".join(f"{time:%Y%m%d}" for time in self.times)

    @property
    def root(self) -> Path:
        """The top of the run."""
        return self.summary.folder

    @property
    def path(self) -> Path:
        """The top of the run, or the folder of a stack's pair."""
        return self.root / self.scope.folder

    @property
    def job(self) -> dict[str, Any]:
        """Every key of the job, with its defaults filled in."""
        return self.summary.job

    @cached_property
    def passes(self) -> dict[str, RadarPass]:
        """By name: `reference` and `secondary`, or a stack's dates in order. There may be none yet."""
        stored = self.names_in(layout.radar_pass("*"))
        paired = [name for name in self.scope.pass_names if name in stored]
        band = self.plan.grid.band if self.has(layout.PLAN) else None
        return {
            name: load_model(self.root / layout.radar_pass(name), RadarPass).cut_to(band) for name in paired or stored
        }

    @cached_property
    def plan(self) -> Plan:
        """The grid that all the images share."""
        return load_model(self.file(layout.PLAN), Plan)

    @property
    def terrain(self) -> Terrain:
        """The DEM in radar coordinates."""
        return Terrain(load_layers(self.file(layout.TERRAIN)))

    @property
    def slc_names(self) -> list[str]:
        """The passes that were focused, even if `pinon clean` has since freed their SLCs."""
        return [name for name in self.passes if self.has(layout.slc(name)) or self._was_freed(layout.slc(name))]

    def slc(self, name: str) -> Slc:
        """A pass's image, read on demand: `slc.pixels[lines, samples]`, or `numpy.asarray(slc)` for all of it."""
        if self.passes and name not in self.passes:
            raise InputError(f"{self} has no pass '{name}'. {suggest(name, self.passes)}")
        return load_slc(self.file(layout.slc(name)))

    @property
    def is_pair(self) -> bool:
        return tuple(self.passes) == self.scope.pass_names

    @cached_property
    def pairs(self) -> list["RunFolder"]:
        """A stack's pairs that have any result, in order of date. A lone pair is its own only one."""
        if self.is_pair:
            return [self]
        scopes = (Scope.in_folder(folder.name) for folder in sorted(self.root.glob(f"{layout.PAIRS}/*")))
        pairs = (RunFolder(self.summary, scope) for scope in scopes if scope)
        return [pair for pair in pairs if pair.is_pair and pair.names_in(f"{pair.scope.folder}*/*")]

    def check_pair(self) -> None:
        if not self.is_pair:
            example = f", such as {self.pairs[0]}" if self.pairs else ""
            raise InputError(f"{self} is not the run of a pair. Name one, or one pair of a stack{example}.")

    @property
    def pair(self) -> tuple[RadarPass, RadarPass]:
        """The reference and the secondary."""
        self.check_pair()
        reference, secondary = self.passes.values()
        return reference, secondary

    @property
    def times(self) -> tuple[datetime, datetime]:
        """Of the reference and the secondary, or the first and last of a time series, in UTC."""
        if tags := self._main_tags:
            return _time_in(tags, "reference"), _time_in(tags, "secondary")
        return self.pair[0].time, self.pair[1].time

    @property
    def alignment(self) -> Alignment:
        """A pair's coregistration, with its registration to the DEM."""
        return load_model(self.file(self.scope.alignment), Alignment)

    @property
    def layer_names(self) -> list[str]:
        return self.names_in(self.scope.layers("*"))

    def layers(self, name: str, remedy: str = _FINISH) -> Layers:
        """Rasters in radar coordinates, read on demand: `run.layers("interferogram")["coherence"][:]`."""
        return load_layers(self.file(self.scope.layers(name), remedy))

    @property
    def interferogram(self) -> Layers:
        """A pair's `wrapped_phase`, `coherence`, `amplitude` and `layover_shadow`, multilooked."""
        return load_layers(self.file(self.scope.interferogram))

    @property
    def displacement(self) -> Layers:
        """A pair's `los_displacement` and `components` in radar coordinates, after all its corrections."""
        corrected = [name for name in self._outputs if fnmatchcase(name, self.scope.corrected("*"))]
        last = corrected[-1] if corrected else self.scope.unwrapped
        return load_layers(self.file(last, "Run a pair to its end, with an unwrapper."))

    @property
    def reference_point(self) -> tuple[float, float] | None:
        """The latitude and longitude around which the mapped motion is zero. A pair has them if its job gave them."""
        if self._main_tags:
            return reference_point_in(self._main_tags)
        mapped = next((pair for pair in self.pairs if pair.has_map("los_displacement")), None)
        return reference_point_in(read_header(mapped.map_path("los_displacement")).tags) if mapped else None

    @cached_property
    def _main_tags(self) -> Mapping[str, str]:
        """Of the map that tells the dates and the reference point of a time series or a decomposition."""
        name = next(filter(self.has_map, ["velocity"] if self.series_dates else () if self.passes else _AXES), None)
        tags = read_header(self.file(self.scope.map(name))).tags if name else {}
        return tags if {"reference_date", "secondary_date"} <= tags.keys() else {}

    @cached_property
    def series_dates(self) -> list[str]:
        """The dates of its time series, as YYYYMMDD. There are none if it is not one."""
        return [] if self.scope.dates else self.names_in(layout.series_map(_ANY_DATE))

    def check_series(self) -> None:
        if not (self.series_dates and self.has_map("velocity")):
            raise InputError(f'{self} has no time series. Run a stack with "time_series": "sbas" to its end.')

    def series_path(self, date: str) -> Path:
        """The GeoTIFF of one date, given as YYYYMMDD or YYYY-MM-DD. Its bands are the displacement and its sigma."""
        self.check_series()
        if (name := date.replace("-", "")) not in self.series_dates:
            raise InputError(f"The time series of {self} has no date '{date}'. {suggest(name, self.series_dates)}")
        return self.file(layout.series_map(name))

    def series_map(self, date: str, longest_side: int | None = None, *, sigma: bool = False) -> Map:
        """The displacement from the first date to this one, or its sigma."""
        both = read_map(self.series_path(date), longest_side)
        tags = {**both.tags, **_SIGMA_TAGS} if sigma else both.tags
        return Map(both.grid, both.values[int(sigma)], tags, self.height_path)

    @property
    def map_names(self) -> list[str]:
        return self.names_in(self.scope.map("*"))

    def has_map(self, name: str) -> bool:
        return self.has(self.scope.map(name))

    def map_path(self, name: str) -> Path:
        """A map's GeoTIFF."""
        if self._main_tags and not self.has_map(name):
            return self.file(self.scope.map(name), suggest(name, self.map_names))
        return self.file(self.scope.map(name), "Run a pair to its end, with an unwrapper.")

    @property
    def height_path(self) -> Path | None:
        """The map of the terrain's height, which gives plots their hillshade."""
        return self.map_path("height") if self.has_map("height") else None

    def map(self, name: str, longest_side: int | None = None) -> Map:
        """A whole map, or the finest of its overviews that has at most `longest_side` pixels each way."""
        return replace(read_map(self.map_path(name), longest_side), height_path=self.height_path)

    def to_xarray(self) -> "xarray.Dataset":
        """All the maps, read on demand, with their coordinates, units and CRS.

        A stack's have the dimension `pair`. A time series adds `displacement` and `displacement_sigma`, along `time`.
        """
        from pinon.products.datasets import maps_dataset, time_variable, with_series

        def paths(run: RunFolder) -> dict[str, Path]:
            return {name: run.map_path(name) for name in run.map_names}

        pairs = [] if self.is_pair else [pair for pair in self.pairs if pair.map_names]
        if not (pairs or self.map_names):
            raise InputError(f"{self} has no maps. {_FINISH}")
        dataset = maps_dataset(paths(self), list(map(paths, pairs)))
        of_axes = {} if self.series_dates else {f"{axis}_displacement": f"{axis}/" for axis in _AXES}
        for name, folder in {} if self.scope.dates else (of_axes or {"displacement": ""}).items():
            if dates := self.names_in(layout.series_map(folder + _ANY_DATE)):
                files = [self.file(layout.series_map(folder + date)) for date in dates]
                stamps = [_time_in(read_header(file).tags, "secondary") for file in files]
                dataset = with_series(dataset, name, files, stamps)
        if not pairs:
            return dataset
        return dataset.assign_coords(
            pair=[pair.name for pair in pairs],
            reference_time=time_variable("pair", [pair.times[0] for pair in pairs]),
            secondary_time=time_variable("pair", [pair.times[1] for pair in pairs]),
        )

    def has(self, file: str) -> bool:
        """Whether a file, given relative to the top, belongs to the run.

        A run that finished with no failure has removed whatever earlier jobs left. In any other, only the
        outputs of its own steps count.
        """
        is_whole = self.summary.status == "finished" and not self.summary.failures
        return (is_whole or file in self._outputs) and (self.root / file).is_file()

    def file(self, file: str, remedy: str = _FINISH) -> Path:
        """The path of a file that must belong to the run."""
        path = self.root / file
        if self.has(file):
            return path
        if path.is_file():
            raise InputError(f"{path} may be left from an earlier job, as the last run did not make it. {_FINISH}")
        if self._was_freed(file):
            raise InputError(
                f'{path} was freed by `pinon clean` or by "keep_slcs": false. Make it again with '
                '`pinon run JOB --start focus`, with "keep_slcs" left out.'
            )
        raise InputError(f"{path} does not exist. {remedy}")

    def _was_freed(self, file: str) -> bool:
        return (self.root / layout.freed(file)).is_file()

    def names_in(self, pattern: str) -> list[str]:
        """The sorted names, without their suffixes, of the run's files that match, as in `layout.slc("*")`."""
        return sorted(path.stem for path in self.root.glob(pattern) if self.has(path.relative_to(self.root).as_posix()))

    @cached_property
    def _outputs(self) -> dict[str, None]:
        """In the order that they were made."""
        return dict.fromkeys(name for step in self.summary.steps for name in step.outputs)


def _time_in(tags: Mapping[str, str], role: str) -> datetime:
    return datetime.fromisoformat(f"{tags[f'{role}_date']}T{tags.get(f'{role}_time_utc', '00:00')}").replace(tzinfo=UTC)


def open_run(path: StrPath) -> RunFolder:
    """What `pinon run` or `pinon decompose` wrote in a folder, or one pair of a stack, given its folder."""
    root, scope = layout.locate(Path(path).expanduser())
    if (root / _DECOMPOSITION).is_file() and not layout.is_run(root):
        return RunFolder(RunSummary(folder=root.resolve(), status="finished", job={}, versions={}))
    return RunFolder(load_summary(root), scope)


def holds_run(folder: Path) -> bool:
    """Whether this is a folder that `pinon run` wrote, or one of its pairs."""
    return layout.is_run(layout.locate(folder)[0])
