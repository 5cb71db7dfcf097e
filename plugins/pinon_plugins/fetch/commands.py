"""`pinon dem`, and the ground that its DEM must cover."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from pinon import Application, InputError, journal
from pinon.config.job import load_job_without
from pinon.geometry.map_grid import METRES_PER_DEGREE
from pinon.geometry.region import Box
from pinon.kit import Float64, to_geodetic
from pinon.terminal import say, tell
from pinon_plugins.applications.sources import is_job, pass_inputs
from pinon_plugins.applications.stack import StackApplication
from pinon_plugins.inputs.catalogue import Frame, preview
from pinon_plugins.inputs.dates import sort_into_dates
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.planning.terrain import EARTH_HEIGHTS_M

_MARGIN_M = 3000.0
"""For errors of timing and range, and the edges of interpolators."""
_LAYOVER_REACH_M = 25_000.0
"""How far the highest summits are displaced at ERS's steep incidence."""
_KEYS_OF_THE_RUN = "mask", "faults", "corrections"
"""Their files are read as a job is loaded, and may be yet to come: the mask from this very command."""
DEFAULT_BASE_URL = "https://copernicus-dem-30m.s3.amazonaws.com/"


def ground_needed(source: Path) -> Box:
    """All that the passes of a job, a product or a folder may have seen, at any height. A job's region narrows it."""
    job = load_job_without(source, _KEYS_OF_THE_RUN) if is_job(source) else None
    outlines, refusals = [], []
    for one in pass_inputs(source) if job is None else _passes_of(job, source):
        try:
            outlines.append(_outline(one))
        except InputError as error:
            refusals.append(str(error))
    if not outlines:
        raise InputError(" ".join(refusals) or f"{source} names no pass. Give a job, a product or a folder of them.")
    for refusal in refusals:  # The passes of a job share their ground, so the others will do.
        journal.warn(f"Left out: {refusal}")
    lat, lon = np.concatenate(outlines, axis=1)
    seen = Box.around(lat, lon, margin_m=_MARGIN_M)
    seen = seen._replace(south=max(seen.south, -90), north=min(seen.north, 90))
    region = getattr(job, "region", None)
    return seen if region is None else _around_region(seen, region)


def _passes_of(job: Application, path: Path) -> list[PassInput]:
    if isinstance(job, StackApplication):
        frames = []
        for product in job.products(job.output or path.resolve().with_suffix("")):
            with suppress(InputError):  # The run will say which are damaged, and the others show the ground.
                frames.append(Frame(product, preview(product)))
        return list(sort_into_dates(frames, ()).values())
    listed = (one for _, value in job for one in (value if isinstance(value, list | tuple) else [value]))
    return [one for one in listed if isinstance(one, PassInput)]


def _outline(source: PassInput) -> Float64:
    with journal.recording():  # The run will say what is irregular.
        radar_pass = inspect_pass(source)
    acquisition = radar_pass.acquisition
    times_s = acquisition.middle_s + acquisition.duration_s * np.linspace(-0.5, 0.5, 17)[:, None, None]
    ranges_m = np.array([acquisition.near_range_m, acquisition.far_range_m])[:, None]
    ground = radar_pass.beam_centre(times_s, ranges_m, np.array(EARTH_HEIGHTS_M))
    if not np.isfinite(ground).all():
        raise InputError(f"The ranges of {source.name} do not reach the ground. Check range_bias_m and the orbit.")
    return np.reshape(to_geodetic(ground)[:2], (2, -1))


def _around_region(seen: Box, region: Box) -> Box:
    """A run works on a rectangle along the track, whose corners jut out by up to half the region's diagonal."""
    width_deg = (region.east - region.west) * np.cos(np.radians((region.south + region.north) / 2))
    diagonal_m = METRES_PER_DEGREE * np.hypot(region.north - region.south, width_deg)
    wanted = Box.around(*region.mesh(3), margin_m=diagonal_m / 2 + _LAYOVER_REACH_M)
    shift_deg = 360 * round((seen.west + seen.east - wanted.west - wanted.east) / 720)
    south, north = max(seen.south, wanted.south), min(seen.north, wanted.north)
    west, east = max(seen.west, wanted.west + shift_deg), min(seen.east, wanted.east + shift_deg)
    if south >= north or west >= east:
        raise InputError(
            f'The "region" {region} is off the scene, which lies within {seen}. Correct it or leave it out.'
        )
    return Box.around([south, north], [west, east])


def dem(
    source: Annotated[Path, Argument(metavar="JOB_OR_PRODUCT", help="A job, a product or a folder of products.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The GeoTIFF to write.")],
    mask: Annotated[bool, Option(help="Also write the water mask, beside the DEM.")] = True,
    base_url: Annotated[
        str, Option(metavar="URL", envvar="PINON_DEM_URL", help="Where the tiles are served.")
    ] = DEFAULT_BASE_URL,
    cache: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="PINON_DEM_CACHE", help="Where tiles are kept. By default, ~/.cache/pinon/dem."),
    ] = None,
) -> None:
    """Fetch the Copernicus GLO-30 DEM and water mask that cover a job or a product."""
    from pinon_plugins.fetch.assemble import check_output, write_heights, write_water_mask
    from pinon_plugins.fetch.copernicus import CREDIT, fetch_heights, fetch_water, is_glo90
    from pinon_plugins.fetch.download import Server

    server = Server(base_url, cache or _default_cache())
    mask_output = output.parent / f"{output.stem}_water_mask.tif"
    for path in [output, mask_output] if mask else [output]:
        check_output(path)
    box = ground_needed(source)
    tell(f"The DEM is to cover {box}.")
    heights = fetch_heights(server, box)
    water = fetch_water(server, heights) if mask else None

    write_heights(output, heights, box)
    at_sea = sum(path is None for path in heights.values())
    say(f"Wrote {output}, in metres above EGM2008. Tiles: {len(heights) - at_sea} with land, {at_sea} of open sea.")
    if coarse := sum(is_glo90(path) for path in heights.values() if path):
        say(f"GLO-30 is not published for {coarse} of them, so their heights are interpolated from GLO-90.")
    keys: dict[str, object] = {"dem": {"path": str(output.absolute())}}
    if water is not None:
        write_water_mask(mask_output, water, box)
        say(f"Wrote {mask_output}, in which 1 is sea, lake or river.")
        keys["mask"] = str(mask_output.absolute())
    say(f"In the job: {json.dumps(keys, ensure_ascii=False)[1:-1]}")
    say(CREDIT)


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pinon" / "dem"
