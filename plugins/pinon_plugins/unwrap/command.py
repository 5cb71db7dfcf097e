"""`pinon unwrap`. It imports its work only when it runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pinon.terminal import say


def unwrap(
    phase: Annotated[Path, Argument(metavar="PHASE", help="A raster of wrapped phase in radians, or a complex one.")],
    coherence: Annotated[Path, Argument(metavar="COHERENCE", help="A raster on the same grid, from 0 to 1.")],
    looks: Annotated[float, Option(metavar="N", help="The independent looks behind the coherence.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    unwrapper: Annotated[str, Option(metavar="NAME", help="mcf, goldstein, snaphu or a plugin's.")] = "mcf",
    goldstein_alpha: Annotated[
        float,
        Option("--goldstein-alpha", "--guide-strength", metavar="ALPHA", help="Of the filter that guides it in noise."),
    ] = 0.5,
    coherence_threshold: Annotated[float, Option(metavar="LEAST", help="Leave out what is less coherent.")] = 0.0,
    tiles: Annotated[bool, Option(help="Unwrap in tiles, which is faster and takes less memory.")] = True,
) -> None:
    """Unwrap any interferogram, and write unwrapped_phase.tif and components.tif on its grid."""
    from pinon import journal
    from pinon.terminal import tell
    from pinon_plugins.unwrap.rasters import unwrap_rasters

    with journal.recording() as said:
        sizes = unwrap_rasters(
            phase,
            coherence,
            output,
            looks=looks,
            unwrapper=unwrapper,
            goldstein_alpha=goldstein_alpha,
            coherence_threshold=coherence_threshold,
            tiled=tiles,
        )
    for kind, texts in ("Note", said.notes), ("Warning", said.warnings):
        for text in texts:
            tell(f"{kind}: {text}")
    say(f"Wrote {output}: {sum(sizes)} pixels in {len(sizes)} component{'s' * (len(sizes) != 1)}.")
