"""The analyses on the command line. Each imports its work only when it runs."""

from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pinon import InputError
from pinon.io import layout
from pinon.io.layout import TOP
from pinon.terminal import print_table, say, tell

if TYPE_CHECKING:
    from pinon_plugins.findings import Findings


RunPath = Annotated[Path, Argument(metavar="RUN", help="A folder that `pinon run` wrote, or a pair's in it.")]
RunPaths = Annotated[list[Path], Argument(metavar="RUN...", help="Folders that `pinon run` wrote.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Save the results here, and not in the run.")
]
Area = Annotated[
    tuple[float, float, float, float] | None,
    Option(metavar="SOUTH NORTH WEST EAST", help="A part of the scene, in degrees."),
]
Window = Annotated[int, Option(metavar="DAYS", help="Daily series: the median spans this many either side.")]
Dates = Annotated[
    tuple[datetime, datetime] | None,
    Option(metavar="FROM TO", formats=["%Y-%m-%d"], help="Daily series: these dates, and not the run's."),
]


def offsets(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Show the along-track and range displacement of a run with "azimuth_offsets": true."""
    from pinon_plugins.offsets.findings import read_offsets

    _show_kept(read_offsets(run), run, json, output)


def ionosphere(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Show the screen that a run with "ionosphere": true removed, and its uncertainty."""
    from pinon_plugins.corrections.ionosphere.findings import read_ionosphere

    _show_kept(read_ionosphere(run), run, json, output)


def register(run: RunPath, json: Json = False, output: Output = None) -> None:
    """Measure the offset and stretch between a run's image and the amplitude that its DEM predicts."""
    from pinon import open_run
    from pinon_plugins.coregistration.registration import measure_registration

    found = measure_registration(run)
    source = open_run(run)
    plot = source.scope.analysis(found.name, ".png")
    if source.has(plot) and any(plot in step.outputs for step in source.summary.steps):
        _show_kept(found, run, json, output)
    else:
        present(found, json, output, run)


def _show_kept(findings: "Findings", run: Path, json: bool, output: Path | None) -> None:
    """A step wrote the run's own copy, and would be redone if it changed."""
    if output is None or output.resolve() == run.resolve():
        print_findings(findings, json)
        tell(f"Plot: {run / TOP.analysis(findings.name, '.png')}")
    else:
        present(findings, json, output, None)


def baselines(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="Products, a folder of them, a job or a run.")],
    all_pairs: Annotated[bool, Option("--all-pairs", help="Not only the pairs with the first pass.")] = False,
    json: Json = False,
    output: Output = None,
) -> None:
    """Give baselines, heights of ambiguity and overlaps, and plot baseline against time."""
    from pinon.products.run_folder import holds_run
    from pinon_plugins.analysis.baseline_table import list_baselines

    own = sources[0] if len(sources) == 1 and holds_run(sources[0]) else None
    present(list_baselines(sources, all_pairs=all_pairs), json, output, own)


def reflectors(
    run: RunPath,
    survey: Annotated[Path, Argument(metavar="CSV", help="Columns name, lat, lon and height (ellipsoidal, m).")],
    search: Annotated[float, Option(metavar="SECONDS", help="The largest time bias to look for.")] = 1.5,
    trust_single: Annotated[
        bool, Option("--trust-single", help="Believe a distant bright point that no other reflector confirms.")
    ] = False,
    json: Json = False,
    output: Output = None,
) -> None:
    """Measure corner reflectors in each image of a run, and give the biases to paste into its job."""
    from pinon_plugins.analysis.reflectors import measure_reflectors

    found = measure_reflectors(run, survey, search_s=search, trust_single=trust_single)
    if not any(one.used for one in found.passes.values()):
        print_findings(found, json)
        raise InputError(f"No reflector of {survey} is visible in {run}. Check their places and heights.")
    present(found, json, output, run)


def series(
    run: Annotated[Path, Argument(metavar="RUN", help="The folder of a time series.")],
    at: Annotated[tuple[float, float] | None, Option(metavar="LAT LON", help="One place, in degrees.")] = None,
    places: Annotated[Path | None, Option(metavar="FILE", help="A table with columns name, lat and lon.")] = None,
    json: Json = False,
    output: Output = None,
) -> None:
    """Give the displacement on each date at some places, with error bars and the fitted model."""
    from pinon_plugins.analysis.histories import extract_series

    present(extract_series(run, at=at, places=places), json, output, run)


