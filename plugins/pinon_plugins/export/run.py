"""What an export checks before it writes: the run, its dates and the room on the disk."""

from pathlib import Path

from pinon import InputError, RunFolder, journal, open_run
from pinon.io.disk import free_bytes
from pinon.model import StrPath


def open_whole_run(folder: StrPath) -> RunFolder:
    """A run that broke off is refused, since a time series would silently lack its other dates."""
    run = open_run(folder)
    if run.scope.dates:
        raise InputError(f"{folder} is one pair of a stack. Export the stack: {run.root}.")
    if run.summary.status in ("running", "stopped"):
        raise InputError(f"The run in {folder} has not finished. Run its job to the end first.")
    if failed := ", ".join(step.name for step in run.summary.failures):
        journal.warn(f"The export lacks what these steps of the run failed to make: {failed}.")
    return run


def how_to_map_pairs(run: RunFolder) -> str:
    if run.series_dates:
        return 'A stack with a time series maps its pairs only with "pair_maps": true.'
    return "Run a pair or a stack to its end, with an unwrapper."


def warn_if_relief_is_left(run: RunFolder) -> None:
    if not run.job.get("remove_topography", True):
        journal.warn('The job has "remove_topography": false, so the next program will take the relief for motion.')


def distinct_dates(run: RunFolder) -> dict[str, str]:
    """Each pass's date as YYYYMMDD, by which the other programs know it."""
    if not run.is_pair:
        # A stack's passes are named by date. That name stands, even for a pass that runs over midnight.
        return {name: name for name in run.passes}
    dates = {name: f"{each.time:%Y%m%d}" for name, each in run.passes.items()}
    if len(set(dates.values())) < len(dates):
        raise InputError(f"Both passes of {run} are of {min(dates.values())}. A time series needs two dates.")
    return dates


def check_room(folder: Path, needed_bytes: int) -> None:
    if (free := free_bytes(folder)) < needed_bytes:
        raise InputError(
            f"The export needs {needed_bytes / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} MB. "
            "Free some space, or choose another output folder."
        )
