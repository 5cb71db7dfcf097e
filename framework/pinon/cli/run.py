"""`pinon run`, and `pinon clean`, which frees what a run wrote."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pinon.cli import BAD_INPUT, FAULT
from pinon.terminal import say


def clean(
    run: Annotated[Path, Argument(help="A folder that `pinon run` wrote.")],
    force: Annotated[bool, Option("--force", help="Also if the products that they came from are gone.")] = False,
) -> None:
    """Delete a run's SLCs. All else stays, and `pinon run` makes an SLC again only if a step needs it."""
    from pinon.runner.clean import free_slcs

    sizes = free_slcs(run, force=force)
    if sizes:
        say(f"Freed {sum(sizes) / 1e6:,.0f} MB: {len(sizes)} SLC{'s' * (len(sizes) > 1)} of {run}")
    else:
        say(f"{run} has no SLCs to free.")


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
