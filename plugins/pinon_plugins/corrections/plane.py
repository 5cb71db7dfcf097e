"""The step that removes a plane, as Sandwell 2008 did from one of the Kilauea interferograms."""

from pathlib import Path

import numpy as np

from pinon import journal
from pinon.arrays import Array, Float64
from pinon.geometry.grid import RadarGrid
from pinon.products.layers import Layer, open_layers
from pinon.products.terrain import open_terrain
from pinon.signal.blocks import map_blocks
from pinon_plugins.corrections.step import LOS, remove, row_blocks
from pinon_plugins.interferometry.coarse_grids import centres

_PLANE = Layer(unit="m", meaning="The plane that was removed from los_displacement, positive toward the satellite")


def remove_plane(into: Path, *, displacement: Path, terrain: Path, product: str) -> dict[str, float]:
    """Fit the largest component by least squares. It is a plane on the ground, and so not in slant range."""
    with open_layers(displacement) as source, open_terrain(terrain) as ground:
        grid, orbit = source.grid, source.grid.orbit
        middle_s_m = grid.s_at(grid.lines / 2)
        middle_c_m = orbit.cross_track(grid.range_at(grid.samples / 2), 0.0)

        def terms(part: RadarGrid) -> list[Array]:
            """One, and kilometres from the middle, along the track and away from it."""
            s_m, range_m = centres(part)
            c_m = orbit.cross_track(range_m, np.nan_to_num(ground.heights(s_m, range_m)).astype(np.float64))
            away_m = (c_m - middle_c_m) * np.sign(middle_c_m - orbit.c_m)
            return list(np.broadcast_arrays(np.ones(1), (s_m[:, None] - middle_s_m) / 1000, away_m / 1000))

        def moments(rows: slice) -> Float64:
            los_m = source[LOS][rows]
            used = np.isfinite(los_m) & (source["components"][rows] == 1)
            table = np.array([term[used] for term in (*terms(grid.window(rows, slice(0, grid.samples))), los_m)])
            return np.asarray(table[:3] @ table.T)

        sums = np.sum(map_blocks(moments, row_blocks(grid), progress=(0.0, 0.9)), axis=0)
        plane = np.linalg.lstsq(sums[:, :3], sums[:, 3])[0]
        remove(source, into / product, {"plane": _PLANE}, lambda part: [np.tensordot(plane, terms(part), 1)])
    journal.note(
        f"A plane of {1000 * plane[1]:+.2f} mm/km along the track and {1000 * plane[2]:+.2f} mm/km across it was "
        "removed from los_displacement.tif, with any real tilt. It is in plane.tif."
    )
    return {"offset_m": plane[0], "along_track_m_per_km": plane[1], "across_track_m_per_km": plane[2]}
