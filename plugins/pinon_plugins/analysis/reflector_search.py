"""Finds reflectors in an image whose timing may be a second off.

A strip that long holds other bright points, so a distant one is believed only if another reflector has
a bright point at the same offset.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pinon.products.slc import Slc

FAINTEST_DB = 15.0
"""Over the clutter. The brightest speckle in a search's million pixels reaches about 12 dB."""

_SEARCH_RANGE_M = 200.0  # 1.3 microseconds of delay: several times the range bias of ALOS or ERS
_NEAR_M = 60.0  # a lone bright point this close to the prediction is believed
_AGREEMENT_M = 10.0  # peaks are found to a whole pixel, of 3 to 10 m
_SURVEY_ERROR_M = 30.0  # how far from where the others put it a reflector is still looked for
_CANDIDATES = 12  # more would make a chance agreement between two reflectors' strips likelier
# In resolutions: a peak must top its own near sidelobes, and the clutter's median needs about a thousand samples.
_PEAK_REACH, _CLUTTER_REACH = 4, 16


@dataclass(frozen=True)
class Peak:
    line: int
    sample: int
    power: float
    offset_m: complex
    """From the predicted place: along the track, and j times in range."""


def bright_points(slc: Slc, line: float, sample: float, search_s: float) -> list[Peak]:
    """The brightest peaks that stand out from the clutter: near the prediction, and in the whole strip."""
    image, grid = slc.description, slc.description.grid
    resolution_px = 1 / np.array([image.azimuth_band, image.range_band])
    reach_lines = max(search_s * image.line_rate_hz, _NEAR_M / grid.line_spacing_m)
    reach_samples = _SEARCH_RANGE_M / grid.range_spacing_m
    top, bottom = max(int(line - reach_lines), 0), min(int(line + reach_lines) + 1, grid.lines)
    left, right = max(int(sample - reach_samples), 0), min(int(sample + reach_samples) + 1, grid.samples)
    if top >= bottom or left >= right:
        return []
    power = np.abs(slc.read(slice(top, bottom), slice(left, right))) ** 2
    is_peak = power == ndimage.maximum_filter(power, 2 * np.ceil(_PEAK_REACH * resolution_px).astype(int) + 1)
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False
    rows, columns = np.nonzero(is_peak & (power > 0))
    offsets = (top + rows - line) * grid.line_spacing_m + 1j * (left + columns - sample) * grid.range_spacing_m
    order = np.argsort(-power[rows, columns], kind="stable")
    peaks = []
    near = order[np.abs(offsets[order]) <= _NEAR_M]
    for index in np.union1d(order[:_CANDIDATES], near[:_CANDIDATES]):
        at, far = np.array([rows[index], columns[index]]), np.ceil(_CLUTTER_REACH * resolution_px).astype(int)
        around = power[tuple(map(slice, np.maximum(at - far, 0), at + far + 1))]
        clutter = np.median(around[around > 0]) / np.log(2)  # the mean of speckle, unmoved by the peak
        if power[*at] >= 10 ** (FAINTEST_DB / 10) * clutter:
            peaks.append(Peak(top + int(at[0]), left + int(at[1]), float(power[*at]), complex(offsets[index])))
    return sorted(peaks, key=lambda peak: -peak.power)


def identify(candidates: list[list[Peak]], trust_single: bool) -> list[Peak | None]:
    """Each reflector's peak, at the offset on which the most reflectors, and then the brightest, agree."""
    peaks = [peak for own in candidates for peak in own]
    offsets = np.array([peak.offset_m for peak in peaks])
    best, best_score = None, (0, 0.0)
    for offset in offsets:
        agreeing = (peaks[index] for index in np.flatnonzero(np.abs(offsets - offset) <= _AGREEMENT_M))
        powers = {(peak.line, peak.sample): peak.power for peak in agreeing}
        score = len(powers), sum(powers.values())
        if score > best_score and (len(powers) > 1 or abs(offset) <= _NEAR_M or trust_single):
            best, best_score = offset, score
    return [
        next((peak for peak in own if best is not None and abs(peak.offset_m - best) <= _SURVEY_ERROR_M), None)
        for own in candidates
    ]
