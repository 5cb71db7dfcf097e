"""A run's folder, as the analyses and the exports read it."""

from datetime import datetime
from functools import cached_property
from pathlib import Path

from pinon.errors import InputError
from pinon.model import StrPath
from pinon.products.maps import Map, read_map
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.products.summary import SUMMARY_FILE, load_summary


class Run:
    """A run, or one pair of a stack. If it did not finish, the files that an earlier job left do not count."""

    def __init__(self, folder: StrPath) -> None:
        self.folder, self.root = Path(folder), root_of(folder)
        self.summary = load_summary(self.root)
        self.job = self.summary.job
        self._made = {self.summary.folder / name for step in self.summary.steps for name in step.outputs}

    def __str__(self) -> str:
        return str(self.folder)

    def has(self, path: Path) -> bool:
        return path.is_file() and (self.summary.status == "finished" or path.resolve() in self._made)

    def file(self, path: Path, remedy: str = "Run its job to the end.") -> Path:
        if self.has(path):
            return path
        if path.is_file():
            raise InputError(f"{path} may be left from an earlier job, as the last run did not end. Run it to the end.")
        raise InputError(f"{path} does not exist. {remedy}")

    def files(self, pattern: str) -> list[Path]:
        """Those under the root that match, in order."""
        return sorted(filter(self.has, self.root.glob(pattern)))

    @cached_property
    def passes(self) -> dict[str, RadarPass]:
        """By name: the reference first, or in order of date."""
        pair = self.folder.resolve().name.split("_")
        paths = [path for path in self.files("passes/*.json") if self.folder == self.root or path.stem in pair]
        if not paths:
            raise InputError(f"{self} has no passes. Run its job to the end.")
        return {path.stem: load_model(path, RadarPass) for path in paths}

    def check_pair(self) -> None:
        if self.folder == self.root and "secondary" not in self.passes:
            example = next((f", such as {path.parent}" for path in sorted(self.root.glob("pairs/*/radar"))), "")
            raise InputError(f"{self} is not the run of a pair. Name one, or one pair of a stack{example}.")

    @property
    def pair(self) -> tuple[RadarPass, RadarPass]:
        self.check_pair()
        first, second = self.passes.values()
        return first, second

    @property
    def times(self) -> tuple[datetime, datetime]:
        return self.pair[0].time, self.pair[1].time

    @property
    def terrain(self) -> Path:
        return self.file(self.root / "radar/terrain.h5")

    @property
    def interferogram(self) -> Path:
        return self.file(self.folder / "radar/interferogram.h5")

    def slc(self, name: str) -> Path:
        return self.file(self.root / "slc" / f"{name}.h5")

    def has_map(self, name: str) -> bool:
        return self.has(self.folder / "geo" / f"{name}.tif")

    def map(self, name: str) -> Map:
        return read_map(self.file(self.folder / "geo" / f"{name}.tif", "Run a pair to its end, with an unwrapper."))


def is_run(folder: Path) -> bool:
    return (root_of(folder) / SUMMARY_FILE).is_file()


def root_of(folder: StrPath) -> Path:
    """The stack's folder if this is that of one of its pairs, and otherwise the folder itself."""
    above = Path(folder).resolve().parent
    return above.parent if above.name == "pairs" and (above.parent / "network.json").is_file() else Path(folder)