def gps(
    run: RunPath,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help=".tenv3, or CSV: name, lat, lon, east_m or east_mm_yr, and so on.")
    ],
    plane: Annotated[bool, Option("--plane", help="Remove a plane, and not only the mean.")] = False,
    window: Window = 7,
    secondary_window: Annotated[
        int | None, Option(metavar="DAYS", help="Daily series: another window for the secondary date.")
    ] = None,
    dates: Dates = None,
    json: Json = False,
    output: Output = None,
) -> None:
    """Compare a pair, a time series or a decomposition with the motion of GPS stations."""
    from pinon_plugins.analysis.gps import compare_gps

    found = compare_gps(
        run, files, plane=plane, window_days=window, secondary_window_days=secondary_window, dates=_days(dates)
    )
    if (most := max(fit.stations for fit in found.agreements.values())) < 2:
        print_findings(found, json)
        raise InputError(
            f"{'Only one' if most else 'No'} station of {', '.join(map(str, files))} fits {run}. "
            "Give two or more that are on its map and have data at its dates."
        )
    present(found, json, output, run)


def decompose(
    runs: RunPaths,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder that gets the maps.")],
    reference: Annotated[
        tuple[float, float] | None,
        Option(metavar="LAT LON", help="Where the motion is zero. By default a run's own point, or ordinary ground."),
    ] = None,
    assume: Annotated[
        str | None,
        Option(metavar="DIRECTION", help="For one track: `vertical`, or the bearing in degrees of horizontal motion."),
    ] = None,
    map_name: Annotated[
        str | None, Option("--map", metavar="NAME", help="Of time series: a step or a decay, in place of the velocity.")
    ] = None,
    series: Annotated[bool, Option("--series", help="Of time series: also solve on each date.")] = False,
    json: Json = False,
) -> None:
    """Combine the maps of ascending and descending runs into east, north and up, with uncertainties."""
    from pinon_plugins.analysis.decomposition import decompose

    present(decompose(runs, reference=reference, assume=assume, map_name=map_name, series=series), json, output, None)


def profile(
    source: Annotated[Path, Argument(metavar="SOURCE", help="A run, a decomposition's folder, or a GeoTIFF.")],
    start: Annotated[tuple[float, float], Option(metavar="LAT LON", help="Where the line begins.")],
    end: Annotated[tuple[float, float], Option(metavar="LAT LON", help="Where it ends.")],
    map_name: Annotated[
        str | None,
        Option("--map", metavar="NAME", help="Which map or date of a folder. By default its displacement or velocity."),
    ] = None,
    band: Annotated[int, Option(help="Which band of the map.")] = 1,
    gps: Annotated[list[Path] | None, Option(metavar="FILE", help="CSV or .tenv3; may be repeated.")] = None,
    gps_distance: Annotated[float, Option(metavar="METRES", help="Show stations this near the line.")] = 1000.0,
    window: Window = 7,
    dates: Dates = None,
    json: Json = False,
    output: Output = None,
) -> None:
    """Sample a map between two points, with the GPS stations near the line."""
    from pinon_plugins.analysis.profile import extract_profile

    found = extract_profile(
        source,
        start,
        end,
        map_name=map_name,
        band=band,
        gps=gps or [],
        gps_distance_m=gps_distance,
        window_days=window,
        dates=_days(dates),
    )
    present(found, json, output, source if source.is_dir() else layout.folder_of_map(source))


def gradients(runs: RunPaths, json: Json = False, output: Output = None) -> None:
    """Scale the phase gradients of runs on one track to a 100 m baseline, and stack them."""
    from pinon_plugins.analysis.gradients import stack_gradients

    present(stack_gradients(runs), json, output, runs[0])


def resolution(
    run: RunPath,
    other: Annotated[Path, Argument(metavar="OTHER_RUN", help="Of the same ground, from two other passes.")],
    box: Area = None,
    json: Json = False,
    output: Output = None,
) -> None:
    """Give the signal, noise and coherence spectra of two pairs, and the wavelength that they resolve."""
    from pinon_plugins.analysis.resolution import measure_resolution

    present(measure_resolution(run, other, box=box), json, output, run)


def noise(run: RunPath, box: Area = None, json: Json = False, output: Output = None) -> None:
    """Give the rms of the line-of-sight displacement at wavelengths of 100 to 5000 m."""
    from pinon_plugins.analysis.noise import measure_noise

    present(measure_noise(run, box=box), json, output, run)


def _days(dates: tuple[datetime, datetime] | None) -> tuple[date, date] | None:
    return None if dates is None else (dates[0].date(), dates[1].date())


def print_findings(findings: "Findings", json: bool) -> None:
    if json:
        say(findings.to_json())
    else:
        print_table(*findings.table())
        say("\n".join(["", *findings.summary()]))
    for warning in findings.warnings:
        tell(f"Warning: {warning}")


def present(findings: "Findings", json: bool, output: Path | None, own_folder: Path | None) -> None:
    """Print, then save. Only a folder that the user named has to be writable."""
    print_findings(findings, json)
    if (folder := output or own_folder) is None:
        tell("To save the plot, add --output DIR.")
        return
    try:
        tell(f"Plot: {findings.save(folder)}")
    except (InputError, OSError) as error:
        if output is not None:
            raise
        tell(f"Warning: the results are not saved. {error} (--output DIR names one.)")
