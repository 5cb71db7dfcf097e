"""`pinon export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from pinon.terminal import say

export = Typer(help="Write a run as another program reads it.", no_args_is_help=True, rich_markup_mode=None)

Run = Annotated[Path, Argument(help="The folder of a stack's run, or of a pair's.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Posting = Annotated[float | None, Option(metavar="METRES", help="Average the maps to about this spacing.")]
Component = Annotated[int | None, Option(metavar="N", help="Only this unwrapped component. 1 is the largest.")]


@export.command()
def mintpy(run: Run, output: Output) -> None:
    """The geocoded pairs and their geometry, with a configuration for smallbaselineApp.py."""
    from pinon_plugins.export.mintpy import command_for, export_mintpy

    if (pairs := export_mintpy(run, output)) > 1:
        say(f"Wrote {pairs} pairs to {output}. There, run: {command_for(pairs)}")
    else:
        say(f"Wrote 1 pair to {output}. MintPy inverts no fewer than two, so run: {command_for(pairs)}")


@export.command()
def dolphin(run: Run, output: Output) -> None:
    """The coregistered, flattened SLCs as dated GeoTIFFs, with their latitude and longitude."""
    from pinon_plugins.export.dolphin import export_dolphin

    dates, wavelength_m = export_dolphin(run, output)
    say(f"Wrote {dates} dates to {output}. Give dolphin slc/*.tif, and the wavelength: {wavelength_m:.9g} m.")


@export.command()
def kite(run: Run, output: Output, posting: Posting = None, component: Component = None) -> None:
    """Each pair as a Kite scene, for Pyrocko and Grond: NAME.npz and NAME.yml."""
    from pinon_plugins.export.modelling import export_kite

    _say_written(export_kite(run, output, posting_m=posting, component=component), output)


@export.command()
def gbis(run: Run, output: Output, posting: Posting = None, component: Component = None) -> None:
    """Each pair as GBIS reads it: NAME.mat."""
    from pinon_plugins.export.modelling import export_gbis

    _say_written(export_gbis(run, output, posting_m=posting, component=component), output)


@export.command()
def text(run: Run, output: Output, posting: Posting = None, component: Component = None) -> None:
    """Each pair as columns of text, for GMT and CSI: NAME.txt."""
    from pinon_plugins.export.modelling import export_text

    _say_written(export_text(run, output, posting_m=posting, component=component), output)


def _say_written(names: list[str], output: Path) -> None:
    say(f"Wrote {names[0] if len(names) == 1 else f'{len(names)} pairs, from {names[0]} on,'} to {output}.")
