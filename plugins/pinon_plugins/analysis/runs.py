"""A run's folder, as the analyses read it."""

from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pinon
from pinon import journal
from pinon.errors import InputError
from pinon.products.maps import Map, read_map
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.runner.summary import SUMMARY_FILE
from pinon_plugins.analysis.findings import StrPath


class Run:
    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self.terrain = self.folder / "radar/terrain.h5"
        if not (self.folder / "passes").is_dir():
            raise InputError(f"{folder} is not a run: it has no passes. Name a folder that `pinon run` wrote.")
        if (self.folder / SUMMARY_FILE).is_file() and (status := pinon.load_summary(folder).status) != "finished":
            journal.warn(f"The run in {folder} is {status}, so some of its files may be those of an earlier job.")

    def __str__(self) -> str:
        return str(self.folder)

    @cached_property
    def job(self) -> dict[str, Any]:
        return pinon.load_summary(self.folder).job

    @cached_property
    def passes(self) -> dict[str, RadarPass]:
        """By name: the reference first, or in order of date."""
        return {path.stem: load_model(path, RadarPass) for path in sorted(self.folder.glob("passes/*.json"))}

    @property
    def pair(self) -> tuple[RadarPass, RadarPass]:
        if not {"reference", "secondary"} <= set(self.passes):
            raise InputError(f"{self} is not the run of a pair. Name a run of the interferogram application.")
        return self.passes["reference"], self.passes["secondary"]

    @property
    def times(self) -> tuple[datetime, datetime]:
        return time_of(self.pair[0]), time_of(self.pair[1])

    def has_map(self, name: str) -> bool:
        return (self.folder / "geo" / f"{name}.tif").is_file()

    def map(self, name: str) -> Map:
        if name == "los_displacement" and not self.has_map(name):
            raise InputError(f"{self} has no geo/{name}.tif. Run a pair to its end, with an unwrapper.")
        return read_map(self.folder / "geo" / f"{name}.tif")


def time_of(radar_pass: RadarPass) -> datetime:
    return radar_pass.acquisition.utc(radar_pass.acquisition.middle_s)
