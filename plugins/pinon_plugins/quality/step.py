"""The step that checks the DEM with a pair."""

from pathlib import Path

from pinon.insar.baselines import pair_baseline
from pinon.insar.pair import open_pair
from pinon.products.alignment import Alignment
from pinon.products.store import load_model
from pinon_plugins.quality.phase import check_phase
from pinon_plugins.quality.relief import check_layover, check_resolution


def check_dem(into: Path, *, reference: Path, secondary: Path, terrain: Path, alignment: Path) -> None:
    """Check that the DEM is plausible, is fine enough, and takes the topographic phase out. Nothing is stored."""
    with open_pair(reference, secondary, terrain) as unaligned:
        pair = unaligned.aligned(load_model(alignment, Alignment))
        baseline = pair_baseline(pair.reference.description.radar_pass, pair.secondary.description.radar_pass)
        check_layover(pair.terrain)
        check_resolution(pair.terrain, baseline)
        check_phase(pair, baseline)
