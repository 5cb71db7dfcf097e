"""`pinon export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from pinon.terminal import say

export = Typer(help="Write a run as MintPy or dolphin reads it.", no_args_is_help=True, rich_markup_mode=None)

Run = Annotated[Path, Argument(help="The folder of a stack's run, or of a pair's.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]


@export.command()
def mintpy(run: Run, output: Output) -> None:
    """The geocoded pairs and their geometry, with a configuration for smallbaselineApp.py."""
    from pinon_plugins.export.mintpy import export_mintpy

    command = "smallbaselineApp.py --start modify_network"
    if (pairs := export_mintpy(run, output)) > 1:
        say(f"Wrote {pairs} pairs to {output}. There, run: {command}")
    else:
        say(f"Wrote 1 pair to {output}. MintPy inverts no fewer than two, so run: {command} --end quick_overview")


@export.command()
def dolphin(run: Run, output: Output) -> None:
    """The coregistered, flattened SLCs as dated GeoTIFFs, with their latitude and longitude."""
    from pinon_plugins.export.dolphin import export_dolphin

    dates, wavelength_m = export_dolphin(run, output)
    say(f"Wrote {dates} dates to {output}. Give dolphin slc/*.tif, and the wavelength: {wavelength_m:.9g} m.")
