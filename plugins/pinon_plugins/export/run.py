"""The run of a stack or of a lone pair, as the exports read it."""

from pathlib import Path

from pinon import journal
from pinon.errors import InputError
from pinon.io.disk import free_bytes
from pinon.model import StrPath
from pinon.products.run_folder import RunFolder, open_run


class ExportedRun(RunFolder):
    """A whole run. One that broke off is refused, since a time series would silently lack its other dates."""

    def __init__(self, folder: StrPath) -> None:
        run = open_run(folder)
        super().__init__(run.summary)
        if run.section.dates:
            raise InputError(f"{folder} is one pair of a stack. Export the stack: {self.root}.")
        if self.summary.status in ("running", "stopped"):
            raise InputError(f"The run in {folder} has not finished. Run its job to the end first.")
        if failed := ", ".join(step.name for step in self.summary.failures):
            journal.warn(f"The export lacks what these steps of the run failed to make: {failed}.")

    def date_of(self, name: str) -> str:
        """YYYYMMDD, by which the other programs know a pass."""
        if name.isdecimal():
            return name
        dates = {key: f"{each.time:%Y%m%d}" for key, each in self.passes.items()}
        if len(set(dates.values())) < len(dates):
            raise InputError(f"Both passes of {self} are of {dates[name]}. A time series needs two dates.")
        return dates[name]


def check_room(folder: Path, needed_bytes: int) -> None:
    if (free := free_bytes(folder)) < needed_bytes:
        raise InputError(
            f"The export needs {needed_bytes / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} MB. "
            "Free some space, or choose another output folder."
        )
