"""The 6-parameter warp of Sandwell 2006, fitted so that outliers have no say."""

from collections.abc import Sequence

import numpy as np

from pinon.arrays import Bool, Float64
from pinon.products.alignment import Alignment, Match

FEWEST_MATCHES = 3

# No match is called an outlier for less than this, in pixels.
_LEAST_SCATTER = 0.03
# Relief can scatter true matches by a few pixels; chance scatters false ones by tens.
_MOST_SCATTER = 5.0
# A stretch measured on a small part of the image would be extrapolated over the rest.
_LEAST_SPREAD = 0.4


def fit_warp(matches: Sequence[Match], shape: tuple[int, int], follows_elevation: bool) -> Alignment | None:
    """None if too few of the matches agree."""
    if len(matches) < FEWEST_MATCHES:
        return None
    places = np.array([(1.0, match.line, match.sample) for match in matches])
    offsets = np.array([(match.line_offset, match.sample_offset) for match in matches])
    residual = offsets - np.median(offsets, axis=0)
    for _ in range(8):
        scatter = np.maximum(1.4826 * np.median(np.abs(residual), axis=0), _LEAST_SCATTER)
        used = (np.abs(residual) < 3 * scatter).all(axis=1)
        if used.sum() < FEWEST_MATCHES:
            return None
        planes = _fit_planes(places, offsets, used, shape)
        residual = offsets - places @ planes
    if scatter.max() > _MOST_SCATTER:
        return None
    return Alignment(
        follows_elevation=follows_elevation,
        line_warp=planes[:, 0].tolist(),
        sample_warp=planes[:, 1].tolist(),
        matches=tuple(match.model_copy(update={"used": bool(flag)}) for match, flag in zip(matches, used, strict=True)),
    )


def _fit_planes(places: Float64, offsets: Float64, used: Bool, shape: tuple[int, int]) -> Float64:
    spread = np.ptp(np.percentile(places[used, 1:], [10, 90], axis=0), axis=0) / shape
    terms = np.array([True, *(spread > _LEAST_SPREAD)]) if used.sum() >= 12 else np.array([True, False, False])
    planes = np.zeros((3, 2))
    planes[terms] = np.linalg.lstsq(places[used][:, terms], offsets[used])[0]
    return planes
