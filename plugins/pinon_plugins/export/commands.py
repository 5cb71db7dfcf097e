"""`pinon export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from pinon.terminal import say

export = Typer(help="Write a run as another program reads it.", no_args_is_help=True, rich_markup_mode=None)

Run = Annotated[Path, Argument(help="The folder of a run: a pair, a stack or a time series.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Posting = Annotated[float | None, Option(metavar="METRES", help="Average the maps to about this spacing.")]
Component = Annotated[int | None, Option(metavar="N", help="Only this unwrapped component. 1 is the largest.")]
MapName = Annotated[
    str | None,
    Option(
        "--map",
        metavar="NAME",
        help="Of a time series: velocity (the default), step_YYYYMMDD, a date, series for all dates, or pairs.",
    ),
]


@export.command()
def mintpy(
    run: Run,
    output: Output,
    pairs: Annotated[bool, Option("--pairs", help="Of a time series: its pairs, to solve anew.")] = False,
) -> None:
    """The geocoded pairs for smallbaselineApp.py, or a time series as MintPy's own results."""
    from pinon import open_run
    from pinon_plugins.export.mintpy import command_for, export_mintpy

    count = export_mintpy(run, output, pairs=pairs)
    if open_run(run).series_dates and not pairs:
        say(f"Wrote {count} dates to {output}. There, run: tsview.py timeseries.h5")
    elif count > 1:
        say(f"Wrote {count} pairs to {output}. There, run: {command_for(count)}")
    else:
        say(f"Wrote 1 pair to {output}. MintPy inverts no fewer than two, so run: {command_for(count)}")


@export.command()
def dolphin(run: Run, output: Output) -> None:
    """The coregistered, flattened SLCs as dated GeoTIFFs, with their latitude and longitude."""
    from pinon_plugins.export.dolphin import export_dolphin

    dates, wavelength_m = export_dolphin(run, output)
    say(f"Wrote {dates} dates to {output}. Give dolphin slc/*.tif, and the wavelength: {wavelength_m:.9g} m.")


@export.command()
def kite(
    run: Run, output: Output, posting: Posting = None, component: Component = None, map_name: MapName = None
) -> None:
    """Each pair, or a velocity, as a Kite scene, for Pyrocko and Grond: NAME.npz and NAME.yml."""
    from pinon_plugins.export.modelling import export_kite

    _say_written(export_kite(run, output, posting_m=posting, component=component, map_name=map_name), output)


@export.command()
def gbis(
    run: Run, output: Output, posting: Posting = None, component: Component = None, map_name: MapName = None
) -> None:
    """Each pair, or a velocity, as GBIS reads it: NAME.mat."""
    from pinon_plugins.export.modelling import export_gbis

    _say_written(export_gbis(run, output, posting_m=posting, component=component, map_name=map_name), output)


@export.command()
def text(
    run: Run, output: Output, posting: Posting = None, component: Component = None, map_name: MapName = None
) -> None:
    """Each pair, or a velocity, as columns of text, for GMT and CSI: NAME.txt."""
    from pinon_plugins.export.modelling import export_text

    _say_written(export_text(run, output, posting_m=posting, component=component, map_name=map_name), output)


@export.command()
def points(
    run: Run,
    output: Output,
    pixels: Annotated[bool, Option("--pixels", help="The maps' pixels, even if the run has points.")] = False,
) -> None:
    """The points or pixels of a time series as a GIS layer, with a field for each date: a GeoPackage."""
    from pinon_plugins.export.points import export_points

    path, count = export_points(run, output, pixels=pixels)
    say(f"Wrote {count:,} {path.stem} to {path}.")


def _say_written(names: list[str], output: Path) -> None:
    say(f"Wrote {names[0] if len(names) == 1 else f'{len(names)} maps, from {names[0]} on,'} to {output}.")
