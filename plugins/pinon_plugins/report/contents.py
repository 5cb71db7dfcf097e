"""What a run's folder holds for its report."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.products.summary import RunSummary

_MAP_ORDER = "los_displacement", "wrapped_phase", "coherence", "amplitude"
_SUPPORTING_MAPS = "components", "layover_shadow", "height"


@dataclass(frozen=True)
class Contents:
    """Only the outputs of the summary's steps: anything else in the folder may be left from another job."""

    summary: RunSummary

    def files(self, pattern: str) -> list[Path]:
        """The outputs whose paths end like the pattern."""
        names = sorted(name for step in self.summary.steps for name in step.outputs)
        paths = (self.summary.folder / name for name in names if PurePosixPath(name).match(pattern))
        return [path for path in paths if path.is_file()]

    @cached_property
    def passes(self) -> dict[str, RadarPass]:
        """By name: the reference and the secondary, or the dates of a stack in order."""
        return {path.stem: load_model(path, RadarPass) for path in self.files("passes/*.json")}

    @cached_property
    def plan(self) -> Plan | None:
        return next((load_model(path, Plan) for path in self.files("plan.json")), None)

    @property
    def mean_height_m(self) -> float:
        return (self.plan.lowest_m + self.plan.highest_m) / 2 if self.plan else 0.0

    @cached_property
    def maps(self) -> list[Path]:
        """The run's own maps that have quick looks, the most telling first."""
        return self._map_folders.get(self.summary.folder / "geo", [])

    @cached_property
    def pairs(self) -> list[list[Path]]:
        """The maps of each of a stack's pairs: of every other folder that has a wrapped phase."""
        folders = self._map_folders.values()
        return [maps for maps in folders if maps != self.maps and any(m.stem == "wrapped_phase" for m in maps)]

    @cached_property
    def _map_folders(self) -> dict[Path, list[Path]]:
        pictured = {path.with_suffix(".tif") for path in self.files("*.png")}
        folders: dict[Path, list[Path]] = {}
        for path in sorted(pictured.intersection(self.files("*.tif")), key=_rank):
            folders.setdefault(path.parent, []).append(path)
        return folders


def is_supporting(path: Path) -> bool:
    return path.stem in _SUPPORTING_MAPS or path.stem.endswith("_sigma")


def _rank(path: Path) -> tuple[Path, bool, int, str]:
    order = *_MAP_ORDER, "any other", *_SUPPORTING_MAPS
    return path.parent, is_supporting(path), order.index(path.stem if path.stem in order else "any other"), path.stem
