"""`pinon run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pinon.cli import BAD_INPUT, FAULT


def run(
    job: Annotated[Path, Argument(help="A JSON or XML job, or ISCE's insarApp.xml or stripmapApp.xml.")],
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help="The run's folder.")] = None,
    start: Annotated[str | None, Option(metavar="STAGE", help="Redo this stage and those after it.")] = None,
    end: Annotated[str | None, Option(metavar="STAGE", help="Stop after this stage.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler.")] = None,
) -> None:
    """Process a job. Run it again to resume: only what is missing or out of date is done."""
    import pinon

    if failures := pinon.run(job, output, start=start, end=end, scheduler=scheduler).failures:
        raise Exit(FAULT if any(step.traceback for step in failures) else BAD_INPUT)
