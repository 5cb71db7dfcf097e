"""`pinon dem`."""

import json
import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinon.terminal import say, tell

DEFAULT_BASE_URL = "https://copernicus-dem-30m.s3.amazonaws.com/"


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
    from pinon_plugins.fetch.copernicus import CREDIT, fetch_heights, fetch_water
    from pinon_plugins.fetch.download import Server
    from pinon_plugins.fetch.footprint import ground_needed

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
    keys: dict[str, object] = {"dem": {"path": str(output.absolute())}}
    if water is not None:
        write_water_mask(mask_output, water, box)
        say(f"Wrote {mask_output}, in which 1 is sea, lake or river.")
        keys["mask"] = str(mask_output.absolute())
    say(f"In the job: {json.dumps(keys, ensure_ascii=False)[1:-1]}")
    say(CREDIT)


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pinon" / "dem"
