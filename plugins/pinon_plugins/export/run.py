"""The run of a stack or of a lone pair, as the exports read it."""

from functools import cached_property
from pathlib import Path

from pinon import journal
from pinon.errors import InputError
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.runner.disk import free_bytes
from pinon.runner.summary import load_summary


class Run:
    """Only the outputs that `run.json` lists: anything else in the folder may be left from another job."""

    def __init__(self, folder: Path) -> None:
        self.summary = load_summary(folder)
        self.folder = self.summary.folder
        if self.summary.status in ("running", "stopped"):
            raise InputError(f"The run in {folder} has not finished. Run its job to the end first.")
        if failed := ", ".join(step.name for step in self.summary.failures):
            journal.warn(f"The export lacks what these steps of the run failed to make: {failed}.")

    def outputs(self, pattern: str) -> list[Path]:
        """Those whose paths end like the pattern, in order."""
        names = sorted(name for step in self.summary.steps for name in step.outputs)
        return [self.folder / name for name in names if Path(name).match(pattern)]

    @cached_property
    def plan(self) -> Plan:
        return load_model(self.folder / "plan.json", Plan)

    @cached_property
    def passes(self) -> dict[str, RadarPass]:
        return {path.stem: load_model(path, RadarPass) for path in self.outputs("passes/*.json")}

    def date_of(self, name: str) -> str:
        """YYYYMMDD, by which the other programs know a pass."""
        if name.isdecimal():
            return name
        dates = {
            key: f"{each.acquisition.utc(each.acquisition.first_pulse_s):%Y%m%d}" for key, each in self.passes.items()
        }
        if len(set(dates.values())) < len(dates):
            raise InputError(f"Both passes of {self.folder} are of {dates[name]}. A time series needs two dates.")
        return dates[name]

    def passes_of(self, pair_folder: Path) -> tuple[str, str]:
        """The names of the reference and the secondary."""
        first, second = ("reference", "secondary") if pair_folder == self.folder else pair_folder.name.split("_")
        return first, second


def check_room(folder: Path, needed_bytes: int) -> None:
    if (free := free_bytes(folder)) < needed_bytes:
        raise InputError(
            f"The export needs {needed_bytes / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} MB. "
            "Free some space, or choose another output folder."
        )
