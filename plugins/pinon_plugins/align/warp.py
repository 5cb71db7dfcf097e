"""The 6-parameter coregistration warp of Sandwell 2006, from the offsets of chips."""

from collections.abc import Sequence

import numpy as np

from pinon.products.alignment import Alignment, Match
from pinon.signal.affine_fit import SIGMA_PER_MEDIAN, fit_affine, planes_in_pixels

# Of two matches that disagree, nothing tells which is false.
FEWEST_MATCHES = 3
# Four matches for each of a plane's three terms, so that a false one cannot tilt the plane toward itself.
_FEWEST_FOR_STRETCH = 12
# In pixels. Good chips can agree far better, but one that is a tenth of a pixel off is not a false match.
_LEAST_SCATTER = 0.03
# Relief can scatter true matches by a few pixels; chance scatters false ones by tens.
_MOST_SCATTER = 5.0


def fit_warp(matches: Sequence[Match], shape: tuple[int, int], follows_elevation: bool) -> Alignment | None:
    """None if too few of the matches agree."""
    if len(matches) < FEWEST_MATCHES:
        return None
    places = 2 * np.array([(match.line, match.sample) for match in matches]) / shape - 1
    offsets = np.array([(match.line_offset, match.sample_offset) for match in matches])
    # Motion and relief scatter the matches too, and differently along each axis. So all have one weight,
    # which a first fit measures for the second.
    scatter = np.full(2, _LEAST_SCATTER)
    for _ in range(2):
        information = np.tile(np.diag(scatter**-2), (len(matches), 1, 1))
        fit = fit_affine(places, offsets, information, fewest_for_stretch=_FEWEST_FOR_STRETCH)
        scatter = np.maximum(SIGMA_PER_MEDIAN * np.median(np.abs(fit.residuals), axis=0), _LEAST_SCATTER)
    if fit.used.sum() < FEWEST_MATCHES or scatter.max() > _MOST_SCATTER:
        return None
    line_warp, sample_warp = planes_in_pixels(fit.planes, shape).T.tolist()
    flagged = (match.model_copy(update={"used": bool(used)}) for match, used in zip(matches, fit.used, strict=True))
    return Alignment(
        follows_elevation=follows_elevation, line_warp=line_warp, sample_warp=sample_warp, matches=tuple(flagged)
    )
