"""The step that sets the displacement to zero around a place that is known to be still."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from pinon import InputError, Pixels, Scope, UnwrappedPair, create_layers, journal
from pinon.geometry.places import Place, east_north_m, in_box
from pinon.kit import Bool, Float64, map_blocks, norm, to_xyz
from pinon_plugins.corrections.apply import open_unwrapped_pair

REFERENCE_STAGE = "reference_point"

# The patch is two default filter wavelengths across: enough to average the noise, and small beside any deformation.
_RADIUS_M, _LEAST_RADIUS_CELLS = 100.0, 2
# Water and other ground with no signal show up to about 0.25 at the default looks, by the estimator's bias.
_LEAST_COHERENCE = 0.3
# The median of a patch is that of its good cells only if they are most of it.
_LEAST_GOOD_SHARE = 0.5
# A place that is offered instead lies well inside good ground, so that it may serve a stack's other pairs too.
_OFFERED_GOOD_SHARE, _MOST_OFFERS_TRIED = 0.9, 20
# Slopes that face away from the radar pack several cells into the ground that one would cover on the flat.
_WINDOW_RADII = 4


@dataclass(frozen=True)
class Patch:
    """The cells around a place."""

    component: int
    """The one that has most of its good cells."""
    good_share: float
    displacement_m: float


def subtract_reference_point(into: Path, *, place: Place, scope: Scope, **pair_files: Any) -> dict[str, float]:
    """Write the pair's layers again, less the median of the patch around the place."""
    with open_unwrapped_pair(**pair_files) as pair:
        before = pair.displacement
        # A pair with no phase has nothing to shift, and has said so already.
        patch = good_patch(pair, place) if pair.overview.components.any() else Patch(0, 0.0, 0.0)
        _tell_of_other_components(pair.overview, patch)
        figures = {
            "reference_latitude_deg": place[0],
            "reference_longitude_deg": place[1],
            "reference_radius_m": _radius_m(pair),
            "reference_offset_m": patch.displacement_m,
            "reference_component": patch.component,
        }
        description = before.description.model_copy(update={"figures": before.description.figures | figures})
        with create_layers(into / scope.corrected(REFERENCE_STAGE), description) as out:

            def fill(lines: slice) -> None:
                for name in before.rasters:
                    values = before[name][lines]
                    out[name][lines] = values - patch.displacement_m if name == "los_displacement" else values

            map_blocks(fill, pair.ground.row_blocks)
    return figures


def good_patch(pair: UnwrappedPair, place: Place) -> Patch:
    """Raises InputError, with the nearest place that would serve, if this one does not."""
    patch = _patch_at(pair, place)
    if patch is not None and patch.good_share >= _LEAST_GOOD_SHARE:
        return patch
    if patch is None:
        cause = "is outside the mapped scene (latitude comes first)"
    else:
        cause = f"is on incoherent or masked ground: only {patch.good_share:.0%} of the cells around it can be used"
    remedy = "No ground of this pair is both unwrapped and coherent enough. Leave out the pair, or else the key"
    if other := _nearest_good_place(pair, place):
        distance_km = norm(to_xyz(*other, 0.0) - to_xyz(*place, 0.0)) / 1000
        remedy = f"The nearest good place is {list(other)}, {distance_km:.1f} km away. Use it if that ground is still"
    raise InputError(f'The "reference_point" {list(place)} {cause}. {remedy}.')


def _patch_at(pair: UnwrappedPair, place: Place) -> Patch | None:
    """None outside the scene."""
    if pair.region is not None and not in_box(pair.region, np.array(place[0]), np.array(place[1])):
        return None
    overview, radius_m = pair.overview, _radius_m(pair)
    nearest = np.unravel_index(np.nanargmin(_distances_m(overview, place)), overview.grid.shape)
    window = []
    for index, thinned, size, spacing_m in zip(
        nearest, overview.grid.shape, pair.grid.shape, pair.grid.ground_spacing_m, strict=True
    ):
        step = ceil(size / thinned)
        reach = step + ceil(_WINDOW_RADII * radius_m / spacing_m)
        window.append(slice(max(index * step - reach, 0), index * step + reach + 1))
    pixels = pair.pixels(*window)
    inside = _distances_m(pixels, place) <= radius_m
    if not inside.any():
        return None
    # On the scene's very edge the cells fill half a disc, whose centre of area is 0.42 radii away.
    if np.hypot(*east_north_m(place, pixels.latitude_deg[inside], pixels.longitude_deg[inside]).mean(0)) > radius_m / 2:
        return None
    good = inside & _is_good(pixels)
    if not good.any():
        return Patch(0, 0.0, np.nan)
    component = int(np.bincount(pixels.components[good]).argmax())
    good &= pixels.components == component
    return Patch(component, good.sum() / inside.sum(), float(np.median(pixels.displacement_m[good])))


def _nearest_good_place(pair: UnwrappedPair, place: Place) -> Place | None:
    pixels = pair.overview
    good = _is_good(pixels) & pixels.in_region
    sides = [2 * ceil(_radius_m(pair) / spacing_m) + 1 for spacing_m in pixels.grid.ground_spacing_m]
    share = ndimage.uniform_filter(good.astype(np.float32), sides, mode="constant")
    distances_m = _distances_m(pixels, place)
    for least_share in _OFFERED_GOOD_SHARE, _LEAST_GOOD_SHARE:
        candidates = np.flatnonzero(good & (share >= least_share))
        for index in candidates[np.argsort(distances_m.flat[candidates])[:_MOST_OFFERS_TRIED]]:
            other = round(float(pixels.latitude_deg.flat[index]), 5), round(float(pixels.longitude_deg.flat[index]), 5)
            if (patch := _patch_at(pair, other)) and patch.good_share >= _LEAST_GOOD_SHARE:
                return other
    return None


def _tell_of_other_components(pixels: Pixels, patch: Patch) -> None:
    labels = pixels.components[(pixels.components > 0) & pixels.in_region]
    share = np.mean(labels != patch.component) if labels.size else 0.0
    text = (
        f"{share:.1%} of the unwrapped ground is not connected to the reference point, which is in component "
        f"{patch.component}. It was shifted by the same amount, and may be whole cycles off: see components.tif."
    )
    if share > 0.5:
        journal.warn(f"{text} Prefer a point in component 1.")
    elif share >= 0.001:  # Less would be shown as 0.0 %.
        journal.note(text)


def _radius_m(pair: UnwrappedPair) -> float:
    return max(_RADIUS_M, _LEAST_RADIUS_CELLS * float(max(pair.grid.ground_spacing_m)))


def _is_good(pixels: Pixels) -> Bool:
    return np.asarray((pixels.components > 0) & (pixels.coherence >= _LEAST_COHERENCE))


def _distances_m(pixels: Pixels, place: Place) -> Float64:
    return norm(to_xyz(pixels.latitude_deg, pixels.longitude_deg, 0.0) - to_xyz(*place, 0.0))
