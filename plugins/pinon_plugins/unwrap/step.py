"""The step from wrapped phase to line-of-sight displacement."""

from pathlib import Path

import numpy as np

from pinon import journal
from pinon.components.unwrapper import Unwrapper
from pinon.geometry.grid import RadarGrid
from pinon.io.layout import TOP, Section
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.products.echoes import Radar
from pinon.products.layers import Display, Layer, LayerSet, create_layers, open_layers
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model

UNWRAPPED_LAYERS = {
    "los_displacement": Layer(
        unit="m",
        meaning="Motion from the reference date to the secondary, positive toward the satellite",
        display=Display(title="Line-of-sight displacement", rank=10),
    ),
    "components": Layer(
        kind="label",
        unit="1",
        meaning="Regions unwrapped consistently: 1 is the largest, 0 is not unwrapped",
        divides=True,
        display=Display(title="Connected components", rank=60, supporting=True),
    ),
}

# The mean of 25 estimates of noise's squared coherence scatters by a fifth, far less than the mask's margin.
_ESTIMATES_PER_WINDOW = 25
_FEWEST_WINDOW_CELLS = 7


def unwrap(
    into: Path,
    *,
    interferogram: Path,
    reference: Path,
    unwrapper: Unwrapper,
    guide_strength: float,
    memory_gb: float,
    section: Section = TOP,
) -> dict[str, float]:
    """Unwrap the phase, and write `los_displacement` and the connected `components`.

    `guide_strength` is the Goldstein filter's alpha, for the copy that the unwrapper is shown.
    """
    from pinon_plugins.unwrap.guide import GuidedUnwrapper
    from pinon_plugins.unwrap.mosaic import unwrap_rasters

    radar = load_model(reference, RadarPass).acquisition.radar
    with open_layers(interferogram) as wrapped:
        grid, figures = wrapped.grid, wrapped.description.figures
        looks = figures["independent_looks"]
        with create_layers(
            into / section.unwrapped, LayerSet(grid=grid, layers=UNWRAPPED_LAYERS, figures=figures)
        ) as unwrapped:
            sizes = unwrap_rasters(
                GuidedUnwrapper(unwrapper, guide_strength, looks, _noise_window(grid, radar, looks)),
                (wrapped["wrapped_phase"], wrapped["coherence"]),
                (unwrapped["los_displacement"], unwrapped["components"]),
                scale=-radar.wavelength_m / (4 * np.pi),
                memory_gb=memory_gb,
            )
    if not sizes.size:
        journal.warn("Nothing could be unwrapped: the coherence is everywhere that of noise.")
    elif sizes[0] < 0.95 * sizes.sum():
        journal.warn(
            f"The phase was unwrapped in {len(sizes)} separate components, with {sizes[0] / sizes.sum():.0%} "
            "in the largest. The others may be whole cycles off against it: see components.tif."
        )
    pixels = grid.lines * grid.samples
    return {
        "components": len(sizes),
        "unwrapped_share": float(sizes.sum() / pixels),
        "largest_component_share": float(sizes.max(initial=0) / pixels),
    }


def _noise_window(grid: RadarGrid, radar: Radar, looks: float) -> tuple[int, int]:
    """A square of ground with enough independent estimates of coherence to tell signal from noise."""
    along_m, across_m = grid.ground_spacing_m
    ground_resolution_m = SPEED_OF_LIGHT_M_S / (2 * radar.bandwidth_hz) * across_m / grid.range_spacing_m
    side_m = np.sqrt(_ESTIMATES_PER_WINDOW * looks * ground_resolution_m * radar.antenna_length_m / 2)
    lines, samples = (max(int(side_m / cell_m) | 1, _FEWEST_WINDOW_CELLS) for cell_m in (along_m, across_m))
    return lines, samples
