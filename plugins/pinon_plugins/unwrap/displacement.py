"""The step from wrapped phase to line-of-sight displacement."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pinon import (
    Alignment,
    Display,
    Layer,
    LayerSet,
    RadarGrid,
    RadarPass,
    Scope,
    Unwrapper,
    create_layers,
    journal,
    load_model,
    open_layers,
    open_pair,
    open_terrain,
)
from pinon.geometry.region import Box
from pinon.insar.cells import Ground
from pinon.io.layout import TOP
from pinon_plugins.unwrap.exclusion import ON_FAULT
from pinon_plugins.unwrap.missing import tell_of_missing_ground
from pinon_plugins.unwrap.sigma import write_sigma

_DISPLAY = Display(title="Line-of-sight displacement", rank=10)
UNWRAPPED_LAYERS = {
    "los_displacement": Layer(
        unit="m",
        meaning="Motion from the reference date to the secondary, positive toward the satellite",
        display=_DISPLAY,
    ),
    "los_displacement_sigma": Layer(
        unit="m",
        meaning="Standard error of los_displacement, from noise alone",
        display=_DISPLAY.of_uncertainty("los_displacement"),
    ),
    "components": Layer(
        kind="label",
        unit="1",
        meaning="Regions within which the cycles are sure: 1 is the largest, 0 is not unwrapped",
        divides=True,
        display=Display(title="Connected components", rank=60, supporting=True),
    ),
}

# The mean of 25 estimates of noise's squared coherence scatters by a fifth, far less than the mask's margin.
_ESTIMATES_PER_WINDOW = 25


def unwrap(
    into: Path,
    *,
    interferogram: Path,
    reference: Path,
    unwrapper: Unwrapper,
    goldstein_alpha: float,
    memory_gb: float,
    scope: Scope = TOP,
    terrain: Path | None = None,
    slcs: Sequence[Path] = (),
    alignment: Path | None = None,
    excluded: Path | None = None,
    coherence_threshold: float = 0.0,
    tiled: bool = True,
    region: Box | None = None,
) -> dict[str, float]:
    """Unwrap the phase, and write `los_displacement`, its standard error and the `components`.

    `goldstein_alpha` is the Goldstein filter's alpha, for the copy that the unwrapper is shown. With the `terrain`,
    the two `slcs` and their `alignment`, range offsets count the cycles between components.
    """
    from pinon_plugins.unwrap import checks
    from pinon_plugins.unwrap.guide import GuidedUnwrapper
    from pinon_plugins.unwrap.mosaic import unwrap_tiles

    radar_pass = load_model(reference, RadarPass)
    with ExitStack() as files:
        wrapped = files.enter_context(open_layers(interferogram))
        grid, figures = wrapped.grid, wrapped.description.figures
        radar = radar_pass.cut_to(grid.band).acquisition.radar
        window = _noise_window(grid, figures.get("cells_per_estimate", 1.0))
        looks, pair = figures["independent_looks"], None
        classes = files.enter_context(open_layers(excluded))["excluded"][:].astype(np.uint8) if excluded else None
        if terrain and slcs and alignment:
            pair = files.enter_context(open_pair(slcs[0], slcs[1], terrain)).aligned(load_model(alignment, Alignment))
        description = LayerSet(grid=grid, layers=UNWRAPPED_LAYERS, figures=figures)
        unwrapped = files.enter_context(create_layers(into / scope.unwrapped, description))
        outputs = unwrapped["los_displacement"], unwrapped["components"]
        mosaic = unwrap_tiles(
            GuidedUnwrapper(unwrapper, goldstein_alpha, looks, window, coherence_threshold),
            (wrapped["wrapped_phase"], wrapped["coherence"]),
            outputs,
            left_out=None if classes is None else lambda window: classes[window] > 0,
            tiled=tiled,
            memory_gb=memory_gb,
        )
        if mosaic.sizes.size:
            checks.check_second_solution(mosaic)
            tied = checks.check_offsets(mosaic, pair, grid)
            # A fault that the user drew parts the labels of its sides, even once their cycles are counted.
            if classes is not None and (classes == ON_FAULT).any():
                checks.warn_if_apart(mosaic, tied)
            else:
                mosaic.join(tied)
                checks.warn_if_apart(mosaic)
        else:
            has_relief = terrain is not None and not slcs
            journal.warn(checks.why_nothing(wrapped["coherence"], looks, coherence_threshold, classes, has_relief))
        mosaic.finish(outputs, scale=-radar.wavelength_m / (4 * np.pi))
        write_sigma(wrapped, unwrapped, radar.wavelength_m, mosaic.window)
        if terrain and mosaic.sizes.size:
            ground = Ground(grid, files.enter_context(open_terrain(terrain)), radar_pass, region)
            tell_of_missing_ground(ground, wrapped, outputs[1], classes, coherence_threshold)
    sizes, cells = mosaic.sizes, grid.lines * grid.samples
    return {
        "components": len(sizes),
        "unwrapped_share": float(sizes.sum() / cells),
        "largest_component_share": float(sizes.max(initial=0) / cells),
    }


def _noise_window(grid: RadarGrid, cells_per_estimate: float) -> tuple[int, int]:
    """A square of ground with enough independent estimates of coherence to tell signal from noise."""
    from pinon_plugins.unwrap.guide import FEWEST_WINDOW_CELLS

    side_m = np.sqrt(_ESTIMATES_PER_WINDOW * cells_per_estimate * np.prod(grid.ground_spacing_m))
    lines, samples = (max(int(side_m / cell_m) | 1, FEWEST_WINDOW_CELLS) for cell_m in grid.ground_spacing_m)
    return lines, samples
