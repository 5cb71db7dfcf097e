"""`pinon clean`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
