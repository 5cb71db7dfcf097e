"""The step that moves a pair onto its DEM."""

from pathlib import Path

import numpy as np

from pinon import journal
from pinon.io.layout import Section
from pinon.products.alignment import Alignment, Plane
from pinon.products.slc import open_slc
from pinon.products.store import load_model, save_model
from pinon.products.terrain import open_terrain
from pinon.signal.affine_fit import planes_in_pixels
from pinon_plugins.registration.findings import Shift
from pinon_plugins.registration.measure import register_image


def register(into: Path, *, reference: Path, terrain: Path, alignment: Path, section: Section) -> dict[str, float]:
    """Write the alignment again, with the warp that both images share. There is none unless it is significant."""
    with open_slc(reference) as slc, open_terrain(terrain) as ground:
        found, warps = register_image(slc, ground), {}
    figures: dict[str, float] = {}
    if found.azimuth and found.range and found.significant:
        along_m, across_m = found.grid.ground_spacing_m
        warps = {
            "shared_line_warp": _in_pixels(found.azimuth, along_m, found.grid.shape),
            "shared_sample_warp": _in_pixels(found.range, across_m, found.grid.shape),
        }
        for name, shift in ("azimuth", found.azimuth), ("range", found.range):
            figures |= {f"{name}_offset_m": shift.offset_m, f"{name}_stretch_m": shift.stretch_m}
        journal.note(
            f"Both images were moved onto the DEM, from {found.east_m:+.1f} m east and {found.north_m:+.1f} m "
            "north of it. The maps now have the DEM's position, and its errors."
        )
    elif found.measurable:
        journal.note("The images lie on the DEM to within the measurement's error, so they were not moved.")
    save_model(into / section.alignment, load_model(alignment, Alignment).model_copy(update=warps))
    found.model_copy(update={"applied": found.significant}).keep(into / section.analysis(found.name))
    return figures


def _in_pixels(shift: Shift, pixel_m: float, shape: tuple[int, int]) -> Plane:
    plane_m = np.array([shift.offset_m, shift.along_track_stretch_m, shift.across_track_stretch_m])
    first, per_line, per_sample = planes_in_pixels(plane_m / pixel_m, shape).tolist()
    return first, per_line, per_sample
