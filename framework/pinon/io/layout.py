"""Where things lie in a run's folder, as paths relative to it. No other file spells one.

Steps write to these paths, and `RunFolder` reads them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal, Self

SUMMARY = "run.json"
REPORT = "report.html"
KMZ = "maps.kmz"
PLAN = "plan.json"
TERRAIN = "radar/terrain.h5"
NETWORK = "network.json"
FOUNDATION = "foundation.json"
REFINED_DEM = "refined_dem.tif"
PAIRS = "pairs"
LOOKUP = "geometry/lookup.h5"
CELLS = "geometry/cells.h5"
FRAME = "geometry/frame.json"
EXCLUDED = "geometry/excluded.h5"
TIMELINE = "timeline.json"
LEVELS = "radar/levels.json"
SMOOTH_SERIES = "radar/smooth_series.h5"
SERIES_REFERENCE = "radar/series_reference.json"
POINTS = "points.csv"
COREGISTRATION = "coregistration/dates.json"
REFERENCE_PAIR = "coregistration/reference_pair.json"
DEM_SHIFT = "coregistration/dem_shift.json"

REFERENCE, SECONDARY = "reference", "secondary"
"""The names of a lone pair's passes. A stack's passes are named by their dates, as YYYYMMDD."""


def radar_pass(name: str) -> str:
    return f"passes/{name}.json"


def slc(name: str) -> str:
    return f"slc/{name}.h5"


def freed(file: str) -> str:
    """The marker that `pinon clean` leaves in a file's place."""
    return f"{file}.freed"


def is_made(folder: Path, file: str) -> bool:
    """Whether a step can take this file as an input: it is there, or was freed and can be made again."""
    return (folder / file).exists() or (folder / freed(file)).exists()


def preview(key: str) -> str:
    """The headers of one of a stack's products."""
    return f"catalogue/{key}.json"


def measured_link(dates: tuple[str, str]) -> str:
    """The offsets that were measured between two dates."""
    return f"coregistration/{'_'.join(dates)}.json"


def linked_pair(dates: Sequence[str]) -> str:
    """The difference of two dates' linked phases, unwrapped."""
    return f"linked/{'_'.join(dates)}.h5"


def series_map(date: str) -> str:
    """The displacement since the first date of a time series."""
    return f"series/{date}.tif"


def shared_map(name: str) -> str:
    """A map that all the pairs of a stack have. Each pair's folder has a link to it."""
    return f"geometry/{name}.tif"


def quick_look(file: str) -> str:
    """The picture beside a map or an SLC."""
    return str(PurePosixPath(file).with_suffix(".png"))


@dataclass(frozen=True)
class Scope:
    """What a step works on: the whole stack, one date, one pair, or one block of rows on all dates.

    Each scope has a folder for its radar layers, maps and analyses. A lone pair's is the top of the run.
    """

    dates: tuple[str, ...] = ()
    """The name of a date's pass, or those of a pair's reference and secondary."""
    rows: tuple[int, int] | None = None
    """The start and stop of a block's rows, in cells."""

    @classmethod
    def in_folder(cls, name: str) -> Self | None:
        """The pair whose folder has this name, if it can be a pair's."""
        first, _, second = name.partition("_")
        return cls((first, second)) if first.isdecimal() and second.isdecimal() else None

    @property
    def kind(self) -> Literal["stack", "date", "pair", "block"]:
        return "block" if self.rows else "stack" if not self.dates else "date" if len(self.dates) == 1 else "pair"

    @property
    def name(self) -> str:
        """Such as `20070228_20070531`. It is empty for the stack and for a lone pair."""
        if self.rows:
            return f"rows_{self.rows[0]:06}"
        return "" if self.dates == (REFERENCE, SECONDARY) else "_".join(self.dates)

    @property
    def folder(self) -> str:
        return f"{self.kind}s/{self.name}/" if self.name else ""

    @property
    def pass_names(self) -> tuple[str, str]:
        """If it is a pair: the reference and the secondary."""
        reference, secondary = self.dates or (REFERENCE, SECONDARY)
        return reference, secondary

    def step_name(self, stage: str) -> str:
        return f"{stage}:{self.name}" if self.name else stage

    def layers(self, name: str) -> str:
        """A file of layers in radar coordinates."""
        return f"{self.folder}radar/{name}.h5"

    def map(self, name: str) -> str:
        return f"{self.folder}geo/{name}.tif"

    def analysis(self, name: str, suffix: str = ".json") -> str:
        return f"{self.folder}analysis/{name}{suffix}"

    def corrected(self, correction: str) -> str:
        """The displacement after this correction and those before it."""
        return self.layers(f"without_{correction}")

    @property
    def alignment(self) -> str:
        """A pair's coregistration, or a date's warp onto the stack's grid."""
        return f"{self.folder}radar/alignment.json"

    @property
    def unregistered_alignment(self) -> str:
        """The coregistration alone, before the images are registered to the DEM."""
        return f"{self.folder}radar/unregistered_alignment.json"

    @property
    def interferogram(self) -> str:
        return self.layers("interferogram")

    @property
    def unwrapped(self) -> str:
        return self.layers("unwrapped")

    @property
    def offsets(self) -> str:
        return self.layers("offsets")


TOP = Scope()
LONE_PAIR = Scope((REFERENCE, SECONDARY))
AMPLITUDE = TOP.layers("amplitude")
DEM_ERROR = TOP.layers("dem_error")


def is_run(folder: Path) -> bool:
    """Whether this is the top of a run. It goes by content, since a user's job may have the summary's name."""
    try:
        with (folder / SUMMARY).open("rb") as file:
            return b'"format_version"' in file.read(64)
    except OSError:
        return False


def locate(folder: Path) -> tuple[Path, Scope]:
    """The top of the stack if `folder` is one of its pairs, and which. Any other folder is its own top."""
    above = folder.resolve().parent
    scope = Scope.in_folder(folder.resolve().name)
    if scope and above.name == PAIRS and (above.parent / NETWORK).is_file():
        return above.parent, scope
    return folder, TOP


def folder_of_map(path: Path) -> Path | None:
    """The folder among whose maps this file lies, if it does."""
    path = path.absolute()
    folder = path.parent.parent
    return folder if path == folder / TOP.map(path.stem) else None
