"""The step that coregisters a pair."""

from pathlib import Path

import numpy as np

from pinon.components.aligner import Aligner
from pinon.insar.pair import open_pair
from pinon.products.store import save_model
from pinon_plugins.align.timing import check_timing


def align(
    into: Path, *, reference: Path, secondary: Path, terrain: Path, aligner: Aligner, output: str, is_final: bool = True
) -> dict[str, float]:
    """Store the aligner's warp. The figures are its offsets in mid-image and the chips' residuals, in pixels.

    The offsets are checked against the orbits here if the warp `is_final`. Otherwise the registration does that,
    since it can tell which pass is wrong.
    """
    with open_pair(reference, secondary, terrain) as pair:
        alignment = aligner.align(pair)
        if is_final:
            check_timing(pair.aligned(alignment))
    save_model(into / output, alignment)
    line, sample = alignment.offsets(pair.grid.lines / 2, pair.grid.samples / 2)
    used = [match for match in alignment.matches if match.used]
    figures = {"line_offset": float(line), "sample_offset": float(sample), "matches": len(used)}
    if used:
        residuals = [
            np.subtract((match.line_offset, match.sample_offset), alignment.offsets(match.line, match.sample))
            for match in used
        ]
        figures["line_residual_rms"], figures["sample_residual_rms"] = np.sqrt(np.mean(np.square(residuals), axis=0))
    return figures
