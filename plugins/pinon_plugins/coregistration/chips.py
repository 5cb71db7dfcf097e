"""Chooses chips over a pair, and cross-correlates them for the coregistration."""

import numpy as np
from scipy import ndimage

from pinon import Match, Pair, Slc
from pinon.kit import Array, Bool, correlate_chips, map_blocks

Corner = tuple[int, int]

# Noise reaches about 4.5 times the surface's rms somewhere in a search. The margin is wide, since these chips
# have no neighbours to confirm them and as few as three decide the warp.
_LEAST_CONTRAST = 6.5
# Any chip with this share of the best one's brightness will do. Dark ground is often water, and has no coherence.
_BRIGHT_SHARE = 0.6
# A chip at the edge of the data is cut to fit, but not below this share: its reach and precision shrink with it.
_LEAST_FILLED_SHARE = 0.8


def filled_bands(pair: Pair) -> tuple[float, float]:
    """The most of the azimuth and range sampling rates that both images can fill.

    Slopes widen the shared range band as far as the narrower pass's.
    """
    passes = pair.reference.description, pair.secondary.description
    return pair.azimuth_band, min(max(part.range_band for part in slc.bursts or [slc]) for slc in passes)


def choose_corners(slc: Slc, size: tuple[int, int], count: int) -> list[Corner]:
    """About `count` chips: one in each of as many even parts of the image, on bright ground if it has any."""
    shape = slc.description.grid.shape
    fitting = np.maximum(np.array(shape) // size, 1)
    top, left = ((shape - fitting * size) // 2).tolist()
    samples = slice(left, left + fitting[1] * size[1])
    middles = top + size[0] * np.arange(fitting[0]) + size[0] // 2
    amplitude = np.abs([slc.read(slice(line, line + 1), samples) for line in middles])
    brightness = np.median(amplitude.reshape(*fitting, size[1]), axis=2)

    parts = np.clip(np.rint(fitting * np.sqrt(count / fitting.prod())), 1, fitting).astype(int)
    corners = []
    for rows in np.array_split(np.arange(fitting[0]), parts[0]):
        for columns in np.array_split(np.arange(fitting[1]), parts[1]):
            # Not the very brightest, which in mountains is layover.
            part = brightness[np.ix_(rows, columns)]
            bright = np.argwhere(part >= _BRIGHT_SHARE * part.max())
            row, column = bright[len(bright) // 2]
            corners.append((top + int(rows[row]) * size[0], left + int(columns[column]) * size[1]))
    return corners


def coherent_corners(pair: Pair, size: tuple[int, int], count: int) -> list[Corner]:
    """At most `count` chips that do not overlap: where the pair's alignment found matches, and then around those."""
    shape = np.array(pair.grid.shape)
    fitting = np.maximum(shape // size, 1)
    first = (shape - fitting * size) // 2
    places = [(match.line, match.sample) for match in pair.alignment.matches if match.used]
    if not places:
        return choose_corners(pair.reference, size, count)
    matched = np.zeros(fitting, bool)
    matched[*np.clip((np.array(places) - first) // size, 0, fitting - 1).astype(int).T] = True
    tiles = np.argwhere(matched)
    if len(tiles) < count:
        around = np.argwhere(ndimage.binary_dilation(matched) & ~matched)
        tiles = np.concatenate([tiles, _spread(around, count - len(tiles))])
    return [(line, sample) for line, sample in (first + _spread(tiles, count) * size).tolist()]


def _spread(tiles: Array, count: int) -> Array:
    return np.asarray(tiles[np.linspace(0, len(tiles) - 1, min(count, len(tiles))).astype(int)])


def match_chips(pair: Pair, size: tuple[int, int], count: int) -> list[Match]:
    """The chips that have a clear peak. Their offsets include the pair's present warp."""
    return [found for found in matches_at(pair, size, choose_corners(pair.reference, size, count)) if found]


def matches_at(pair: Pair, size: tuple[int, int], corners: list[Corner]) -> list[Match | None]:
    """None for a chip that has no clear peak."""

    def match(corner: Corner) -> Match | None:
        block = pair.read(slice(corner[0], corner[0] + size[0]), slice(corner[1], corner[1] + size[1]))
        part = _filled_part((block.reference != 0) & (block.secondary != 0))
        if part is None:
            return None
        first, second = block.reference[part], block.secondary[part]
        found = correlate_chips(first, second, (first.shape[0], first.shape[1]), filled_bands(pair), _LEAST_CONTRAST)
        if np.isnan(found.correlation.item()):
            return None
        line, sample = (start + (cut.start + cut.stop - 1) / 2 for start, cut in zip(corner, part, strict=True))
        applied = pair.alignment.offsets(line, sample)
        return Match(
            line=line,
            sample=sample,
            line_offset=found.offsets[0].item() + float(applied[0]),
            sample_offset=found.offsets[1].item() + float(applied[1]),
            correlation=found.correlation.item(),
        )

    return map_blocks(match, corners)


def _filled_part(filled: Bool) -> tuple[slice, slice] | None:
    """The lines and samples of a chip that lie within the data. None if they are too few."""
    lines = np.flatnonzero(filled.mean(axis=1) >= _LEAST_FILLED_SHARE)
    samples = np.flatnonzero(filled[lines].all(axis=0))
    if len(lines) * len(samples) < _LEAST_FILLED_SHARE * filled.size:
        return None
    return slice(int(lines[0]), int(lines[-1]) + 1), slice(int(samples[0]), int(samples[-1]) + 1)
