"""The step that measures displacement along the track by MAI, and along both axes by cross-correlation."""

from pathlib import Path

import numpy as np

from pinon import (
    Alignment,
    Display,
    Layer,
    LayerSet,
    Looks,
    Pair,
    RadarGrid,
    Scope,
    create_layers,
    load_model,
    open_pair,
)
from pinon.kit import Bool, Complex64, Float32, correlate_chips
from pinon.products.layers import load_layers
from pinon.signal.multilook import multilook_sum
from pinon_plugins.coregistration.aligners import with_measured_warp
from pinon_plugins.coregistration.chips import filled_bands
from pinon_plugins.interferometry import coarse_grids as grids
from pinon_plugins.interferometry.coarse_grids import CHIP
from pinon_plugins.interferometry.split_band import AZIMUTH, MARGIN, SubBands
from pinon_plugins.offsets.fields import (
    GroundFilter,
    OffsetField,
    confirmed,
    from_chips,
    from_chips_of_own_side,
    from_phase,
    nearest_offsets,
)
from pinon_plugins.offsets.findings import describe_offsets

_MEANINGS = {
    "azimuth_displacement": "Motion from the reference date to the secondary, positive in the flight direction",
    "azimuth_offset": "Motion by cross-correlation alone, positive in the flight direction",
    "range_offset": "Motion by cross-correlation alone, positive toward the satellite",
}
_TITLES = {"azimuth_displacement": "Along-track displacement"}
OFFSET_MAPS = tuple(_MEANINGS)
_CELLS_IN_NODE = Looks(azimuth=2, range=2)
# MAI has the finer resolution and does not depend on a peak, so it is kept until its sigma is this many times
# that of the correlation. Near a tie, the map would otherwise switch between the two from node to node.
_PHASE_PREFERENCE = 1.5


def offsets(
    into: Path,
    *,
    reference: Path,
    secondary: Path,
    terrain: Path,
    alignment: Path,
    filter_wavelength_m: float,
    scope: Scope,
) -> dict[str, float]:
    """Write each of the three displacements, and its standard error as `<name>_sigma`."""
    with open_pair(reference, secondary, terrain) as unaligned:
        pair = with_measured_warp(unaligned.aligned(load_model(alignment, Alignment)))
        pixels, bands = grids.covering(pair.grid, CHIP), SubBands.of(pair, AZIMUTH)
        nodes = pixels.looked(grids.cell_looks(pair.grid)).looked(_CELLS_IN_NODE)
        cells, (shifts, sigmas) = _measure(pair, pixels, bands)
        # The warp is added before smoothing, since at an edge the data lie to one side of their node.
        chip_warp, line_warp = grids.fitted_offsets(pair, pixels.looked(CHIP)), grids.fitted_offsets(pair, nodes)[0]
    along_m = pair.grid.ground_spacing_m[0]

    good, on_chips = confirmed(shifts), GroundFilter(pixels.looked(CHIP), filter_wavelength_m)
    # Along the track the chips stand in for MAI, and so are filtered as it is.
    lines = from_chips(OffsetField(shifts[0] + chip_warp[0], sigmas[0]), good, on_chips, nodes)
    samples = from_chips_of_own_side(OffsetField(shifts[1] + chip_warp[1], sigmas[1]), good, on_chips, nodes)
    guide = nearest_offsets(shifts[0], good, nodes.shape)
    by_phase = from_phase(
        cells, grids.cell_looks(pair.grid), bands, guide, line_warp, GroundFilter(nodes, filter_wavelength_m)
    )
    use_phase = np.isfinite(by_phase.value) & ~(by_phase.sigma > _PHASE_PREFERENCE * lines.sigma)
    best = OffsetField(*np.where(use_phase, by_phase, lines))

    imaged = multilook_sum(cells != 0, (_CELLS_IN_NODE.azimuth, _CELLS_IN_NODE.range)) > 0
    figures = {
        "filter_wavelength_m": filter_wavelength_m,
        "ambiguity_m": along_m / bands.separation,
        "imaged_nodes": int(imaged.sum()),
        "split_aperture_share": float((use_phase & imaged).sum() / max(imaged.sum(), 1)),
        "fitted_azimuth_m": float(line_warp.mean()) * along_m,
    }
    maps = {
        "azimuth_displacement": _in_metres(best, along_m),
        "azimuth_offset": _in_metres(lines, along_m),
        "range_offset": _in_metres(samples, -pair.grid.range_spacing_m),
    }
    _store(into / scope.offsets, nodes, maps, imaged, figures)
    found = describe_offsets(load_layers(into / scope.offsets))
    found.keep(into / scope.analysis("offsets"))
    return figures | {"median_sigma_m": found.maps["azimuth_displacement"].median_sigma_m}


def _measure(pair: Pair, pixels: RadarGrid, bands: SubBands) -> tuple[Complex64, Float32]:
    """The MAI phasor of every cell, and [offset or sigma, lines or samples, row, column] of every chip."""
    cell = grids.cell_looks(pair.grid)
    cells = np.empty(pixels.looked(cell).shape, np.complex64)
    chips = np.empty((2, 2, *pixels.looked(CHIP).shape), np.float32)
    widths = filled_bands(pair)

    def fill(lines: slice, samples: slice) -> None:
        block = pair.read(slice(lines.start - MARGIN, lines.stop + MARGIN), samples)
        clear = grids.in_clear_view(pair, pixels.window(lines, samples).looked(cell))
        cells[grids.coarse(lines, samples, cell)] = bands.difference(block, cell) * clear
        first, second = block.reference[MARGIN:-MARGIN], block.secondary[MARGIN:-MARGIN]
        found = correlate_chips(first, second, (CHIP.azimuth, CHIP.range), widths)
        chips[:, :, *grids.coarse(lines, samples, CHIP)] = found.offsets, found.sigmas

    grids.for_each_tile(pixels, fill)
    return cells, chips


def _in_metres(pixels: OffsetField, pixel_m: float) -> OffsetField:
    return OffsetField(pixels.value * pixel_m, pixels.sigma * abs(pixel_m))


def _store(path: Path, nodes: RadarGrid, maps: dict[str, OffsetField], imaged: Bool, figures: dict[str, float]) -> None:
    layers = {}
    for name in maps:
        display = Display(title=_TITLES.get(name, ""))
        layers[name] = Layer(unit="m", meaning=_MEANINGS[name], display=display)
        layers[f"{name}_sigma"] = Layer(
            unit="m", meaning=f"Standard error of {name}, from noise alone", display=display.of_uncertainty(name)
        )
    with create_layers(path, LayerSet(grid=nodes, layers=layers, figures=figures)) as out:
        for name, estimate in maps.items():
            out[name][:], out[f"{name}_sigma"][:] = np.where(imaged, estimate, np.nan)
