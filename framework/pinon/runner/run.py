"""`pinon.run`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

from pinon import journal
from pinon.config.job import Job, load_job
from pinon.errors import InputError
from pinon.io.buffer import keeping_pages
from pinon.io.output_folder import OutputFolder, open_folder
from pinon.io.spool import spooling
from pinon.products.summary import RunSummary
from pinon.runner.executors import LocalExecutor, cluster_executor
from pinon.runner.progress import Display
from pinon.runner.runner import Runner
from pinon.runner.schedule import Schedule
from pinon.signal.blocks import core_count


def run(
    job: Job,
    output: str | PathLike[str] | None = None,
    *,
    start: str | None = None,
    end: str | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> RunSummary:
    """Process a job, doing only what is missing or out of date. Bad input raises InputError.

    `job` is a JSON or XML file, a mapping of the same keys, or an Application. `output` and `scheduler`
    override the job's own. The stages from `start` on are redone, and those after `end` are left.
    """
    display = Display(quiet)
    with journal.recording() as said:
        application = load_job(job)
        if (folder := output or application.output) is None:
            raise InputError("The job has no output folder. Give one, as `output`.")
        folder, scheduler = Path(folder).expanduser().resolve(), scheduler or application.scheduler
        application = application.model_copy(update={"output": folder, "scheduler": scheduler})
        schedule = Schedule(application, start, end)
        job_files = [Path(job).resolve()] if isinstance(job, str | PathLike) else []
        executor = cluster_executor(scheduler) if scheduler else nullcontext(LocalExecutor())
        with (
            open_folder(folder) as locked,
            executor as execute,
            nullcontext() if scheduler else _kept_between_steps(locked),
        ):
            runner = Runner(application, schedule, locked, execute, display, said, job_files)
            try:
                summary = runner.run()
            except InputError:
                display.summary(runner.summary("stopped"))  # Its remarks may explain the refusal.
                raise
    display.summary(summary)
    return summary


@contextmanager
def _kept_between_steps(folder: OutputFolder) -> Iterator[None]:
    with spooling(folder.drafts, core_count()), keeping_pages():
        yield
