"""Checks that the DEM's relief is plausible, and fine enough for a pair's baseline."""

import numpy as np

from pinon import journal
from pinon.insar.baselines import Baseline
from pinon.products.terrain import Terrain, View
from pinon_plugins.quality.phase import MOST_ERROR_M

# Ground lies over where it faces the radar more steeply than the incidence, 23 degrees for ERS. On an island of
# cliffs that is 3% of an ERS image, so this leaves room for the highest mountains.
_MOST_HIDDEN_SHARE = 0.4
# The global DEMs have pixels of 30 m, so a DEM up to this coarse is as good as most users can find.
_USUAL_SPACING_M = 45.0
# Relief is about self-similar, so what falls between pixels is about this share of what falls between every other one.
_UNRESOLVED_SHARE = 0.5
# The terrain is sampled on this many lines, at this many ranges.
_LINES, _RANGES = 48, 256


def check_layover(terrain: Terrain) -> None:
    grid = terrain.layers.grid
    views = terrain.layers["layover_shadow"][:: max(grid.lines // _LINES, 1)]
    covered = views[views != View.NO_DEM]
    share = float(np.mean(covered != View.CLEAR)) if covered.size else 0.0
    finding = f"The DEM puts {share:.0%} of the image in layover or shadow."
    outcome: journal.CheckOutcome = "passed"
    if share > _MOST_HIDDEN_SHARE:
        outcome = "failed"
        finding += (
            " Hardly any real ground is so steep. The heights may be in feet or otherwise scaled, or the raster "
            "of another quantity. Check the DEM, or give another."
        )
    journal.check("DEM's layover", outcome, finding, figure=100 * share, limit=100 * _MOST_HIDDEN_SHARE, unit="%")


def check_resolution(terrain: Terrain, baseline: Baseline) -> None:
    """Record the false displacement that the relief between the DEM's pixels would cause (Sandwell 2008, eq. 3)."""
    name, spacing_m = "DEM's resolution", terrain.layers.description.figures.get("dem_spacing_m")
    if spacing_m is None:
        return
    if spacing_m <= _USUAL_SPACING_M:
        journal.check(name, "passed", f"The DEM's pixels of {spacing_m:.0f} m are as fine as the global DEMs'.")
        return
    missed_m = _unresolved_relief_m(terrain, spacing_m)
    error_m = missed_m * baseline.dem_error_factor
    finding = (
        f"The DEM's pixels of {spacing_m:.0f} m miss about {missed_m:.1f} m rms of relief, which at a baseline of "
        f"{abs(baseline.perpendicular_m):.0f} m looks like {1e3 * error_m:.1f} mm of motion."
    )
    outcome: journal.CheckOutcome = "passed"
    if error_m > MOST_ERROR_M:
        outcome = "failed"
        finding += " The DEM is too coarse for this pair: give one of 30 m, as `pinon dem` makes."
    journal.check(name, outcome, finding, figure=1e3 * error_m, limit=1e3 * MOST_ERROR_M, unit="mm")


def _unresolved_relief_m(terrain: Terrain, spacing_m: float) -> float:
    """From how far the heights stand off the line between their neighbours, a pixel to each side along the track."""
    grid = terrain.layers.grid
    first_m, last_m = grid.s_at([0, grid.lines - 1])
    step_m = min(spacing_m, (last_m - first_m) / 2)
    ranges_m = grid.range_at(np.linspace(0, grid.samples - 1, _RANGES))
    triples_m = np.linspace(first_m + step_m, last_m - step_m, _LINES)[:, None] + [-step_m, 0, step_m]
    bends_m = np.array([np.diff(terrain.heights(s_m, ranges_m), 2, axis=0) / 2 for s_m in triples_m])
    known_m = bends_m[np.isfinite(bends_m)]
    return _UNRESOLVED_SHARE * float(np.sqrt(np.mean(known_m**2))) if known_m.size else 0.0
